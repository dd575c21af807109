"""A polygon mesh, as its file holds it."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._errors import MeshsegError, UsageError
from meshseg._shapes.exporting import mesh_to_open3d, mesh_to_trimesh
from meshseg._shapes.metadata import Metadata
from meshseg._shapes.polygons import Polygons
from meshseg._shapes.rows import checked_rows

#: Polygons that are checked at a time, so that their sizes stay in the processor's cache.
_BLOCK = 2**15


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Mesh(Polygons):
    """Vertices and polygons, in the input's order, with all that came with them.

    `Mesh(vertices, faces)` takes an (m, 3) or (m, 4) array, or a list of polygons of any sizes.
    `corners` and `offsets` can be given in place of `faces`.

    Attributes
    ----------
    vertices : (n, 3) float64
    corners : (c,) int32
        The vertex at each corner, polygon after polygon.
    offsets : (m + 1,) int64
        Polygon i has the corners `offsets[i]:offsets[i + 1]`.
    vertex_data, face_data, corner_data : dict of arrays
        One row for each vertex, polygon or corner. `color` (uint8, RGB or RGBA), `normal` and `uv`
        have those meanings; other names are the file's own.
    metadata : dict
        What else the file held, such as materials, for the writers to hand back.
        What is under `whole` refers to rows by number, so a part leaves it out.
    """

    kind: ClassVar[str] = "mesh"

    def __init__(
        self,
        vertices: Any,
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
        _check(vertices, corners, offsets)
        vars(self).update(
            vertices=vertices,
            corners=np.ascontiguousarray(corners, np.int32),
            offsets=offsets,
            vertex_data=checked_rows(vertex_data or {}, len(vertices), "vertices"),
            face_data=checked_rows(face_data or {}, len(offsets) - 1, "polygons"),
            corner_data=checked_rows(corner_data or {}, len(corners), "corners"),
            metadata=metadata or {},
        )

    def __repr__(self) -> str:
        return f"Mesh({len(self.vertices):,} vertices, {len(self):,} polygons)"

    @property
    def faces(self) -> Ints | list[Ints]:
        """The polygons: an (m, w) array if all have w corners, else a list of arrays."""
        sizes = np.diff(self.offsets)
        if sizes.min() == sizes.max():
            return self.corners.reshape(len(self), -1)
        return np.split(self.corners, self.offsets[1:-1])

    def to_trimesh(self) -> Any:
        """A `trimesh.Trimesh`; polygons become triangles."""
        return mesh_to_trimesh(self)

    def to_open3d(self) -> Any:
        """An Open3D `TriangleMesh`; polygons become triangles."""
        return mesh_to_open3d(self)


def _flatten(faces: Any) -> tuple[Ints, Ints]:
    """Corners and offsets, from one row a polygon."""
    if isinstance(faces, np.ndarray) and faces.ndim == 2:
        offsets = np.arange(len(faces) + 1)
        offsets *= faces.shape[1]
        return faces.ravel(), offsets
    sizes = np.fromiter(map(len, faces), np.int64)
    return np.concatenate(faces) if len(sizes) else sizes, np.r_[0, np.cumsum(sizes)]


def _check(vertices: Floats, corners: Ints, offsets: Ints) -> None:
    """Refuse what would send a kernel outside its arrays."""

    def polygon(bad_corners: Any) -> int:
        return int(np.searchsorted(offsets, np.argmax(bad_corners), "right")) - 1

    if vertices.ndim != 2 or vertices.shape[1] != 3:
        raise MeshsegError(f"vertices must have the shape (n, 3), not {vertices.shape}")
    if len(offsets) < 2:
        raise MeshsegError("the mesh has no polygons")
    if corners.ndim != 1 or offsets[0] != 0 or offsets[-1] != len(corners):
        raise MeshsegError("the offsets must run from 0 to the number of corners")
    if corners.dtype.kind not in "iu" and (
        corners.dtype.kind != "f" or (corners != np.floor(corners)).any()
    ):
        raise MeshsegError("faces must hold whole numbers: the indices of vertices")
    for start in range(0, len(offsets) - 1, _BLOCK):
        if (sizes := np.diff(offsets[start : start + _BLOCK + 1])).min() < 3:
            raise MeshsegError(
                f"polygon {start + np.argmax(sizes < 3)} has fewer than three corners"
            )
    if corners.min() < 0 or corners.max() >= len(vertices):
        bad = (corners < 0) | (corners >= len(vertices))
        raise MeshsegError(
            f"polygon {polygon(bad)} uses vertex index {corners[bad][0]}, which is out of range: "
            f"there are {len(vertices)} vertices"
        )
    if not np.isfinite(vertices).all():
        bad = np.asarray(~np.isfinite(vertices[corners.astype(np.int64)]).all(axis=1))
        if bad.any():
            raise MeshsegError(
                f"polygon {polygon(bad)} uses vertex {corners[bad][0]}, which is NaN or infinite"
            )
