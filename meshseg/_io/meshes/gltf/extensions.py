"""The extensions of glTF that we read, or can hand on without harm."""

from collections.abc import Iterable, Iterator
from typing import Any

from meshseg._errors import MeshsegError

DRACO = "KHR_draco_mesh_compression"
MESHOPT = ("EXT_meshopt_compression", "KHR_meshopt_compression")
INSTANCING = "EXT_mesh_gpu_instancing"
POINTER = "KHR_animation_pointer"
TRANSFORM = "KHR_texture_transform"
VARIANTS = "KHR_materials_variants"
LIGHTS = "KHR_lights_punctual"

_MATERIALS = """
anisotropy clearcoat diffuse_transmission dispersion emissive_strength ior iridescence
pbrSpecularGlossiness sheen specular transmission unlit volume
""".split()  # noqa: SIM905

#: A flattened scene still has what these say.
FLATTENED = {
    *(DRACO, *MESHOPT, INSTANCING, TRANSFORM, "KHR_mesh_quantization"),
    *("EXT_texture_webp", "EXT_texture_avif", "KHR_texture_basisu", "MSFT_texture_dds"),
    *(f"KHR_materials_{name}" for name in _MATERIALS),
}

#: None of these refers to an accessor, a buffer view or a mesh in a way that we do not follow.
KNOWN = {*FLATTENED, POINTER, VARIANTS, LIGHTS, "KHR_node_visibility", "KHR_xmp_json_ld"}


def check_required(names: Iterable[str]) -> None:
    """Refuse a file that cannot be understood without an extension that we lack."""
    if lacking := [str(name)[:60] for name in names if name not in KNOWN]:
        which = f"extension{'s' * (len(lacking) > 1)} {', '.join(lacking[:6])}"
        raise MeshsegError(f"it requires the {which}, which meshseg cannot read")


def extensions_in(value: Any) -> Iterator[str]:
    """The name of each extension that stands anywhere in a piece of JSON."""
    waiting = [value]
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict):
            if isinstance(value.get("extensions"), dict):
                yield from value["extensions"]
            waiting += [each for key, each in value.items() if key != "extras"]
        elif isinstance(value, list):
            waiting += value
