"""Evaluates surface colour: the product of the texture, material colour and vertex colour."""

import io
import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, sum_by, unique
from meshseg._errors import MeshsegError
from meshseg._extras import require
from meshseg._progress import log
from meshseg._shapes.exr import EXR_MAGIC, decode_exr
from meshseg._shapes.materials import Material, Texture, to_linear, to_srgb, unit_colors
from meshseg._shapes.polygons import Polygons, group_indices
from meshseg._shapes.triangulate import area_vectors, triangulate

#: The grey level, from 0 to 1, of a surface that has no colour.
DEFAULT_GREY = 200 / 255

#: The attributes of a Gaussian splat that hold its degree-0 spherical harmonic coefficients.
SPLAT_COLOR = ("f_dc_0", "f_dc_1", "f_dc_2")
#: The degree-0 spherical harmonic. A splat's colour is 0.5 + _SH_C0 * coefficients.
_SH_C0 = 0.5 / np.sqrt(np.pi)

#: Barycentric coordinates of the centroids of a triangle's four quarters, the middle one first.
_SAMPLE_POINTS = np.array([[2, 2, 2], [4, 1, 1], [1, 4, 1], [1, 1, 4]]) / 6


def colors_at(mesh: Polygons, corners: Indices, weights: Floats) -> Floats:
    """Sample (n, 3) sRGB colours from 0 to 1, with nearest-texel filtering.

    `corners` (n, 3) are triangles as `triangulate` returns them, and `weights` (n, 3) the
    barycentric coordinates of a point in each. A face colour applies only where the material
    gives no colour and there are no vertex or corner colours.
    """
    polygon = _polygon_indices(mesh, corners)
    colors = np.full((len(corners), 3), np.nan)
    for material, rows in by_material(mesh, polygon):
        colors[rows] = _material_colors(mesh, material, corners[rows], weights[rows])
    is_bare = np.isnan(colors[:, 0])
    if "color" in mesh.corner_data or "color" in mesh.vertex_data:
        vertex_color = _interpolate(_corner_colors(mesh, corners), weights).clip(0, 1)
        tinted = ~is_bare
        vertex_color[tinted] = to_srgb(to_linear(vertex_color[tinted]) * to_linear(colors[tinted]))
        return vertex_color
    face_color = mesh.face_data.get("color")
    colors[is_bare] = DEFAULT_GREY if face_color is None else face_color[polygon[is_bare], :3] / 255
    return colors


def texel_counts(mesh: Polygons, corners: Indices) -> Floats:
    """Return the (n,) area in texels that each triangle covers; 0 if it has no texture."""
    counts = np.zeros(len(corners))
    for material, rows in by_material(mesh, _polygon_indices(mesh, corners)):
        uv = image_coordinates(mesh, material, corners[rows])
        if uv is not None and (image := decode_texture(material.texture)) is not None:
            (a, b), (c, d) = (uv[:, 1] - uv[:, 0]).T, (uv[:, 2] - uv[:, 0]).T
            # The triangle's area in UV space, times the number of texels in the unit square.
            counts[rows] = np.abs(a * d - b * c) / 2 * image.shape[0] * image.shape[1]
    return np.nan_to_num(counts, posinf=0)


def polygon_colors(mesh: Polygons) -> Ints:
    """Return the (m, 3) uint8 mean colour of each polygon."""
    corners, polygon = triangulate(mesh)
    samples = _SAMPLE_POINTS if mesh.metadata.get("materials") else _SAMPLE_POINTS[:1]
    colors = sum(colors_at(mesh, corners, np.broadcast_to(at, corners.shape)) for at in samples)
    colors = np.asarray(colors) / len(samples)
    if len(polygon) > len(mesh):  # average each polygon's triangles by area
        areas = np.linalg.norm(area_vectors(mesh.vertices, mesh.corners[corners]), axis=1) + 1e-300
        fractions = areas / np.bincount(polygon, areas)[polygon]
        colors = sum_by(polygon, fractions[:, None] * colors, len(mesh))
    return np.rint(255 * colors).astype(np.uint8)


def point_colors(data: dict[str, Any]) -> Ints | None:
    """Return (n, 3 or 4) uint8 colours from "color" or from splat coefficients, or None."""
    if "color" in data or not all(name in data for name in SPLAT_COLOR):
        return data.get("color")
    levels = 0.5 + _SH_C0 * np.column_stack([data[name] for name in SPLAT_COLOR])
    return np.rint(255 * np.nan_to_num(levels).clip(0, 1)).astype(np.uint8)


def by_material(mesh: Polygons, polygons: Indices) -> Iterator[tuple[Material, Indices]]:
    """Yield each material that these polygons use, with its positions in `polygons`."""
    materials = mesh.metadata.get("materials", ())
    if materials and "material" in mesh.face_data:
        for index, rows in group_indices(mesh.face_data["material"][polygons]):
            if 0 <= index < len(materials):
                yield materials[index], rows


