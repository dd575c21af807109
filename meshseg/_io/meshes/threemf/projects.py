"""What a slicer's project says of its objects, in files of its own beside the model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from meshseg._io.meshes.threemf.package import XML, Package, escaped

PRUSA, _BAMBU = "Metadata/Slic3r_PE_model.config", "Metadata/model_settings.config"

MATERIAL, NEGATIVE = "part", "negative part"

#: By PrusaSlicer's word, by that of Bambu Studio and OrcaSlicer, and by an object's type in 3MF.
_ROLES = {
    **dict.fromkeys(("NegativeVolume", "negative_part"), NEGATIVE),
    **dict.fromkeys(("ParameterModifier", "modifier_part"), "modifier"),
    **dict.fromkeys(("SupportBlocker", "support_blocker"), "support blocker"),
    **dict.fromkeys(("SupportEnforcer", "support_enforcer"), "support enforcer"),
    **dict.fromkeys(("support", "solidsupport"), "support"),
    "other": "non-printable object",
}


@dataclass(frozen=True)
class Volume:
    """A run of an object's triangles, or all of them. `extruder` counts from 1; 0 is none."""

    name: str
    role: str = MATERIAL
    extruder: int = 0
    triangles: range | None = None


class Project:
    """The settings of either family of slicers. A plain 3MF has none."""

    def __init__(self, package: Package) -> None:
        self._prusa, self._bambu = (
            {each.get("id"): each for each in package.xml(name).iterfind("object")}
            for name in (PRUSA, _BAMBU)
        )
        self._parts = {
            (owner, each.get("id")): each
            for owner, settings in self._bambu.items()
            for each in settings.iterfind("part")
        }

    def volumes(self, owner: str, element: Any) -> list[Volume]:
        """What a mesh object is made of, where the build places it within the object `owner`."""
        own = element.get("id")
        whole = _settings(self._prusa.get(own, self._bambu.get(owner)))
        name = element.get("name") or whole.get("name") or f"object_{own}"
        if own in self._prusa and (runs := self._prusa[own].findall("volume")):
            volumes = []
            for each in runs:
                said = _settings(each)
                older = "ParameterModifier" if said.get("modifier") == "1" else ""
                role = _ROLES.get(said.get("volume_type", older), MATERIAL)
                run = range(int(each.attrib["firstid"]), int(each.attrib["lastid"]) + 1)
                volumes.append(Volume(said.get("name") or name, role, _extruder(said, whole), run))
            return volumes
        part = self._parts.get((owner, own))
        said, kind = _settings(part), element.get("type")
        role = _ROLES.get(kind if part is None else part.get("subtype", kind), MATERIAL)
        return [Volume(said.get("name") or name, role, _extruder(said, whole))]


def _settings(element: Any) -> dict[str, str]:
    entries = () if element is None else element.iterfind("metadata")
    return {each.get("key"): each.get("value", "") for each in entries}


def _extruder(*levels: dict[str, str]) -> int:
    numbers = (level.get("extruder", "") for level in levels)
    return next((int(x) for x in numbers if x.isdecimal() and 0 < int(x) < 256), 0)


def settings_text(name: str, volumes: Sequence[Volume]) -> str:
    """PrusaSlicer's file for the object 1, which is made of these volumes."""

    def entry(level: str, key: str, value: object) -> str:
        return f'<metadata type="{level}" key="{key}" value="{escaped(str(value))}"/>\n'

    lines = [XML, '<config>\n<object id="1" instances_count="1">\n', entry("object", "name", name)]
    for volume in volumes:
        assert volume.triangles is not None
        lines += [
            f'<volume firstid="{volume.triangles[0]}" lastid="{volume.triangles[-1]}">\n',
            entry("volume", "name", volume.name),
            entry("volume", "volume_type", "ModelPart"),
            entry("volume", "extruder", volume.extruder) if volume.extruder else "",
            "</volume>\n",
        ]
    return "".join([*lines, "</object>\n</config>\n"])
