"""`Segmentation`, the record behind `Result`, and the `Workspace` that caches work on a shape.

Writers, renderers and edits all operate on this record.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from meshseg._arrays import Indices, Ints, Labels, label_pairs
from meshseg._clustering.segments import segment_medoids
from meshseg._errors import MeshsegError
from meshseg._geometry.sites import Sites, build_sites
from meshseg._methods import method_traits, prepare
from meshseg._options import Options
from meshseg._partition import Cutter, Partition
from meshseg._segmentation import properties
from meshseg._segmentation.facts import has_paint, inherit_paint, is_support
from meshseg._segmentation.names import make_unique, with_defaults
from meshseg._segmentation.palette import is_palette_color, segment_colors
from meshseg._segmentation.table import NO_COLOR, Table, object_column
from meshseg._segmentation.units import facts_in_file_units, options_in_frame
from meshseg._shapes import ELEMENTS, Shape
from meshseg._shapes.groupings import source_names
from meshseg._shapes.subsets import subset
from meshseg._shapes.working_copy import frame_of, working_shape

Cached = TypeVar("Cached")


@dataclass(frozen=True, eq=False)
class Workspace:
    """A shape and its options, with cached data that all their segmentations share."""

    shape: Shape
    options: Options
    _cache: dict[Any, Any] = field(default_factory=dict)

    def cached(self, compute: Callable[["Workspace"], Cached]) -> Cached:
        """Return `compute(self)`, cached by function."""
        if compute not in self._cache:
            self._cache[compute] = compute(self)
        return self._cache[compute]

    @cached_property
    def working_copy(self) -> Shape:
        """The working copy of the shape, which the methods operate on."""
        return working_shape(self.shape)

    @cached_property
    def cutter(self) -> Cutter:
        """The method, with its preprocessing of the shape done."""
        return prepare(
            self.working_copy, options_in_frame(self.options, frame_of(self.working_copy))
        )

    @cached_property
    def sites(self) -> Sites:
        """The shape's distinct elements and their adjacency graph."""
        return build_sites(self.working_copy, self.options)


@dataclass(frozen=True, eq=False, repr=False)
class Segmentation:
    """Labels numbered from the largest segment, with a row of `table` for each segment.

    Build one with `build_segmentation`. Values that the table lacks are computed on first use.
    """

    work: Workspace
    #: (n,) the segment of each element, or -1.
    labels: Labels
    #: (k,) the number of elements in each segment.
    sizes: Ints
    table: Table
    #: (p, 2) the pairs of adjacent segments, if already known. Read them through `neighbors`.
    touching: Labels | None = None
    #: JSON values that describe the run, as in `Partition`.
    details: dict[str, Any] = field(default_factory=dict)
    #: The rounds of k-means, as in `Partition`.
    history: Sequence[Callable[[], Partition]] = ()
    #: The labels and colours of the segmentation that this one was derived from.
    ancestor: tuple[Labels, Ints] | None = None
    #: (k,) the numbers that a file holds in place of the labels; see `numbering`.
    numbers: Labels | None = None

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
        """What the method knows about each segment, brought up to date after edits."""
        rows = None if self.table.facts is None else self.table.facts.tolist()
        if rows is not None and any("on" in row for row in rows):
            # "on" is the label of the ground or support, which renumbering may have changed.
            support = next(({"on": label} for label, row in enumerate(rows) if is_support(row)), {})
            return [_without(row, "on") | support if "on" in row else row for row in rows]
        if not method_traits(self.method).fits_surfaces or (
            rows is not None and all("kind" in x for x in rows)
        ):
            return rows
        # Edits discarded the fitted surfaces of some segments, so fit those again.
        fitter: Any = self.work.cutter
        rows = rows or [{}] * self.k
        is_stale = np.array([*("kind" not in row for row in rows), False])
        refitted = fitter.fitted(np.where(is_stale[self.labels], self.labels, -1))
        refitted = facts_in_file_units(refitted, self.work.working_copy)
        return [refitted[i] | row if is_stale[i] else row for i, row in enumerate(rows)]

    @property
    def given_names(self) -> list[str | None]:
        """A new list of each segment's explicit name, or None where it has none."""
        return [None] * self.k if self.table.names is None else self.table.names.tolist()

    @cached_property
    def names(self) -> list[str]:
        """Each segment's name, with defaults filled in."""
        return with_defaults(self.given_names)

    @cached_property
    def vertex_labels(self) -> Labels:
        return properties.vertex_labels(self.shape, self.labels)

    @cached_property
    def centers(self) -> Indices:
        """(k,) the most central element of each segment."""
        if self.table.centers is not None:
            return self.table.centers
        return segment_medoids(self.work.sites, self.labels, self.k)

    @cached_property
    def neighbors(self) -> Labels:
        """(p, 2) the pairs of adjacent segments."""
        if self.touching is not None:
            return self.touching
        return self.work.sites.adjacent_labels(self.labels[self.work.sites.element])

    @cached_property
    def colors(self) -> Ints:
        """(k, 3) the uint8 colour of each segment."""
        stored = self.table.colors
        if stored is not None and stored.dtype == np.uint8:
            return stored
        fixed = np.full((self.k, 3), NO_COLOR)
        if stored is not None:
            # A palette colour on an unnamed segment means nothing, and may yield to a neighbour's.
            is_named = np.array([name is not None for name in self.given_names], bool)
            is_fixed = is_named | ~is_palette_color(stored)
            fixed[is_fixed] = stored[is_fixed]
        # The method "colors" reports each segment's real colour. Only one segment may use each.
        taken = set(map(tuple, fixed.tolist()))
        for label, row in enumerate(self.facts or ()):
            if "color" in row and fixed[label, 0] == NO_COLOR and tuple(row["color"]) not in taken:
                fixed[label] = row["color"]
                taken.add(tuple(row["color"]))
        return segment_colors(self.labels, self.k, self.neighbors, self.ancestor, fixed)

    @cached_property
    def segments(self) -> list[dict[str, Any]]:
        """A dict of JSON values per segment; see `Result.segments`."""
        rows = properties.describe(self.shape, self.labels, self.centers, self.neighbors)
        for row, source in zip(rows, source_names(self.shape, self.labels, self.k)):
            row.update({} if source is None else {"source": source})
        facts = self.facts or [{}] * self.k
        return [row | {"name": name} | more for row, name, more in zip(rows, self.names, facts)]

    def colors_of(self, labels: Labels) -> Ints:
        """Return the (n, 3) uint8 colour of each of these labels; grey for -1."""
        return np.vstack([self.colors, np.full(3, 128, np.uint8)]).take(labels, axis=0)

    def numbered(self, labels: Labels) -> Labels:
        """Return what a file stores for these labels: their `numbers`, or else the labels."""
        return labels if self.numbers is None else np.append(self.numbers, -1)[labels]

    def parts(self) -> list[Shape]:
        """Extract each segment as a shape."""
        # The elements sorted by label, without those labelled -1.
        order = np.argsort(self.labels, kind="stable")[len(self.labels) - self.sizes.sum() :]
        return [subset(self.shape, part) for part in np.split(order, np.cumsum(self.sizes))[:-1]]


