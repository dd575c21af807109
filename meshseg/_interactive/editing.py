"""The edits that marks make to a segmentation. `Result` documents their arguments for users."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from meshseg._arrays import Indices, Labels, Mask, unique
from meshseg._errors import MeshsegError, UsageError
from meshseg._geometry.small_components import bridge_components
from meshseg._graphs.dijkstra import graph_voronoi
from meshseg._interactive.guide import build_guide
from meshseg._interactive.history import History
from meshseg._interactive.locating import (
    MarkGroup,
    distance_to_shape,
    locate_marks,
    resolve_conflicts,
    warn_if_from_another_shape,
)
from meshseg._interactive.model import predict
from meshseg._interactive.placed_marks import in_best_frame, with_second_frame
from meshseg._interactive.selection import divide_by_marks, select_part
from meshseg._methods import applicable_methods, method_traits
from meshseg._segmentation.edits import check_name, from_edit
from meshseg._segmentation.record import Segmentation, Workspace
from meshseg._segmentation.smoothing import absorb_leftovers
from meshseg._segmentation.table import Table, object_column
from meshseg._shapes import ELEMENTS, Cloud, Shape


def warm_up(record: Segmentation) -> None:
    """Do in advance the work that the first mark would otherwise wait for."""
    if _has_surface(record.shape):
        select(record, [int(record.work.cached(build_guide).site.argmax())])


def select(record: Segmentation, include: Any, exclude: Any = ()) -> Mask:
    """(elements,): the part that contains the marks `include` and none of the marks `exclude`."""
    work, exclude = record.work, () if exclude is None else exclude
    groups = [locate_marks(work, "include", include), locate_marks(work, "exclude", exclude)]
    if len(groups[0].elements) == 0:
        raise UsageError("include is empty: it needs at least one mark")
    inside, outside = resolve_conflicts(record.shape, groups)
    if _has_surface(record.shape):
        guide = work.cached(build_guide)
        positive, negative = _marked_sites(guide.site, [inside, outside])
        mask = select_part(guide, positive, negative, predict, work.cached(_new_history))
        mask = np.append(mask, False).take(guide.site)
    else:
        mask = np.isin(record.labels, np.setdiff1d(record.labels[inside], -1))
        mask &= _nearest_group(work, [inside, outside]) != 1
    mask[inside], mask[outside] = True, False
    return mask


def carve(
    record: Segmentation, chosen: Any, name: str | None = None, marks: Any = ()
) -> Segmentation:
    """Make the `chosen` elements one new segment, which stores the `marks` that selected it."""
    elements, labels, k = _parse_selection(record.shape, chosen), record.labels.copy(), record.k
    if isinstance(cloud := record.work.working_copy, Cloud):
        elements = elements[np.isfinite(cloud.points[elements]).all(axis=1)]
        if len(elements) == 0:
            raise UsageError("no chosen point has a position, so there is nothing to carve")
    labels[elements] = k
    if _has_surface(record.shape):
        labels = absorb_leftovers(record.work, record.labels, labels, k)
    is_moved, names = labels != record.labels, [*record.given_names, name]
    donors = unique(np.r_[record.labels[is_moved], labels[is_moved]])
    if name is not None:
        check_name(name)
        if names.index(name) < k and (labels == names.index(name)).any():
            raise UsageError(f"the name {name!r} is used twice")
    table = record.table.after_edit(np.r_[np.arange(k), -1], [k], donors) if k else _new_table(1)
    if any(names):
        table = replace(table, names=object_column(names))
    if positions := locate_marks(record.work, "marks", marks).to_portable(record.shape):
        earlier = [None] * k if table.marks is None else table.marks[:k]
        table = replace(table, marks=object_column([*earlier, positions]))
    return from_edit(record, labels, table)


def guided(record: Segmentation, marks: Any) -> Segmentation:
    """Make one segment for each group of marks, given as a dict by name or as a list."""
    work = record.work
    names, groups = _parse_groups(work, in_best_frame(work, marks))
    elements = resolve_conflicts(record.shape, groups)
    if _has_surface(record.shape):
        warn_if_from_another_shape(work, groups)
        guide = work.cached(build_guide)
        labels = divide_by_marks(guide, _marked_sites(guide.site, elements), predict)
        labels = np.append(labels, -1).take(guide.site)
    else:
        labels = _nearest_group(work, elements)
    for label, marked in enumerate(elements):
        labels[marked] = label
    stored = object_column([group.to_portable(record.shape) for group in groups])
    table = replace(_new_table(len(groups)), names=object_column(names), marks=stored)
    return from_edit(record, labels, table)


def collect_marks(record: Segmentation) -> dict[str, list[Any]]:
    """Return each segment's marks by its name, as `guided` takes them; empty if there are none.

    Marks that an edit moved to another segment are left out, and so are those that a partial copy
    of the shape does not reach. A segment with none gets its centre.
    """
    if record.table.marks is None or not any(record.table.marks):
        return {}
    by_name = {}
    for label, (name, marks) in enumerate(zip(record.names, record.table.marks)):
        if marks and record.shape.kind != "graph":
            marks = list(compress(marks, distance_to_shape(record.work, marks) <= 1))
        elements = locate_marks(record.work, repr(name), marks or ()).elements
        own = [mark for mark, at in zip(marks or (), elements) if record.labels[at] == label]
        if not own:
            own = locate_marks(record.work, name, record.centers[label]).to_portable(record.shape)
        by_name[name] = [list(mark) if isinstance(mark, list) else mark for mark in own]
    return with_second_frame(by_name, record.details.get("to_input"))


def _has_surface(shape: Shape) -> bool:
    """Whether the model applies to the shape, as it does to meshes and 3-D clouds."""
    return any(method_traits(name).guides_marks for name in applicable_methods(shape))


def _new_history(_: Workspace) -> History:
    return History()


def _new_table(count: int) -> Table:
    return Table(edited=np.ones(count, bool))


def _parse_groups(work: Workspace, marks: Any) -> tuple[list[str] | None, list[MarkGroup]]:
    """Validate the argument of `guided`, and return its names, if any, and its groups."""
    if isinstance(marks, str | bytes) or not np.iterable(marks):
        raise UsageError("marks must be a dict from name to marks, or a list of lists of marks")
    names = list(marks) if isinstance(marks, Mapping) else None
    for name in names or ():
        check_name(name)
    if not (lists := list(marks.values() if isinstance(marks, Mapping) else marks)):
        raise UsageError("there are no marks: give at least one group")
    titles = map(repr, names) if names else (f"group {number}" for number in range(len(lists)))
    groups = [locate_marks(work, title, own) for title, own in zip(titles, lists)]
    if empty := [group.title for group in groups if len(group.elements) == 0]:
        raise UsageError(f"{empty[0]} is empty: each group needs at least one mark")
    return names, groups


def _parse_selection(shape: Shape, chosen: Any) -> Indices:
    """Validate a mask or a list of indices, and return its elements."""
    noun, count = ELEMENTS[shape.kind], len(shape)
    try:
        chosen = np.asarray(list(chosen) if isinstance(chosen, set) else chosen)
    except ValueError:  # a ragged list, which is refused below
        chosen = np.array(None)
    if chosen.dtype == bool:
        if chosen.size != count:
            raise MeshsegError(f"the selection has {chosen.size:,} values for {count:,} {noun}")
        chosen = np.flatnonzero(chosen)
    if chosen.size == 0:
        raise UsageError("the selection is empty, so there is nothing to carve")
    if chosen.dtype.kind not in "iu" or chosen.ndim > 1:
        raise UsageError(f"the selection must be a bool for each of the {noun}, or their indices")
    if chosen.size == count > 2 and chosen.min() >= 0 and chosen.max() <= 1:  # a mask of 0 and 1
        return _parse_selection(shape, chosen == 1)
    if chosen.min() < 0 or chosen.max() >= count:
        raise MeshsegError(f"the selection is out of range: {noun} run from 0 to {count - 1:,}")
    return chosen.reshape(-1)


def _marked_sites(site: Indices, groups: list[Indices]) -> list[Indices]:
    """Map each group's elements to sites, dropping repeats and keeping their order."""
    sites = [site[elements] for elements in groups]
    return [own[np.sort(np.unique(own, return_index=True)[1])] for own in sites]


def _nearest_group(work: Workspace, groups: list[Indices]) -> Labels:
    """(elements,): the group of the nearest mark along the links, or -1 if none is reachable."""
    sites = bridge_components(work.sites, only_small=False)
    group = np.repeat(np.arange(len(groups)), [len(own) for own in groups])
    nearest = graph_voronoi(sites.undirected, sites.site[np.hstack(groups)])[0]
    return sites.element_labels(np.append(group, -1)[nearest])
