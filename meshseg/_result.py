"""A segmentation, and all that can be done with it."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from meshseg import _methods, _segments
from meshseg._arrays import Floats, Ints, label_pairs
from meshseg._errors import MeshsegError, UsageError
from meshseg._options import Options, check_count
from meshseg._partition import Cutter, Partition
from meshseg._shapes import Graph, Shape

if TYPE_CHECKING:
    from pathlib import Path

    from PIL.Image import Image

    from meshseg._shapes.sites import Sites


class Result:
    """One label for each polygon, point or node of a shape. It never changes: edits make new ones.

    `segment` and `load_result` make results. `Result(shape, labels)` wraps labels from elsewhere,
    and renumbers them as a result must be.

    Attributes
    ----------
    shape : Mesh, Cloud or Graph
    labels : (elements,) int
        From 0 to k - 1, largest segment first; -1 for an element that is in no segment.
    k : int
    sizes : (k,) int
        The number of elements in each segment.
    """

    shape: Shape
    labels: Ints
    k: int
    sizes: Ints

    def __init__(self, shape: Shape, labels: Any) -> None:
        self._fill(shape, Partition(_segments.checked_labels(shape, labels)), Options(), None)

    @classmethod
    def _of(
        cls, shape: Shape, partition: Partition, options: Options, cutter: Cutter | None = None
    ) -> Result:
        result = cls.__new__(cls)
        result._fill(shape, partition, options, cutter)
        return result

    def _fill(
        self, shape: Shape, partition: Partition, options: Options, cutter: Cutter | None
    ) -> None:
        self._partition, self.sizes = _segments.by_size(partition)
        self.shape, self.labels, self.k = shape, self._partition.labels, len(self.sizes)
        self._options, self._cutter = options, cutter
        #: The labels and colours of the result that this one was made from.
        self._ancestor: tuple[Ints, Ints] | None = None

    def __repr__(self) -> str:
        return f"Result({self.shape!r}, method={self.method!r}, k={self.k})"

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the working copies, which are large and can be made again."""
        state = {name: value for name, value in vars(self).items() if name != "_sites"}
        return state | {"_cutter": None, "_partition": replace(self._partition, history=())}

    @property
    def method(self) -> str | None:
        """The method's name; None for labels from elsewhere."""
        return self._options.method

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of `segment` that gave this result."""
        return self._options.as_json()

    @property
    def details(self) -> dict[str, Any]:
        """What the method says of its run, such as the rule that chose k."""
        return dict(self._partition.details)

    @property
    def rounds(self) -> int | None:
        """The rounds that k-means took; None for a method without rounds."""
        return self._partition.details.get("rounds")

    @property
    def cost(self) -> float | None:
        """The mean distance to the centre, by mass, where k-means gave the result."""
        return self._partition.details.get("cost")

    @property
    def converged(self) -> bool | None:
        """Whether the centres came to rest; None for a method without rounds."""
        return self._partition.details.get("converged")

    @cached_property
    def vertex_labels(self) -> Ints:
        """One label for each vertex of a mesh; for a cloud or a graph, `labels` itself."""
        return _segments.vertex_labels(self.shape, self.labels)

    @cached_property
    def centers(self) -> Ints:
        """(k,): each segment's most central element, as an index."""
        if self._partition.centers is not None:
            return self._partition.centers
        from meshseg._clustering.labelled import centers_of

        return centers_of(self._sites, self.labels, self.k)

    @cached_property
    def colors(self) -> Ints:
        """(k, 3) uint8: each segment's colour in files, pictures and the window."""
        from meshseg._view.palette import segment_colors

        return segment_colors(self.labels, self.k, self._neighbors, self._ancestor)

    @cached_property
    def segments(self) -> list[dict[str, Any]]:
        """For each segment: its size, centre, bounding box, neighbours and any fitted surface."""
        facts = self._partition.facts or [{}] * self.k
        rows = _segments.describe(self.shape, self.labels, self.centers, self._neighbors)
        return [row | more for row, more in zip(rows, facts)]

    @property
    def node_labels(self) -> dict[Any, int]:
        """The label of each node of a graph, by its name."""
        if not isinstance(self.shape, Graph):
            raise UsageError(f"only a graph has named nodes, and this is a {self.shape.kind}")
        return dict(zip(self.shape.nodes, self.labels.tolist()))

    def at(self, k: int) -> Result:
        """The same segmentation with k segments: at once from a merge tree, else by a new run."""
        check_count("k", k, least=1)
        options = _methods.for_another_run(self.shape, self._options)
        if options is not self._options:
            return self._redo(k)
        self._cutter = self._cutter or _methods.prepare(self.shape, options)
        return self._next(_methods.cut(self.shape, self._cutter, k), options, self._cutter)

    def merge(self, a: int, b: int) -> Result:
        """A result in which segments a and b are one."""
        self._check_label(a)
        self._check_label(b)
        if a == b:
            raise UsageError(f"cannot merge segment {a} with itself")
        into = np.r_[np.arange(self.k), -1]
        into[b] = a
        touching = label_pairs(*into[self._neighbors].T)
        return self._edited(Partition(into[self.labels], neighbors=touching), a)

    def split(self, a: int) -> Result:
        """A result in which segment a is two, cut where the method would cut it next."""
        self._check_label(a)
        members = np.flatnonzero(self.labels == a)
        try:
            second = _methods.halve(self.shape, members, self._options, self._cutter, self.k)
        except MeshsegError as error:
            raise MeshsegError(f"cannot split segment {a}: {error}") from error
        labels = self.labels.copy()
        labels[members[second]] = self.k
        return self._edited(Partition(labels), a)

    def parts(self) -> list[Shape]:
        """A shape for each segment, with its attributes and materials."""
        order = np.argsort(self.labels, kind="stable")[len(self.labels) - self.sizes.sum() :]
        return [self.shape._subset(part) for part in np.split(order, np.cumsum(self.sizes))[:-1]]

    def save(
        self, path: str | os.PathLike[str], *, keep_colors: bool = False, cap: bool = False
    ) -> list[Path]:
        """Write the result in the format that the extension names, and return the files written.

        `{part}` in the path asks for one file a segment, and `cap` closes their cuts.
        `keep_colors` leaves the shape's own colours showing.
        """
        from meshseg._io import write_result

        return write_result(self, path, keep_colors=keep_colors, cap=cap)

    def to_trimesh(self) -> Any:
        """A `trimesh.Trimesh` or `trimesh.PointCloud`, coloured by segment."""
        from meshseg._shapes.interop import to_trimesh

        return to_trimesh(self.shape, self._colored(self.labels))

    def to_open3d(self) -> Any:
        """An Open3D `TriangleMesh` or `PointCloud`, coloured by segment."""
        from meshseg._shapes.interop import to_open3d

        return to_open3d(self.shape, self._colored(self.vertex_labels))

    def render(
        self,
        *,
        size: tuple[int, int] = (1000, 750),
        azimuth: float | None = None,
        elevation: float | None = None,
        up: str | None = None,
        scalars: Any = None,
    ) -> Image:
        """A picture, made with no display. Angles are in degrees; `up` is an axis such as "z".

        `scalars`, one number an element, are shown as a heat map in place of the segments.
        """
        from meshseg._view.picture import render

        return render(self, size=size, azimuth=azimuth, elevation=elevation, up=up, scalars=scalars)

    def show(self, *, scalars: Any = None) -> Result | None:
        """Open the 3D window, and return the result as it was left there.

        In a notebook it shows an inline 3D view instead, and returns None.
        """
        from meshseg._view import show

        return show(self, scalars=scalars)

    def _repr_png_(self) -> bytes | None:
        return self.render(size=(640, 480))._repr_png_()

    @cached_property
    def _sites(self) -> Sites:
        from meshseg._shapes.sites import sites_of

        return sites_of(self.shape, self._options)

    @cached_property
    def _neighbors(self) -> Ints:
        """(p, 2): the pairs of segments that touch."""
        if self._partition.neighbors is not None:
            return self._partition.neighbors
        return self._sites.touching(self.labels[self._sites.element])

    def _colored(self, labels: Ints) -> Ints:
        """(n, 3) uint8: the colour of each of these labels; grey for -1."""
        return np.vstack([self.colors, np.full(3, 128, np.uint8)]).take(labels, axis=0)

    def _center_distances(self) -> Floats:
        """(elements,): the distance to the centre, inside the segment; NaN where there is none."""
        from meshseg._clustering.labelled import distances_to

        return distances_to(self._sites, self.labels, self.centers)

    def _round(self, index: int) -> Result:
        """The state after one of the `len(self._partition.history)` rounds of k-means."""
        return self._next(self._partition.history[index](), self._options, self._cutter)

    def _redo(self, k: int | None, **changes: Any) -> Result:
        """The same shape segmented again, with some options changed."""
        options = _methods.for_another_run(self.shape, self._options, **changes)
        cutter = _methods.prepare(self.shape, options)
        return self._next(_methods.cut(self.shape, cutter, k), options, cutter)

    def _next(self, partition: Partition, options: Options, cutter: Cutter | None) -> Result:
        """Another result on this shape, whose segments keep their colours where they can."""
        result = Result._of(self.shape, partition, options, cutter)
        result._ancestor = self.labels, self.colors
        if "_sites" in vars(self) and options is self._options:
            result._sites = self._sites
        return result

    def _edited(self, partition: Partition, changed: int) -> Result:
        facts = self._partition.facts
        if facts is not None:
            facts = [{} if label == changed else row for label, row in enumerate([*facts, {}])]
        edited = replace(partition, facts=facts, details={"edited": True})
        return self._next(edited, self._options, self._cutter)

    def _check_label(self, label: int) -> None:
        check_count("a segment's label", label, least=0)
        if label >= self.k:
            raise UsageError(f"there is no segment {label}: labels run from 0 to {self.k - 1}")
