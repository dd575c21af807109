"""Ground filtering by the simple morphological filter (SMRF), and heights above the ground.

Pingel, Clarke and McBride, "An Improved Simple Morphological Filter for the Terrain Classification
of Airborne LIDAR Data", ISPRS Journal of Photogrammetry and Remote Sensing, 2013. Here all lengths
are in cells, the structuring element is an octagon, and large radii grow in steps of about 10%.
Three steps are added, in `low_outliers`, `wide_roofs` and `sparse_ground`.
"""

import numpy as np

from meshseg._arrays import Array, Floats, Mask, Points
from meshseg._regions.ground.cells import Grid, has_position
from meshseg._regions.ground.low_outliers import find_low_outliers
from meshseg._regions.ground.raster import inpaint, octagon_filter, rasterize
from meshseg._regions.ground.sparse_ground import interpolate_ground, remove_undergrowth
from meshseg._regions.ground.wide_roofs import find_wide_roofs

#: An opening lowers terrain by less than this times its radius, and an object by more.
_SLOPE_TOLERANCE = 0.15
#: In cells. Beyond this radius that tolerance exceeds a low wall, so roofs are sought here too.
_LOW_ROOF_RADIUS = 16
#: In cells. The ground's thickness grows by this much per unit of slope.
_THICKNESS_PER_SLOPE = 1.0


def classify_ground(
    points: Points, grid: Grid, is_penetrated: Mask | None = None
) -> tuple[Mask, Floats]:
    """Flag the ground among points (n, 3), and return their heights above it in cells, or NaN.

    The points `is_penetrated` (n,) have a later return, so they take no part in the terrain.
    """
    is_valid = has_position(points)
    is_last = np.ones(is_valid.sum(), bool) if is_penetrated is None else ~is_penetrated[is_valid]
    local = grid.to_cells(points if is_valid.all() else points[is_valid])
    is_ground, heights = np.zeros(local.shape[1], bool), np.zeros(local.shape[1], np.float32)
    for members, own, raster in rasterize(local, grid.margin / grid.cell):
        terrain = _terrain_model(raster.lowest(np.where(is_last[members], raster.z, np.inf)), grid)
        above = raster.z - raster.interpolate(terrain)
        slope = 0 if grid.sweep else np.hypot(*np.gradient(terrain)).take(raster.cell)
        targets = members if isinstance(members, slice) else members[own]
        is_ground[targets] = (np.abs(above) < grid.thickness + _THICKNESS_PER_SLOPE * slope)[own]
        heights[targets] = above[own]
    return _scatter(is_valid, is_ground & is_last, False), _scatter(is_valid, heights, np.nan)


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
        for fill in (inpaint if grid.sweep else interpolate_ground, inpaint):
            means = raster.total(above * weights) / np.maximum(counts, 1)
            above = above - raster.interpolate(fill(means, counts > 0))
        if weights.any():
            heights[members if isinstance(members, slice) else members[own]] = above[own]
    return _scatter(is_valid, heights * grid.cell, np.nan)


def ground_unevenness(points: Points, grid: Grid) -> float:
    """Average the terrain's absolute second differences over the points, in cells."""
    total = 0.0
    for _, own, raster in rasterize(grid.to_cells(points), grid.margin / grid.cell):
        terrain = np.pad(_terrain_model(raster.lowest(raster.z), grid), 1, "edge")
        along_x, along_y = np.diff(terrain[:, 1:-1], 2, axis=0), np.diff(terrain[1:-1], 2, axis=1)
        curvature = np.abs(along_x) + np.abs(along_y)
        total += float(curvature.take(raster.cell[own]).sum())
    return total / len(points)


def _scatter(is_valid: Mask, values: Array, missing: float) -> Array:
    """Expand the values of the valid points to all points."""
    result = np.full(len(is_valid), missing, values.dtype)
    result[is_valid] = values
    return result


def _terrain_model(lowest: Floats, grid: Grid) -> Floats:
    """Compute the digital terrain model by progressively opening the minimum surface."""
    is_ground = np.isfinite(lowest) & ~find_low_outliers(lowest)
    opened = inpaint(lowest, is_ground)
    radius, openings = 0, {}
    while (radius := radius + 1 + radius // 10) <= grid.reach:
        eroded = octagon_filter(opened, radius, np.minimum)
        before, opened = opened, octagon_filter(eroded, radius, np.maximum)
        # Cells lowered by the opening are non-ground, and are interpolated at the end.
        is_ground &= before - opened <= _SLOPE_TOLERANCE * radius
        if radius == _LOW_ROOF_RADIUS:
            openings[radius] = opened
    if grid.sweep:
        return inpaint(lowest, is_ground)
    for radius, surface in (openings | {grid.reach: opened}).items():
        is_ground &= ~find_wide_roofs(lowest, is_ground, surface, radius, grid)
    return interpolate_ground(lowest, remove_undergrowth(lowest, is_ground))
