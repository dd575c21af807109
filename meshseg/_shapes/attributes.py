"""Access to a shape's attributes, and transformation and concatenation of shapes."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Mask, Points, concatenated_ranges, dot, unit
from meshseg._errors import MeshsegError
from meshseg._shapes import Cloud, Graph, Mesh, Shape
from meshseg._shapes.appearance import SPLAT_COLOR
from meshseg._shapes.exporting import pad_to_3d
from meshseg._shapes.materials import unit_colors
from meshseg._shapes.metadata import Metadata
from meshseg._shapes.polygons import Polygons

#: Fill values for an attribute that only some of the concatenated shapes have. The default is 0.
_FILL_VALUES = {"color": 255, "exact_color": 1, "material": -1, "object": -1, "group": -1}


def positions(shape: Mesh | Cloud) -> Points:
    """Return a mesh's vertices or a cloud's points."""
    return shape.vertices if isinstance(shape, Mesh) else shape.points


def position_data(shape: Mesh | Cloud) -> dict[str, Any]:
    """Return the attributes that have one row per vertex or point."""
    return shape.vertex_data if isinstance(shape, Mesh) else shape.point_data


def has_own_colors(shape: Shape) -> bool:
    """Return whether the shape has colours or materials."""
    if isinstance(shape, Cloud):
        return "color" in shape.point_data or set(SPLAT_COLOR) <= set(shape.point_data)
    if isinstance(shape, Graph):
        return False
    tables = (shape.vertex_data, shape.face_data, shape.corner_data)
    return any("color" in data for data in tables) or bool(shape.metadata.get("materials"))


def transform_mesh(mesh: Mesh, matrix: Floats) -> Mesh:
    """Apply a 4 x 4 matrix. A reflection also reverses the winding, to keep faces outward."""
    return (
        mesh
        if np.array_equal(matrix, np.eye(4))
        else concatenate_meshes([mesh], mesh.metadata, [matrix])
    )


def concatenate_meshes(
    meshes: Sequence[Polygons], metadata: Metadata, matrices: Any = None
) -> Mesh:
    """Concatenate meshes without welding, applying an optional 4 x 4 matrix to each."""
    matrices = np.tile(np.eye(4), (len(meshes), 1, 1)) if matrices is None else np.array(matrices)
    vertices, vertex_data = _to_world([(m.vertices, m.vertex_data) for m in meshes], matrices)
    counts, corner_counts = list(map(len, meshes)), [len(mesh.corners) for mesh in meshes]
    corners = np.concatenate([mesh.corners for mesh in meshes], dtype=np.int32, casting="unsafe")
    if len(meshes) > 1:
        first_vertex = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes[:-1])], dtype=np.int32)
        corners += first_vertex.repeat(corner_counts)
    if len(corners) == 3 * sum(counts):
        offsets = np.arange(0, len(corners) + 1, 3)
    else:
        offsets = np.cumsum(np.concatenate([[0], *(np.diff(mesh.offsets) for mesh in meshes)]))
    corner_data = _stack_attributes([mesh.corner_data for mesh in meshes], corner_counts)
    _transform_directions(corner_data, corner_counts, matrices)
    if (is_mirrored := np.linalg.det(matrices[:, :3, :3]) < 0).any():
        # Reverse the corners of mirrored polygons, so that they keep facing outward.
        rewound = np.flatnonzero(is_mirrored.repeat(counts))
        starts, sizes = offsets[rewound], np.diff(offsets)[rewound]
        targets = concatenated_ranges(starts, sizes)
        sources = np.repeat(2 * starts + sizes - 1, sizes) - targets
        for rows in (corners, *corner_data.values()):
            rows[targets] = rows[sources]
    return Mesh(
        vertices,
        corners=corners,
        offsets=offsets,
        vertex_data=vertex_data,
        face_data=_stack_attributes([mesh.face_data for mesh in meshes], counts),
        corner_data=corner_data,
        metadata=metadata,
    )


def concatenate_clouds(placed: Sequence[tuple[Cloud, Floats]]) -> Cloud:
    """Concatenate clouds, applying a 4 x 4 matrix to each."""
    if not placed:
        raise MeshsegError("the scene holds no triangles and no points")
    matrices = np.array([matrix for _, matrix in placed])
    points, data = _to_world([(cloud.points, cloud.point_data) for cloud, _ in placed], matrices)
    return Cloud(points, point_data=data)


def cofactors(linear: Floats) -> Floats:
    """Return the (n, 3, 3) normal matrices of linear maps: inverse transposes, up to scale."""
    rows = np.cross(linear[:, [1, 2, 0]], linear[:, [2, 0, 1]])
    return rows * np.where(dot(rows[:, 0], linear[:, 0]) < 0, -1, 1)[:, None, None]


def _to_world(
    instances: Sequence[tuple[Points, dict[str, Any]]], matrices: Floats
) -> tuple[Points, dict[str, Any]]:
    """Concatenate the instances' positions and attributes, in world coordinates."""
    counts = [len(points) for points, _ in instances]
    world = np.concatenate([points for points, _ in instances], dtype=np.float64)
    for index, rows in _rows_to_transform(counts, matrices != np.eye(4)):
        world[rows] = world[rows] @ matrices[index, :3, :3].T + matrices[index, :3, 3]
    data = _stack_attributes([data for _, data in instances], counts)
    _transform_directions(data, counts, matrices)
    return world, data


