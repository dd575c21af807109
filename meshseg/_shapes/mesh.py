"""The public `Mesh` class, and the validation of its arrays."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from meshseg._arrays import Indices, Points
from meshseg._errors import MeshsegError, UsageError
from meshseg._shapes.exporting import mesh_to_open3d, mesh_to_trimesh
from meshseg._shapes.metadata import Metadata
from meshseg._shapes.polygons import Polygons
from meshseg._shapes.validation import validate_attributes

#: Number of polygons validated at a time, so that their sizes stay in the CPU cache.
_BLOCK_SIZE = 2**15


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Mesh(Polygons):
    """A polygon mesh with its attributes, in the input's order.

    ``len(mesh)`` is the number of polygons. Each parameter is also an attribute.

    Parameters
    ----------
    vertices : (n, 3) array-like
        The vertex positions, stored as float64.
    faces : (m, w) int array, or list of sequences of int, optional
        The vertex indices of each polygon. Polygons may differ in size.
    corners : (c,) int array, optional
        Instead of `faces`, the vertex indices of all polygons, concatenated. Stored as int32.
    offsets : (m + 1,) int array, optional
        With `corners`: polygon i is ``corners[offsets[i]:offsets[i + 1]]``. Stored as int64.
    vertex_data, face_data, corner_data : dict of str to array, optional
        Attributes with one row per vertex, polygon or corner. "color" (uint8 RGB or RGBA),
        "normal" and "uv" have their usual meanings; other names are passed through.
    metadata : dict, optional
        Other content of the file, such as materials, for writers to restore. Its keys are private.

    Raises
    ------
    MeshsegError
        If an array has the wrong shape, or a polygon has fewer than three corners or uses a vertex
        that is missing or not finite.

    Examples
    --------
    >>> meshseg.Mesh([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2, 3]])
    Mesh(4 vertices, 1 polygons)
    """

    kind: ClassVar[str] = "mesh"

    def __init__(
        self,
        vertices: Points,
        faces: Any = None,
        *,
        corners: Any = None,
        offsets: Any = None,
        vertex_data: dict[str, Any] | None = None,
        face_data: dict[str, Any] | None = None,
        corner_data: dict[str, Any] | None = None,
        metadata: Metadata | None = None,
    ) -> None:
        if (faces is None) == (corners is None) or (corners is None) != (offsets is None):
            raise UsageError("a mesh takes either faces, or corners and offsets")
        try:
            vertices = np.ascontiguousarray(vertices, np.float64)
            corners, offsets = (corners, offsets) if faces is None else _flatten(faces)
            corners, offsets = np.asarray(corners), np.ascontiguousarray(offsets, np.int64)
        except (TypeError, ValueError) as error:
            raise MeshsegError("vertices and faces must be arrays of numbers") from error
        _validate(vertices, corners, offsets)
        vars(self).update(
            vertices=vertices,
            corners=np.ascontiguousarray(corners, np.int32),
            offsets=offsets,
            vertex_data=validate_attributes(vertex_data or {}, len(vertices), "vertices"),
            face_data=validate_attributes(face_data or {}, len(offsets) - 1, "polygons"),
            corner_data=validate_attributes(corner_data or {}, len(corners), "corners"),
            metadata=metadata or {},
        )

    def __repr__(self) -> str:
        return f"Mesh({len(self.vertices):,} vertices, {len(self):,} polygons)"

    @property
    def faces(self) -> Indices | list[Indices]:
        """The polygons: an (m, w) array if all have w corners, else a list of arrays."""
        sizes = np.diff(self.offsets)
        if sizes.min() == sizes.max():
            return self.corners.reshape(len(self), -1)
        return np.split(self.corners, self.offsets[1:-1])

    def to_trimesh(self) -> Any:
        """Convert to a trimesh object.

        Returns
        -------
        trimesh.Trimesh
            A triangulated copy with the mesh's attributes, and its texture if it has exactly one.

        Examples
        --------
        >>> float(meshseg.Mesh([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]]).to_trimesh().area)
        0.5
        """
        return mesh_to_trimesh(self)

    def to_open3d(self) -> Any:
        """Convert to an Open3D object.

        Returns
        -------
        open3d.geometry.TriangleMesh
            A triangulated copy with the mesh's vertex colours, normals and texture coordinates.

        Raises
        ------
        MeshsegError
            If Open3D cannot be imported.

        Examples
        --------
        >>> len(meshseg.Mesh([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]]).to_open3d().triangles)
        1
        """
        return mesh_to_open3d(self)


def _flatten(faces: Any) -> tuple[Indices, Indices]:
    """Convert one row per polygon to flat corners and offsets."""
    if isinstance(faces, np.ndarray) and faces.ndim == 2:
        offsets = np.arange(len(faces) + 1)
        offsets *= faces.shape[1]
        return faces.ravel(), offsets
    sizes = np.fromiter(map(len, faces), np.int64)
    return np.concatenate(faces) if len(sizes) else sizes, np.r_[0, np.cumsum(sizes)]


def _validate(vertices: Points, corners: Indices, offsets: Indices) -> None:
    """Reject arrays that would make a compiled kernel read out of bounds."""

    def first_polygon(bad_corners: Any) -> int:
        return int(np.searchsorted(offsets, np.argmax(bad_corners), "right")) - 1

    if vertices.ndim != 2 or vertices.shape[1] != 3:
        raise MeshsegError(f"vertices must have the shape (n, 3), not {vertices.shape}")
    if len(offsets) < 2:
        raise MeshsegError("the mesh has no polygons")
    if corners.ndim != 1 or offsets[0] != 0 or offsets[-1] != len(corners):
        raise MeshsegError("the offsets must run from 0 to the number of corners")
    kind = corners.dtype.kind
    if kind not in "iu" and (kind != "f" or (corners != np.floor(corners)).any()):
        raise MeshsegError("faces must hold whole numbers: the indices of vertices")
    for start in range(0, len(offsets) - 1, _BLOCK_SIZE):
        if (sizes := np.diff(offsets[start : start + _BLOCK_SIZE + 1])).min() < 3:
            index = start + int(np.argmax(sizes < 3))
            raise MeshsegError(f"polygon {index} has fewer than three corners")
    if corners.min() < 0 or corners.max() >= len(vertices):
        is_bad = (corners < 0) | (corners >= len(vertices))
        raise MeshsegError(
            f"polygon {first_polygon(is_bad)} uses vertex index {corners[is_bad][0]}, "
            f"which is out of range: there are {len(vertices)} vertices"
        )
    if not np.isfinite(vertices).all():
        is_bad = np.asarray(~np.isfinite(vertices[corners.astype(np.int64)]).all(axis=1))
        if is_bad.any():
            index, vertex = first_polygon(is_bad), corners[is_bad][0]
            raise MeshsegError(f"polygon {index} uses vertex {vertex}, which is NaN or infinite")
