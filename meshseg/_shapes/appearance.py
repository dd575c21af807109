"""The colour that a shape shows at a point: its texture, times its material's, times its own."""

import io
import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, unique
from meshseg._shapes.materials import Material, Texture, to_linear, to_srgb, unit_colors
from meshseg._shapes.polygons import Polygons, grouped
from meshseg._shapes.triangulate import area_vectors, triangulate

#: What has no colour at all is this grey.
PLAIN = 200 / 255

#: A Gaussian splat's colour is 0.5 plus these three times the constant spherical harmonic.
SPLAT_COLOR, _HARMONIC = ("f_dc_0", "f_dc_1", "f_dc_2"), 0.5 / np.sqrt(np.pi)

#: Barycentric places that divide a triangle evenly: the middles of its four quarters.
_QUARTERS = np.array([[2, 2, 2], [4, 1, 1], [1, 4, 1], [1, 1, 4]]) / 6


def colors_at(mesh: Polygons, corners: Ints, weights: Floats) -> Floats:
    """(n, 3) sRGB from 0 to 1, at the nearest texel.

    `corners` (n, 3) are triangles as `triangulate` gives them, and `weights` (n, 3) a barycentric
    place in each. A polygon's own colour counts only where its material gives none.
    """
    polygon = _polygon_of(mesh, corners)
    colors = np.full((len(corners), 3), np.nan)
    for material, rows in by_material(mesh, polygon):
        colors[rows] = _material_colors(mesh, material, corners[rows], weights[rows])
    bare = np.isnan(colors[:, 0])
    if "color" in mesh.corner_data or "color" in mesh.vertex_data:
        own = _between(_colors_of(mesh, corners), weights).clip(0, 1)
        own[~bare] = to_srgb(to_linear(own[~bare]) * to_linear(colors[~bare]))
        return own
    flat = mesh.face_data.get("color")
    colors[bare] = PLAIN if flat is None else flat[polygon[bare], :3] / 255
    return colors


def texel_counts(mesh: Polygons, corners: Ints) -> Floats:
    """(n,): the area of each of these triangles on its texture, in texels; 0 with no texture."""
    counts = np.zeros(len(corners))
    for material, rows in by_material(mesh, _polygon_of(mesh, corners)):
        uv = image_coordinates(mesh, material, corners[rows])
        if uv is not None and (image := pixels(material.texture)) is not None:
            (a, b), (c, d) = (uv[:, 1] - uv[:, 0]).T, (uv[:, 2] - uv[:, 0]).T
            counts[rows] = np.abs(a * d - b * c) / 2 * image.shape[0] * image.shape[1]
    return np.nan_to_num(counts, posinf=0)


def polygon_colors(mesh: Polygons) -> Ints:
    """(m, 3) uint8: the mean colour that each polygon shows."""
    corners, polygon = triangulate(mesh)
    places = _QUARTERS if mesh.metadata.get("materials") else _QUARTERS[:1]
    colors = sum(colors_at(mesh, corners, np.broadcast_to(at, corners.shape)) for at in places)
    colors = np.asarray(colors) / len(places)
    if len(polygon) > len(mesh):
        areas = np.linalg.norm(area_vectors(mesh.vertices, mesh.corners[corners]), axis=1) + 1e-300
        shares = areas / np.bincount(polygon, areas)[polygon]
        colors = np.stack([np.bincount(polygon, shares * each) for each in colors.T], axis=1)
    return np.rint(255 * colors).astype(np.uint8)


def vertex_colors(mesh: Polygons) -> Ints:
    """(n, 3) uint8: the colour that each vertex shows, in one of its polygons."""
    corner = np.full(len(mesh.vertices), -1)
    corner[mesh.corners] = np.arange(len(mesh.corners))
    triangles = np.repeat(corner[corner >= 0, None], 3, axis=1)
    colors = np.full((len(corner), 3), PLAIN)
    colors[corner >= 0] = colors_at(mesh, triangles, np.full(triangles.shape, 1 / 3))
    return np.rint(255 * colors).astype(np.uint8)


