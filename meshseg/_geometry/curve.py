"""Even samples of a shape, taken along a space-filling curve.

They depend on where the mass is and not on how it is numbered or tessellated, so a small defect
moves a sample a little, where a draw by index would change it altogether.
"""

import numpy as np

from meshseg._arrays import Floats, Ints, unique

#: The curve fills a cube of this half-width, in root-mean-square radii, in 1024 steps a side.
_HALF_WIDTH = 3.0

#: Keeps the cube's cell walls off a shape's planes of symmetry, where rounding would decide.
_SHIFT = (0.0317, 0.0571, 0.0839)


def curve_order(positions: Floats, mass: Floats) -> Ints:
    """The sites in Morton order of their first three coordinates."""
    sample = slice(None, None, 1 if len(mass) < 100_000 else 7)
    points, share = positions[sample, :3], mass[sample] / mass[sample].sum()
    middle = np.einsum("i,ij->j", share, points)
    radius = np.sqrt(np.einsum("i,ij->", share, (points - middle) ** 2)) or 1.0
    steps = np.arange(1024)
    spread = sum((steps >> bit & 1) << (3 * bit + 32) for bit in range(10))
    keys = np.arange(len(mass))
    for start in range(0, len(keys), 16384):  # in blocks that stay in the cache
        block = slice(start, start + 16384)
        for axis, (column, center) in enumerate(zip(positions[block].T, middle)):
            step = (column - center) * (512 / (_HALF_WIDTH * radius)) + 512 * (1 + _SHIFT[axis])
            keys[block] |= np.left_shift(spread, axis).take(step.astype(np.intp), mode="clip")
    keys.sort()
    return keys & 0xFFFFFFFF


def even_sample(order: Ints, weights: Floats, count: int, phase: float = 0.4817) -> Ints:
    """Up to `count` distinct sites, at equal steps of weight along `order`.

    The first is `phase` of a step in: no simple fraction, which equal weights would hit exactly.
    """
    total = np.cumsum(weights[order])
    places = np.searchsorted(total, (np.arange(count) + phase) * (total[-1] / count), "right")
    return order[unique(np.minimum(places, np.searchsorted(total, total[-1])))]


def nested_order(order: Ints, mass: Floats) -> Ints:
    """The sites reordered so that the first few of any region are an even sample of its mass.

    Each site covers a stretch of the curve, and is ranked by the first term of the van der Corput
    sequence that falls in it.
    """
    ends = (np.cumsum(mass[order]) * (0.98713 * 2**30 / mass.sum())).astype(np.int64)
    differ = ends ^ np.r_[0, ends[:-1]]
    shift = np.maximum(np.frexp(differ)[1] - 1, 0)
    term = np.where(differ > 0, ends >> shift << shift, 2**30 - 1)
    steps = np.arange(1024)
    mirrored = np.sum([(steps >> bit & 1) << (9 - bit) for bit in range(10)], axis=0)
    rank = mirrored[term & 1023] << 20 | mirrored[term >> 10 & 1023] << 10 | mirrored[term >> 20]
    return order[np.argsort(rank, kind="stable")]
