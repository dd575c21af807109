"""Converts between glTF's materials and meshseg's.

glTF's colours are linear and its v runs down the image; meshseg uses sRGB, with v running up.
`Material.gltf` keeps the original JSON, in which each texture's `index` is replaced by the pair
(Texture, sampler), so that the material can be written to another file.
"""

from typing import Any

import numpy as np

from meshseg._io.losses import report_loss
from meshseg._io.meshes.gltf.asset import Asset, Json
from meshseg._io.meshes.gltf.builder import Builder
from meshseg._io.meshes.gltf.extensions import TEXTURE_TRANSFORM
from meshseg._io.target import image_suffix
from meshseg._shapes.appearance import decode_texture, encode_png
from meshseg._shapes.materials import (
    Material,
    Texture,
    TextureMapping,
    extra_texture_maps,
    to_linear,
    to_srgb,
)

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


def texture_info(texture: Texture, mapping: TextureMapping) -> Json:
    """Make a `textureInfo` object for the first UV set. The mapping must have no shear."""
    codes = {wrap: code for code, wrap in _WRAP_MODES.items()}
    wraps = zip(("wrapS", "wrapT"), mapping.wrap)
    info: Json = {"index": (texture, {axis: codes[wrap] for axis, wrap in wraps if wrap in codes})}
    if mapping.matrix != TextureMapping().matrix:
        matrix = _FLIP_V @ np.reshape([*mapping.matrix, 0, 0, 1], (3, 3)) @ _FLIP_V
        angle = float(np.arctan2(-matrix[1, 0], matrix[0, 0]))
        scale = [np.hypot(*matrix[:2, 0]), matrix[:2, 1] @ [np.sin(angle), np.cos(angle)]]
        transform = {"offset": matrix[:2, 2].tolist(), "scale": [*map(float, scale)]}
        info["extensions"] = {TEXTURE_TRANSFORM: transform | {"rotation": angle}}
    return info


def add_material(builder: Builder, material: Material, has_uv: bool = True) -> int:
    """Add a material once, and return its index. `has_uv` says if the mesh can show a texture."""
    has_textures = material.texture or (material.gltf and extra_texture_maps(material))
    key = material, has_uv or not has_textures
    if key not in builder.cache:
        entry = material.gltf or base_color_json(material, has_uv)
        builder.cache[key] = builder.add("materials", _embed_textures(builder, entry, has_uv))
    return builder.cache[key]


def base_color_json(material: Material, has_uv: bool = True) -> Json:
    """Describe a material that came from another format as a matte, double-sided one."""
    pbr: Json = {"metallicFactor": 0, "roughnessFactor": 0.7}
    *color, opacity = np.clip(material.color or (1, 1, 1, 1), 0, 1).tolist()
    if material.texture and (has_uv or material.texture.content is None):
        pbr["baseColorTexture"] = texture_info(material.texture, material.mapping)
        color = color if material.tints or material.texture.content is None else [1, 1, 1]
    if (factor := [*to_linear(color).round(6).tolist(), opacity]) != [1] * 4:
        pbr["baseColorFactor"] = factor
    entry = {"name": material.name, "pbrMetallicRoughness": pbr, "doubleSided": True}
    # An MTL file marks a texture as transparent by also using it as the opacity map.
    alpha_maps = (image for line, image in material.mtl if line.lower().split()[0] == "map_d")
    return entry | ({"alphaMode": "BLEND"} if material.texture in alpha_maps or opacity < 1 else {})


def _embed_textures(builder: Builder, entry: Json, has_uv: bool) -> Json:
    """Copy a material's JSON, adding its textures to the file and omitting any that cannot show."""
    copy = {}
    for key, value in entry.items():
        if isinstance(value, dict) and key != "extras":
            if isinstance(reference := value.get("index"), tuple):
                texture, sampler = reference
                is_needed = has_uv or texture.content is None  # a missing one is still reported
                if not is_needed or (source := _add_image(builder, texture)) is None:
                    continue
                sampling = {"sampler": builder.add("samplers", sampler)} if sampler else {}
                value = value | {"index": builder.add("textures", {"source": source} | sampling)}
            value = _embed_textures(builder, value, has_uv)
            for name in value if key == "extensions" else ():
                builder.declare_extension(name)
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
    if (image := decode_texture(texture)) is None:
        report_loss(f"the texture {texture.name!r}, which is missing or unreadable")
        return None
    return encode_png(image)
