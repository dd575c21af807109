"""Ground filtering by the simple morphological filter (SMRF), and heights above the ground.

Pingel, Clarke and McBride, "An Improved Simple Morphological Filter for the Terrain Classification
of Airborne LIDAR Data", ISPRS Journal of Photogrammetry and Remote Sensing, 2013. Here all lengths
are in cells, the structuring element is an octagon, and large radii grow in steps of about 10%.
"""

import numpy as np

from meshseg._arrays import Array, Floats, Mask, Points
from meshseg._regions.ground.cells import Grid, has_position
from meshseg._regions.ground.raster import Raster, inpaint, octagon_filter, rasterize

#: In cells. A cell this far below its neighbours holds a low outlier, such as a multipath echo.
_PIT_DEPTH = 5.0
#: An opening lowers terrain by less than this times its radius, and an object by more.
_SLOPE_TOLERANCE = 0.15
#: In cells. The ground's thickness grows by this much per unit of slope.
_THICKNESS_PER_SLOPE = 1.0


def classify_ground(points: Points, grid: Grid) -> tuple[Mask, Floats]:
    """Flag the ground among points (n, 3), and return their heights above it in cells, or NaN."""
    is_valid = has_position(points)
    local = grid.to_cells(points if is_valid.all() else points[is_valid])
    is_ground, heights = np.zeros(local.shape[1], bool), np.zeros(local.shape[1], np.float32)
    for members, own, raster in rasterize(local, grid.margin / grid.cell):
        terrain = _terrain_model(raster, grid)
        above = raster.z - raster.interpolate(terrain)
        slope = 0 if grid.sweep else np.hypot(*np.gradient(terrain)).take(raster.cell)
        targets = members if isinstance(members, slice) else members[own]
        is_ground[targets] = (np.abs(above) < grid.thickness + _THICKNESS_PER_SLOPE * slope)[own]
        heights[targets] = above[own]
    return _scatter(is_valid, is_ground, False), _scatter(is_valid, heights, np.nan)


def heights_above(points: Points, is_ground: Mask, grid: Grid) -> Floats:
    """(n,): compute heights above a surface through the points `is_ground`, in the points' units.

    The height is NaN for a point that has no position, or no ground anywhere near it.
    """
    is_valid = has_position(points)
    local, is_ground = grid.to_cells(points[is_valid]), is_ground[is_valid]
    heights = np.full(len(is_ground), np.nan)
    for members, own, raster in rasterize(local, grid.margin / grid.cell):
        weights = is_ground[members]
        counts, above = raster.total(weights), raster.z
        # On a slope, a cell's mean is not the height at its centre. A second round corrects this.
        for _ in range(2):
            means = raster.total(above * weights) / np.maximum(counts, 1)
            above = above - raster.interpolate(inpaint(means, counts > 0))
        if weights.any():
            heights[members if isinstance(members, slice) else members[own]] = above[own]
    return _scatter(is_valid, heights * grid.cell, np.nan)


def ground_unevenness(points: Points, grid: Grid) -> float:
    """Average the terrain's absolute second differences over the points, in cells."""
    total = 0.0
    for _, own, raster in rasterize(grid.to_cells(points), grid.margin / grid.cell):
        terrain = np.pad(_terrain_model(raster, grid), 1, "edge")
        along_x, along_y = np.diff(terrain[:, 1:-1], 2, axis=0), np.diff(terrain[1:-1], 2, axis=1)
        curvature = np.abs(along_x) + np.abs(along_y)
        total += float(curvature.take(raster.cell[own]).sum())
    return total / len(points)


def _scatter(is_valid: Mask, values: Array, missing: float) -> Array:
    """Expand the values of the valid points to all points."""
    result = np.full(len(is_valid), missing, values.dtype)
    result[is_valid] = values
    return result


def _terrain_model(raster: Raster, grid: Grid) -> Floats:
    """Compute the digital terrain model by progressively opening the minimum surface."""
    lowest = raster.lowest(raster.z)
    is_ground = np.isfinite(lowest)
    surface = inpaint(lowest, is_ground)
    closed = octagon_filter(octagon_filter(surface, 1, np.maximum), 1, np.minimum)
    is_ground &= ~(closed - surface > _PIT_DEPTH)
    opened = inpaint(lowest, is_ground)
    radius = 0
    while (radius := radius + 1 + radius // 10) <= grid.reach:
        eroded = octagon_filter(opened, radius, np.minimum)
        before, opened = opened, octagon_filter(eroded, radius, np.maximum)
        # Cells lowered by the opening are non-ground, and are interpolated at the end.
        is_ground &= before - opened <= _SLOPE_TOLERANCE * radius
    return inpaint(lowest, is_ground)
