"""`Result`, the public wrapper of a `Segmentation`. Its methods delegate to free functions."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meshseg._arrays import Floats, Indices, Ints, Labels, Mask
from meshseg._errors import UsageError
from meshseg._interactive import editing
from meshseg._io.reading import load
from meshseg._io.results.maps import (
    check_footprints_path,
    check_raster_path,
    write_footprints,
    write_rasters,
)
from meshseg._io.writing import save_result
from meshseg._options import SaveOptions, check_choice, check_positive
from meshseg._segmentation import cutting, edits, mirroring, pickling
from meshseg._segmentation.heights import heights_in_file_units
from meshseg._segmentation.palette import checked_colors
from meshseg._segmentation.queries.adjacency import build_adjacency_graph
from meshseg._segmentation.queries.rasters import RASTER_KINDS
from meshseg._segmentation.queries.standing import standing_elements
from meshseg._segmentation.queries.transfer import transfer_labels
from meshseg._segmentation.record import Segmentation, from_labels
from meshseg._shapes import Graph, Mesh, Shape, exporting
from meshseg._shapes.attributes import as_3d
from meshseg._shapes.subsets import subset
from meshseg._solids.kit import build_kit
from meshseg._solids.printing import scale_for_printing

if TYPE_CHECKING:
    from PIL.Image import Image


class Result:
    """A segmentation: one label for each element (polygon, point or node) of a shape.

    `segment` and `load_result` return results. Call the constructor to wrap labels from another
    source, so that they can be saved, displayed or edited. Editing methods return a new result
    and leave this one unchanged; only assigning to `colors` modifies a result in place.

    Parameters
    ----------
    shape : path, Mesh, Cloud, Graph, or anything that `load` accepts
        The shape that was labelled.
    labels : (n,) array-like of int
        One label per element; negative values mean no segment. Labels are renumbered by segment
        size, and ``segments[i]["given"]`` holds the original value.

    Attributes
    ----------
    shape : Mesh, Cloud or Graph
        The segmented shape.
    labels : (n,) int array
        From 0 to k - 1, largest segment first; -1 for an element that is in no segment.
    k : int
        The number of segments.
    sizes : (k,) int array
        The number of elements in each segment.

    Raises
    ------
    MeshsegError
        If `labels` is not one whole number per element.

    Examples
    --------
    >>> result = meshseg.Result([[0, 0, 0], [5, 0, 0], [6, 0, 0]], [3, 7, 7])
    >>> result.labels.tolist(), result.segments[0]["given"]
    ([1, 0, 0], 7)
    """

    shape: Shape
    labels: Labels
    k: int
    sizes: Ints
    _record: Segmentation

    def __init__(self, shape: Any, labels: Labels) -> None:
        _attach(self, from_labels(load(shape), labels, remember=True))

    def __repr__(self) -> str:
        return repr(self._record)

    def __getstate__(self) -> dict[str, Any]:
        return pickling.state_of(self._record)

    def __setstate__(self, state: dict[str, Any]) -> None:
        _attach(self, pickling.from_state(state))

    @property
    def method(self) -> str | None:
        """The name of the method, or None if the labels came from another source."""
        return self._record.method

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments of `segment` that produced this result, as JSON values."""
        return self._record.options.as_json()

    @property
    def details(self) -> dict[str, Any]:
        """Information that the method reports about its run, such as the rule that chose k."""
        return dict(self._record.details)

    @property
    def rounds(self) -> int | None:
        """The number of k-means iterations, or None for a method that does not iterate."""
        return self._record.details.get("rounds")

    @property
    def cost(self) -> float | None:
        """The mass-weighted mean distance to the centres, or None if k-means was not used."""
        return self._record.details.get("cost")

    @property
    def converged(self) -> bool | None:
        """Whether the centres stopped moving, or None for a method that does not iterate."""
        return self._record.details.get("converged")

    @property
    def vertex_labels(self) -> Labels:
        """The majority label of the polygons at each vertex; `labels` for a cloud or a graph."""
        return self._record.vertex_labels

    @property
    def centers(self) -> Indices:
        """A (k,) array with the index of each segment's most central element."""
        return self._record.centers

    @property
    def colors(self) -> Ints:
        """A (k, 3) uint8 array with each segment's RGB colour in files, images and the window.

        Assigning an array of that shape, with whole numbers from 0 to 255, recolours this result
        in place; anything else raises `UsageError`. The colours follow the segments through edits.

        Examples
        --------
        >>> result = meshseg.Result([[0, 0, 0], [1, 0, 0], [5, 0, 0]], [0, 0, 1])
        >>> result.colors = [[255, 0, 0], [0, 0, 255]]
        >>> result.colors[1].tolist()
        [0, 0, 255]
        """
        return self._record.colors

    @colors.setter
    def colors(self, colors: Ints) -> None:
        table = replace(self._record.table, colors=checked_colors(colors, self.k))
        self._record = replace(self._record, table=table)

    @property
    def segments(self) -> list[dict[str, Any]]:
        """A dict of JSON values for each segment.

        The keys are "label", "name", "size", "center" and "neighbors"; "position" and "bounds"
        except for graphs; "area" for meshes; "source" if the file names its objects or groups;
        and whatever the method adds, such as a fitted surface.
        """
        return self._record.segments

    @property
    def names(self) -> list[str]:
        """The name of each segment; ``segment_N`` for one that has not been named."""
        return list(self._record.names)

    @property
    def marks(self) -> dict[str, list[Any]]:
        """The user's marks as positions, by segment name, as `guided` and ``--marks`` take them."""
        return editing.collect_marks(self._record)

    @property
    def node_labels(self) -> dict[Any, int]:
        """The label of each graph node, by node name. Raises `UsageError` for other shapes."""
        if not isinstance(self.shape, Graph):
            raise UsageError(f"only a graph has named nodes, and this is a {self.shape.kind}")
        return dict(zip(self.shape.nodes, self.labels.tolist()))

    def at(self, k: int, *, keep_edits: bool = False) -> Result:
        """Segment the same shape into a different number of segments.

        Methods with a merge tree ("parts", "objects" and "surfaces") reuse it. Others run again.

        Parameters
        ----------
        k : int
            The number of segments.
        keep_edits : bool, default False
            Keep the segments that were carved, merged, split or named, and re-cut only the rest.

        Returns
        -------
        Result
            A new result with exactly `k` segments.

        Raises
        ------
        MeshsegError
            If the shape, the method or the kept edits do not allow `k` segments.

        Examples
        --------
        >>> meshseg.segment([[0, 0], [0, 1], [9, 9], [9, 8]], 1).at(2).sizes.tolist()
        [2, 2]
        """
        return result_of(cutting.recut(self._record, k, keep_edits))

    def merge(self, a: int, b: int) -> Result:
        """Merge two segments, which need not be adjacent.

        Parameters
        ----------
        a, b : int
            Their labels. The merged segment takes the name of `a`, or of `b` if `a` has none.

        Returns
        -------
        Result
            A new result with one segment fewer, renumbered by size.

        Raises
        ------
        UsageError
            If a label does not exist, or the two are equal.

        Examples
        --------
        >>> meshseg.Result([[0, 0, 0], [1, 0, 0], [5, 0, 0]], [0, 0, 1]).merge(0, 1).k
        1
        """
        return result_of(edits.merge(self._record, a, b))

    def split(self, a: int, *, plane: Any = None) -> Result:
        """Split a segment in two: by a plane, along the merge tree's next cut, or by k-means.

        Parameters
        ----------
        a : int
            The segment's label.
        plane : (point, normal), optional
            Cut by this plane, in the shape's coordinates. Each polygon goes to the side that its
            centre is on, and `solids` cuts exactly on the plane.

        Returns
        -------
        Result
            A new result with one segment more, renumbered by size.

        Raises
        ------
        MeshsegError
            If the label does not exist, the segment is too small, or the plane misses it.

        Examples
        --------
        >>> meshseg.Result([[0, 0, 0], [1, 0, 0], [5, 0, 0]], [0, 0, 1]).split(0).k
        3
        >>> row = meshseg.Result([[0, 0, 0], [1, 0, 0], [5, 0, 0]], [0, 0, 0])
        >>> row.split(0, plane=([0.5, 0, 0], [1, 0, 0])).labels.tolist()
        [1, 0, 0]
        """
        return result_of(edits.split(self._record, a, plane))

    def smooth_borders(self, labels: Any = None) -> Result:
        """Shorten ragged borders, and remove the small islands beside them.

        Parameters
        ----------
        labels : int or sequence of int, optional
            Smooth only the borders of these segments. By default all borders are smoothed.

        Returns
        -------
        Result
            A new result with the same segments, renumbered by size.

        Raises
        ------
        UsageError
            If a label does not exist, or the shape is a graph.

        Examples
        --------
        >>> meshseg.segment("assets/creature.obj", 4).smooth_borders().k
        4
        """
        return result_of(edits.smooth_borders(self._record, labels))

    def mirror(self, a: int) -> Result:
        """Copy a segment to the other side of the shape's plane of symmetry.

        The copy of ``arm.L`` is called ``arm.R``, and replaces the segment that was there. A
        segment that lies across the plane is made symmetric instead.

        Parameters
        ----------
        a : int
            The segment's label.

        Returns
        -------
        Result
            A new result, renumbered by size.

        Raises
        ------
        MeshsegError
            If the label does not exist, the shape is not roughly symmetric, or the segment has no
            counterpart or is its own mirror image.

        Examples
        --------
        >>> arch = [[x, y, x * x + y**3 / 9] for x in range(-4, 5) for y in range(6)]
        >>> result = meshseg.Result(arch, [x < -2 for x, y, z in arch]).named({1: "foot.L"})
        >>> sorted(result.mirror(1).names)
        ['foot.L', 'foot.R', 'segment_0']
        """
        return result_of(mirroring.mirror(self._record, a)[0])

    def select(self, include: Any, exclude: Any = ()) -> Mask:
        """Select the part of the shape that contains some marks and excludes others.

        Parameters
        ----------
        include : sequence of marks
            Marks on the part. A mark is an element's index, or a position, which stands for the
            nearest element.
        exclude : sequence of marks, optional
            Marks that must stay outside the part.

        Returns
        -------
        (n,) bool array
            Whether each element is selected. Pass it to `carve` to make it a segment.

        Raises
        ------
        MeshsegError
            If a mark is invalid.

        Examples
        --------
        >>> chosen = meshseg.segment("assets/creature.obj").select([0], exclude=[500])
        >>> chosen[[0, 500]].tolist()
        [True, False]
        """
        return editing.select(self._record, include, exclude)

    def carve(self, chosen: Any, name: str | None = None) -> Result:
        """Make the chosen elements a segment of their own.

        On a mesh or a 3-D cloud, a few elements that this cuts off from their segment join a
        neighbouring one.

        Parameters
        ----------
        chosen : (n,) bool array, or array of element indices
            The elements of the new segment.
        name : str, optional
            The name of the new segment.

        Returns
        -------
        Result
            A new result, renumbered by size.

        Raises
        ------
        MeshsegError
            If `chosen` or `name` is invalid.

        Examples
        --------
        >>> result = meshseg.Result([[0, 0, 0], [1, 0, 0], [5, 0, 0]], [0, 0, 0])
        >>> "tip" in result.carve([2], "tip").names
        True
        """
        return result_of(editing.carve(self._record, chosen, name))

    def guided(self, groups: Any) -> Result:
        """Segment the shape again, with one segment for each group of marks.

        Parameters
        ----------
        groups : dict of str to list of marks, or list of lists of marks
            The marks of each segment, as in `select`. The keys of a dict become segment names.

        Returns
        -------
        Result
            A new result.

        Raises
        ------
        MeshsegError
            If a mark or a name is invalid.

        Examples
        --------
        >>> sorted(meshseg.segment("assets/creature.obj").guided({"a": [0], "b": [500]}).names)
        ['a', 'b']
        """
        return result_of(editing.guided(self._record, groups))

    def named(self, names: Mapping[int, str | None]) -> Result:
        """Name or rename segments.

        Parameters
        ----------
        names : mapping of int to str or None
            The new name for each label: any non-empty string, or None to remove its name.

        Returns
        -------
        Result
            A new result with the same labels.

        Raises
        ------
        UsageError
            If a label does not exist, or a name is empty or used twice.

        Examples
        --------
        >>> meshseg.Result([[0, 0, 0], [1, 0, 0], [5, 0, 0]], [0, 0, 1]).named({0: "body"}).names
        ['body', 'segment_1']
        """
        return result_of(edits.rename(self._record, names))

    def heights(self) -> Floats:
        """Compute each point's height above the ground.

        Returns
        -------
        (n,) float array
            The heights, in the unit of z; NaN for a point with no position.

        Raises
        ------
        UsageError
            If the result has no ground segment.

        Examples
        --------
        >>> lawn = [[x, y, 0] for x in range(20) for y in range(20)]
        >>> round(meshseg.segment([*lawn, [9.5, 9.5, 4]], method="ground").heights()[-1])
        4
        """
        if (above_ground := heights_in_file_units(self._record)) is None:
            raise UsageError("this result has no ground: segment a cloud with method='ground'")
        return above_ground

    def raster(
        self, kind: str, path: str | os.PathLike[str], *, resolution: float | None = None
    ) -> Path:
        """Write a height raster as a GeoTIFF, in the input's coordinate system.

        Parameters
        ----------
        kind : {"dtm", "dsm", "chm"}
            The terrain, the top surface, or the height of whatever stands on the ground.
        path : path
            A ``.tif`` file. Writing it needs the extra ``raster``.
        resolution : float, optional
            The side of a pixel in the unit of x and y, or in metres if those are degrees. The
            default is a round number near twice the spacing of the points.

        Returns
        -------
        Path
            The file that was written.

        Raises
        ------
        UsageError
            If the result has no ground segment, or an argument is invalid.
        MeshsegError
            If the raster would be far too large, or the file cannot be written.

        Examples
        --------
        >>> lawn = [[x, y, 0] for x in range(20) for y in range(20)]
        >>> meshseg.segment([*lawn, [9.5, 9.5, 4]], method="ground").raster("dtm", "dtm.tif").name
        'dtm.tif'
        """
        check_choice("raster", kind, RASTER_KINDS)
        check_raster_path(path)
        if resolution is not None:
            check_positive("resolution", resolution)
        return write_rasters(self._record, {kind: path}, resolution)[0]

    def footprints(self, path: str | os.PathLike[str] | None = None) -> dict[str, Any]:
        """Outline the buildings that the method "landcover" found.

        Parameters
        ----------
        path : path, optional
            A ``.geojson`` file to write.

        Returns
        -------
        dict
            A GeoJSON feature collection in the input's coordinates. Each building has the
            properties ``label``, ``area``, ``points`` and ``height``.

        Raises
        ------
        UsageError
            If the result is of another method, or the path has another extension.

        Examples
        --------
        >>> plot = [[x, y, 6 * (10 < x < 25 and 10 < y < 20)] for x in range(40) for y in range(40)]
        >>> len(meshseg.segment(plot, method="landcover").footprints()["features"])
        1
        """
        if path is not None:
            check_footprints_path(path)
        return write_footprints(self._record, path)

    def table(self) -> dict[str, Any]:
        """Tabulate the segments' sizes, bounding boxes and fitted surfaces.

        Returns
        -------
        dict of str to (k,) array
            Columns with one row per segment, ready for ``pandas.DataFrame``.

        Examples
        --------
        >>> meshseg.Result([[0, 0, 0], [1, 0, 0], [5, 0, 0]], [0, 0, 1]).table()["size"].tolist()
        [2, 1]
        """
        from meshseg._segmentation.queries.segment_table import build_segment_table

        return build_segment_table(self._record)

    def holes(self) -> list[dict[str, Any]]:
        """Find the round holes among the surfaces that the method "surfaces" fitted.

        Returns
        -------
        list of dict
            The "diameter", "depth", "through", "point", "axis" and "segments" of each hole, from
            the narrowest to the widest.

        Raises
        ------
        MeshsegError
            If the result has no fitted surfaces.

        Examples
        --------
        >>> vertices = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
        >>> faces = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]
        >>> meshseg.segment((vertices, faces), method="surfaces").holes()
        []
        """
        from meshseg._segmentation.queries.holes import find_holes

        return find_holes(self._record)

    def adjacency(self) -> Graph:
        """Build the region adjacency graph of the segments.

        Returns
        -------
        Graph
            A node per label and an edge per adjacent pair, whose "weight" is the border's length.

        Examples
        --------
        >>> vertices = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
        >>> faces = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]
        >>> meshseg.Result((vertices, faces), [0, 0, 1, 1]).adjacency()
        Graph(2 nodes, 1 edges)
        """
        return build_adjacency_graph(self._record)

    def transfer(self, other: Any) -> Labels:
        """Transfer the labels to another mesh or cloud of the same object.

        Parameters
        ----------
        other : path, Mesh, Cloud, or anything that `load` accepts
            Another version of the shape, such as a finer mesh, in the same coordinates.

        Returns
        -------
        (len(other),) int array
            Labels in this result's numbering; -1 for an element with no position.

        Raises
        ------
        MeshsegError
            If `other` cannot be read, or either shape is a graph.

        Examples
        --------
        >>> result = meshseg.Result([[0, 0, 0], [1, 0, 0], [5, 0, 0]], [0, 0, 1])
        >>> result.transfer([[5, 0, 0], [1, 0, 0], [0, 0, 0]]).tolist()
        [1, 0, 0]
        """
        return transfer_labels(self.shape, self.labels, load(other))

    def parts(self) -> list[Shape]:
        """Extract each segment as a shape of its own.

        Returns
        -------
        list of Mesh, Cloud or Graph
            The shapes in label order, with their attributes and materials.

        Examples
        --------
        >>> meshseg.Result([[0, 0, 0], [1, 0, 0], [5, 0, 0]], [0, 0, 1]).parts()
        [Cloud(2 points in 3-D), Cloud(1 points in 3-D)]
        """
        return self._record.parts()

    def isolate(self) -> Shape:
        """Extract what stands on the table, floor or ground that the method "objects" found.

        Returns
        -------
        Mesh or Cloud
            All segments that are ``"on"`` the support, as one shape with its own attributes and
            materials. Walls, the ceiling, the background and outliers are left out.

        Raises
        ------
        MeshsegError
            If the result has no support, or nothing stands on it.

        Examples
        --------
        >>> result = meshseg.segment("assets/scan.ply")
        >>> len(result.isolate()) == sum(row["size"] for row in result.segments if "on" in row)
        True
        """
        return subset(self.shape, standing_elements(self._record))

    def sized(self, size: float) -> Result:
        """Scale and orient the shape for 3D printing.

        Parameters
        ----------
        size : float
            The length of the bounding box's longest side, in millimetres.

        Returns
        -------
        Result
            A new result in millimetres, with z up, standing on the plane z = 0.

        Raises
        ------
        MeshsegError
            If `size` is not positive, or the shape cannot be scaled.

        Examples
        --------
        >>> vertices = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
        >>> faces = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]
        >>> result = meshseg.Result((vertices, faces), [0, 0, 1, 1])
        >>> round(result.sized(80).shape.vertices[:, 2].max())
        80
        """
        return result_of(scale_for_printing(self._record, size))

    def solids(self, pins: bool = False, clearance: float = 0.2) -> Result:
        """Close each segment of a mesh into a solid, for 3D printing.

        Parameters
        ----------
        pins : bool, default False
            Add a pin and a matching socket to each cut that has room for them.
        clearance : float, default 0.2
            The gap between a pin and its socket on every side, in millimetres.

        Returns
        -------
        Result
            A result on a new mesh, in which each segment is a closed solid.

        Raises
        ------
        MeshsegError
            If the shape is not a mesh, or its segments cannot be closed.

        Examples
        --------
        >>> meshseg.segment("assets/creature.obj", 2).solids().k
        2
        """
        return result_of(build_kit(self._record, SaveOptions(pins=pins, clearance=clearance)))

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        keep_colors: bool = False,
        cap: bool = False,
        keep_scene: bool | None = None,
        filaments: int | None = None,
        filament_colors: Sequence[str] | None = None,
        classify: bool = False,
        numbers: bool = False,
        pivots: bool = False,
        keep_numbers: bool | None = None,
        hide: Sequence[str | int] | None = None,
    ) -> list[Path]:
        """Write the result in the format that the file extension names.

        Parameters
        ----------
        path : str or path-like
            The output file. If it contains ``{part}`` or ``{part_name}``, one file is written
            per segment. A project (``.mseg``) or a PLY file can be reopened with `load_result`;
            a project also holds the source file, with its rig and textures.
        keep_colors : bool, default False
            Keep the shape's own colours visible instead of colouring it by segment.
        cap : bool, default False
            Close the cuts of each segment, when writing one file per segment.
        keep_scene : bool, optional
            Preserve a glTF input's scene. By default it is preserved if it is rigged or animated.
        filaments : int, optional
            Paint a 3MF file for this many filaments. With `keep_colors`, they follow the model's
            own colours or paint instead of the segments.
        filament_colors : sequence of str, optional
            Paint a 3MF file for these filaments, in slot order, such as ``["white", "#d02020"]``.
            Whatever has a colour gets the nearest of them.
        classify : bool, default False
            Write ASPRS classes in a LAS file: 2 for the ground, and 3 to 6 from "landcover".
        numbers : bool, default False
            Draw the segments' names or labels on an image.
        pivots : bool, default False
            Write a glTF file's segments as a hierarchy under the torso or body, each with its
            origin at the joint with its parent, or on its axle if it is a wheel.
        keep_numbers : bool, optional
            Write each segment's number ``segments[i]["given"]`` in place of its label. By default
            this is done only for a result that takes its segments from an example.
        hide : sequence of str or int, optional
            Leave these segments out of an image, as in `render`.

        Returns
        -------
        list of pathlib.Path
            The files written.

        Raises
        ------
        MeshsegError
            If the format or an option does not suit the result, or the file cannot be written.

        Examples
        --------
        >>> result = meshseg.Result([[0, 0, 0], [1, 0, 0], [5, 0, 0]], [0, 0, 1])
        >>> [path.name for path in result.save("result.ply")]
        ['result.ply']
        """
        options = {name: x for name, x in locals().items() if name not in ("self", "path")}
        return save_result(self._record, path, SaveOptions(**options))

    def to_trimesh(self) -> Any:
        """Convert to a trimesh object that is coloured by segment.

        Returns
        -------
        trimesh.Trimesh or trimesh.PointCloud
            A copy of the shape, with polygons triangulated.

        Raises
        ------
        MeshsegError
            If the shape is a graph or has more than three dimensions.

        Examples
        --------
        >>> meshseg.Result([[0, 0, 0], [1, 0, 0], [5, 0, 0]], [0, 0, 1]).to_trimesh().colors.shape
        (3, 4)
        """
        shape, colors = as_3d(self.shape), self._record.colors_of(self.labels)
        if isinstance(shape, Mesh):
            return exporting.mesh_to_trimesh(shape, colors)
        return exporting.points_to_trimesh(shape.points, {"color": colors})

    def to_open3d(self) -> Any:
        """Convert to an Open3D object that is coloured by segment.

        Returns
        -------
        open3d.geometry.TriangleMesh or open3d.geometry.PointCloud
            A copy of the shape, with polygons triangulated.

        Raises
        ------
        MeshsegError
            If Open3D is missing, or the shape is a graph or has more than three dimensions.

        Examples
        --------
        >>> meshseg.Result([[0, 0, 0], [1, 0, 0], [5, 0, 0]], [0, 0, 1]).to_open3d().has_colors()
        True
        """
        shape, colors = as_3d(self.shape), self._record.colors_of(self.vertex_labels)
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
        hide: Sequence[str | int] | None = None,
    ) -> Image:
        """Render the result to an image. No display is needed.

        Parameters
        ----------
        size : (int, int), default (1000, 750)
            The width and height in pixels.
        azimuth, elevation : float, optional
            The direction of the camera, in degrees. By default a view is chosen for the shape.
        up : str, optional
            The axis that points up, such as "z".
        scalars : (n,) array-like, optional
            One number per element, to display as a heat map instead of the segments.
        numbers : bool, default False
            Draw each segment's name or label on it.
        hide : sequence of str or int, optional
            Leave out the segments with these names, kinds or labels, such as ``["ceiling"]``.

        Returns
        -------
        PIL.Image.Image
            The image.

        Raises
        ------
        UsageError
            If an argument is invalid.

        Examples
        --------
        >>> meshseg.Result([[0, 0, 0], [1, 0, 0], [5, 0, 0]], [0, 0, 1]).render(size=(80, 60)).size
        (80, 60)
        """
        from meshseg._render.picture import render

        view: dict[str, Any] = {"size": size, "azimuth": azimuth, "elevation": elevation, "up": up}
        return render(self._record, scalars=scalars, numbers=numbers, hide=hide, **view)

    def show(self, *, scalars: Any = None) -> Result | None:
        """Open the interactive 3D window, or an inline 3D view in a notebook.

        Parameters
        ----------
        scalars : (n,) array-like, optional
            One number per element, to display as a heat map instead of the segments.

        Returns
        -------
        Result or None
            The result with any edits made in the window; None in a notebook.

        Raises
        ------
        MeshsegError
            If the window cannot be opened, for example because there is no display.

        Examples
        --------
        >>> edited = meshseg.segment("assets/creature.obj").show()  # doctest: +SKIP
        """
        from meshseg._window import show

        final = show(self._record, scalars=scalars)
        return None if final is None else self if final is self._record else result_of(final)

    def _repr_png_(self) -> bytes | None:
        return self.render(size=(640, 480))._repr_png_()


def result_of(record: Segmentation) -> Result:
    """Wrap an internal `Segmentation` in a public `Result`."""
    result = Result.__new__(Result)
    _attach(result, record)
    return result


def record_of(result: Result) -> Segmentation:
    """Return the `Segmentation` that a `Result` wraps."""
    return result._record


def _attach(result: Result, record: Segmentation) -> None:
    result._record, result.shape = record, record.shape
    result.labels, result.k, result.sizes = record.labels, record.k, record.sizes
