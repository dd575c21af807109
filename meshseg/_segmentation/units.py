"""Converts options and facts between a file's coordinates and those of its working copy.

Methods see only the working copy, whose axes share one unit. Users give and get positions in the
file's coordinates, and heights in the unit of its z. Other lengths, and directions, stay in the
common unit: that of x and y, or metres if those are degrees. Values are recognised by their keys.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import Points
from meshseg._options import Options
from meshseg._partition import Partition
from meshseg._shapes import Shape
from meshseg._shapes.working_copy import Frame, frame_of

#: The keys of positions in facts and details.
_POSITIONS = ("point", "center", "apex")
#: The keys of vertical lengths.
_HEIGHTS = ("height", "top")
#: The keys of nested dicts that may hold either.
_NESTED = ("parameters", "symmetry")


def options_in_frame(options: Options, frame: Frame | None) -> Options:
    """Convert the options that are positions to the working copy's coordinates."""
    if frame is None or options.viewpoint is None:
        return options
    return replace(options, viewpoint=frame.apply(np.array([options.viewpoint], float))[0])


def partition_in_file_units(partition: Partition, working: Shape) -> Partition:
    """Convert the facts and details that a method found on the working copy."""
    if frame_of(working) is None:
        return partition
    facts = partition.facts and facts_in_file_units(list(partition.facts), working)
    return replace(
        partition, facts=facts, details=facts_in_file_units([partition.details], working)[0]
    )


def facts_in_file_units(rows: list[dict[str, Any]], working: Shape) -> list[dict[str, Any]]:
    """Convert facts from the working copy's coordinates to the file's."""
    if (frame := frame_of(working)) is None:
        return rows
    return [_convert(row, frame.invert, 1 / frame.z_scale) for row in rows]


def facts_in_working_units(rows: list[dict[str, Any]], working: Shape) -> list[dict[str, Any]]:
    """Convert facts from the file's coordinates to the working copy's."""
    if (frame := frame_of(working)) is None:
        return rows
    return [_convert(row, frame.apply, frame.z_scale) for row in rows]


def _convert(
    facts: dict[str, Any], move: Callable[[Points], Points], z_scale: float
) -> dict[str, Any]:
    converted = dict(facts)
    for key, value in facts.items():
        if key in _POSITIONS and isinstance(value, list):
            converted[key] = move(np.array([value], float))[0].tolist()
        elif key in _HEIGHTS and isinstance(value, float):
            converted[key] = value * z_scale
        elif key in _NESTED and isinstance(value, dict):
            converted[key] = _convert(value, move, z_scale)
    return converted
