"""Finds the roofs that are too wide, for their height, for the morphological opening to remove.

The opened surface has lost all smaller objects, but keeps the walls of wide ones. It is divided at
those walls into *plateaus*, and a plateau that steps down along most of its outline is a roof. This
is the segment-based test of Sithole and Vosselman, "Filtering of Airborne Laser Scanner Data Based
on Segmented Point Clouds", ISPRS Workshop Laser Scanning, 2005, applied to a raster.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Mask
from meshseg._regions.ground.cells import Grid
from meshseg._regions.ground.raster import octagon_filter


@dataclass(frozen=True)
class RoofThresholds:
    """The tuned values of the plateau test. Lengths are in cells."""

    #: A wall rises by this much from a cell's lowest neighbour to its highest.
    wall_rise: float = 2.5
    #: Walls are thickened by this radius, which closes small gaps in them.
    wall_radius: int = 2
    #: A cell beside a wall is compared with the surface within this radius.
    step_radius: int = 6
    #: The steepest part of a wall makes this fraction of that step. On a crag it makes less.
    sheer: float = 0.6
    #: Weight of an outline that steps up, against one that steps down. A quarry bench has both.
    foot_weight: float = 1.5
    #: Weight of an outline where the scan ends. A roof in a tile's corner passes; a cliff does not.
    open_weight: float = 0.7
    #: That weight for a plateau smaller than the opening, which is more often the top of a bank.
    small_open_weight: float = 3.0
    #: In metres. A plateau with lower walls is a terrace.
    min_height: float = 2.5
    #: A plateau that is wider than this multiple of its walls' height is land, such as a quay.
    max_aspect: float = 40.0
    #: A roof's heights have a smaller standard deviation, as a fraction of its walls' height.
    max_spread: float = 0.3
    #: A plateau with a smaller fraction of ground cells has been dealt with by the opening.
    min_ground: float = 0.05
    #: The most levels of a building. Each is found once the higher ones no longer count against it.
    levels: int = 3


_ROOFS = RoofThresholds()


def find_wide_roofs(
    lowest: Floats, is_ground: Mask, opened: Floats, radius: int, grid: Grid
) -> Mask:
    """Flag the wide roofs that still count as ground.

    `lowest` is the raster of minimum heights, and `opened` is its opening by `radius` cells.
    """
    from scipy import ndimage

    rise = octagon_filter(opened, 1, np.maximum) - octagon_filter(opened, 1, np.minimum)
    is_roof = np.zeros(opened.shape, bool)
    if not (rise > _ROOFS.wall_rise).any():
        return is_roof
    is_wall = _dilate(rise > _ROOFS.wall_rise, _ROOFS.wall_radius)
    is_scanned = _dilate(np.isfinite(lowest), _ROOFS.step_radius)
    plateau, count = ndimage.label(is_scanned & ~is_wall)

    # From here on, each array has one value per cell of the plateaus' outlines.
    outline = (plateau > 0) & ~ndimage.binary_erosion(plateau > 0)
    owner, heights = plateau[outline], opened[outline]
    drop = heights - octagon_filter(opened, _ROOFS.step_radius, np.minimum)[outline]
    climb = octagon_filter(opened, _ROOFS.step_radius, np.maximum)[outline] - heights
    is_at_wall = _dilate(is_wall, 1)[outline]
    is_sheer = octagon_filter(rise, _ROOFS.step_radius, np.maximum)[outline] > _ROOFS.sheer * drop
    is_top = is_at_wall & (drop > climb) & is_sheer
    areas = np.maximum(np.bincount(plateau.ravel()), 1)
    widths = np.sqrt(areas)
    open_weight = np.where(widths < 0.8 * grid.reach, _ROOFS.small_open_weight, _ROOFS.open_weight)
    against = np.where(is_at_wall, _ROOFS.foot_weight, open_weight[owner]) * ~is_top

    tops = np.bincount(owner, is_top, count + 1)
    wall_heights = np.bincount(owner, drop * is_top, count + 1) / np.maximum(tops, 1)
    is_tall = widths < _ROOFS.max_aspect * wall_heights
    is_tall &= wall_heights * grid.cell > _ROOFS.min_height * grid.meter
    is_tall &= np.bincount(plateau[is_ground], minlength=count + 1) > _ROOFS.min_ground * areas
    means = np.bincount(plateau.ravel(), opened.ravel()) / areas
    variances = np.bincount(plateau.ravel(), np.square(opened, dtype=float).ravel()) / areas
    is_tall &= variances - means**2 < (_ROOFS.max_spread * wall_heights) ** 2
    for _ in range(_ROOFS.levels):
        is_counted = ~(is_at_wall & _dilate(is_roof, _ROOFS.step_radius)[outline])
        is_raised = is_tall & (tops > np.bincount(owner, against * is_counted, count + 1))
        if not is_raised.any():
            break
        is_roof |= is_raised[plateau]
        is_tall &= ~is_raised
    if not is_roof.any():
        return is_roof
    # Add the roof's rim, and the corners that the opening has cut off: cells at about its height.
    reach = _ROOFS.step_radius + radius // 2
    level = octagon_filter(np.where(is_roof, opened, np.float32(np.inf)), reach, np.minimum)
    foot = np.where(is_wall, octagon_filter(opened, _ROOFS.step_radius, np.minimum), opened)
    is_raised = is_ground & (lowest - foot > _ROOFS.wall_rise)
    return is_roof | (
        is_raised & (np.abs(np.where(is_raised, lowest, 0) - level) < 2 * _ROOFS.wall_rise)
    )


def _dilate(mask: Mask, radius: int) -> Mask:
    return octagon_filter(mask.astype(np.float32), radius, np.maximum) > 0
