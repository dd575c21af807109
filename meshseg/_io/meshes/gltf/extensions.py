"""The glTF extensions that meshseg reads, or can safely copy from the input to the output."""

from collections.abc import Iterable, Iterator
from typing import Any

from meshseg._errors import MeshsegError

#: Compresses whole primitives.
DRACO = "KHR_draco_mesh_compression"
#: Compresses buffer views. The extension has two names.
MESHOPT = ("EXT_meshopt_compression", "KHR_meshopt_compression")
#: Draws a node's mesh many times, each with its own transform.
INSTANCING = "EXT_mesh_gpu_instancing"
#: Animates any property that a JSON pointer can name.
ANIMATION_POINTER = "KHR_animation_pointer"
#: Offsets, rotates and scales texture coordinates.
TEXTURE_TRANSFORM = "KHR_texture_transform"
#: Gives a primitive alternative materials.
VARIANTS = "KHR_materials_variants"
#: Adds point, spot and directional lights.
LIGHTS = "KHR_lights_punctual"

#: The suffixes of the `KHR_materials_` extensions, which are carried along with each material.
_MATERIAL_EXTENSIONS = """
anisotropy clearcoat diffuse_transmission dispersion emissive_strength ior iridescence
pbrSpecularGlossiness sheen specular transmission unlit volume
""".split()  # noqa: SIM905

#: Extensions whose effect survives when the scene is flattened into one mesh.
KEPT_WHEN_FLATTENED = {
    *(DRACO, *MESHOPT, INSTANCING, TEXTURE_TRANSFORM, "KHR_mesh_quantization"),
    *("EXT_texture_webp", "EXT_texture_avif", "KHR_texture_basisu", "MSFT_texture_dds"),
    *(f"KHR_materials_{name}" for name in _MATERIAL_EXTENSIONS),
}

#: Extensions whose references to accessors, buffer views and meshes, if any, are all understood.
SUPPORTED = KEPT_WHEN_FLATTENED | {ANIMATION_POINTER, VARIANTS, LIGHTS}
SUPPORTED |= {"KHR_node_visibility", "KHR_xmp_json_ld"}


def check_required(names: Iterable[str]) -> None:
    """Reject a file whose `extensionsRequired` lists an unsupported extension."""
    if unsupported := [str(name)[:60] for name in names if name not in SUPPORTED]:
        listing = f"extension{'s' * (len(unsupported) > 1)} {', '.join(unsupported[:6])}"
        raise MeshsegError(f"it requires the {listing}, which meshseg cannot read")


def find_extensions(value: Any) -> Iterator[str]:
    """Yield the name of every extension used in a JSON value, at any depth outside `extras`."""
    stack = [value]
    while stack:
        value = stack.pop()
        if isinstance(value, dict):
            if isinstance(value.get("extensions"), dict):
                yield from value["extensions"]
            stack += [child for key, child in value.items() if key != "extras"]
        elif isinstance(value, list):
            stack += value
