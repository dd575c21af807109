"""What a shape brought with it that can be shown: its own colours, and its numbers."""

import io
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.attributes import has_own_colors
from meshseg._shapes.materials import Texture
from meshseg._shapes.polygons import at_corners


def own_colors(shape: Shape) -> Ints | None:
    """(elements, 3) uint8: the file's colours, materials and textures; None if it has none."""
    if not isinstance(shape, Mesh | Cloud) or not has_own_colors(shape):
        return None
    if isinstance(shape, Cloud):
        return shape.point_data["color"][:, :3]
    painted = at_corners(shape, "color")
    if painted is not None:
        return _by_polygon(shape, painted[:, :3]).astype(np.uint8)
    colors = np.full((len(shape), 3), 200, np.uint8)
    uv = at_corners(shape, "uv")
    middles = (
        None if uv is None else np.nan_to_num(_by_polygon(shape, uv[:, :2]), posinf=0, neginf=0)
    )
    for index, material in enumerate(shape.metadata["materials"]):
        uses = np.broadcast_to(shape.face_data.get("material", -1) == index, len(shape))
        image = _pixels(material.texture)
        if image is not None and middles is not None:
            x, y = (middles[uses] % 1 * image.shape[1::-1]).astype(int).T
            colors[uses] = image[::-1][y % len(image), x % image.shape[1]]  # v runs upward
        elif material.color is not None:
            colors[uses] = 255 * np.clip(material.color[:3], 0, 1)
    return colors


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


def _pixels(texture: Texture | None) -> Ints | None:
    from PIL import Image

    encoded = texture.read() if texture else None
    try:
        return np.array(Image.open(io.BytesIO(encoded or b"")).convert("RGB"))
    except OSError:  # missing, or in a format that Pillow does not know
        return None