def _rows_to_transform(counts: Sequence[int], differs: Mask) -> list[tuple[int, slice]]:
    """Return the index and row range of each instance whose (n, i, j) mask has a true entry."""
    starts = [0, *accumulate(counts)]
    indices = np.flatnonzero(differs.any(axis=(1, 2))).tolist()
    return [(index, slice(starts[index], starts[index + 1])) for index in indices]


def _transform_directions(data: dict[str, Any], counts: Sequence[int], matrices: Floats) -> None:
    """Transform the concatenated normals and tangents in place."""
    linear = matrices[:, :3, :3]
    runs = _rows_to_transform(counts, linear != np.eye(3))
    if runs and "normal" in data:
        normal_matrices = cofactors(linear)
        for index, rows in runs:
            data["normal"][rows] = unit(data["normal"][rows] @ normal_matrices[index].T)
    if runs and "tangent" in data:
        for index, rows in runs:
            data["tangent"][rows, :3] = unit(data["tangent"][rows, :3] @ linear[index].T)
        data["tangent"][(np.linalg.det(linear) < 0).repeat(counts), 3] *= -1  # the handedness


def _stack_attributes(tables: Sequence[dict[str, Any]], counts: Sequence[int]) -> dict[str, Any]:
    """Concatenate attribute tables of `counts` rows, padding missing attributes and columns."""
    if any("exact_color" in table for table in tables):
        tables = [t | {"exact_color": unit_colors(t)} if "color" in t else t for t in tables]
    columns: dict[str, list[tuple[int, Any]]] = {}
    for table, start in zip(tables, [0, *accumulate(counts)]):
        for name, rows in table.items():
            columns.setdefault(name, []).append((start, rows))
    merged = {}
    for name, present in columns.items():
        widths = {rows.shape[1:] for _, rows in present}
        if len(present) == len(tables) and len(widths) == 1:
            merged[name] = np.concatenate([rows for _, rows in present])
            continue
        dtype = np.result_type(*{rows.dtype for _, rows in present})
        merged[name] = np.full((sum(counts), *max(widths)), _FILL_VALUES.get(name, 0)).astype(dtype)
        for start, rows in present:
            merged[name][start:][tuple(map(slice, rows.shape))] = rows
    return merged


def as_3d(shape: Shape) -> Mesh | Cloud:
    """Return the shape in 3-D, padding 1-D and 2-D points with zeros."""
    if isinstance(shape, Graph):
        raise MeshsegError("a graph has no positions in space")
    if isinstance(shape, Mesh) or shape.points.shape[1] == 3:
        return shape
    return replace(shape, points=pad_to_3d(shape.points))
