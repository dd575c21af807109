"""Stratified sampling of a shape along a Morton (Z-order) curve.

The samples depend on where the mass lies, not on the numbering or the tessellation. A small defect
therefore moves a sample only slightly, whereas sampling by index would change it completely.
"""

import numpy as np

from meshseg._arrays import Floats, Indices, Points, unique

#: Half-width of the cube that the curve fills (1024 steps a side), in RMS radii of the shape.
_HALF_WIDTH = 3.0
#: In half-widths. Keeps cell walls off planes of symmetry, where rounding would pick the cell.
_OFFSET = (0.0317, 0.0571, 0.0839)


def morton_argsort(positions: Points, mass: Floats) -> Indices:
    """Sort the sites, given positions (s, d), in Morton order of their first three coordinates."""
    sample = slice(None, None, 1 if len(mass) < 100_000 else 7)
    points, weights = positions[sample, :3], mass[sample] / mass[sample].sum()
    centroid = np.einsum("i,ij->j", weights, points)
    radius = np.sqrt(np.einsum("i,ij->", weights, (points - centroid) ** 2)) or 1.0
    steps = np.arange(1024, dtype=np.int64)  # on Windows, NumPy 1 defaults to 32 bits
    # The 10 bits of each step, moved three places apart, in the upper half of a 64-bit key.
    dilated = sum((steps >> bit & 1) << (3 * bit + 32) for bit in range(10))
    keys = np.arange(len(mass), dtype=np.int64)
    for start in range(0, len(keys), 16384):  # in blocks that stay in the cache
        block = slice(start, start + 16384)
        for axis, (column, center) in enumerate(zip(positions[block].T, centroid)):
            step = (column - center) * (512 / (_HALF_WIDTH * radius)) + 512 * (1 + _OFFSET[axis])
            keys[block] |= np.left_shift(dilated, axis).take(step.astype(np.intp), mode="clip")
    # Each key now holds the Morton code in its upper half and the site in its lower half.
    keys.sort()
    return keys & 0xFFFFFFFF


def stratified_sample(
    order: Indices, weights: Floats, count: int, phase: float = 0.4817
) -> Indices:
    """Pick up to `count` distinct sites at equal steps of cumulative `weights` (s,) along `order`.

    `phase` is the offset of the first sample, in steps. It should not be a simple fraction, which
    equal weights would hit exactly.
    """
    cumulative = np.cumsum(weights[order])
    targets = (np.arange(count) + phase) * (cumulative[-1] / count)
    picks = np.searchsorted(cumulative, targets, "right")
    return order[unique(np.minimum(picks, np.searchsorted(cumulative, cumulative[-1])))]


def progressive_order(order: Indices, mass: Floats) -> Indices:
    """Reorder the sites so that every prefix samples the mass of any region evenly.

    Each site covers an interval of the curve `order`, and is ranked by the first term of the van
    der Corput sequence that falls in that interval.
    """
    # The end of each site's interval, as a 30-bit integer.
    ends = (np.cumsum(mass[order]) * (0.98713 * 2**30 / mass.sum())).astype(np.int64)
    changed_bits = ends ^ np.r_[0, ends[:-1]]
    shift = np.maximum(np.frexp(changed_bits)[1] - 1, 0)
    # The earliest term in an interval is the number with the most trailing zeros.
    term = np.where(changed_bits > 0, ends >> shift << shift, 2**30 - 1)
    steps = np.arange(1024)
    # Reversing a term's 30 bits, 10 at a time, gives its index in the sequence.
    reverse = np.sum([(steps >> bit & 1) << (9 - bit) for bit in range(10)], axis=0)
    rank = reverse[term & 1023] << 20 | reverse[term >> 10 & 1023] << 10 | reverse[term >> 20]
    return order[np.argsort(rank, kind="stable")]
