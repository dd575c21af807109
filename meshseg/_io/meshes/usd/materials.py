"""Converts USD's shader networks to meshseg's materials.

The base colour of a UsdPreviewSurface, or of a MaterialX surface, is followed to its constant, its
texture or its primvar. `pxr` is an optional dependency, so each function imports it when called.
"""

from typing import Any, NamedTuple

import numpy as np

from meshseg._io.source import Source
from meshseg._shapes.materials import Material, Texture, TextureMapping, to_srgb

#: meshseg's wrap mode for each of a UsdUVTexture. Any other is treated as "repeat".
_WRAP_MODES = {"clamp": "clamp", "black": "clamp", "mirror": "mirror"}
#: The names that surface shaders give their base colour.
_COLOR_INPUTS = ("diffuseColor", "base_color")
#: The linear grey of a UsdPreviewSurface that sets no colour.
_DEFAULT_COLOR = (0.18, 0.18, 0.18)


class PrimvarNames(NamedTuple):
    """The primvars that a material reads. A name is empty if there is no such primvar."""

    uv: str = ""
    color: str = ""


class MaterialTable:
    """Converts a stage's materials, each once, in the order of first use."""

    def __init__(self, source: Source, time: Any) -> None:
        self._source, self._time, self._index_by_path = source, time, dict[Any, int]()
        self.materials: list[Material] = []
        #: The primvars that each material reads.
        self.primvars: list[PrimvarNames] = []
        #: The shader inputs, such as "normal", whose textures `Material` cannot hold.
        self.unread_maps: set[str] = set()

    def index_for(self, prim: Any) -> int:
        """Return the index of the material that is bound to a prim, or -1 if there is none."""
        from pxr import UsdShade

        binding = UsdShade.MaterialBindingAPI(prim)
        bindings = (binding.ComputeBoundMaterial(purpose)[0] for purpose in ("preview", "full"))
        if (bound := next(filter(None, bindings), None)) is None:
            return -1
        if bound.GetPath() not in self._index_by_path:
            self._index_by_path[bound.GetPath()] = len(self.materials)
            material, primvars = self._convert(bound)
            self.materials.append(material)
            self.primvars.append(primvars)
        return self._index_by_path[bound.GetPath()]

    def _convert(self, bound: Any) -> tuple[Material, PrimvarNames]:
        name = str(bound.GetPrim().GetDisplayName() or bound.GetPrim().GetName())
        surface = bound.ComputeSurfaceSource()[0] or bound.ComputeSurfaceSource("mtlx")[0]
        if not surface:  # only for another renderer, so the display colour shows
            return Material(name), PrimvarNames()
        inputs = [port.GetBaseName() for port in surface.GetInputs()]
        color_input = next((each for each in _COLOR_INPUTS if each in inputs), _COLOR_INPUTS[0])
        upstream = _upstream_shader(surface, color_input)
        file = self._input(upstream, "file", None)
        for each in inputs:
            # The alpha of the colour's own image is kept with it.
            shader = _upstream_shader(surface, each)
            is_kept = each in (color_input, "opacity") and self._input(shader, "file", None) == file
            if shader and not is_kept:
                self.unread_maps.add(each)

        opacity = float(np.mean(self._input(surface, "opacity", 1.0)))
        if primvar := self._input(upstream, "varname", ""):
            return Material(name, (1.0, 1.0, 1.0, opacity)), PrimvarNames(color=str(primvar))
        if file is None:
            if upstream:  # a network that cannot be evaluated here
                self.unread_maps.add(color_input)
            color = self._input(surface, color_input, _DEFAULT_COLOR)
            return Material(name, (*_srgb_levels(color), opacity)), PrimvarNames()
        mapping, uv_name = self._mapping(upstream)
        tint = (*_srgb_levels(self._input(upstream, "scale", (1, 1, 1))), opacity)
        material = Material(name, tint, self._texture(file), mapping=mapping, tints=True)
        return material, PrimvarNames(uv=uv_name)

    def _mapping(self, image: Any) -> tuple[TextureMapping, str]:
        """Follow a texture's coordinates back, through any 2D transform, to their primvar."""
        matrix, reader = np.eye(2, 3), _upstream_shader(image, "st")
        if reader and reader.GetIdAttr().Get() == "UsdTransform2d":
            angle = np.radians(self._input(reader, "rotation", 0.0))
            rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            matrix[:, :2] = rotation * tuple(self._input(reader, "scale", (1, 1)))
            matrix[:, 2] = self._input(reader, "translation", (0, 0))
            reader = _upstream_shader(reader, "in")
        modes = (self._input(image, axis, "") for axis in ("wrapS", "wrapT"))
        wrap = tuple(_WRAP_MODES.get(mode, "repeat") for mode in modes)
        mapping = TextureMapping("uv", tuple(matrix.ravel().tolist()), wrap)
        return mapping, str(self._input(reader, "varname", "st"))

    def _texture(self, file: Any) -> Texture:
        from pxr import Ar

        # A member of a package, as in "model.usdz[image.png]". `layers` has confined the package.
        if Ar.IsPackageRelativePath(file.resolvedPath):
            asset = Ar.GetResolver().OpenAsset(Ar.ResolvedPath(file.resolvedPath))
            return Texture(file.path, bytes(asset.Read(asset.GetSize(), 0)))
        return Texture(file.path, self._source.find_texture(file.resolvedPath or file.path).content)

    def _input(self, shader: Any, name: str, default: Any) -> Any:
        """Evaluate a shader's input. The shader may be None."""
        port = shader.GetInput(name) if shader else None
        values = [a.Get(self._time) for a in port.GetValueProducingAttributes()] if port else []
        return next((value for value in values if value is not None), default)


def _upstream_shader(shader: Any, name: str) -> Any:
    """Return the shader whose output is connected to this input, or None."""
    from pxr import UsdShade

    port = shader.GetInput(name) if shader else None
    outputs = port.GetValueProducingAttributes(True) if port else []
    return UsdShade.Shader(outputs[0].GetPrim()) if outputs else None


def _srgb_levels(linear: Any) -> list[float]:
    return to_srgb(np.resize(np.array(linear, float), 3)).round(6).tolist()
