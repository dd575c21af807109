"""A segmentation as plain data: what `Result` fronts, and what files and pictures are made from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from meshseg._arrays import Ints, label_pairs
from meshseg._clustering.labelled import centers_of
from meshseg._errors import MeshsegError
from meshseg._geometry.sites import Sites, sites_of
from meshseg._methods import prepare, traits
from meshseg._options import Options
from meshseg._partition import Cutter, Partition
from meshseg._segmentation import describing
from meshseg._segmentation.names import distinct, with_defaults
from meshseg._segmentation.palette import segment_colors
from meshseg._segmentation.table import Table, carries, column_of
from meshseg._shapes import ELEMENTS, Shape
from meshseg._shapes.groupings import sources
from meshseg._shapes.subsets import subset
from meshseg._shapes.working import working_shape

Kept = TypeVar("Kept")


@dataclass(frozen=True, eq=False)
class Workspace:
    """A shape and options, with the working copies that all their segmentations share."""

    shape: Shape
    options: Options
    _kept: dict[Any, Any] = field(default_factory=dict)

    def kept(self, make: Callable[["Workspace"], Kept]) -> Kept:
        """`make(self)`, worked out once."""
        if make not in self._kept:
            self._kept[make] = make(self)
        return self._kept[make]

    @cached_property
    def seen(self) -> Shape:
        """The shape as the methods see it."""
        return working_shape(self.shape)

    @cached_property
    def cutter(self) -> Cutter:
        return prepare(self.seen, self.options)

    @cached_property
    def sites(self) -> Sites:
        return sites_of(self.seen, self.options)


@dataclass(frozen=True, eq=False, repr=False)
class Segmentation:
    """Labels from the largest segment down, and a row of `table` for each. `numbered` makes one.

    What the table lacks is worked out when it is first asked for.

    Attributes
    ----------
    touching : (p, 2) or None
        The pairs of segments that touch, if they are known already.
    details, history
        As in `Partition`.
    ancestor
        The labels and colours of the segmentation that this one was made from.
    """

    work: Workspace
    labels: Ints
    sizes: Ints
    table: Table
    touching: Ints | None = None
    details: dict[str, Any] = field(default_factory=dict)
    history: Sequence[Callable[[], Partition]] = ()
    ancestor: tuple[Ints, Ints] | None = None

    def __repr__(self) -> str:
        return f"Result({self.shape!r}, method={self.method!r}, k={self.k})"

    @property
    def shape(self) -> Shape:
        return self.work.shape

    @property
    def options(self) -> Options:
        return self.work.options

    @property
    def method(self) -> str | None:
        return self.options.method

    @property
    def k(self) -> int:
        return len(self.sizes)

    @cached_property
    def facts(self) -> list[dict[str, Any]] | None:
        rows = None if self.table.facts is None else self.table.facts.tolist()
        if rows is not None and any("on" in row for row in rows):  # a label, so it is found anew
            under = [{"on": label} for label, row in enumerate(rows) if carries(row)][:1] or [{}]
            return [_without(x, "on") | under[0] if "on" in x else x for x in rows]
        if not traits(self.method).fits or (rows is not None and all("kind" in x for x in rows)):
            return rows
        fitter: Any = self.work.cutter  # an edit took the surfaces of some
        stale = np.array([*("kind" not in row for row in rows or [{}] * self.k), False])
        fresh = dict(enumerate(fitter.fitted(np.where(stale[self.labels], self.labels, -1))))
        return [fresh[i] | row if stale[i] else row for i, row in enumerate(rows or [{}] * self.k)]

    @property
    def given_names(self) -> list[str | None]:
        return [None] * self.k if self.table.names is None else self.table.names.tolist()

    @cached_property
    def names(self) -> list[str]:
        return with_defaults(self.given_names)

    @cached_property
    def vertex_labels(self) -> Ints:
        return describing.vertex_labels(self.shape, self.labels)

    @cached_property
    def centers(self) -> Ints:
        if self.table.centers is not None:
            return self.table.centers
        return centers_of(self.work.sites, self.labels, self.k)

    @cached_property
    def neighbors(self) -> Ints:
        """(p, 2): the pairs of segments that touch."""
        if self.touching is not None:
            return self.touching
        return self.work.sites.touching(self.labels[self.work.sites.element])

    @cached_property
    def colors(self) -> Ints:
        if self.table.colors is not None:
            return self.table.colors
        colors = segment_colors(self.labels, self.k, self.neighbors, self.ancestor)
        own = {tuple(x["color"]): i for i, x in enumerate(self.facts or ()) if "color" in x}
        colors[list(own.values())] = np.reshape(list(own), (-1, 3))  # no two get the same
        return colors

    @cached_property
    def segments(self) -> list[dict[str, Any]]:
        rows = describing.describe(self.shape, self.labels, self.centers, self.neighbors)
        for row, source in zip(rows, sources(self.shape, self.labels, self.k)):
            row.update({} if source is None else {"source": source})
        facts = self.facts or [{}] * self.k
        return [row | {"name": name} | more for row, name, more in zip(rows, self.names, facts)]

    def colored(self, labels: Ints) -> Ints:
        """(n, 3) uint8: the colour of each of these labels; grey for -1."""
        return np.vstack([self.colors, np.full(3, 128, np.uint8)]).take(labels, axis=0)

    def parts(self) -> list[Shape]:
        """A shape for each segment."""
        order = np.argsort(self.labels, kind="stable")[len(self.labels) - self.sizes.sum() :]
        return [subset(self.shape, part) for part in np.split(order, np.cumsum(self.sizes))[:-1]]


def _without(facts: dict[str, Any], name: str) -> dict[str, Any]:
    return {key: value for key, value in facts.items() if key != name}


def numbered(
    work: Workspace,
    labels: Ints,
    table: Table,
    touching: Ints | None = None,
    parent: Segmentation | None = None,
    **more: Any,
) -> Segmentation:
    """The record of small labels that may skip numbers. Segments keep the `parent`'s colours."""
    counts = np.bincount(labels + 1)[1:]
    old = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    new = np.full(len(counts) + 1, -1, np.int64)  # the last entry serves the label -1
    new[old] = np.arange(len(old))
    if touching is not None:
        touching = label_pairs(*new[np.minimum(touching, len(counts))].T)
    if parent is not None:
        more["ancestor"] = parent.labels, parent.colors
    return Segmentation(work, new[labels], counts[old], table.taken(old), touching, **more)


