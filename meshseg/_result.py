"""The public front of a segmentation. The work is done by functions on its record."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from meshseg._arrays import Floats, Ints, Mask
from meshseg._errors import UsageError
from meshseg._interactive import editing
from meshseg._io.reading import load
from meshseg._io.writing import write_result
from meshseg._options import SaveOptions
from meshseg._segmentation import cutting, edits, pickling
from meshseg._segmentation.heights import heights
from meshseg._segmentation.queries.adjacency import adjacency_of
from meshseg._segmentation.queries.transfer import transferred
from meshseg._segmentation.record import Segmentation, from_labels
from meshseg._shapes import Graph, Mesh, Shape, exporting
from meshseg._shapes.attributes import in_space
from meshseg._solids.kit import kit_of
from meshseg._solids.printing import sized

if TYPE_CHECKING:
    from PIL.Image import Image


class Result:
    """One label for each polygon, point or node of a shape. It never changes: edits make new ones.

    `segment` and `load_result` make results. `Result(shape, labels)` wraps labels from elsewhere,
    on anything that `load` takes. It renumbers them; `segments[i]["given"]` is the old number.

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
    _record: Segmentation

    def __init__(self, shape: Any, labels: Any) -> None:
        _hold(self, from_labels(load(shape), labels, remember=True))

    def __repr__(self) -> str:
        return repr(self._record)

    def __getstate__(self) -> dict[str, Any]:
        return pickling.state_of(self._record)

    def __setstate__(self, state: dict[str, Any]) -> None:
        _hold(self, pickling.from_state(state))

    @property
    def method(self) -> str | None:
        """The method's name; None for labels from elsewhere."""
        return self._record.method

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of `segment` that gave this result."""
        return self._record.options.as_json()

    @property
    def details(self) -> dict[str, Any]:
        """What the method says of its run, such as the rule that chose k."""
        return dict(self._record.details)

    @property
    def rounds(self) -> int | None:
        """The rounds that k-means took; None for a method without rounds."""
        return self._record.details.get("rounds")

    @property
    def cost(self) -> float | None:
        """The mean distance to the centre, by mass, where k-means gave the result."""
        return self._record.details.get("cost")

    @property
    def converged(self) -> bool | None:
        """Whether the centres came to rest; None for a method without rounds."""
        return self._record.details.get("converged")

    @property
    def vertex_labels(self) -> Ints:
        """One label for each vertex of a mesh; for a cloud or a graph, `labels` itself."""
        return self._record.vertex_labels

    @property
    def centers(self) -> Ints:
        """(k,): each segment's most central element, as an index."""
        return self._record.centers

    @property
    def colors(self) -> Ints:
        """(k, 3) uint8: each segment's colour in files, pictures and the window."""
        return self._record.colors

    @colors.setter
    def colors(self, colors: Ints) -> None:
        self._record = replace(
            self._record, table=replace(self._record.table, colors=np.asarray(colors))
        )

    @property
    def segments(self) -> list[dict[str, Any]]:
        """For each segment: its size, centre, bounding box, neighbours and any fitted surface."""
        return self._record.segments

    @property
    def names(self) -> list[str]:
        """Each segment's name; `segment_N` where it was given none."""
        return list(self._record.names)

    @property
    def marks(self) -> dict[str, list[Any]]:
        """The user's marks as positions, by segment name. `guided` and `--marks` take them."""
        return editing.marks_of(self._record)

    @property
    def node_labels(self) -> dict[Any, int]:
        """The label of each node of a graph, by its name."""
        if not isinstance(self.shape, Graph):
            raise UsageError(f"only a graph has named nodes, and this is a {self.shape.kind}")
        return dict(zip(self.shape.nodes, self.labels.tolist()))

    def at(self, k: int, *, keep_edits: bool = False) -> Result:
        """The same segmentation with k segments: at once from a merge tree, else by a new run.

        With `keep_edits`, the segments that were carved, merged, split or named stay as they are.
        """
        return result_of(cutting.at(self._record, k, keep_edits))

    def merge(self, a: int, b: int) -> Result:
        """A result in which segments a and b are one."""
        return result_of(edits.merge(self._record, a, b))

    def split(self, a: int) -> Result:
        """A result in which segment a is two, cut where the method would cut it next."""
        return result_of(edits.split(self._record, a))

    def select(self, include: Any, exclude: Any = ()) -> Mask:
        """A bool for each element: the part that has the marks `include` and none of `exclude`.

        A mark is an element's index, or a position that stands for the nearest element.
        """
        return editing.select(self._record, include, exclude)

    def carve(self, chosen: Any, name: str | None = None) -> Result:
        """A result in which the chosen elements, a bool each or indices, are one segment."""
        return result_of(editing.carve(self._record, chosen, name))

    def guided(self, groups: Any) -> Result:
        """A result with one segment for each group of marks: a dict by name, or a list of lists."""
        return result_of(editing.guided(self._record, groups))

    def named(self, names: Mapping[int, str | None]) -> Result:
        """A result in which these labels have these names. Any text is a name; None removes one."""
        return result_of(edits.named(self._record, names))

    def heights(self) -> Floats:
        """(n,): each point's height above the ground; NaN for one with no position."""
        if (found := heights(self._record)) is None:
            raise UsageError("this result has no ground: segment a cloud with method='ground'")
        return found

    def table(self) -> dict[str, Any]:
        """Columns with a row a segment, as pandas takes them: sizes, boxes and fitted surfaces."""
        from meshseg._segmentation.queries.columns import table_of

        return table_of(self._record)

    def holes(self) -> list[dict[str, Any]]:
        """The round holes among the surfaces: diameter, depth, through, point, axis, segments."""
        from meshseg._segmentation.queries.holes import holes_of

        return holes_of(self._record)

    def adjacency(self) -> Graph:
        """A node for each label. An edge's `weight` is the length of the border."""
        return adjacency_of(self._record)

    def transfer(self, other: Any) -> Ints:
        """A label for each element of another mesh or cloud of this shape, in this numbering."""
        return transferred(self.shape, self.labels, load(other))

    def parts(self) -> list[Shape]:
        """A shape for each segment, with its attributes and materials."""
        return self._record.parts()

    def sized(self, size: float) -> Result:
        """The result in millimetres, with z up, standing on z = 0, and with this longest side."""
        return result_of(sized(self._record, size))

    def solids(self, pins: bool = False, clearance: float = 0.2) -> Result:
        """A result on a new mesh, in which each segment is a closed solid.

        With `pins`, each cut that has room gets a pin, and a socket `clearance` mm wider all round.
        """
        return result_of(kit_of(self._record, SaveOptions(pins=pins, clearance=clearance)))

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        keep_colors: bool = False,
        cap: bool = False,
        keep_scene: bool | None = None,
        filaments: int | None = None,
        classify: bool = False,
        numbers: bool = False,
    ) -> list[Path]:
        """Write the result in the format that the extension names, and return the files written.

        Parameters
        ----------
        path
            `{part}` or `{part_name}` asks for one file a segment, and `cap` closes their cuts.
        keep_colors
            Leave the shape's own colours showing.
        keep_scene
            Write a glTF input's own scene again; by default, if it is rigged or animated.
        filaments
            Paint a 3MF for this many filaments.
        classify
            Write the ground as class 2 of a LAS file.
        numbers
            Write names or labels on a picture.
        """
        given = {name: x for name, x in locals().items() if name not in ("self", "path")}
        return write_result(self._record, path, SaveOptions(**given))

    def to_trimesh(self) -> Any:
        """A `trimesh.Trimesh` or `trimesh.PointCloud`, coloured by segment."""
        shape, colors = in_space(self.shape), self._record.colored(self.labels)
        if isinstance(shape, Mesh):
            return exporting.mesh_to_trimesh(shape, colors)
        return exporting.points_to_trimesh(shape.points, {"color": colors})

    def to_open3d(self) -> Any:
        """An Open3D `TriangleMesh` or `PointCloud`, coloured by segment."""
        shape, colors = in_space(self.shape), self._record.colored(self.vertex_labels)
        if isinstance(shape, Mesh):
            return exporting.mesh_to_open3d(shape, colors)
        return exporting.points_to_open3d(shape.points, shape.point_data | {"color": colors})

    def render(
        self,
        *,
        size: tuple[int, int] = (1000, 750),
        azimuth: float | None = None,
        elevation: float | None = None,
        up: str | None = None,
        scalars: Any = None,
        numbers: bool = False,
    ) -> Image:
        """A picture, made with no display. Angles are in degrees; `up` is an axis such as "z".

        `scalars`, one number an element, are shown as a heat map in place of the segments.
        `numbers` writes each segment's name or label on it.
        """
        from meshseg._render.picture import render

        view: dict[str, Any] = {"size": size, "azimuth": azimuth, "elevation": elevation, "up": up}
        return render(self._record, scalars=scalars, numbers=numbers, **view)

    def show(self, *, scalars: Any = None) -> Result | None:
        """Open the 3D window, and return the result as it was left there.

        In a notebook it shows an inline 3D view instead, and returns None.
        """
        from meshseg._window import show

        left = show(self._record, scalars=scalars)
        return None if left is None else self if left is self._record else result_of(left)

    def _repr_png_(self) -> bytes | None:
        return self.render(size=(640, 480))._repr_png_()


def result_of(record: Segmentation) -> Result:
    """The public front of a record."""
    result = Result.__new__(Result)
    _hold(result, record)
    return result


def record_of(result: Result) -> Segmentation:
    """The record behind a result."""
    return result._record


def _hold(result: Result, record: Segmentation) -> None:
    result._record, result.shape = record, record.shape
    result.labels, result.k, result.sizes = record.labels, record.k, record.sizes
