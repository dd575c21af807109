"""Tells low outliers, such as multipath echoes, from ground that is seen through a canopy.

Both are *pits*: single cells far below their neighbours. An outlier lies under a smooth surface, at
a depth of its own. Ground lies under rough foliage, or forms a sheet with the pits around it.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Mask
from meshseg._regions.ground.raster import inpaint, octagon_filter


@dataclass(frozen=True)
class PitThresholds:
    """The tuned values of the outlier test. Lengths are in cells."""

    #: A cell this far below its neighbours is a pit.
    depth: float = 5.0
    #: The side of a block. Most blocks under a closed canopy have a ground return.
    block: int = 8
    #: The side, in blocks, of the window in which a pit is judged.
    window: int = 5
    #: A cell this far below its neighbours is rough, and a block this far from theirs is no sheet.
    roughness: float = 1.0
    #: A window with this fraction of rough cells is under foliage.
    rough_fraction: float = 0.2
    #: A window is also under a canopy if the pits of this fraction of its blocks form a sheet.
    sheet_fraction: float = 0.3
    #: Under a canopy, a pit is ground if this many other blocks of its window are about as low.
    min_support: int = 3


_PITS = PitThresholds()


def find_low_outliers(lowest: Floats) -> Mask:
    """Flag the outliers in a raster of minimum heights, whose empty cells are infinite."""
    from scipy import ndimage

    is_occupied = np.isfinite(lowest)
    surface = inpaint(lowest, is_occupied)
    closed = octagon_filter(octagon_filter(surface, 1, np.maximum), 1, np.minimum)
    depth = np.where(is_occupied, closed - surface, 0)
    is_pit = depth > _PITS.depth
    if not is_pit.any():
        return is_pit

    def window_fraction(part: Floats | Mask, whole: Floats | Mask) -> Floats:
        part, whole = (
            ndimage.uniform_filter(x.astype(float), _PITS.window, mode="constant")
            for x in (part, whole)
        )
        return part / np.maximum(whole, 1e-6)

    # From here on, each raster has one value per block.
    minima = _reduce_blocks(lowest, np.minimum, np.inf)
    counts = _reduce_blocks(is_occupied, np.add, 0)
    rough_counts = _reduce_blocks(depth > _PITS.roughness, np.add, 0)
    is_rough = window_fraction(rough_counts, counts) > _PITS.rough_fraction
    filled = inpaint(minima, counts > 0)
    is_sheet = np.abs(filled - ndimage.median_filter(filled, 3)) < _PITS.roughness
    is_sheet &= _reduce_blocks(np.where(is_pit, lowest, np.inf), np.minimum, np.inf) == filled
    is_canopy = is_rough | (window_fraction(is_sheet, counts > 0) > _PITS.sheet_fraction)
    support = ndimage.rank_filter(minima, _PITS.min_support, _PITS.window, mode="mirror")
    floor = np.where(is_canopy, support - _PITS.depth, np.inf)

    rows, columns = np.nonzero(is_pit)
    is_pit[rows, columns] = (
        lowest[rows, columns] < floor[rows // _PITS.block, columns // _PITS.block]
    )
    return is_pit


def _reduce_blocks(values: Floats | Mask, reduce: np.ufunc, identity: float) -> Floats:
    """Combine the cells of each block."""
    padding = [(0, -side % _PITS.block) for side in values.shape]
    padded = np.pad(values.astype(np.float32), padding, constant_values=identity)
    strips = reduce.reduce(padded.reshape(-1, _PITS.block, padded.shape[1]), axis=1)
    return reduce.reduce(strips.reshape(len(strips), -1, _PITS.block), axis=2)
