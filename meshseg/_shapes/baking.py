"""Texture baking, for formats that support only one UV set and an untinted, repeating image."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, concatenated_ranges
from meshseg._shapes.appearance import (
    DEFAULT_GREY,
    decode_texture,
    encode_png,
    image_coordinates,
    polygon_colors,
    used_materials,
    wrap_texels,
)
from meshseg._shapes.materials import Material, Texture, TextureMapping, to_linear, to_srgb
from meshseg._shapes.mesh import Mesh
from meshseg._shapes.polygons import at_corners, at_vertices, group_indices

#: How far a clamped image may be padded on each side, in multiples of its size. Beyond that, the
#: UV coordinates are clamped instead.
_MAX_MARGIN = 2


def bake_textures(
    mesh: Mesh, native: Callable[[Material], object] = lambda _: False, images: bool = True
) -> Mesh:
    """Return a mesh that looks the same, with texture transforms baked into the attribute "uv".

    If `images` is true, tints and the clamp and mirror wrap modes are also baked into new images.
    Materials for which `native` returns true are left alone, because the format supports them.
    """
    plain = TextureMapping()
    textured = {i: m for i, m in used_materials(mesh).items() if m.texture and not native(m)}
    to_bake = {i for i, m in textured.items() if m.mapping != plain or _tint(m)}
    if not to_bake:
        return mesh
    materials, uv, has_new_uv = list(mesh.metadata["materials"]), _corner_uv(mesh), False
    for index, polygons in group_indices(mesh.face_data["material"]):
        if index in to_bake:
            material, corners = materials[index], _corner_indices(mesh, polygons)
            if (coordinates := image_coordinates(mesh, material, corners)) is None:
                continue
            material = replace(material, mapping=TextureMapping(wrap=material.mapping.wrap))
            if images:
                material, coordinates = _bake_image(material, coordinates)
            has_new_uv |= not np.array_equal(uv[corners], coordinates, equal_nan=True)
            materials[index], uv[corners] = material, coordinates
    mesh = replace(mesh, metadata=mesh.metadata | {"materials": tuple(materials)})
    return _with_uv(mesh, uv) if has_new_uv else mesh


def texture_all_polygons(mesh: Mesh) -> Mesh:
    """If some polygons are textured, texture the rest with an atlas of their flat colours."""
    indices = mesh.face_data.get("material", np.full(len(mesh), -1))
    textured = [index for index, material in used_materials(mesh).items() if material.texture]
    untextured = np.flatnonzero(~np.isin(indices, textured))
    if not textured or len(untextured) == 0 or at_corners(mesh, "uv") is None:
        return mesh
    materials, has_vertex_colors = mesh.metadata["materials"], "color" in mesh.vertex_data
    colors = polygon_colors(replace(mesh, vertex_data={}, corner_data={}))[untextured]
    if has_vertex_colors:  # white texels leave the vertex colours unchanged
        colors[(colors == round(255 * DEFAULT_GREY)).all(axis=1)] = 255
    palette, texel = np.unique(colors, axis=0, return_inverse=True)
    side = int(np.ceil(np.sqrt(len(palette))))
    # A square atlas with a block of 4 x 4 texels per colour, and the UV of each polygon's block.
    image = np.resize(palette, (side, side, 3))[::-1].repeat(4, axis=0).repeat(4, axis=1)
    block_uv = (np.stack([texel.ravel() % side, texel.ravel() // side], axis=1) + 0.5) / side
    uv, indices = _corner_uv(mesh), indices.copy()
    sizes = np.diff(mesh.offsets)[untextured]
    uv[_corner_indices(mesh, untextured)] = block_uv.repeat(sizes, axis=0)
    indices[untextured] = len(materials)
    materials = (*materials, Material("colors", texture=Texture("colors.png", encode_png(image))))
    metadata, face_data = mesh.metadata | {"materials": materials}, {"material": indices}
    return _with_uv(replace(mesh, face_data=mesh.face_data | face_data, metadata=metadata), uv)


def _corner_indices(mesh: Mesh, polygons: Indices) -> Indices:
    starts = mesh.offsets[polygons]
    return concatenated_ranges(starts, mesh.offsets[polygons + 1] - starts)


def _corner_uv(mesh: Mesh) -> Floats:
    uv = at_corners(mesh, "uv")
    return np.full((len(mesh.corners), 2), np.nan) if uv is None else uv.astype(np.float64)


def _with_uv(mesh: Mesh, uv: Floats) -> Mesh:
    """Store per-corner UVs, on the vertices if they were there before and have no seams."""
    others = {name: rows for name, rows in mesh.vertex_data.items() if name != "uv"}
    on_corners = replace(mesh, vertex_data=others, corner_data=mesh.corner_data | {"uv": uv})
    if "uv" in mesh.corner_data or (merged := at_vertices(on_corners, "uv")) is None:
        return on_corners
    return replace(mesh, vertex_data=mesh.vertex_data | {"uv": merged})


def _tint(material: Material) -> tuple[float, ...] | None:
    """Return the RGB factor that multiplies the texture, or None if it has no effect."""
    tint = material.color[:3] if material.tints and material.color else None
    return tint if tint != (1, 1, 1) else None


def _bake_image(material: Material, uv: Floats) -> tuple[Material, Floats]:
    """Bake the tint and wrap modes into a repeating image; return the new material and UVs."""
    finite_uv = np.nan_to_num(uv, nan=0.5, posinf=0.5, neginf=0.5)
    covered = []  # for u and for v, the range of old coordinates that the new image covers
    for low, high, wrap in zip(finite_uv.min(axis=0), finite_uv.max(axis=0), material.mapping.wrap):
        if wrap == "repeat" or (low >= 0 and high <= 1):
            covered.append((0.0, 1.0))
        elif wrap == "mirror":
            covered.append((0.0, 2.0))
        else:  # clamp: rounded to eighths, so that a mesh's parts usually share one image
            low, high = np.floor(8 * low - 0.1) / 8, np.ceil(8 * high + 0.1) / 8
            low, high = np.clip(low, -_MAX_MARGIN, 0), np.clip(high, 1, 1 + _MAX_MARGIN)
            covered.append((float(low), float(high)))
    needs_baking = covered != [(0, 1)] * 2 or _tint(material)
    image = decode_texture(material.texture) if needs_baking else None
    if image is None:
        return material, uv
    assert material.texture is not None
    sizes, uv = image.shape[1::-1], uv.copy()
    texels = [(int(np.floor(a * n)), int(np.ceil(b * n))) for (a, b), n in zip(covered, sizes)]
    for axis, size, (start, end), wrap in zip(uv.T, sizes, texels, material.mapping.wrap):
        if (start, end) != (0, size):
            inside = (start + 0.01, end - 0.01) if wrap == "clamp" else (-np.inf, np.inf)
            axis[:] = ((axis * size).clip(*inside) - start) / (end - start)
    wraps = material.mapping.wrap
    content = _resample_image(material.texture.read(), tuple(texels), wraps, _tint(material))
    color = material.color and (1.0, 1.0, 1.0, material.color[3])
    texture = Texture(material.texture.name, content)
    return replace(material, color=color, texture=texture, mapping=TextureMapping()), uv


@lru_cache(16)  # the parts of a mesh usually need the same image
def _resample_image(content: bytes, texels: Any, wraps: Any, tint: Any) -> bytes:
    """Encode the given x and y texel ranges of a wrapped image as a tinted PNG."""
    image = decode_texture(Texture("", content))
    assert image is not None
    axes = zip(texels, image.shape[1::-1], wraps)
    x, y = (wrap_texels(np.arange(*run), size, wrap) for run, size, wrap in axes)
    image = image[len(image) - 1 - y[::-1]][:, x]
    for channel, factor in enumerate(tint or ()):
        levels = to_srgb(to_linear(np.arange(256) / 255) * to_linear(np.clip(factor, 0, 1)))
        image[..., channel] = np.rint(255 * levels).astype(np.uint8)[image[..., channel]]
    return encode_png(image if image[..., 3].min() < 255 else image[..., :3])
