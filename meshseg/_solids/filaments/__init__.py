"""Decides which filament prints each polygon, and which colour to load in each slot.

Filaments follow the segments, or with `keep_colors` the model's own paint. Where colours are known
they are grouped or matched (`colors`); otherwise neighbours differ (`graph_coloring`).
Slots are counted from 1, and 0 means unpainted.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meshseg._arrays import (
    Floats,
    Ints,
    Labels,
    argmax_by,
    distinct_rows,
    majority_vote,
    mean_by,
    norm,
    sum_by,
    unique,
)
from meshseg._errors import UsageError
from meshseg._methods import prepare
from meshseg._options import Options, SaveOptions
from meshseg._segmentation.palette import is_palette_color
from meshseg._segmentation.record import Segmentation, Workspace
from meshseg._shapes import Mesh
from meshseg._shapes.appearance import polygon_colors
from meshseg._shapes.attributes import has_own_colors
from meshseg._shapes.triangulate import area_vectors, triangles_of
from meshseg._solids.booleans import DETAIL_SUFFIX
from meshseg._solids.filaments.colors import (
    format_hex,
    group_colors,
    match_colors,
    name_color,
    parse_hex,
)
from meshseg._solids.filaments.graph_coloring import color_segments
from meshseg._solids.kit import CUT_FACES, is_kit
from meshseg._solids.sizing import require_mesh

#: The highest filament number that a slicer's paint can encode.
_MAX_FILAMENTS = 255
#: The face attribute for paint within a triangle.
_DETAIL = "filament" + DETAIL_SUFFIX


@dataclass(frozen=True, eq=False)
class FilamentPlan:
    """The filaments of one result."""

    #: (polygons,): the slot that prints each.
    slots: Ints
    #: (k,): the slot that prints the inside of each segment.
    main_slots: Ints
    #: The colour to load in each slot as #rrggbb, if it is known.
    colors: dict[int, str]
    #: Whether these are the slots that the input was painted with in a slicer.
    is_original: bool = False


def plan_filaments(result: Segmentation, options: SaveOptions) -> FilamentPlan:
    """Assign filaments as the options ask. With no number of filaments, keep the mesh's own."""
    mesh, rows, count = require_mesh(result), result.facts or [{}], options.filament_count
    triangles, polygon = triangles_of(mesh)
    areas = sum_by(polygon, norm(area_vectors(mesh.vertices, triangles)), len(mesh))
    areas = np.where(mesh.metadata.get("whole", {}).get(CUT_FACES, False), 0, areas) + 1e-300
    keeps_paint = options.keep_colors or count is None
    if keeps_paint and has_slicer_paint(mesh):
        slots, colors = _renumber_slots(mesh, original := _slicer_slots(mesh), areas, options)
        is_original = np.array_equal(slots, original)
        main = _main_slots(result, _extruders(mesh) if is_original else slots, areas)
        return FilamentPlan(slots, main, colors, is_original)
    if keeps_paint and has_own_colors(mesh) and not any("color" in row for row in rows):
        shade, shades = result.work.cached(_base_colors)
        slots, colors = _slots_by_color(shades, sum_by(shade, areas, len(shades)), options)
        return FilamentPlan(slots[shade], _main_slots(result, slots[shade], areas), colors)

    totals = sum_by(result.labels + 1, areas, result.k + 1)[1:] + 1e-300
    if any("filament" in row for row in rows):
        known = np.array([row.get("filament", 0) for row in rows])
        known = np.where(known > 0, known, _main_slots(result, _extruders(mesh), areas))
        main, colors = _renumber_slots(mesh, known, totals, options)
    elif (real := _segment_colors(result, areas, options)) is not None:
        main, colors = _slots_by_color(real, totals, options)
    else:
        main = _number_by_area(color_segments(result, totals, count or result.k), totals)
        colors = _given_colors(options) or _largest_colors(main, result.colors, totals)
    if main.max(initial=0) > _MAX_FILAMENTS:
        raise UsageError(f"a slicer supports at most {_MAX_FILAMENTS} filaments, not {count}")
    return FilamentPlan(np.r_[main, 0][result.labels], main, colors)


def apply_filaments(result: Segmentation, plan: FilamentPlan, as_parts: bool) -> Mesh:
    """Return the mesh with the plan as its face attributes and the colours of its slots.

    If the segments are separate parts, each gets an "extruder", and only what differs from that is
    painted with a "filament".
    """
    mesh = require_mesh(result)
    codes = tuple(plan.colors.get(slot, "") for slot in range(1, max(plan.colors, default=0) + 1))
    mesh = replace(mesh, metadata=mesh.metadata | {"filament_colors": codes})
    if plan.is_original and not as_parts:
        return mesh
    replaced = ("filament", "extruder") if plan.is_original else ("filament", "extruder", _DETAIL)
    data = {name: rows for name, rows in mesh.face_data.items() if name not in replaced}
    if not as_parts:
        return replace(mesh, face_data=data | {"filament": plan.slots})
    data["extruder"] = np.r_[plan.main_slots, 0][result.labels]
    is_cut = mesh.metadata.get("whole", {}).get(CUT_FACES, False)
    paint = np.where((plan.slots == data["extruder"]) | is_cut, 0, plan.slots)
    has_paint = paint.any() or _DETAIL in data
    return replace(mesh, face_data=data | ({"filament": paint} if has_paint else {}))


