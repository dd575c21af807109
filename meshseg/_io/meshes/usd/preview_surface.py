"""Translates a UsdPreviewSurface to glTF's metallic-roughness material.

USD takes each input from any channel of any image, with a scale and a bias. glTF fixes the
channels, and keeps roughness and metalness in one image. An image that already has glTF's layout is
passed on unchanged, and any other is repacked.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from meshseg._io.meshes.gltf.asset import Json
from meshseg._io.meshes.gltf.materials import base_color_json, texture_info
from meshseg._io.meshes.usd.shaders import ImageInput, ShaderReader
from meshseg._shapes.appearance import decode_texture, encode_png
from meshseg._shapes.materials import Material, Texture, to_linear

#: The inputs, besides the base colour and its opacity, whose images glTF can hold.
MAP_INPUTS = ("normal", "roughness", "metallic", "occlusion", "emissiveColor")

#: The index of each of a UsdUVTexture's scalar outputs. Any other output is taken as red.
_CHANNELS = {"r": 0, "g": 1, "b": 2, "a": 3}
#: The roughness of a surface that sets none.
_DEFAULT_ROUGHNESS = 0.5


def to_gltf(
    material: Material, surface: Any, maps: Mapping[str, ImageInput], reader: ShaderReader
) -> Json:
    """Return the value for `Material.gltf`.

    `material` has the base colour. `maps` has the images of any of `MAP_INPUTS` and of "opacity",
    which must be the base colour's. Those of roughness and metalness must have the same mapping.
    """

    def constant(name: str, default: float) -> float:
        return 1.0 if name in maps else float(np.clip(reader.value(surface, name, default), 0, 1))

    entry = base_color_json(material)
    pbr = entry["pbrMetallicRoughness"]
    pbr["roughnessFactor"] = round(constant("roughness", _DEFAULT_ROUGHNESS), 6)
    pbr["metallicFactor"] = round(constant("metallic", 0), 6)
    if channels := {i: maps[x] for i, x in ((1, "roughness"), (2, "metallic")) if x in maps}:
        pbr["metallicRoughnessTexture"] = _pack_channels(channels)
    if "occlusion" in maps:
        entry["occlusionTexture"] = _pack_channels({0: maps["occlusion"]})
    if "normal" in maps:
        entry["normalTexture"] = _normal_map(maps["normal"])
    emission = reader.value(surface, "emissiveColor", (0, 0, 0))
    if image := maps.get("emissiveColor"):
        entry["emissiveTexture"], emission = texture_info(image.texture, image.mapping), image.scale
    if any(factor := np.resize(np.array(emission, float), 3).clip(0, 1).round(6).tolist()):
        entry["emissiveFactor"] = factor
    if threshold := constant("opacityThreshold", 0):
        entry |= {"alphaMode": "MASK", "alphaCutoff": round(threshold, 6)}
    elif "opacity" in maps:
        entry["alphaMode"] = "BLEND"
    return entry


def _normal_map(image: ImageInput) -> Json:
    """glTF's normal is `2 * texel - 1`. Exporters that omit the scale and bias mean the same."""
    if (image.scale[:3] == 1).all() and not image.bias[:3].any():
        return texture_info(image.texture, image.mapping)
    image = image._replace(scale=image.scale / 2, bias=(image.bias + 1) / 2, is_srgb=False)
    return _pack_channels({i: image._replace(output=name) for i, name in enumerate("rgb")})


def _pack_channels(sources: Mapping[int, ImageInput]) -> Json:
    """Return the `textureInfo` of an image with each source's values in the given channel."""
    first = next(iter(sources.values()))
    if all(x.texture == first.texture and _is_in_place(x, i) for i, x in sources.items()):
        return texture_info(first.texture, first.mapping)
    planes = {}
    for channel, image in sources.items():
        if (texels := decode_texture(image.texture)) is None:  # the writer reports it as missing
            return texture_info(Texture(image.texture.name), image.mapping)
        index, stored = _CHANNELS.get(image.output, 0), np.arange(256) / 255
        levels = to_linear(stored) if image.is_srgb and index < 3 else stored
        table = np.rint(255 * (levels * image.scale[index] + image.bias[index]).clip(0, 1))
        planes[channel] = table.astype(np.uint8)[texels[..., index]]
    height, width = np.max([plane.shape for plane in planes.values()], axis=0)
    packed = np.full((height, width, 3), 255, np.uint8)
    for channel, plane in planes.items():  # a smaller image is enlarged, to the nearest texel
        rows, columns = (np.arange(n) * size // n for n, size in zip((height, width), plane.shape))
        packed[..., channel] = plane[np.ix_(rows, columns)]
    return texture_info(Texture(first.texture.name, encode_png(packed)), first.mapping)


def _is_in_place(image: ImageInput, channel: int) -> bool:
    """Whether the values are the image's own texels of this channel."""
    is_plain = image.scale[channel] == 1 and image.bias[channel] == 0 and not image.is_srgb
    return bool(is_plain and _CHANNELS.get(image.output, 0) == channel)