def _without(facts: dict[str, Any], name: str) -> dict[str, Any]:
    return {key: value for key, value in facts.items() if key != name}


def build_segmentation(
    work: Workspace,
    labels: Labels,
    table: Table,
    touching: Labels | None = None,
    parent: Segmentation | None = None,
    **fields: Any,
) -> Segmentation:
    """Build a record, renumbering the labels by decreasing size and dropping unused ones.

    `labels` index the rows of `table`. Segments inherit their colours from `parent`, and `fields`
    are passed on to `Segmentation`.
    """
    counts = np.bincount(labels + 1)[1:]
    old = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    new = np.full(len(counts) + 1, -1, np.int64)  # the last entry maps the label -1 to itself
    new[old] = np.arange(len(old))
    if touching is not None:
        touching = label_pairs(*new[np.minimum(touching, len(counts))].T)
    labels, table = new[labels], table.take(old)
    if parent is not None:
        fields["ancestor"] = parent.labels, parent.colors
        old_rows = [] if parent.table.facts is None else parent.table.facts.tolist()
        if parent.method == work.options.method and any(map(has_paint, old_rows)):
            rows = [{}] * len(old) if table.facts is None else table.facts.tolist()
            rows = inherit_paint(rows, labels, old_rows, parent.labels)
            table = replace(table, facts=object_column(rows))
    return Segmentation(work, labels, counts[old], table, touching, **fields)


def from_partition(
    work: Workspace, partition: Partition, parent: Segmentation | None = None, **columns: Any
) -> Segmentation:
    """Build the record of a method's output. `columns` are extra columns of its table."""
    centers = None if partition.centers is None else np.asarray(partition.centers, np.int64)
    if partition.names is not None:
        columns["names"] = object_column(make_unique(partition.names))
    if partition.colors is not None:
        columns["colors"] = np.asarray(partition.colors)
    table = Table(centers=centers, facts=object_column(partition.facts), **columns)
    fields = {"details": partition.details, "history": partition.history}
    return build_segmentation(work, partition.labels, table, partition.neighbors, parent, **fields)


def from_labels(shape: Shape, labels: Any, remember: bool = False, **columns: Any) -> Segmentation:
    """Build a record from arbitrary integers, one per element. Negative ones become -1.

    If `remember` is true, each segment's original label is stored as the fact "given".
    """
    labels = np.asarray(labels)
    # The labels of an organised cloud may come as an image.
    labels = labels.ravel() if labels.ndim == 2 and shape.kind == "cloud" else labels
    if labels.shape != (len(shape),):
        raise MeshsegError(f"{labels.size:,} labels for {len(shape):,} {ELEMENTS[shape.kind]}")
    if labels.dtype.kind not in "iub" and (labels.dtype.kind != "f" or (labels % 1 != 0).any()):
        raise MeshsegError("labels must be whole numbers")
    originals, dense = np.unique(labels, return_inverse=True)
    dense = np.where(labels < 0, -1, dense)
    if remember:
        columns["facts"] = object_column([{"given": int(label)} for label in originals.tolist()])
    return build_segmentation(Workspace(shape, Options()), dense, Table(**columns))
