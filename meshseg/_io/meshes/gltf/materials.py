"""glTF's materials as ours. Its colours are linear, and its v runs down the image."""

from collections.abc import Callable
from typing import Any

import numpy as np

from meshseg._shapes.materials import Material, Texture, TextureMapping, to_srgb

_WRAPS = {33071: "clamp", 33648: "mirror"}
_FLIP = np.array([[1, 0, 0], [0, -1, 1], [0, 0, 1]])


def read_materials(
    entries: list[Any], item: Callable[[str, Any], Any], image: Callable[[int], Texture]
) -> tuple[Material, ...]:
    """The materials of a file, in which `item(kind, index)` and `image(index)` look things up."""

    def resolved(value: Any, key: str = "") -> Any:
        if not isinstance(value, dict) or key == "extras":
            return value
        value = {name: resolved(each, name) for name, each in value.items()}
        if key.endswith("Texture") and "index" in value:
            texture = item("textures", value["index"])
            places = (texture, *texture.get("extensions", {}).values())
            found = [image(place["source"]) for place in places if "source" in place]
            sampler = item("samplers", texture["sampler"]) if "sampler" in texture else {}
            value["index"] = (found[0] if found else Texture("missing"), sampler)
        return value

    return tuple(_material(resolved(entry), number) for number, entry in enumerate(entries))


def _material(entry: dict[str, Any], number: int) -> Material:
    base = entry.get("pbrMetallicRoughness", {})
    older = entry.get("extensions", {}).get("KHR_materials_pbrSpecularGlossiness", {})
    factor = base.get("baseColorFactor") or older.get("diffuseFactor") or (1, 1, 1, 1)
    opacity = 1.0 if entry.get("alphaMode", "OPAQUE") == "OPAQUE" else float(factor[3])
    red, green, blue = to_srgb(np.array(factor[:3], np.float64)).round(6).tolist()
    name, color = str(entry.get("name") or f"material_{number}"), (red, green, blue, opacity)
    reference = base.get("baseColorTexture") or older.get("diffuseTexture") or {}
    if "index" not in reference:
        return Material(name, color, gltf=entry)
    return Material(name, color, reference["index"][0], (), entry, _mapping(reference), True)


def _mapping(reference: dict[str, Any]) -> TextureMapping:
    moved = reference.get("extensions", {}).get("KHR_texture_transform", {})
    angle, matrix = float(moved.get("rotation", 0)), np.eye(3)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    matrix[:2, :2], matrix[:2, 2] = turn * moved.get("scale", 1), moved.get("offset", 0)
    # Of the sets of coordinates, only the first is turned to run upward when it is read.
    which = moved.get("texCoord", reference.get("texCoord", 0))
    name, matrix = (
        (f"texcoord_{which}", _FLIP @ matrix) if which else ("uv", _FLIP @ matrix @ _FLIP)
    )
    sampler = reference["index"][1]
    wrap = tuple(_WRAPS.get(sampler.get(side), "repeat") for side in ("wrapS", "wrapT"))
    return TextureMapping(name, tuple(matrix[:2].ravel().tolist()), wrap)
