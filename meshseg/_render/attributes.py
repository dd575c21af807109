"""What a shape brought with it that can be shown: its own colours, and its numbers."""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.appearance import point_colors, polygon_colors
from meshseg._shapes.attributes import has_own_colors
from meshseg._shapes.polygons import at_corners


def own_colors(shape: Shape) -> Ints | None:
    """(elements, 3) uint8: the file's colours, materials and textures; None if it has none."""
    if not isinstance(shape, Mesh | Cloud) or not has_own_colors(shape):
        return None
    colors = point_colors(shape.point_data) if isinstance(shape, Cloud) else polygon_colors(shape)
    return None if colors is None else colors[:, :3]


def scalar_names(shape: Shape) -> list[str]:
    """The names of the shape's data that is one number a row."""
    names = (name for table in _tables(shape) for name, rows in table.items() if _is_scalar(rows))
    return list(dict.fromkeys(names))


def scalars_named(shape: Shape, name: str) -> Floats:
    """(elements,): one of `scalar_names`; a polygon has the mean of its corners."""
    if isinstance(shape, Mesh):
        return _by_polygon(shape, at_corners(shape, name))
    return _tables(shape)[0][name].astype(np.float64)


def _tables(shape: Shape) -> list[dict[str, Any]]:
    if isinstance(shape, Mesh):
        return [shape.face_data, shape.vertex_data]
    return [shape.point_data if isinstance(shape, Cloud) else shape.node_data]


def _is_scalar(rows: Any) -> bool:
    return rows.ndim == 1 and rows.dtype.kind in "fiub" and bool((rows != rows[0]).any())


def _by_polygon(mesh: Mesh, rows: Any) -> Floats:
    sums = np.add.reduceat(rows, mesh.offsets[:-1], dtype=np.float64)
    return (sums.T / np.diff(mesh.offsets)).T