def from_partition(
    work: Workspace, partition: Partition, parent: Segmentation | None = None, **columns: Any
) -> Segmentation:
    """The record of what a method found, with any further `columns` of its table."""
    centers = None if partition.centers is None else np.asarray(partition.centers, np.int64)
    if partition.names is not None:
        columns["names"] = column_of(distinct(partition.names))
    table = Table(centers=centers, facts=column_of(partition.facts), **columns)
    more = {"details": partition.details, "history": partition.history}
    return numbered(work, partition.labels, table, partition.neighbors, parent, **more)


def from_labels(shape: Shape, labels: Any, remember: bool = False, **columns: Any) -> Segmentation:
    """The record of any integers, one an element; negative ones become -1.

    With `remember`, each segment has its old number among its facts.
    """
    labels = np.asarray(labels)
    labels = labels.ravel() if labels.ndim == 2 and shape.kind == "cloud" else labels  # an image
    if labels.shape != (len(shape),):
        raise MeshsegError(f"{labels.size:,} labels for {len(shape):,} {ELEMENTS[shape.kind]}")
    if labels.dtype.kind not in "iub" and (labels.dtype.kind != "f" or (labels % 1 != 0).any()):
        raise MeshsegError("labels must be whole numbers")
    given, small = np.unique(labels, return_inverse=True)
    small = np.where(labels < 0, -1, small)
    if remember:
        columns["facts"] = column_of([{"given": int(each)} for each in given.tolist()])
    return numbered(Workspace(shape, Options()), small, Table(**columns))
