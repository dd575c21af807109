"""Turns segments into the point classes of the ASPRS LAS Specification."""

from collections.abc import Sequence

import numpy as np

from meshseg._arrays import Floats, Ints, Labels
from meshseg._regions.ground.cells import BUILDING, GROUND, VEGETATION

#: The class of points that were processed but not assigned to any class.
UNCLASSIFIED = 1
#: The class of ground points.
GROUND_CLASS = 2
#: The class of low vegetation. Those of medium and high vegetation follow it.
_LOW_VEGETATION_CLASS = 3
#: The class of buildings, and the last that meshseg assigns. All later ones are the survey's own.
BUILDING_CLASS = 6
#: In metres. Medium and high vegetation begin at these heights.
_VEGETATION_HEIGHTS = (0.5, 2.0)
#: Proposed for a point of which only this is known: it is not ground.
_NOT_GROUND = 254
#: Proposed for a point that was not tested.
UNTESTED = 255


def propose_classes(
    kinds: Sequence[str | None], labels: Labels, heights: Floats, is_land_cover: bool
) -> Ints:
    """(n,) uint8: propose a class for each point, as `update_classes` takes them.

    `kinds` has the kind of each label, and `heights` (n,) are in metres above the ground. Unless
    the segments are a full land cover, only the ground is classified.
    """
    classes = {GROUND: GROUND_CLASS}
    if is_land_cover:
        classes |= {BUILDING: BUILDING_CLASS, VEGETATION: _LOW_VEGETATION_CLASS}
    rest = UNCLASSIFIED if is_land_cover else _NOT_GROUND
    proposed = np.array([*(classes.get(str(x), rest) for x in kinds), rest], np.uint8)[labels]
    is_plant = proposed == _LOW_VEGETATION_CLASS
    proposed[is_plant] += np.digitize(heights[is_plant], _VEGETATION_HEIGHTS).astype(np.uint8)
    proposed[np.isnan(heights)] = UNTESTED
    return proposed


def update_classes(classes: Ints, proposed: Ints) -> Ints:
    """Apply the proposals to a survey's classes (n,). Water, roads, noise and so on are kept."""
    demoted = np.where(classes == GROUND_CLASS, UNCLASSIFIED, classes)
    updated = np.where(proposed == _NOT_GROUND, demoted, proposed)
    is_kept = (classes > BUILDING_CLASS) | (proposed == UNTESTED)
    return np.where(is_kept, classes, updated).astype(classes.dtype)
