"""Per-element colours and scalar attributes of a shape, for display in place of its segments."""

import numpy as np

from meshseg._arrays import Array, Floats, Ints
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.appearance import point_colors, polygon_colors
from meshseg._shapes.attributes import has_own_colors
from meshseg._shapes.polygons import at_corners


def input_colors(shape: Shape) -> Ints | None:
    """Return RGB (elements, 3) from the file's colours, materials and textures, or None."""
    if not isinstance(shape, Mesh | Cloud) or not has_own_colors(shape):
        return None
    colors = point_colors(shape.point_data) if isinstance(shape, Cloud) else polygon_colors(shape)
    return None if colors is None else colors[:, :3]


def scalar_names(shape: Shape) -> list[str]:
    """List the attributes that can be shown as a heat map: numeric, scalar and not constant."""
    columns = (column for table in _attribute_tables(shape) for column in table.items())
    return list(dict.fromkeys(name for name, values in columns if _is_varying_scalar(values)))


def get_scalars(shape: Shape, name: str) -> Floats:
    """Return one of `scalar_names` per element. A polygon gets the mean over its corners."""
    if isinstance(shape, Mesh):
        sums = np.add.reduceat(at_corners(shape, name), shape.offsets[:-1], dtype=np.float64)
        return (sums.T / np.diff(shape.offsets)).T
    return _attribute_tables(shape)[0][name].astype(np.float64)


def _attribute_tables(shape: Shape) -> list[dict[str, Array]]:
    if isinstance(shape, Mesh):
        return [shape.face_data, shape.vertex_data]
    return [shape.point_data if isinstance(shape, Cloud) else shape.node_data]


def _is_varying_scalar(values: Array) -> bool:
    return values.ndim == 1 and values.dtype.kind in "fiub" and bool((values != values[0]).any())
