"""The arrays of a polygon mesh, and conversion of attributes between corners and vertices."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from meshseg._arrays import Indices, Labels, Points, distinct_rows
from meshseg._shapes.metadata import Metadata


@dataclass(frozen=True, eq=False, repr=False)
class Polygons:
    """The fields of `Mesh`, which documents them.

    This base class lets the functions that `Mesh` calls take a mesh without a circular import.
    """

    vertices: Points
    corners: Indices
    offsets: Indices
    vertex_data: dict[str, Any]
    face_data: dict[str, Any]
    corner_data: dict[str, Any]
    metadata: Metadata

    def __len__(self) -> int:
        """The number of polygons."""
        return len(self.offsets) - 1


AnyMesh = TypeVar("AnyMesh", bound=Polygons)


def group_indices(labels: Labels) -> Iterator[tuple[int, Indices]]:
    """Iterate over the distinct labels in ascending order, each with the indices that have it."""
    order = np.argsort(labels, kind="stable")
    ordered = labels[order]
    starts = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1]][: len(order)])
    return zip(ordered[starts].tolist(), np.split(order, starts[1:]))


def at_corners(mesh: Polygons, name: str) -> Any:
    """Return a corner, vertex or face attribute with one row per corner; None if it is absent."""
    if name in mesh.corner_data:
        return mesh.corner_data[name]
    if name in mesh.vertex_data:
        return mesh.vertex_data[name][mesh.corners]
    if name in mesh.face_data:
        return np.repeat(mesh.face_data[name], np.diff(mesh.offsets), axis=0)
    return None


def at_vertices(mesh: Polygons, name: str) -> Any:
    """Return a corner or vertex attribute per vertex; None if it is absent or has seams."""
    if name not in mesh.corner_data:
        return mesh.vertex_data.get(name)
    rows = mesh.corner_data[name]
    merged = np.zeros((len(mesh.vertices), *rows.shape[1:]), rows.dtype)
    merged[mesh.corners] = rows
    return merged if np.array_equal(merged[mesh.corners], rows) else None


def split_at_seams(mesh: AnyMesh) -> AnyMesh:
    """Move all corner attributes to the vertices, duplicating vertices along seams."""
    if not mesh.corner_data:
        return mesh
    data = {name: np.nan_to_num(rows) for name, rows in mesh.corner_data.items()}
    # Each distinct combination of a vertex and its corner attributes becomes a new vertex.
    first, corners = distinct_rows(np.column_stack([mesh.corners, *data.values()]))
    used = mesh.corners[first]
    vertex_data = {name: rows[used] for name, rows in mesh.vertex_data.items()}
    vertex_data |= {name: rows[first] for name, rows in data.items()}
    geometry: dict[str, Any] = {"vertices": mesh.vertices[used], "corners": corners}
    return replace(mesh, vertex_data=vertex_data, corner_data={}, **geometry)
