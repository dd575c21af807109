"""Materials, textures and colour conversions.

A mesh's `face_data["material"]` indexes `metadata["materials"]`, and -1 means no material.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints


@dataclass(frozen=True)
class Texture:
    """A texture image, which is read only when needed."""

    #: The image's name in the input file.
    name: str
    #: Its file or its encoded bytes; None if it was not found.
    content: Path | bytes | None = None

    def read(self) -> bytes | None:
        """Return the encoded image, or None if it is missing."""
        try:
            return self.content.read_bytes() if isinstance(self.content, Path) else self.content
        except OSError:
            return None


@dataclass(frozen=True)
class TextureMapping:
    """How a texture is mapped onto a mesh."""

    #: The name of the vertex or corner attribute that holds the texture coordinates.
    uv: str = "uv"
    #: A row-major 2 x 3 affine transform from (u, v, 1) to image coordinates, with v up.
    matrix: tuple[float, ...] = (1, 0, 0, 0, 1, 0)
    #: The wrap modes for u and for v: "repeat", "mirror" or "clamp".
    wrap: tuple[str, ...] = ("repeat", "repeat")


@dataclass(frozen=True, eq=False)
class Material:
    """The properties that all formats share, plus the full definition in the source format."""

    name: str
    #: The base colour as sRGB and opacity, each from 0 to 1.
    color: tuple[float, ...] | None = None
    #: The base colour texture.
    texture: Texture | None = None
    #: The statements of an MTL file, each with the image that it refers to, if any.
    mtl: tuple[tuple[str, Texture | None], ...] = ()
    #: A glTF material, with `(Texture, sampler)` in place of each texture index.
    gltf: dict[str, Any] | None = None
    #: The UV set, transform and wrap modes of `texture`.
    mapping: TextureMapping = TextureMapping()
    #: Whether `color` multiplies the texture, as in glTF, or is only a fallback for it.
    tints: bool = False


def extra_texture_maps(material: Material) -> list[str]:
    """List the source format's names for texture maps other than the base colour map."""
    maps = [(statement.split()[0], image) for statement, image in material.mtl if image]
    queue = list((material.gltf or {}).items())
    for key, value in queue:
        if isinstance(value, dict):
            queue += value.items()
            if isinstance(value.get("index"), tuple):
                maps.append((key, value["index"][0]))
    return [name for name, image in maps if image != material.texture]


def to_linear(srgb: Any) -> Floats:
    """Convert sRGB levels from 0 to 1 to linear light. Shapes store sRGB; glTF stores linear."""
    srgb = np.clip(srgb, 0, None)
    return np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)


def to_srgb(linear: Any) -> Floats:
    """Convert linear light to sRGB levels, the inverse of `to_linear`."""
    linear = np.clip(linear, 0, None)
    return np.where(linear <= 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055)


def color_data(values: Any, full: float | None = None) -> dict[str, Any]:
    """Return the uint8 attribute "color", plus "exact_color" (0 to 1) if 8 bits lose precision.

    `full` is the value of full brightness. By default it is the least of 1, 255 and 65535 that
    fits the values.
    """
    values = np.asarray(values)
    if values.dtype == np.uint8:
        return {"color": values.copy()}
    # In 8-bit levels. An 8-bit colour that was printed with four decimals is within 0.02.
    tolerance = 0.02 if values.dtype.kind == "f" else 1e-9
    values = np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0)
    if full is None:
        maximum = values.max(initial=0)
        full = 1 if maximum < 2 else 255 if maximum < 256 else 65535
    levels = values * (255 / full)
    color = np.clip(np.rint(levels), 0, 255).astype(np.uint8)
    if np.abs(levels - color).max(initial=0) < tolerance:
        return {"color": color}
    return {"color": color, "exact_color": (values / full).astype(np.float32)}


def unit_colors(data: dict[str, Any]) -> Any:
    """Return the colours in an attribute table from 0 to 1, at the best available precision."""
    return data["exact_color"] if "exact_color" in data else data["color"] / 255


def plain_material(name: str, color: Ints) -> Material:
    """Make an opaque, untextured material from a uint8 colour."""
    return Material(name, (*(np.asarray(color[:3]) / 255).round(6).tolist(), 1.0))
