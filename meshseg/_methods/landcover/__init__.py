"""The `landcover` method: the ground, each building, the vegetation, and everything else.

The points above the ground are downsampled (`voxels`), described by their local geometry and their
returns (`features`), and classified by small trained networks (`classifier`).
"""

from typing import Any

import numpy as np

from meshseg._arrays import argmax_by
from meshseg._methods.landcover.classifier import classify_cover
from meshseg._options import Options
from meshseg._partition import Cutter
from meshseg._progress import report
from meshseg._regions.ground.cells import BUILDING, OTHER, VEGETATION, Grid
from meshseg._regions.ground.detection import find_terrain
from meshseg._regions.ground.segments import build_ground_cutter
from meshseg._regions.ground.survey import read_survey
from meshseg._shapes import Cloud


def prepare(shape: Cloud, options: Options, grid: Grid | None = None) -> Cutter:
    """Classify the land cover. A tile of a mosaic is given the `grid` of the whole survey."""
    report("Finding the ground")
    survey = read_survey(shape)
    terrain = find_terrain(survey, grid)
    report("Finding buildings and vegetation")
    buildings, is_vegetation = classify_cover(survey, terrain)
    is_building = buildings >= 0
    cases = [np.isnan(terrain.heights), terrain.is_ground, is_building, is_vegetation]
    labels = np.select(cases, [-1, 0, 3 + buildings, 1], 2)
    heights = terrain.heights[is_building] * terrain.grid.cell
    tops = heights[argmax_by(buildings[is_building], heights, int(buildings.max()) + 1)]
    facts: list[dict[str, Any]] = [{"kind": VEGETATION}, {"kind": OTHER}]
    facts += [{"kind": BUILDING, "height": height, "on": 0} for height in tops.tolist()]
    return build_ground_cutter(shape.points, labels, facts, terrain.details)