def point_colors(data: dict[str, Any]) -> Ints | None:
    """(n, 3 or 4) uint8: the colours in a cloud's data, a Gaussian splat's too; or None."""
    if "color" in data or not all(name in data for name in SPLAT_COLOR):
        return data.get("color")
    levels = 0.5 + _HARMONIC * np.column_stack([data[name] for name in SPLAT_COLOR])
    return np.rint(255 * np.nan_to_num(levels).clip(0, 1)).astype(np.uint8)


def by_material(mesh: Polygons, polygons: Ints) -> Iterator[tuple[Material, Ints]]:
    """Each material on these polygons, and where among them it is."""
    materials = mesh.metadata.get("materials", ())
    if materials and "material" in mesh.face_data:
        for number, rows in grouped(mesh.face_data["material"][polygons]):
            if 0 <= number < len(materials):
                yield materials[number], rows


def used_materials(mesh: Polygons) -> dict[int, Material]:
    """The materials that some polygon has, by their numbers."""
    materials = mesh.metadata.get("materials", ())
    numbers = unique(mesh.face_data.get("material", ())).tolist() if materials else ()
    return {number: materials[number] for number in numbers if 0 <= number < len(materials)}


def image_coordinates(mesh: Polygons, material: Material, corners: Ints) -> Floats | None:
    """(..., 2): where corners lie on the material's texture, before wrapping; v runs upward."""
    name = material.mapping.uv
    if name in mesh.corner_data:
        uv = mesh.corner_data[name][corners]
    elif name in mesh.vertex_data:
        uv = mesh.vertex_data[name][mesh.corners[corners]]
    else:
        return None
    matrix = np.reshape(material.mapping.matrix, (2, 3))
    return uv @ matrix[:, :2].T + matrix[:, 2] if uv.shape[corners.ndim :] == (2,) else None


def pixels(texture: Texture | None) -> Ints | None:
    """(h, w, 4) uint8, top row first; None if the image is missing, too large or unknown."""
    content = texture.read() if texture else None
    return _decoded(content) if content else None


@lru_cache(16)
def _decoded(content: bytes) -> Ints | None:
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of large images; Pillow refuses the very large
            image = Image.open(io.BytesIO(content))
            if image.mode.startswith("I"):  # 16 bits of grey, which `convert` would clip
                return np.asarray(
                    Image.fromarray((np.asarray(image) >> 8).astype("u1")).convert("RGBA")
                )
            return np.asarray(image.convert("RGBA"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        return None


def wrapped(texels: Ints, size: int, wrap: str) -> Ints:
    """Places along one side of an image, brought inside it."""
    if wrap == "clamp":
        return texels.clip(0, size - 1)
    if wrap == "mirror":
        return np.minimum(texels % (2 * size), (-1 - texels) % (2 * size))
    return texels % size


def _polygon_of(mesh: Polygons, corners: Ints) -> Ints:
    if len(mesh.corners) == 3 * len(mesh):
        return corners[:, 0] // 3
    return np.searchsorted(mesh.offsets, corners[:, 0], "right") - 1


def _between(rows: Floats, weights: Floats) -> Floats:
    return np.einsum("ncd,nc->nd", rows, weights)


def _colors_of(mesh: Polygons, corners: Ints) -> Floats:
    on_corners = "color" in mesh.corner_data
    data, at = (
        (mesh.corner_data, corners) if on_corners else (mesh.vertex_data, mesh.corners[corners])
    )
    return unit_colors({n: data[n][at] for n in ("color", "exact_color") if n in data})[..., :3]


def _material_colors(mesh: Polygons, material: Material, corners: Ints, weights: Floats) -> Any:
    """NaN if it has neither a colour nor a texture that can be shown."""
    color = np.clip(material.color[:3], 0, 1) if material.color else np.full(3, np.nan)
    uv = image_coordinates(mesh, material, corners) if material.texture else None
    if uv is None or (image := pixels(material.texture)) is None:
        return color
    places = np.nan_to_num(_between(uv, weights)).clip(-1e9, 1e9)
    x, y = (
        wrapped(np.floor(along * size).astype(np.int64), size, wrap)
        for along, size, wrap in zip(places.T, image.shape[1::-1], material.mapping.wrap)
    )
    levels = np.arange(256)[:, None] / 255 * np.ones(3)
    if material.tints and material.color:
        levels = to_srgb(to_linear(levels) * to_linear(color))
    return levels[image[len(image) - 1 - y, x, :3], np.arange(3)]
