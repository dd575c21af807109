"""Between glTF's materials and ours. Its colours are linear, and its v runs down the image."""

import io
from typing import Any

import numpy as np

from meshseg._io.losses import leave_behind
from meshseg._io.meshes.gltf.asset import Asset
from meshseg._io.meshes.gltf.builder import Builder
from meshseg._io.meshes.gltf.extensions import TRANSFORM
from meshseg._io.target import image_suffix
from meshseg._shapes.materials import Material, Texture, TextureMapping, to_linear, to_srgb

_WRAPS = {33071: "clamp", 33648: "mirror"}
_FLIP = np.array([[1, 0, 0], [0, -1, 1], [0, 0, 1]])


def read_materials(asset: Asset) -> tuple[Material, ...]:
    """The materials of a file."""

    def image(index: int) -> Texture:
        asset.item("images", index)
        return asset.images[index]

    def resolved(value: Any, key: str = "") -> Any:
        if not isinstance(value, dict) or key == "extras":
            return value
        value = {name: resolved(each, name) for name, each in value.items()}
        if key.endswith("Texture") and "index" in value:
            texture = asset.item("textures", value["index"])
            places = (texture, *texture.get("extensions", {}).values())
            found = [image(place["source"]) for place in places if "source" in place]
            sampler = asset.item("samplers", texture["sampler"]) if "sampler" in texture else {}
            value["index"] = (found[0] if found else Texture("missing"), sampler)
        return value

    entries = asset.tree.get("materials", ())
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
    moved = reference.get("extensions", {}).get(TRANSFORM, {})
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


def add_material(builder: Builder, material: Material, textured: bool = True) -> int:
    """Its index in the file. Only a mesh with coordinates for it can be `textured`."""
    key = material, textured or material.gltf is not None or material.texture is None
    if key not in builder.known:
        entry = _linked(builder, material.gltf or _described(material, textured))
        builder.known[key] = builder.add("materials", entry)
    return builder.known[key]


def _described(material: Material, textured: bool) -> dict[str, Any]:
    base: dict[str, Any] = {"metallicFactor": 0, "roughnessFactor": 0.7}
    *color, opacity = np.clip(material.color or (1, 1, 1, 1), 0, 1).tolist()
    if material.texture and material.texture.content is None:
        _leave(material.texture)
    elif material.texture and textured:
        codes = {wrap: code for code, wrap in _WRAPS.items()}
        wraps = zip(("wrapS", "wrapT"), material.mapping.wrap)
        sampler = {side: codes[wrap] for side, wrap in wraps if wrap in codes}
        base["baseColorTexture"] = {"index": (material.texture, sampler)}
        color = color if material.tints else [1, 1, 1]
    if (factor := [*to_linear(color).round(6).tolist(), opacity]) != [1] * 4:
        base["baseColorFactor"] = factor
    entry = {"name": material.name, "pbrMetallicRoughness": base, "doubleSided": True}
    cut_out = any(
        s.lower().split()[0] == "map_d" and t == material.texture for s, t in material.mtl
    )
    return entry | ({"alphaMode": "BLEND"} if opacity < 1 or cut_out else {})


def _leave(texture: Texture) -> None:
    leave_behind(f"the texture {texture.name!r}, which is missing or unreadable")


def _linked(builder: Builder, entry: dict[str, Any]) -> dict[str, Any]:
    """Part of a material, with its textures added to the file; missing ones are left out."""
    linked = {}
    for key, value in entry.items():
        if isinstance(value, dict) and key != "extras":
            value = _linked(builder, value)
            for name in value if key == "extensions" else ():
                builder.uses(name)
            if isinstance(value.get("index"), tuple):
                texture, sampler = value["index"]
                if (source := _add_image(builder, texture)) is None:
                    continue
                sampled = {"sampler": builder.add("samplers", sampler)} if sampler else {}
                value["index"] = builder.add("textures", {"source": source} | sampled)
        linked[key] = value
    return linked


def _add_image(builder: Builder, texture: Texture) -> int | None:
    if texture not in builder.known:
        content = _as_png_or_jpeg(texture)
        builder.known[texture] = builder.add("images", builder.image(content)) if content else None
    return builder.known[texture]


def _as_png_or_jpeg(texture: Texture) -> bytes | None:
    content = texture.read() or b""
    if image_suffix(content) in (".png", ".jpg"):
        return content
    from PIL import Image

    try:
        encoded = io.BytesIO()
        Image.open(io.BytesIO(content)).convert("RGBA").save(encoded, "PNG")
    except (OSError, ValueError, Image.DecompressionBombError):
        _leave(texture)
        return None
    return encoded.getvalue()
