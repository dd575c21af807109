"""The edits that marks make. Each takes a record."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import Ints, Mask, unique
from meshseg._errors import MeshsegError, UsageError
from meshseg._geometry.dust import bridged
from meshseg._graphs.dijkstra import voronoi
from meshseg._interactive import model
from meshseg._interactive.guide import guide_of
from meshseg._interactive.history import History
from meshseg._interactive.locating import Group, group_of, without_clashes
from meshseg._interactive.selection import divided, selected
from meshseg._methods import methods_for, traits
from meshseg._segmentation.edits import check_name, edited
from meshseg._segmentation.record import Segmentation, Workspace
from meshseg._segmentation.table import Table, column_of
from meshseg._shapes import ELEMENTS, Shape


def warm(record: Segmentation) -> None:
    """Do the work that the first mark would otherwise wait for."""
    if _has_surface(record.shape):
        select(record, [int(record.work.kept(guide_of).site.argmax())])


def select(record: Segmentation, include: Any, exclude: Any = ()) -> Mask:
    """(elements,): the part that has the marks `include`, and none of `exclude`."""
    work = record.work
    groups = [group_of(work, "include", include), group_of(work, "exclude", _or_none(exclude))]
    if len(groups[0].elements) == 0:
        raise UsageError("include is empty: it needs at least one mark")
    inside, outside = without_clashes(record.shape, groups)
    if _has_surface(record.shape):
        guide = work.kept(guide_of)
        wanted, unwanted = _at_sites(guide.site, [inside, outside])
        chosen = selected(guide, wanted, unwanted, model.judge, work.kept(_history))
        chosen = np.append(chosen, False).take(guide.site)
    else:
        chosen = np.isin(record.labels, np.setdiff1d(record.labels[inside], -1))
        chosen &= _nearest_group(work, [inside, outside]) != 1
    chosen[inside], chosen[outside] = True, False
    return chosen


def carve(
    record: Segmentation, chosen: Any, name: str | None = None, marks: Any = ()
) -> Segmentation:
    """The chosen elements as one new segment, which keeps the `marks` that it was chosen by."""
    elements, labels, k = _elements(record.shape, chosen), record.labels.copy(), record.k
    donors = unique(labels[elements])
    labels[elements] = k
    names = [*record.given_names, name]
    if name is not None:
        check_name(name)
        if names.index(name) < k and (labels == names.index(name)).any():
            raise UsageError(f"the name {name!r} is used twice")
    table = record.table.after_edit(np.r_[np.arange(k), -1], [k], donors) if k else _fresh(1)
    if any(names):
        table = replace(table, names=column_of(names))
    if kept := group_of(record.work, "marks", marks).positions(record.shape):
        before = [None] * k if table.marks is None else table.marks[:k]
        table = replace(table, marks=column_of([*before, kept]))
    return edited(record, labels, table)


def guided(record: Segmentation, marks: Any) -> Segmentation:
    """One segment for each group of marks: a dict by name, or a list."""
    work, (names, groups) = record.work, _groups(record.work, marks)
    elements = without_clashes(record.shape, groups)
    if _has_surface(record.shape):
        guide = work.kept(guide_of)
        labels = divided(guide, _at_sites(guide.site, elements), model.judge)
        labels = np.append(labels, -1).take(guide.site)
    else:
        labels = _nearest_group(work, elements)
    for label, own in enumerate(elements):
        labels[own] = label
    kept = column_of([group.positions(record.shape) for group in groups])
    return edited(record, labels, replace(_fresh(len(groups)), names=column_of(names), marks=kept))


def marks_of(record: Segmentation) -> dict[str, list[Any]]:
    """The marks of each segment by its name, as `guided` takes them; empty if there are none.

    Marks that an edit moved to another segment are left out. A segment with none has its centre.
    """
    if record.table.marks is None or not any(record.table.marks):
        return {}
    found = {}
    for label, (name, marks) in enumerate(zip(record.names, record.table.marks)):
        elements = group_of(record.work, repr(name), marks or ()).elements
        own = [mark for mark, at in zip(marks or (), elements) if record.labels[at] == label]
        if not own:
            own = group_of(record.work, name, record.centers[label]).positions(record.shape)
        found[name] = [list(mark) if isinstance(mark, list) else mark for mark in own]
    return found


def _has_surface(shape: Shape) -> bool:
    return any(traits(name).guides_marks for name in methods_for(shape))


def _history(_: Workspace) -> History:
    return History()


def _or_none(marks: Any) -> Any:
    return () if marks is None else marks


def _fresh(count: int) -> Table:
    return Table(edited=np.ones(count, bool))


def _groups(work: Workspace, marks: Any) -> tuple[list[str] | None, list[Group]]:
    """The names, if there are any, and the groups."""
    if isinstance(marks, str | bytes) or not np.iterable(marks):
        raise UsageError("marks must be a dict from name to marks, or a list of lists of marks")
    names = list(marks) if isinstance(marks, Mapping) else None
    for name in names or ():
        check_name(name)
    lists = list(marks.values() if isinstance(marks, Mapping) else marks)
    if not lists:
        raise UsageError("there are no marks: give at least one group")
    titles = map(repr, names) if names else (f"group {number}" for number in range(len(lists)))
    groups = [group_of(work, title, own) for title, own in zip(titles, lists)]
    for group in groups:
        if len(group.elements) == 0:
            raise UsageError(f"{group.title} is empty: each group needs at least one mark")
    return names, groups


def _elements(shape: Shape, chosen: Any) -> Ints:
    """The elements of a mask, or of a list of indices."""
    kind = ELEMENTS[shape.kind]
    try:
        chosen = np.asarray(list(chosen) if isinstance(chosen, set) else chosen)
    except ValueError:  # ragged
        chosen = np.array(None)
    if chosen.dtype == bool:
        if chosen.size != len(shape):
            raise MeshsegError(f"the choice has {chosen.size:,} values for {len(shape):,} {kind}")
        chosen = np.flatnonzero(chosen)
    if chosen.size == 0:
        raise UsageError("nothing is chosen, so there is nothing to carve")
    if chosen.dtype.kind not in "iu" or chosen.ndim > 1:
        raise UsageError(f"the choice must be a bool for each of the {kind}, or their indices")
    if chosen.size == len(shape) > 2 and chosen.min() >= 0 and chosen.max() <= 1:
        return _elements(shape, chosen == 1)
    if chosen.min() < 0 or chosen.max() >= len(shape):
        raise MeshsegError(f"the choice is out of range: {kind} run from 0 to {len(shape) - 1:,}")
    return chosen.reshape(-1)


def _at_sites(site: Ints, groups: list[Ints]) -> list[Ints]:
    """The sites of each group's elements, once each and in their order."""
    sites = [site[elements] for elements in groups]
    return [own[np.sort(np.unique(own, return_index=True)[1])] for own in sites]


def _nearest_group(work: Workspace, groups: list[Ints]) -> Ints:
    """(elements,): the group of the nearest mark along the links, or -1 if they lead to none."""
    sites = bridged(work.sites, only_clumps=False)
    group = np.repeat(np.arange(len(groups)), [len(own) for own in groups])
    nearest = voronoi(sites.undirected, sites.site[np.hstack(groups)])[0]
    return sites.element_labels(np.append(group, -1)[nearest])
