"""Converts between glTF's materials and meshseg's.

glTF's colours are linear and its v runs down the image; meshseg uses sRGB, with v running up.
`Material.gltf` keeps the original JSON, in which each texture's `index` is replaced by the pair
(Texture, sampler), so that the material can be written to another file.
"""

import io
from typing import Any

import numpy as np

from meshseg._io.losses import report_loss
from meshseg._io.meshes.gltf.asset import Asset, Json
from meshseg._io.meshes.gltf.builder import Builder
from meshseg._io.meshes.gltf.extensions import TEXTURE_TRANSFORM
from meshseg._io.target import image_suffix
from meshseg._shapes.appearance import decode_texture
from meshseg._shapes.materials import Material, Texture, TextureMapping, to_linear, to_srgb

#: The wrap mode of each OpenGL code in a sampler. Any other code means "repeat".
_WRAP_MODES = {33071: "clamp", 33648: "mirror"}
#: Maps (u, v, 1) to (u, 1 - v, 1).
_FLIP_V = np.array([[1, 0, 0], [0, -1, 1], [0, 0, 1]])


def read_materials(asset: Asset) -> tuple[Material, ...]:
    """Convert all the materials of an asset, in their order."""

    def image(index: int) -> Texture:
        asset.item("images", index)  # checks the index
        return asset.images[index]

    def resolve_textures(value: Any, key: str = "") -> Any:
        if not isinstance(value, dict) or key == "extras":
            return value
        value = {name: resolve_textures(child, name) for name, child in value.items()}
        if key.endswith("Texture") and "index" in value:
            texture = asset.item("textures", value["index"])
            # Extensions supply the image in other formats, such as WebP.
            entries = (texture, *texture.get("extensions", {}).values())
            images = [image(entry["source"]) for entry in entries if "source" in entry]
            sampler = asset.item("samplers", texture["sampler"]) if "sampler" in texture else {}
            value["index"] = (images[0] if images else Texture("missing"), sampler)
        return value

    entries = enumerate(asset.tree.get("materials", ()))
    return tuple(_from_json(resolve_textures(entry), index) for index, entry in entries)


def _from_json(entry: Json, index: int) -> Material:
    pbr = entry.get("pbrMetallicRoughness", {})
    legacy = entry.get("extensions", {}).get("KHR_materials_pbrSpecularGlossiness", {})
    factor = pbr.get("baseColorFactor") or legacy.get("diffuseFactor") or (1, 1, 1, 1)
    opacity = 1.0 if entry.get("alphaMode", "OPAQUE") == "OPAQUE" else float(factor[3])
    red, green, blue = to_srgb(np.array(factor[:3], np.float64)).round(6).tolist()
    name, color = str(entry.get("name") or f"material_{index}"), (red, green, blue, opacity)
    info = pbr.get("baseColorTexture") or legacy.get("diffuseTexture") or {}
    if "index" not in info:
        return Material(name, color, gltf=entry)
    return Material(name, color, info["index"][0], (), entry, _texture_mapping(info), tints=True)


def _texture_mapping(info: Json) -> TextureMapping:
    """Read the UV set, affine transform and wrap modes of a `textureInfo` object."""
    transform = info.get("extensions", {}).get(TEXTURE_TRANSFORM, {})
    angle, matrix = float(transform.get("rotation", 0)), np.eye(3)
    rotation = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    matrix[:2, :2], matrix[:2, 2] = rotation * transform.get("scale", 1), transform.get("offset", 0)
    uv_set = transform.get("texCoord", info.get("texCoord", 0))
    # Only the first UV set has its v flipped on reading, so only it must be flipped back.
    matrix = _FLIP_V @ matrix if uv_set else _FLIP_V @ matrix @ _FLIP_V
    name, sampler = f"texcoord_{uv_set}" if uv_set else "uv", info["index"][1]
    wrap = tuple(_WRAP_MODES.get(sampler.get(axis), "repeat") for axis in ("wrapS", "wrapT"))
    return TextureMapping(name, tuple(matrix[:2].ravel().tolist()), wrap)


def add_material(builder: Builder, material: Material, has_uv: bool = True) -> int:
    """Add a material once, and return its index. `has_uv` says if the mesh can show a texture."""
    key = material, has_uv or material.gltf is not None or material.texture is None
    if key not in builder.cache:
        entry = _embed_textures(builder, material.gltf or _to_json(material, has_uv))
        builder.cache[key] = builder.add("materials", entry)
    return builder.cache[key]


def _to_json(material: Material, has_uv: bool) -> Json:
    """Describe a material that came from another format as a matte, double-sided one."""
    pbr: Json = {"metallicFactor": 0, "roughnessFactor": 0.7}
    *color, opacity = np.clip(material.color or (1, 1, 1, 1), 0, 1).tolist()
    if material.texture and material.texture.content is None:
        _report_missing(material.texture)
    elif material.texture and has_uv:
        codes = {wrap: code for code, wrap in _WRAP_MODES.items()}
        wraps = zip(("wrapS", "wrapT"), material.mapping.wrap)
        sampler = {axis: codes[wrap] for axis, wrap in wraps if wrap in codes}
        pbr["baseColorTexture"] = {"index": (material.texture, sampler)}
        color = color if material.tints else [1, 1, 1]
    if (factor := [*to_linear(color).round(6).tolist(), opacity]) != [1] * 4:
        pbr["baseColorFactor"] = factor
    entry = {"name": material.name, "pbrMetallicRoughness": pbr, "doubleSided": True}
    # An MTL file marks a texture as transparent by also using it as the opacity map.
    alpha_maps = (image for line, image in material.mtl if line.lower().split()[0] == "map_d")
    return entry | ({"alphaMode": "BLEND"} if material.texture in alpha_maps or opacity < 1 else {})


def _report_missing(texture: Texture) -> None:
    report_loss(f"the texture {texture.name!r}, which is missing or unreadable")


def _embed_textures(builder: Builder, entry: Json) -> Json:
    """Copy a material's JSON, adding its textures to the file and omitting any that are missing."""
    copy = {}
    for key, value in entry.items():
        if isinstance(value, dict) and key != "extras":
            value = _embed_textures(builder, value)
            for name in value if key == "extensions" else ():
                builder.declare_extension(name)
            if isinstance(value.get("index"), tuple):
                texture, sampler = value["index"]
                if (source := _add_image(builder, texture)) is None:
                    continue
                sampling = {"sampler": builder.add("samplers", sampler)} if sampler else {}
                value["index"] = builder.add("textures", {"source": source} | sampling)
        copy[key] = value
    return copy


def _add_image(builder: Builder, texture: Texture) -> int | None:
    if texture not in builder.cache:
        data = _encode_png_or_jpeg(texture)
        builder.cache[texture] = builder.add("images", builder.embed_image(data)) if data else None
    return builder.cache[texture]


def _encode_png_or_jpeg(texture: Texture) -> bytes | None:
    """Return the image in one of the two formats that core glTF allows; None if unreadable."""
    content = texture.read() or b""
    if image_suffix(content) in (".png", ".jpg"):
        return content
    from PIL import Image

    if (image := decode_texture(texture)) is None:
        _report_missing(texture)
        return None
    Image.fromarray(image).save(encoded := io.BytesIO(), "PNG")
    return encoded.getvalue()
