"""The data that comes with a shape: where it is kept, and moving and joining shapes."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Mask, dot, spans, unit
from meshseg._errors import MeshsegError
from meshseg._shapes import Cloud, Graph, Mesh, Shape
from meshseg._shapes.appearance import SPLAT_COLOR
from meshseg._shapes.exporting import three_coordinates
from meshseg._shapes.materials import unit_colors
from meshseg._shapes.metadata import Metadata
from meshseg._shapes.polygons import Polygons

#: What fills the rows of a mesh that lacks data which another has. Anything else gets 0.
_ABSENT = {"color": 255, "exact_color": 1, "material": -1, "object": -1, "group": -1}


def positions(shape: Mesh | Cloud) -> Floats:
    """The vertices or the points."""
    return shape.vertices if isinstance(shape, Mesh) else shape.points


def position_data(shape: Mesh | Cloud) -> dict[str, Any]:
    """The data with one row a vertex or point."""
    return shape.vertex_data if isinstance(shape, Mesh) else shape.point_data


def has_own_colors(shape: Shape) -> bool:
    """Whether the shape came with colours or materials."""
    if not isinstance(shape, Mesh):
        return isinstance(shape, Cloud) and (
            "color" in shape.point_data or set(SPLAT_COLOR) <= set(shape.point_data)
        )
    tables = (shape.vertex_data, shape.face_data, shape.corner_data)
    return any("color" in data for data in tables) or bool(shape.metadata.get("materials"))


def transformed(mesh: Mesh, matrix: Floats) -> Mesh:
    """The mesh moved by a 4 x 4 matrix. A mirror image is rewound, to keep facing outward."""
    return mesh if np.array_equal(matrix, np.eye(4)) else joined([mesh], mesh.metadata, [matrix])


def joined(meshes: Sequence[Polygons], metadata: Metadata, matrices: Any = None) -> Mesh:
    """Several meshes as one, each keeping its own vertices, and moved as by `transformed`."""
    matrices = np.tile(np.eye(4), (len(meshes), 1, 1)) if matrices is None else np.array(matrices)
    vertices, vertex_data = _placed([(m.vertices, m.vertex_data) for m in meshes], matrices)
    counts, lengths = list(map(len, meshes)), [len(mesh.corners) for mesh in meshes]
    corners = np.concatenate([mesh.corners for mesh in meshes], dtype=np.int32, casting="unsafe")
    if len(meshes) > 1:
        firsts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes[:-1])], dtype=np.int32)
        corners += firsts.repeat(lengths)
    if len(corners) == 3 * sum(counts):
        offsets = np.arange(0, len(corners) + 1, 3)
    else:
        offsets = np.cumsum(np.concatenate([[0], *(np.diff(mesh.offsets) for mesh in meshes)]))
    corner_data = _turned(_stacked([m.corner_data for m in meshes], lengths), lengths, matrices)
    if (mirrored := np.linalg.det(matrices[:, :3, :3]) < 0).any():
        rewound = np.flatnonzero(mirrored.repeat(counts))
        starts, sizes = offsets[rewound], np.diff(offsets)[rewound]
        places = spans(starts, sizes)
        for rows in (corners, *corner_data.values()):
            rows[places] = rows[np.repeat(2 * starts + sizes - 1, sizes) - places]
    return Mesh(
        vertices,
        corners=corners,
        offsets=offsets,
        vertex_data=vertex_data,
        face_data=_stacked([mesh.face_data for mesh in meshes], counts),
        corner_data=corner_data,
        metadata=metadata,
    )


def joined_clouds(placed: Sequence[tuple[Cloud, Floats]]) -> Cloud:
    """Several clouds as one, each moved by its 4 x 4 matrix."""
    if not placed:
        raise MeshsegError("the scene holds no triangles and no points")
    matrices = np.array([matrix for _, matrix in placed])
    points, data = _placed([(cloud.points, cloud.point_data) for cloud, _ in placed], matrices)
    return Cloud(points, point_data=data)


def cofactors(linear: Floats) -> Floats:
    """(n, 3, 3): what takes normals where these matrices take points, up to their lengths."""
    rows = np.cross(linear[:, [1, 2, 0]], linear[:, [2, 0, 1]])
    return rows * np.where(dot(rows[:, 0], linear[:, 0]) < 0, -1, 1)[:, None, None]


def _placed(
    pieces: Sequence[tuple[Floats, dict[str, Any]]], matrices: Floats
) -> tuple[Floats, dict[str, Any]]:
    """The positions of all pieces in the world, and their data."""
    counts = [len(points) for points, _ in pieces]
    whole = np.concatenate([points for points, _ in pieces], dtype=np.float64)
    for piece, rows in _runs(counts, matrices != np.eye(4)):
        whole[rows] = whole[rows] @ matrices[piece, :3, :3].T + matrices[piece, :3, 3]
    return whole, _turned(_stacked([data for _, data in pieces], counts), counts, matrices)


def _runs(counts: Sequence[int], differs: Mask) -> list[tuple[int, slice]]:
    """The pieces whose matrix differs anywhere, each with its rows."""
    starts = [0, *accumulate(counts)]
    pieces = np.flatnonzero(differs.any(axis=(1, 2))).tolist()
    return [(piece, slice(starts[piece], starts[piece + 1])) for piece in pieces]


def _turned(data: dict[str, Any], counts: Sequence[int], matrices: Floats) -> dict[str, Any]:
    """The data of all pieces, with its directions turned in place."""
    linear = matrices[:, :3, :3]
    runs = _runs(counts, linear != np.eye(3))
    if runs and "normal" in data:
        turns = cofactors(linear)
        for piece, rows in runs:
            data["normal"][rows] = unit(data["normal"][rows] @ turns[piece].T)
    if runs and "tangent" in data:
        for piece, rows in runs:
            data["tangent"][rows, :3] = unit(data["tangent"][rows, :3] @ linear[piece].T)
        data["tangent"][(np.linalg.det(linear) < 0).repeat(counts), 3] *= -1
    return data


def _stacked(tables: Sequence[dict[str, Any]], counts: Sequence[int]) -> dict[str, Any]:
    """Copies of tables of `counts` rows, end to end, with all the data that any of them has."""
    if any("exact_color" in table for table in tables):
        tables = [
            table | {"exact_color": unit_colors(table)} if "color" in table else table
            for table in tables
        ]
    columns: dict[str, list[tuple[int, Any]]] = {}
    for table, start in zip(tables, [0, *accumulate(counts)]):
        for name, rows in table.items():
            columns.setdefault(name, []).append((start, rows))
    whole = {}
    for name, present in columns.items():
        widths = {rows.shape[1:] for _, rows in present}
        if len(present) == len(tables) and len(widths) == 1:
            whole[name] = np.concatenate([rows for _, rows in present])
            continue
        kind = np.result_type(*{rows.dtype for _, rows in present})
        whole[name] = np.full((sum(counts), *max(widths)), _ABSENT.get(name, 0)).astype(kind)
        for start, rows in present:
            whole[name][start:][tuple(map(slice, rows.shape))] = rows
    return whole


def in_space(shape: Shape) -> Mesh | Cloud:
    """The shape with three coordinates: points on a line or a plane get zeros."""
    if isinstance(shape, Graph):
        raise MeshsegError("a graph has no positions in space")
    if isinstance(shape, Mesh) or shape.points.shape[1] == 3:
        return shape
    return replace(shape, points=three_coordinates(shape.points))