def used_materials(mesh: Polygons) -> dict[int, Material]:
    """Return the materials that at least one polygon uses, by index."""
    materials = mesh.metadata.get("materials", ())
    indices = unique(mesh.face_data.get("material", ())).tolist() if materials else ()
    return {index: materials[index] for index in indices if 0 <= index < len(materials)}


def image_coordinates(mesh: Polygons, material: Material, corners: Indices) -> Floats | None:
    """Return the corners' (..., 2) transformed UVs before wrapping, with v up; None if absent."""
    name = material.mapping.uv
    if name in mesh.corner_data:
        uv = mesh.corner_data[name][corners]
    elif name in mesh.vertex_data:
        uv = mesh.vertex_data[name][mesh.corners[corners]]
    else:
        return None
    matrix = np.reshape(material.mapping.matrix, (2, 3))
    return uv @ matrix[:, :2].T + matrix[:, 2] if uv.shape[corners.ndim :] == (2,) else None


def decode_texture(texture: Texture | None) -> Ints | None:
    """Decode to (h, w, 4) uint8, top row first; None if missing, too large or unreadable."""
    content = texture.read() if texture else None
    return _decode_image(content) if content else None


def encode_png(image: Ints) -> bytes:
    """Encode an (h, w, 3 or 4) uint8 image, top row first."""
    from PIL import Image

    encoded = io.BytesIO()
    Image.fromarray(np.ascontiguousarray(image)).save(encoded, "PNG", compress_level=3)
    return encoded.getvalue()


def warn_of_unusable_textures(mesh: Polygons) -> None:
    """Warn of each cause for which a material's plain colour stands in for its texture."""
    names_by_cause: dict[str, list[str]] = {}
    for texture in dict.fromkeys(material.texture for material in used_materials(mesh).values()):
        if texture is None or decode_texture(texture) is not None:
            continue
        content = texture.read()
        cause = "it cannot be decoded" if content else "it was not found beside the input"
        if content and content.startswith(EXR_MAGIC):
            try:
                require("OpenEXR", "exr", "reading EXR")
            except MeshsegError as error:
                cause = str(error)
        names_by_cause.setdefault(cause, []).append(texture.name)
    for cause, (name, *others) in names_by_cause.items():
        more = f" (like {len(others)} more)" if others else ""
        log.warning("the texture %r is not used%s: %s", name, more, cause)


@lru_cache(16)
def _decode_image(content: bytes) -> Ints | None:
    from PIL import Image

    try:
        if content.startswith(EXR_MAGIC):
            return decode_exr(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow warns of large images and rejects huge ones
            image: Image.Image = Image.open(io.BytesIO(content))
            if image.mode.startswith("I"):  # 16-bit grey, which `convert` would clip
                image = Image.fromarray((np.asarray(image) >> 8).astype("u1"))
            return np.asarray(image.convert("RGBA"))
    except (OSError, ValueError, SyntaxError, MeshsegError, Image.DecompressionBombError):
        return None


def wrap_texels(texels: Indices, size: int, wrap: str) -> Indices:
    """Map texel indices along one axis into `range(size)`, according to the wrap mode."""
    if wrap == "clamp":
        return texels.clip(0, size - 1)
    if wrap == "mirror":
        return np.minimum(texels % (2 * size), (-1 - texels) % (2 * size))
    return texels % size


def _polygon_indices(mesh: Polygons, corners: Indices) -> Indices:
    if len(mesh.corners) == 3 * len(mesh):
        return corners[:, 0] // 3
    return np.searchsorted(mesh.offsets, corners[:, 0], "right") - 1


def _interpolate(rows: Floats, weights: Floats) -> Floats:
    return np.einsum("ncd,nc->nd", rows, weights)


def _corner_colors(mesh: Polygons, corners: Indices) -> Floats:
    data, at = mesh.corner_data, corners
    if "color" not in data:
        data, at = mesh.vertex_data, mesh.corners[corners]
    return unit_colors({n: data[n][at] for n in ("color", "exact_color") if n in data})[..., :3]


def _material_colors(
    mesh: Polygons, material: Material, corners: Indices, weights: Floats
) -> Floats:
    """Sample the material's colour; NaN if it has neither a colour nor a usable texture."""
    color = np.clip(material.color[:3], 0, 1) if material.color else np.full(3, np.nan)
    uv = image_coordinates(mesh, material, corners) if material.texture else None
    if uv is None or (image := decode_texture(material.texture)) is None:
        return color
    coordinates = np.nan_to_num(_interpolate(uv, weights)).clip(-1e9, 1e9)
    axes = zip(coordinates.T, image.shape[1::-1], material.mapping.wrap)
    x, y = (wrap_texels(np.floor(t * size).astype(np.int64), size, wrap) for t, size, wrap in axes)
    # A (256, 3) lookup table from a texel's 8-bit value to its tinted level in each channel.
    levels: Floats = np.arange(256)[:, None] / 255 * np.ones(3)
    if material.tints and material.color:
        levels = to_srgb(to_linear(levels) * to_linear(color))
    return levels[image[len(image) - 1 - y, x, :3], np.arange(3)]
