"""Converts USD's shader networks to meshseg's materials.

The base colour of a UsdPreviewSurface, or of a MaterialX surface, is followed to its constant, its
texture or its primvar. The other inputs of a UsdPreviewSurface are kept as a glTF material.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from meshseg._io.meshes.usd.preview_surface import MAP_INPUTS, to_gltf
from meshseg._io.meshes.usd.shaders import ImageInput, ShaderReader, upstream_shader
from meshseg._io.source import Source
from meshseg._shapes.materials import Material, to_srgb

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
        self._reader, self._index_by_path = ShaderReader(source, time), dict[Any, int]()
        self.materials: list[Material] = []
        #: The primvars that each material reads.
        self.primvars: list[PrimvarNames] = []
        #: The shader inputs, such as "displacement", whose textures `Material` cannot hold.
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
        is_preview = "UsdPreviewSurface" in str(surface.GetIdAttr().Get())
        maps = self._read_maps(surface, color_input, MAP_INPUTS if is_preview else ())

        opacity = 1.0 if "opacity" in maps else np.mean(self._reader.value(surface, "opacity", 1))
        primvar = self._reader.value(upstream_shader(surface, color_input), "varname", "")
        if image := maps.get(color_input):
            tint = (*_srgb_levels(image.scale), float(opacity))
            material = Material(name, tint, image.texture, mapping=image.mapping, tints=True)
        else:
            color = 1 if primvar else self._reader.value(surface, color_input, _DEFAULT_COLOR)
            material = Material(name, (*_srgb_levels(color), float(opacity)))
        if is_preview:
            material = replace(material, gltf=to_gltf(material, surface, maps, self._reader))
        kept = {*maps, color_input} if primvar else set(maps)
        self.unread_maps |= {x for x in inputs if x not in kept and upstream_shader(surface, x)}
        uv_name = next((image.uv_name for image in maps.values()), "")
        return material, PrimvarNames(uv_name, str(primvar))

    def _read_maps(
        self, surface: Any, color_input: str, others: Sequence[str]
    ) -> dict[str, ImageInput]:
        """Return the images of the base colour and of these other inputs, if they can be kept."""
        images = {x: self._reader.image(surface, x) for x in (color_input, "opacity", *others)}
        maps = {name: image for name, image in images.items() if image}
        # Opacity can only be the alpha of the base colour's image.
        color, opacity = maps.get(color_input), maps.get("opacity")
        if opacity and not (color and opacity.texture == color.texture):
            del maps["opacity"]
        # A face has one set of texture coordinates.
        uv_name = next((image.uv_name for image in maps.values()), "")
        maps = {name: image for name, image in maps.items() if image.uv_name == uv_name}
        # Roughness and metalness share an image.
        if len({maps[name].mapping for name in ("roughness", "metallic") if name in maps}) > 1:
            del maps["metallic"]
        return maps


def _srgb_levels(linear: Any) -> list[float]:
    return to_srgb(np.resize(np.array(linear, float), 3)).round(6).tolist()
