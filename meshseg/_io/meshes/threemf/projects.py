"""Reads and writes the per-object settings that slicers store beside the model in a 3MF project.

Slicers divide an object into volumes, each with a name, a role and an extruder. PrusaSlicer stores
a volume as a range of the object's triangles; Bambu Studio and OrcaSlicer store it as a component.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from meshseg._io.meshes.threemf.package import XML_DECLARATION, Package, escape_attribute

#: The path of PrusaSlicer's settings in the archive.
PRUSA_CONFIG = "Metadata/Slic3r_PE_model.config"
#: The path of the settings of Bambu Studio and OrcaSlicer.
_BAMBU_CONFIG = "Metadata/model_settings.config"

#: The role of a volume that is printed.
SOLID_PART = "part"
#: The role of a volume that is subtracted from the solid parts of its object.
NEGATIVE_PART = "negative part"

#: All roles but `SOLID_PART`, by PrusaSlicer's term, Bambu Studio's term, or 3MF's object type.
_ROLES = {
    **dict.fromkeys(("NegativeVolume", "negative_part"), NEGATIVE_PART),
    **dict.fromkeys(("ParameterModifier", "modifier_part"), "modifier"),
    **dict.fromkeys(("SupportBlocker", "support_blocker"), "support blocker"),
    **dict.fromkeys(("SupportEnforcer", "support_enforcer"), "support enforcer"),
    **dict.fromkeys(("support", "solidsupport"), "support"),
    "other": "non-printable object",
}

#: The keys that say what a volume is and where it came from. Any other is a print setting.
_DESCRIPTIVE_KEYS = re.compile(r"|name|extruder|volume_type|modifier|matrix|source_\w+")


@dataclass(frozen=True)
class Volume:
    """A part of an object, as a slicer lists it."""

    name: str
    #: `SOLID_PART`, or a value of `_ROLES`.
    role: str = SOLID_PART
    #: Counted from 1; 0 means that none is assigned.
    extruder: int = 0
    #: The object's triangles that belong to the volume; None for all of them.
    triangles: range | None = None


class Project:
    """The object settings of either family of slicers. A plain 3MF file has none."""

    def __init__(self, package: Package) -> None:
        self._prusa, self._bambu = (
            {element.get("id"): element for element in package.xml(path).iterfind("object")}
            for path in (PRUSA_CONFIG, _BAMBU_CONFIG)
        )
        # Copies of a part share its id, and are listed in the order of their components.
        self._bambu_parts = defaultdict[tuple[str, str], list[Any]](list)
        for root_id, element in self._bambu.items():
            for part in element.iterfind("part"):
                self._bambu_parts[root_id, part.get("id")].append(part)

    @property
    def has_object_settings(self) -> bool:
        """Whether any object or part overrides the project's print settings."""
        objects = [*self._prusa.values(), *self._bambu.values()]
        keys = (entry.get("key", "") for each in objects for entry in each.iter("metadata"))
        return not all(map(_DESCRIPTIVE_KEYS.fullmatch, keys))

    def volumes(self, root_id: str, elements: Sequence[Any]) -> list[list[Volume]]:
        """List the volumes of each mesh <object> that the object `root_id` places, in order."""
        copies, volumes = Counter[str](), []
        for element in elements:
            parts = self._bambu_parts.get((root_id, element.get("id")), [None])
            part = parts[min(copies[element.get("id")], len(parts) - 1)]
            copies[element.get("id")] += 1
            volumes.append(self._object_volumes(root_id, element, part))
        return volumes

    def _object_volumes(self, root_id: str, element: Any, part: Any) -> list[Volume]:
        """List the volumes of one mesh <object>. `part` is its <part> in Bambu Studio, or None."""
        object_id = element.get("id")
        defaults = _settings(self._prusa.get(object_id, self._bambu.get(root_id)))
        default_name = element.get("name") or defaults.get("name") or f"object_{object_id}"

        def volume(settings: dict[str, str], kind: str, triangles: range | None = None) -> Volume:
            name, extruder = settings.get("name") or default_name, _extruder(settings, defaults)
            return Volume(name, _ROLES.get(kind, SOLID_PART), extruder, triangles)

        if object_id in self._prusa and (entries := self._prusa[object_id].findall("volume")):
            volumes = []
            for entry in entries:
                settings = _settings(entry)
                legacy_type = "ParameterModifier" if settings.get("modifier") == "1" else ""
                faces = range(int(entry.attrib["firstid"]), int(entry.attrib["lastid"]) + 1)
                volumes.append(volume(settings, settings.get("volume_type", legacy_type), faces))
            return volumes
        kind = element.get("type")
        return [volume(_settings(part), kind if part is None else part.get("subtype", kind))]


def _settings(element: Any) -> dict[str, str]:
    entries = () if element is None else element.iterfind("metadata")
    return {entry.get("key"): entry.get("value", "") for entry in entries}


def _extruder(*settings: dict[str, str]) -> int:
    """Return the first valid extruder number in these settings, or 0."""
    values = (level.get("extruder", "") for level in settings)
    return next((int(value) for value in values if value.isdecimal() and 0 < int(value) < 256), 0)


def format_prusa_config(name: str, volumes: Sequence[Volume]) -> str:
    """Format PrusaSlicer's settings for one object, which has the id 1 and these volumes."""

    def entry(level: str, key: str, value: object) -> str:
        return f'<metadata type="{level}" key="{key}" value="{escape_attribute(str(value))}"/>\n'

    lines = ['<config>\n<object id="1" instances_count="1">\n', entry("object", "name", name)]
    for volume in volumes:
        assert volume.triangles is not None
        lines += [
            f'<volume firstid="{volume.triangles[0]}" lastid="{volume.triangles[-1]}">\n',
            entry("volume", "name", volume.name),
            entry("volume", "volume_type", "ModelPart"),
            entry("volume", "extruder", volume.extruder) if volume.extruder else "",
            "</volume>\n",
        ]
    return "".join([XML_DECLARATION, *lines, "</object>\n</config>\n"])
