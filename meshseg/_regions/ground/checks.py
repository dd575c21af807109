"""Whether a scan is fit for the ground filter: z is up, and there is a ground."""

from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._progress import log
from meshseg._regions.ground.cells import Grid
from meshseg._regions.ground.grid import extent_of, grid_of, sample_of
from meshseg._regions.ground.terrain import ground_of


def checked_grid(points: Floats, given: Grid | None) -> tuple[Grid, dict[str, Any]]:
    """The scan's own grid, checked, unless one is `given`; and the details of a run on it."""
    if given is not None:
        return given, {"cell": given.cell}
    extent = extent_of(points)
    sample = sample_of(points, extent)
    grid = grid_of(sample, extent)
    doubt = check_upright(sample, grid)
    return grid, {"cell": grid.cell} | ({"warning": doubt} if doubt else {})


def check_upright(sample: Floats, grid: Grid) -> str | None:
    """Warn if the scan's ground is in doubt, and return the warning."""
    if np.mean(ground_of(sample, grid)[0]) > 0.05:
        return None
    doubt = "the scan seems to have no ground, or z is not up"
    log.warning(doubt)
    return doubt
