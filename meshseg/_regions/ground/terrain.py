"""The bare ground under a scan, and each point's height above it.

The filter follows Pingel, Clarke and McBride, "An improved simple morphological filter for the
terrain classification of airborne LIDAR data" (2013), with every length in cells.
"""

import numpy as np

from meshseg._arrays import Floats, Mask
from meshseg._regions.ground.cells import Grid, placed
from meshseg._regions.ground.raster import Raster, filled, rasters, spread

#: In cells: a cell this far below those around it holds an echo from under the ground.
_PIT = 5.0

#: Opening takes less than this times its radius from a hilltop, and more from a thing.
_SLOPE = 0.15

#: In cells: the ground is thicker by this times its slope.
_THICKER = 1.0


def ground_of(points: Floats, grid: Grid) -> tuple[Mask, Floats]:
    """Which points (n, 3) are the ground; and the height above it in cells, or NaN."""
    known = placed(points)
    local = grid.local(points if known.all() else points[known])
    on_ground, heights = np.zeros(local.shape[1], bool), np.zeros(local.shape[1], np.float32)
    for members, own, raster in rasters(local, grid.margin / grid.cell) if known.any() else ():
        bare = _bare(raster, grid)
        above = raster.z - raster.read(bare)
        slope = 0 if grid.sweep else np.hypot(*np.gradient(bare)).take(raster.cell)
        mine = members if isinstance(members, slice) else members[own]
        on_ground[mine], heights[mine] = (
            (np.abs(above) < grid.thickness + _THICKER * slope)[own],
            above[own],
        )
    return _among(known, on_ground, False), _among(known, heights, np.nan)


def heights_above(points: Floats, is_ground: Mask, grid: Grid) -> Floats:
    """(n,): the height above a surface through the points `is_ground` (n,), in the points' units.

    It is NaN for a point with no position, or with no ground anywhere near.
    """
    known = placed(points)
    local, is_ground = grid.local(points[known]), is_ground[known]
    heights = np.full(len(is_ground), np.nan)
    for members, own, raster in rasters(local, grid.margin / grid.cell) if known.any() else ():
        weights = is_ground[members]
        counts, above = raster.total(weights), raster.z
        for _ in range(2):  # on a slope, a cell's mean is off its middle: the second round mends it
            means = raster.total(above * weights) / np.maximum(counts, 1)
            above = above - raster.read(filled(means, counts > 0))
        if weights.any():
            heights[members if isinstance(members, slice) else members[own]] = above[own]
    return _among(known, heights * grid.cell, np.nan)


def unevenness(points: Floats, grid: Grid) -> float:
    """In cells: how much the slope of the bare ground changes in a cell, under the mean point."""
    total = 0.0
    for _, own, raster in rasters(grid.local(points), grid.margin / grid.cell):
        bare = np.pad(_bare(raster, grid), 1, "edge")
        bends = np.abs(np.diff(bare[:, 1:-1], 2, axis=0)) + np.abs(np.diff(bare[1:-1], 2, axis=1))
        total += float(bends.take(raster.cell[own]).sum())
    return total / len(points)


def _among(known: Mask, values: Floats, missing: float) -> Floats:
    """The values of the `known` points, among all."""
    every = np.full(len(known), missing, values.dtype)
    every[known] = values
    return every


def _bare(raster: Raster, grid: Grid) -> Floats:
    """The map of the ground, with all that stands on it shaved off."""
    lowest = raster.lowest(raster.z)
    known = np.isfinite(lowest)
    known &= ~_pits(filled(lowest, known))
    opened = filled(lowest, known)
    radius = 0
    while (radius := radius + 1 + radius // 10) <= grid.reach:
        before, opened = opened, spread(spread(opened, radius, np.minimum), radius, np.maximum)
        known &= before - opened <= _SLOPE * radius
    return filled(lowest, known)


def _pits(surface: Floats) -> Mask:
    return spread(spread(surface, 1, np.maximum), 1, np.minimum) - surface > _PIT
