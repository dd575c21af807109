"""How a mesh looks. `face_data["material"]` indexes `metadata["materials"]`; -1 is none."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints


@dataclass(frozen=True)
class Texture:
    """An image: its name in the input, and its file or its bytes if it could be found."""

    name: str
    content: Path | bytes | None = None

    def read(self) -> bytes | None:
        """The encoded image, or None if it is missing."""
        try:
            return self.content.read_bytes() if isinstance(self.content, Path) else self.content
        except OSError:
            return None


@dataclass(frozen=True)
class TextureMapping:
    """How a texture lies on a mesh.

    Attributes
    ----------
    uv : the name of the vertex or corner data that holds its coordinates
    matrix : two rows of three, which take (u, v, 1) to a place on the image, with v upward
    wrap : for u and for v, "repeat", "mirror" or "clamp"
    """

    uv: str = "uv"
    matrix: tuple[float, ...] = (1, 0, 0, 0, 1, 0)
    wrap: tuple[str, ...] = ("repeat", "repeat")


@dataclass(frozen=True, eq=False)
class Material:
    """What every format can say of a material, and the whole of what its own format said.

    Attributes
    ----------
    color : sRGB and opacity from 0 to 1, or None
    texture : the image that gives the colour, or None
    mtl : the statements of an MTL file, each with the image that ends it, if any
    gltf : a glTF material, with `(Texture, sampler)` in place of each texture's index
    mapping : how the texture lies
    tints : whether the colour multiplies the texture, as in glTF, or only stands in for it
    """

    name: str
    color: tuple[float, ...] | None = None
    texture: Texture | None = None
    mtl: tuple[tuple[str, Texture | None], ...] = ()
    gltf: dict[str, Any] | None = None
    mapping: TextureMapping = TextureMapping()
    tints: bool = False


def further_maps(material: Material) -> list[str]:
    """The names, in its own format, of a material's images other than that of its colour."""
    maps = [(statement.split()[0], image) for statement, image in material.mtl if image]
    waiting = list((material.gltf or {}).items())
    for key, value in waiting:
        if isinstance(value, dict):
            waiting += value.items()
            if isinstance(value.get("index"), tuple):
                maps.append((key, value["index"][0]))
    return [name for name, image in maps if image != material.texture]


def to_linear(srgb: Any) -> Floats:
    """Levels from 0 to 1 as amounts of light. Our colours are sRGB; glTF's are linear."""
    srgb = np.clip(srgb, 0, None)
    return np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)


def to_srgb(linear: Any) -> Floats:
    """The inverse of `to_linear`."""
    linear = np.clip(linear, 0, None)
    return np.where(linear <= 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055)


def color_data(values: Any, full: float | None = None) -> dict[str, Any]:
    """`color` as uint8, and `exact_color` (0 to 1) too if eight bits would lose something.

    `full` is the value of full brightness; by default the least of 1, 255 and 65535 that fits.
    """
    values = np.asarray(values)
    if values.dtype == np.uint8:
        return {"color": values.copy()}
    slack = 0.02 if values.dtype.kind == "f" else 1e-9  # levels; four decimals come within 0.02
    values = np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0)
    if full is None:
        top = values.max(initial=0)
        full = 1 if top < 2 else 255 if top < 256 else 65535
    levels = values * (255 / full)
    color = np.clip(np.rint(levels), 0, 255).astype(np.uint8)
    if np.abs(levels - color).max(initial=0) < slack:
        return {"color": color}
    return {"color": color, "exact_color": (values / full).astype(np.float32)}


def unit_colors(data: dict[str, Any]) -> Any:
    """The colours in `data` from 0 to 1, as exactly as they are known."""
    return data["exact_color"] if "exact_color" in data else data["color"] / 255


def plain_material(name: str, color: Ints) -> Material:
    """A material of one uint8 colour."""
    return Material(name, (*(np.asarray(color[:3]) / 255).round(6).tolist(), 1.0))
