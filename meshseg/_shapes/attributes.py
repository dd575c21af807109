"""The data that comes with a shape: where it is kept, and moving and joining shapes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats, spans, unit
from meshseg._errors import MeshsegError
from meshseg._shapes import Cloud, Graph, Mesh, Shape
from meshseg._shapes.appearance import SPLAT_COLOR
from meshseg._shapes.exporting import three_coordinates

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
    if np.array_equal(matrix, np.eye(4)):
        return mesh
    linear = matrix[:3, :3]
    order: Any = slice(None)
    if np.linalg.det(linear) < 0:
        starts, sizes = mesh.offsets[:-1], np.diff(mesh.offsets)
        order = np.repeat(2 * starts + sizes - 1, sizes) - spans(starts, sizes)
    return replace(
        mesh,
        vertices=mesh.vertices @ linear.T + matrix[:3, 3],
        corners=mesh.corners[order],
        vertex_data=_turned(mesh.vertex_data, linear),
        corner_data={name: rows[order] for name, rows in mesh.corner_data.items()},
    )


def _turned(data: dict[str, Any], linear: Floats) -> dict[str, Any]:
    """The data with its directions under a 3 x 3 matrix."""
    data, mirrors = dict(data), np.linalg.det(linear) < 0
    if "normal" in data:
        cofactors = np.cross(linear[[1, 2, 0]], linear[[2, 0, 1]]) * (-1 if mirrors else 1)
        data["normal"] = unit(data["normal"] @ cofactors.T).astype(data["normal"].dtype)
    if "tangent" in data:
        along, side = data["tangent"][:, :3], data["tangent"][:, 3:]
        turned = np.hstack([unit(along @ linear.T), -side if mirrors else side])
        data["tangent"] = turned.astype(along.dtype)
    return data


def joined(meshes: Sequence[Mesh], metadata: dict[str, Any]) -> Mesh:
    """Several meshes as one, each keeping its own vertices."""
    counts = [len(mesh.vertices) for mesh in meshes]
    corners = [mesh.corners + start for mesh, start in zip(meshes, np.cumsum([0, *counts]))]
    return Mesh(
        np.vstack([mesh.vertices for mesh in meshes]),
        corners=np.concatenate(corners),
        offsets=np.cumsum(np.concatenate([[0], *(np.diff(mesh.offsets) for mesh in meshes)])),
        vertex_data=_stacked([mesh.vertex_data for mesh in meshes], counts),
        face_data=_stacked([mesh.face_data for mesh in meshes], list(map(len, meshes))),
        corner_data=_stacked([mesh.corner_data for mesh in meshes], list(map(len, corners))),
        metadata=metadata,
    )


def joined_clouds(placed: Sequence[tuple[Cloud, Floats]]) -> Cloud:
    """Several clouds as one, each moved by its 4 x 4 matrix."""
    if not placed:
        raise MeshsegError("the scene holds no triangles and no points")
    points = [cloud.points @ matrix[:3, :3].T + matrix[:3, 3] for cloud, matrix in placed]
    tables = [_turned(cloud.point_data, matrix[:3, :3]) for cloud, matrix in placed]
    return Cloud(np.vstack(points), point_data=_stacked(tables, list(map(len, points))))


def _stacked(tables: Sequence[dict[str, Any]], counts: Sequence[int]) -> dict[str, Any]:
    """Tables of `counts` rows, end to end, with all the data that any of them has."""
    if any("exact_color" in table for table in tables):
        tables = [
            {"exact_color": table["color"] / 255} | table if "color" in table else table
            for table in tables
        ]
    whole = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        present = [table[name] for table in tables if name in table]
        width = max(rows.shape[1:] for rows in present)
        kind = np.result_type(*{rows.dtype for rows in present})
        whole[name] = np.full((sum(counts), *width), _ABSENT.get(name, 0)).astype(kind)
        for table, start in zip(tables, np.cumsum([0, *counts])):
            if name in table:
                whole[name][start:][tuple(map(slice, table[name].shape))] = table[name]
    return whole


def in_space(shape: Shape) -> Mesh | Cloud:
    """The shape with three coordinates: points on a line or a plane get zeros."""
    if isinstance(shape, Graph):
        raise MeshsegError("a graph has no positions in space")
    if isinstance(shape, Mesh) or shape.points.shape[1] == 3:
        return shape
    return replace(shape, points=three_coordinates(shape.points))