def describe_slots(result: Segmentation, plan: FilamentPlan) -> list[dict[str, Any]]:
    """Return JSON values for each slot in use: its colour, and the segments that it prints."""
    pairs = np.column_stack([plan.slots, result.labels])
    if is_kit(result):
        is_cut = result.shape.metadata.get("whole", {}).get(CUT_FACES, np.zeros(len(pairs), bool))
        pairs = np.vstack([pairs[~is_cut], np.c_[plan.main_slots, np.arange(result.k)]])
    slots, labels = pairs[distinct_rows(pairs)[0]].T
    return [
        {
            "slot": slot,
            "color": (color := plan.colors.get(slot)),
            "color_name": color and name_color(color),
            "segments": unique(labels[(slots == slot) & (labels >= 0)]).tolist(),
        }
        for slot in unique(slots[slots > 0]).tolist()
    ]


def has_slicer_paint(mesh: Mesh) -> bool:
    """Whether a slicer has given any polygon or part a filament other than the first."""
    return bool(_DETAIL in mesh.face_data or _slicer_slots(mesh).max() > 1)


def _integers(mesh: Mesh, name: str) -> Ints:
    """(polygons,): a face attribute of slot numbers; zeros if it is absent or is something else."""
    rows = mesh.face_data.get(name)
    is_valid = rows is not None and rows.ndim == 1 and rows.dtype.kind in "iu"
    slots = np.asarray(rows if is_valid else np.zeros(len(mesh)), np.int64)
    return np.where((slots > 0) & (slots <= _MAX_FILAMENTS), slots, 0)


def _extruders(mesh: Mesh) -> Ints:
    return np.maximum(_integers(mesh, "extruder"), 1)


def _slicer_slots(mesh: Mesh) -> Ints:
    paint = _integers(mesh, "filament")
    return np.where(paint > 0, paint, _extruders(mesh))


def _main_slots(result: Segmentation, slots: Ints, areas: Floats) -> Ints:
    """(k,): the one of the polygons' `slots` that covers most of each segment."""
    return majority_vote(result.labels + 1, slots, areas, result.k + 1)[1:]


def _base_colors(work: Workspace) -> tuple[Labels, Ints]:
    """Return each polygon's base colour as an index into a list of colours (n, 3)."""
    partition = prepare(work.working_copy, Options(method="colors")).cut(None)
    return partition.labels, np.array([row["color"] for row in partition.facts or ()])


def _segment_colors(result: Segmentation, areas: Floats, options: SaveOptions) -> Ints | None:
    """(k, 3): the colours in which the segments should be printed; None if they have none."""
    mesh, known = require_mesh(result), [row.get("color") for row in result.facts or ()]
    if all(color is None for color in known):
        # Colours outside the automatic palette were chosen, and so are worth matching.
        is_chosen = options.filament_colors and not is_palette_color(result.colors).any()
        return result.colors if is_chosen else None
    fallback: Any = result.colors
    if None in known and has_own_colors(mesh):
        colors = polygon_colors(mesh).astype(float)
        fallback = np.rint(mean_by(result.labels + 1, colors, areas, result.k + 1)[1:])
    return np.array([(fallback[i] if x is None else x)[:3] for i, x in enumerate(known)], np.int64)


def _slots_by_color(
    colors: Ints, areas: Floats, options: SaveOptions
) -> tuple[Ints, dict[int, str]]:
    """Return a slot (n,) for each colour (n, 3), and the colour of each slot."""
    if options.filament_colors:
        return match_colors(colors, parse_hex(options.filament_colors)) + 1, _given_colors(options)
    slots = _number_by_area(group_colors(colors, areas, options.filaments or len(colors)), areas)
    return slots, _largest_colors(slots, colors, areas)


def _renumber_slots(
    mesh: Mesh, slots: Ints, areas: Floats, options: SaveOptions
) -> tuple[Ints, dict[int, str]]:
    """Fit a slicer's `slots` (n,) to the options. They keep their numbers if possible."""
    known = {i + 1: x for i, x in enumerate(mesh.metadata.get("filament_colors", ())) if x}
    used, index = np.unique(slots, return_inverse=True)
    count, has_colors = options.filament_count or _MAX_FILAMENTS, set(used.tolist()) <= known.keys()
    if has_colors and (options.filament_colors or used.max() > count):
        colors = parse_hex([known[slot] for slot in used.tolist()])
        new_slots, new_colors = _slots_by_color(colors, sum_by(index, areas, len(used)), options)
        return new_slots[index], new_colors
    if len(used) > count:
        raise UsageError(
            f"the model is painted with {len(used)} filaments of unknown colours, "
            f"so they cannot be reduced to {count}"
        )
    if used.max() > count:
        return index + 1, _given_colors(options)
    return slots, _given_colors(options) or known


def _number_by_area(group: Labels, areas: Floats) -> Ints:
    """Number the groups from 1, in order of decreasing area."""
    return np.argsort(np.argsort(-np.bincount(group, areas), kind="stable"))[group] + 1


def _given_colors(options: SaveOptions) -> dict[int, str]:
    return dict(enumerate(options.filament_colors or (), 1))


def _largest_colors(slots: Ints, colors: Ints, areas: Floats) -> dict[int, str]:
    """Give each slot the colour of its largest member. A mean would be muddy."""
    largest = argmax_by(slots, areas, int(slots.max(initial=0)) + 1).tolist()
    return {slot: format_hex(colors[member]) for slot, member in enumerate(largest) if member >= 0}
