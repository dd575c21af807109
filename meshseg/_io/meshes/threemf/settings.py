"""The print settings and filament colours of a slicer's project.

PrusaSlicer's settings are copied to a 3MF output. Those of Bambu Studio and OrcaSlicer are not,
because an output never has the layout of their projects. Whatever is not copied is listed in
`metadata["unread"]`, so that a save warns of it.
"""

import json
import re
from collections.abc import Sequence
from typing import Any

from meshseg._io.meshes.threemf.package import Package, part_name
from meshseg._shapes import Mesh
from meshseg._shapes.metadata import Metadata

#: The path of PrusaSlicer's print, filament and printer settings, as lines of `; key = value`.
PRUSA_SETTINGS = "Metadata/Slic3r_PE.config"
#: The path of the same in Bambu Studio and OrcaSlicer, as JSON.
_BAMBU_SETTINGS = "Metadata/project_settings.config"

#: The entries of `metadata["unread"]` for what a 3MF output does keep.
COPIED = ("the print settings of PrusaSlicer", "the filament colours")

#: Other parts of a project that affect the print, by a pattern of their normalised names.
_OTHER_PARTS = {
    r"layer_heights_profile": "the variable layer heights",
    r"layer_config_ranges": "the settings of height ranges",
    r"custom_gcode_per": "the colour changes and custom G-code",
    r"sla_(support_points|drain_holes)": "the support points and drain holes",
    r"brim_ear_points": "the brim ears",
    r"cut_information": "the cut connectors",
    r"(process|filament|machine)_settings_\d": "the embedded presets",
    r"\.gcode$": "the sliced G-code",
}

#: The name of the base material that records the colour of a slot.
_SLOT_NAME = "Filament {}"


def read_settings(package: Package, has_object_settings: bool) -> Metadata:
    """Return the metadata that holds or lists a project's settings; empty for a plain 3MF file."""
    metadata: Metadata = {}
    unread, colors = [], _material_colors(package.model(package.root_name).tree)
    if prusa := package.text(PRUSA_SETTINGS):
        metadata["print_settings"] = prusa
        unread.append(COPIED[0])
        # An extruder's colour overrides that of its filament.
        filaments, extruders = (_prusa_colors(prusa, key) for key in ("filament", "extruder"))
        extruders += [""] * (len(filaments) - len(extruders))
        colors = colors or [a or b for a, b in zip(extruders, filaments + [""] * len(extruders))]
    if bambu := package.text(_BAMBU_SETTINGS):
        unread.append("the print settings of Bambu Studio or OrcaSlicer")
        colors = colors or _bambu_colors(bambu)
    if any(colors):
        metadata["filament_colors"] = tuple(colors)
        unread.append(COPIED[1])
    if has_object_settings:
        unread.append("the print settings of single objects and parts")
    names = [name for name in map(part_name, package.names) if name.startswith("metadata/")]
    for pattern, description in _OTHER_PARTS.items():
        unread += [description] if any(re.search(pattern, name) for name in names) else []
    return metadata | {"unread": tuple(unread)} if unread else metadata


def format_settings(mesh: Mesh) -> dict[str, str]:
    """Return the archive's part for PrusaSlicer's settings, with the mesh's filament colours.

    There is none unless the input had one: partial settings would replace the user's printer.
    """
    if not (text := mesh.metadata.get("print_settings")):
        return {}
    old, new = _prusa_colors(text, "extruder"), mesh.metadata.get("filament_colors", ())
    shown = [a or b for a, b in zip(old, _prusa_colors(text, "filament") + [""] * len(old))]
    colors = [b or a for a, b in zip(shown, [*new, *[""] * len(old)])]
    if colors != shown:
        line = "; extruder_colour = " + ";".join(color.upper() or '""' for color in colors)
        text = re.sub(r"(?m)^; extruder_colour = [^\r\n]*", line, text)
    return {PRUSA_SETTINGS: text}


def format_slot_materials(colors: Sequence[str], resource_id: int) -> str:
    """Record the slots' colours as base materials. No triangle refers to them."""
    entries = [
        f'<base name="{_SLOT_NAME.format(slot)}" displaycolor="{color.upper()}"/>\n'
        for slot, color in enumerate(colors, 1)
        if color
    ]
    return f'<basematerials id="{resource_id}">\n{"".join(entries)}</basematerials>\n' * any(
        entries
    )


def _clean_color(value: Any) -> str:
    """Return #rrggbb without any alpha or quotes, or "" if the value is not a colour."""
    match = re.search("#[0-9a-f]{6}", str(value).lower())
    return match[0] if match else ""


def _material_colors(tree: Any) -> list[str]:
    """The colours that `format_slot_materials` wrote."""
    bases = tree.iterfind("{*}resources/{*}basematerials/{*}base")
    by_name = {base.get("name"): base.get("displaycolor") for base in bases}
    colors = [_clean_color(by_name.get(_SLOT_NAME.format(slot))) for slot in range(1, 256)]
    return colors[: max((slot for slot, color in enumerate(colors, 1) if color), default=0)]


def _prusa_colors(text: str, kind: str) -> list[str]:
    match = re.search(rf"(?m)^; {kind}_colour = (.*)", text)
    return [*map(_clean_color, match[1].split(";"))] if match else []


def _bambu_colors(text: str) -> list[str]:
    try:
        return [*map(_clean_color, json.loads(text)["filament_colour"])]
    except (ValueError, KeyError, TypeError):  # damaged settings do not spoil the model
        return []
