"""The arrays of a mesh, and its data by corner or by vertex."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from meshseg._arrays import Floats, Ints, distinct_rows
from meshseg._shapes.metadata import Metadata


@dataclass(frozen=True, eq=False, repr=False)
class Polygons:
    """What `Mesh` holds and describes. Its own methods rest on functions of this."""

    vertices: Floats
    corners: Ints
    offsets: Ints
    vertex_data: dict[str, Any]
    face_data: dict[str, Any]
    corner_data: dict[str, Any]
    metadata: Metadata

    def __len__(self) -> int:
        """The number of polygons."""
        return len(self.offsets) - 1


AnyMesh = TypeVar("AnyMesh", bound=Polygons)


def grouped(numbers: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct number, ascending, and the places where it stands."""
    order = np.argsort(numbers, kind="stable")
    ordered = numbers[order]
    starts = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1]][: len(order)])
    return zip(ordered[starts].tolist(), np.split(order, starts[1:]))


def at_corners(mesh: Polygons, name: str) -> Any:
    """One row of this data for each corner, wherever it is kept; None if there is none."""
    if name in mesh.corner_data:
        return mesh.corner_data[name]
    if name in mesh.vertex_data:
        return mesh.vertex_data[name][mesh.corners]
    if name in mesh.face_data:
        return np.repeat(mesh.face_data[name], np.diff(mesh.offsets), axis=0)
    return None


def at_vertices(mesh: Polygons, name: str) -> Any:
    """Corner data as one row a vertex, or None if corners disagree or there is none."""
    if name not in mesh.corner_data:
        return mesh.vertex_data.get(name)
    rows = mesh.corner_data[name]
    merged = np.zeros((len(mesh.vertices), *rows.shape[1:]), rows.dtype)
    merged[mesh.corners] = rows
    return merged if np.array_equal(merged[mesh.corners], rows) else None


def split_at_seams(mesh: AnyMesh) -> AnyMesh:
    """The same polygons with all corner data on vertices, which are doubled where it differs."""
    if not mesh.corner_data:
        return mesh
    data = {name: np.nan_to_num(rows) for name, rows in mesh.corner_data.items()}
    first, corners = distinct_rows(np.column_stack([mesh.corners, *data.values()]))
    used = mesh.corners[first]
    vertex_data = {name: rows[used] for name, rows in mesh.vertex_data.items()}
    vertex_data |= {name: rows[first] for name, rows in data.items()}
    vertices = mesh.vertices[used]
    return replace(
        mesh, vertices=vertices, corners=corners, vertex_data=vertex_data, corner_data={}
    )
