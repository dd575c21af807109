"""Interpolates and cleans a ground that is seen only here and there, as under a closed canopy.

The *trend* is a moving least-squares plane. It is fitted on a pyramid, in which each level's planes
are the prior of the next finer level, so that its scale follows the density of the ground. Cells
well above the trend are removed in rounds, as in Kraus and Pfeifer, "Determination of Terrain
Models in Wooded Areas with Airborne Laser Scanner Data", ISPRS Journal of Photogrammetry and Remote
Sensing, 1998.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Mask
from meshseg._regions.ground.raster import inpaint, upsample


@dataclass(frozen=True)
class TrendParameters:
    """The tuned values of the trend and of the removal of undergrowth. Lengths are in cells."""

    #: The finest level of the pyramid has blocks of 2 to this power.
    finest_level: int = 2
    #: The weight of the coarser level's plane, in known cells.
    prior_weight: float = 1.5
    #: The side of the window in which the ground's density is measured.
    window: int = 13
    #: The ground is sparse where a smaller fraction of the occupied cells belongs to it.
    sparse_fraction: float = 0.3
    #: A cell of sparse ground that is this far above the trend is undergrowth.
    max_residual: float = 0.4
    #: The most rounds of removal.
    rounds: int = 8


_TREND = TrendParameters()


def interpolate_ground(heights: Floats, is_known: Mask) -> Floats:
    """Fill the unknown cells of a raster. Unlike `inpaint`, this continues a slope across a gap."""
    if is_known.all() or not is_known.any():
        return inpaint(heights, is_known)
    trend = _fit_trend(heights, is_known)
    return trend + inpaint(heights - trend, is_known)


def remove_undergrowth(lowest: Floats, is_ground: Mask) -> Mask:
    """Return the ground cells without those that stand out above a sparse ground."""
    from scipy.ndimage import uniform_filter

    ground, occupied = (
        uniform_filter(mask.astype(np.float32), _TREND.window)
        for mask in (is_ground, np.isfinite(lowest))
    )
    is_sparse = is_ground & (ground < _TREND.sparse_fraction * occupied)
    for _ in range(_TREND.rounds if is_sparse.any() else 0):
        is_high = is_sparse & (lowest - _fit_trend(lowest, is_ground) > _TREND.max_residual)
        if not is_high.any():
            break
        is_ground, is_sparse = is_ground & ~is_high, is_sparse & ~is_high
    return is_ground


def _fit_trend(heights: Floats, is_known: Mask) -> Floats:
    """Evaluate the trend of the known cells at every cell."""
    rows, columns = np.nonzero(is_known)
    x, y, z = rows + 0.5, columns + 0.5, heights[is_known].astype(float)
    level = _TREND.finest_level
    shape = tuple(-(-side >> level) for side in heights.shape)
    block = (rows >> level) * shape[1] + (columns >> level)
    terms = None, x, y, z, x * x, x * y, y * y, x * z, y * z
    moments = np.array([np.bincount(block, term, shape[0] * shape[1]) for term in terms], float)
    trend = _fit_planes(moments.reshape(-1, *shape), 2**level)[0].astype(np.float32)
    for _ in range(level):
        trend = upsample(trend)
    return trend[: heights.shape[0], : heights.shape[1]]


def _fit_planes(moments: Floats, side: int) -> Floats:
    """Fit a plane around each block of `side` cells, given the sums (9, a, b) of its known cells.

    Returns (3, a, b): the height at each block's centre, and the slopes along x and y.
    """
    rows, columns = moments.shape[1:]
    if max(rows, columns) == 1:
        prior, weight = np.array([moments[3] / moments[0], [[0]], [[0]]]), 1e-3
    else:
        coarse = np.pad(moments, [(0, 0), (0, rows % 2), (0, columns % 2)])
        coarse = coarse[:, ::2] + coarse[:, 1::2]
        planes = _fit_planes(coarse[:, :, ::2] + coarse[:, :, 1::2], 2 * side)
        prior = np.array([upsample(plane)[:rows, :columns] for plane in planes])
        # At the raster's border the upsampling is flat, so there the height follows the slope.
        for axis, count in enumerate((rows, columns)):
            height, slope = np.moveaxis(prior[0], axis, 0), np.moveaxis(prior[1 + axis], axis, 0)
            height[0] -= slope[0] * side / 2
            height[-1] += slope[-1] * side / 2 * (count % 2 == 0)
        weight = _TREND.prior_weight

    # Sum over the 3 × 3 blocks around each, with half the weight for each step from the centre.
    sums = np.pad(moments, [(0, 0), (1, 1), (1, 1)])
    sums = sums[:, 1:-1] + (sums[:, :-2] + sums[:, 2:]) / 2
    n, x, y, z, xx, xy, yy, xz, yz = sums[:, :, 1:-1] + (sums[:, :, :-2] + sums[:, :, 2:]) / 2
    # The prior counts as points of its plane, spread around the block's centre (u, v).
    u, v = (np.arange(rows)[:, None] + 0.5) * side, (np.arange(columns) + 0.5) * side
    w, spread = prior[0], weight * side**2
    n, x, y, z = n + weight, x + weight * u, y + weight * v, z + weight * w
    xx = xx + weight * u * u + spread - x * x / n
    yy = yy + weight * v * v + spread - y * y / n
    xy = xy + weight * u * v - x * y / n
    xz = xz + weight * u * w + spread * prior[1] - x * z / n
    yz = yz + weight * v * w + spread * prior[2] - y * z / n
    determinant = xx * yy - xy * xy
    slope_x, slope_y = (xz * yy - yz * xy) / determinant, (yz * xx - xz * xy) / determinant
    return np.array([z / n + slope_x * (u - x / n) + slope_y * (v - y / n), slope_x, slope_y])
