"""The `ground` method: splits a scan into ground and non-ground points."""

import numpy as np

from meshseg._options import Options
from meshseg._partition import Cutter
from meshseg._progress import report
from meshseg._regions.ground.cells import OTHER, Grid
from meshseg._regions.ground.detection import find_terrain
from meshseg._regions.ground.segments import build_ground_cutter
from meshseg._regions.ground.survey import read_survey
from meshseg._shapes import Cloud


def prepare(shape: Cloud, options: Options, grid: Grid | None = None) -> Cutter:
    """Classify the ground. A tile of a mosaic is given the `grid` of the whole survey."""
    report("Finding the ground")
    terrain = find_terrain(read_survey(shape), grid)
    labels = np.where(np.isnan(terrain.heights), -1, ~terrain.is_ground)
    return build_ground_cutter(shape.points, labels, [{"kind": OTHER}], terrain.details)
