"""The method `ground`: the ground of a scan, and all else."""

import numpy as np

from meshseg._options import Options
from meshseg._partition import Cutter
from meshseg._progress import report
from meshseg._regions.ground.cells import Grid
from meshseg._regions.ground.checks import checked_grid
from meshseg._regions.ground.segments import grounded
from meshseg._regions.ground.terrain import ground_of
from meshseg._shapes import Cloud


def prepare(shape: Cloud, options: Options, grid: Grid | None = None) -> Cutter:
    """Find the ground. A tile of a mosaic is given the `grid` of the whole."""
    report("Finding the ground")
    grid, details = checked_grid(shape.points, grid)
    on_ground, heights = ground_of(shape.points, grid)
    labels = np.where(np.isnan(heights), -1, ~on_ground)
    return grounded(shape.points, labels, [{"kind": "other"}], details)
