"""Evaluates the inputs of USD's shaders: constants, connections and images.

`pxr` is an optional dependency, so each function imports it when called.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from meshseg._arrays import Floats
from meshseg._io.source import Source
from meshseg._shapes.materials import Texture, TextureMapping

#: meshseg's wrap mode for each of a UsdUVTexture. Any other is treated as "repeat".
_WRAP_MODES = {"clamp": "clamp", "black": "clamp", "mirror": "mirror"}


class ImageInput(NamedTuple):
    """A shader input whose value is `texel * scale + bias`, as for a UsdUVTexture."""

    texture: Texture
    mapping: TextureMapping
    #: The primvar that holds the texture coordinates.
    uv_name: str
    #: The name of the connected output, such as "rgb" or "a".
    output: str
    #: (4,): for red, green, blue and alpha.
    scale: Floats
    #: (4,): likewise.
    bias: Floats
    #: Whether the file says that the texels are sRGB.
    is_srgb: bool


@dataclass(frozen=True)
class ShaderReader:
    """Reads the shaders of one file at one time code. A shader may be None, and has no inputs."""

    source: Source
    time: Any

    def value(self, shader: Any, name: str, default: Any) -> Any:
        """Return the constant value of an input."""
        port = shader.GetInput(name) if shader else None
        values = [a.Get(self.time) for a in port.GetValueProducingAttributes()] if port else []
        return next((value for value in values if value is not None), default)

    def image(self, shader: Any, name: str) -> ImageInput | None:
        """Return the image that is connected to an input, or None if there is none."""
        sampler = upstream_shader(shader, name)
        if (file := self.value(sampler, "file", None)) is None:
            return None
        return ImageInput(
            self._texture(file),
            *self._mapping(sampler),
            output=str(_upstream_output(shader, name).GetBaseName()),
            scale=np.resize(np.array(self.value(sampler, "scale", 1), float), 4),
            bias=np.resize(np.array(self.value(sampler, "bias", 0), float), 4),
            is_srgb=self.value(sampler, "sourceColorSpace", "") == "sRGB",
        )

    def _mapping(self, sampler: Any) -> tuple[TextureMapping, str]:
        """Follow a texture's coordinates back, through any 2D transform, to their primvar."""
        matrix, reader = np.eye(2, 3), upstream_shader(sampler, "st")
        if reader and reader.GetIdAttr().Get() == "UsdTransform2d":
            angle = np.radians(self.value(reader, "rotation", 0.0))
            rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            matrix[:, :2] = rotation * tuple(self.value(reader, "scale", (1, 1)))
            matrix[:, 2] = self.value(reader, "translation", (0, 0))
            reader = upstream_shader(reader, "in")
        modes = (self.value(sampler, axis, "") for axis in ("wrapS", "wrapT"))
        wrap = tuple(_WRAP_MODES.get(mode, "repeat") for mode in modes)
        mapping = TextureMapping("uv", tuple(matrix.ravel().tolist()), wrap)
        return mapping, str(self.value(reader, "varname", "st"))

    def _texture(self, file: Any) -> Texture:
        from pxr import Ar

        # A member of a package, as in "model.usdz[image.png]". `layers` has confined the package.
        if Ar.IsPackageRelativePath(file.resolvedPath):
            asset = Ar.GetResolver().OpenAsset(Ar.ResolvedPath(file.resolvedPath))
            return Texture(file.path, bytes(asset.Read(asset.GetSize(), 0)))
        return Texture(file.path, self.source.find_texture(file.resolvedPath or file.path).content)


def upstream_shader(shader: Any, name: str) -> Any:
    """Return the shader whose output is connected to this input, or None."""
    from pxr import UsdShade

    output = _upstream_output(shader, name)
    return None if output is None else UsdShade.Shader(output.GetPrim())


def _upstream_output(shader: Any, name: str) -> Any:
    port = shader.GetInput(name) if shader else None
    outputs = port.GetValueProducingAttributes(True) if port else []
    return outputs[0] if outputs else None
