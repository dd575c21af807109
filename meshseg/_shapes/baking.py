"""Textures for formats that know only one set of coordinates and a plain, repeating image."""

import io
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, spans
from meshseg._shapes.appearance import (
    PLAIN,
    image_coordinates,
    pixels,
    polygon_colors,
    used_materials,
    wrapped,
)
from meshseg._shapes.materials import Material, Texture, TextureMapping, to_linear, to_srgb
from meshseg._shapes.mesh import Mesh
from meshseg._shapes.polygons import at_corners, at_vertices, grouped

#: A clamped image is extended by at most this many times its size on each side; beyond that,
#: the coordinates themselves are clamped.
_MARGIN = 2


def baked(
    mesh: Mesh, native: Callable[[Material], object] = lambda _: False, images: bool = True
) -> Mesh:
    """A mesh that looks the same, in which each texture lies on `uv` as it stands.

    With `images`, tints and all wrapping but repetition go into new images. The materials that
    are `native` to the format at hand are left alone.
    """
    plain = TextureMapping()
    changing = {
        number
        for number, each in used_materials(mesh).items()
        if each.texture and not native(each) and (each.mapping != plain or _tint(each))
    }
    if not changing:
        return mesh
    materials, uv, moved = list(mesh.metadata["materials"]), _corner_uv(mesh), False
    for number, polygons in grouped(mesh.face_data["material"]):
        if number in changing:
            material, corners = materials[number], _corners_of(mesh, polygons)
            if (places := image_coordinates(mesh, material, corners)) is None:
                continue
            material = replace(material, mapping=TextureMapping(wrap=material.mapping.wrap))
            if images:
                material, places = _with_plain_image(material, places)
            moved |= not np.array_equal(uv[corners], places, equal_nan=True)
            materials[number], uv[corners] = material, places
    mesh = replace(mesh, metadata=mesh.metadata | {"materials": tuple(materials)})
    return _with_uv(mesh, uv) if moved else mesh


def all_textured(mesh: Mesh) -> Mesh:
    """If some polygons have a texture, the others get one too: a strip of their plain colours."""
    which = mesh.face_data.get("material", np.full(len(mesh), -1))
    textured = [number for number, each in used_materials(mesh).items() if each.texture]
    bare = np.flatnonzero(~np.isin(which, textured))
    if not textured or len(bare) == 0 or at_corners(mesh, "uv") is None:
        return mesh
    materials, multiplied = mesh.metadata["materials"], "color" in mesh.vertex_data
    colors = polygon_colors(replace(mesh, vertex_data={}, corner_data={}))[bare]
    if multiplied:  # the vertices' colours are to show as they are
        colors[(colors == round(255 * PLAIN)).all(axis=1)] = 255
    palette, texel = np.unique(colors, axis=0, return_inverse=True)
    side = int(np.ceil(np.sqrt(len(palette))))
    image = np.resize(palette, (side, side, 3))[::-1].repeat(4, axis=0).repeat(4, axis=1)
    places = (np.stack([texel.ravel() % side, texel.ravel() // side], axis=1) + 0.5) / side
    uv, which = _corner_uv(mesh), which.copy()
    uv[_corners_of(mesh, bare)] = places.repeat(np.diff(mesh.offsets)[bare], axis=0)
    which[bare] = len(materials)
    materials = (*materials, Material("colors", texture=Texture("colors.png", _png(image))))
    metadata, face_data = mesh.metadata | {"materials": materials}, {"material": which}
    return _with_uv(replace(mesh, face_data=mesh.face_data | face_data, metadata=metadata), uv)


def _corners_of(mesh: Mesh, polygons: Ints) -> Ints:
    starts = mesh.offsets[polygons]
    return spans(starts, mesh.offsets[polygons + 1] - starts)


def _corner_uv(mesh: Mesh) -> Floats:
    uv = at_corners(mesh, "uv")
    return np.full((len(mesh.corners), 2), np.nan) if uv is None else uv.astype(np.float64)


def _with_uv(mesh: Mesh, uv: Floats) -> Mesh:
    """The coordinates go on the vertices, if they were there and still agree."""
    others = {name: rows for name, rows in mesh.vertex_data.items() if name != "uv"}
    moved = replace(mesh, vertex_data=others, corner_data=mesh.corner_data | {"uv": uv})
    if "uv" in mesh.corner_data or (merged := at_vertices(moved, "uv")) is None:
        return moved
    return replace(mesh, vertex_data=mesh.vertex_data | {"uv": merged})


def _tint(material: Material) -> tuple[float, ...] | None:
    tint = material.color[:3] if material.tints and material.color else None
    return tint if tint != (1, 1, 1) else None


def _with_plain_image(material: Material, places: Floats) -> tuple[Material, Floats]:
    """The material with an image that only repeats, and the same places on that image."""
    known = np.nan_to_num(places, nan=0.5, posinf=0.5, neginf=0.5)
    covered = []  # along u and v, the stretch of the old image's plane that the new one shows
    for low, high, wrap in zip(known.min(axis=0), known.max(axis=0), material.mapping.wrap):
        if wrap == "repeat" or (low >= 0 and high <= 1):
            covered.append((0.0, 1.0))
        elif wrap == "mirror":
            covered.append((0.0, 2.0))
        else:  # in eighths, so that the parts of a mesh mostly share one image
            low, high = np.floor(8 * low - 0.1) / 8, np.ceil(8 * high + 0.1) / 8
            covered.append((float(np.clip(low, -_MARGIN, 0)), float(np.clip(high, 1, 1 + _MARGIN))))
    changes = covered != [(0, 1)] * 2 or _tint(material)
    image = pixels(material.texture) if changes else None
    if image is None:
        return material, places
    assert material.texture is not None
    sizes, places = image.shape[1::-1], places.copy()
    texels = [(int(np.floor(a * n)), int(np.ceil(b * n))) for (a, b), n in zip(covered, sizes)]
    for along, size, (start, end), wrap in zip(places.T, sizes, texels, material.mapping.wrap):
        if (start, end) != (0, size):
            inside = (start + 0.01, end - 0.01) if wrap == "clamp" else (-np.inf, np.inf)
            along[:] = ((along * size).clip(*inside) - start) / (end - start)
    how = tuple(texels), material.mapping.wrap, _tint(material)
    content = _redrawn(material.texture.read(), *how)
    color = material.color and (1.0, 1.0, 1.0, material.color[3])
    texture = Texture(material.texture.name, content)
    return replace(material, color=color, texture=texture, mapping=TextureMapping()), places


@lru_cache(16)  # each part of a mesh asks for the same
def _redrawn(content: bytes, texels: Any, wraps: Any, tint: Any) -> bytes:
    image = pixels(Texture("", content))
    assert image is not None
    x, y = (wrapped(np.arange(*run), *how) for run, *how in zip(texels, image.shape[1::-1], wraps))
    image = image[len(image) - 1 - y[::-1]][:, x]
    for channel, factor in enumerate(tint or ()):
        levels = to_srgb(to_linear(np.arange(256) / 255) * to_linear(np.clip(factor, 0, 1)))
        image[..., channel] = np.rint(255 * levels).astype(np.uint8)[image[..., channel]]
    return _png(image if image[..., 3].min() < 255 else image[..., :3])


def _png(image: Ints) -> bytes:
    from PIL import Image

    encoded = io.BytesIO()
    Image.fromarray(np.ascontiguousarray(image)).save(encoded, "PNG", compress_level=3)
    return encoded.getvalue()
