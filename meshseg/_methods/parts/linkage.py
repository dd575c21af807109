"""Average linkage (UPGMA) on a dense affinity matrix of a few hundred patches.

It differs from the textbook algorithm in two ways. Only adjacent regions may merge, although the
mean is over all pairs of their patches. And small regions and *collars* merge early: a collar is a
narrow ring that the model leaves between two parts where people's cuts differ.

The tuned values are plain constants because the kernel reads them. Areas are fractions of the body.
"""

import math

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, checked_links
from meshseg._compile import helper, kernel
from meshseg._graphs.merge_tree import MergeTree

#: A region under this area has a score above 0.5 with any neighbour, so it is no part by default.
#: Worth 13 fewer segments on a fused asset, at the same Rand error.
_SMALL_REGION_AREA = 0.002
#: A region over this area is not a collar.
_COLLAR_AREA = 0.05
#: A collar's scores rise by up to this fraction of their distance from 1. Worth 3 fewer segments on
#: a Princeton mesh, and 0.004 ± 0.002 of overlap.
_COLLAR_BOOST = 0.45
#: Weight of a border's own affinity, so that the best border between two regions names their merge.
_TIE_BREAK = 1e-12


def average_linkage(
    affinity: Floats,
    mass: Floats,
    pairs: Indices,
    lengths: Floats | None = None,
    collar_weight: float = 1.0,
    seeds: Labels | None = None,
) -> tuple[MergeTree, Floats]:
    """Merge adjacent regions in order of their mean affinity.

    Parameters
    ----------
    affinity : (n, n)
        Symmetric, and between 0 and 1.
    mass : (n,)
        The area of each leaf. A pair is weighted by the product of its two masses.
    pairs : (b, 2)
        The adjacent leaves.
    lengths : (b,), optional
        The lengths of their borders. Without them, small regions and collars get no boost.
    collar_weight : float
        Scales the boost of collars.
    seeds : (n,), optional
        Leaves with different labels are never joined. -1 is no label.

    Returns
    -------
    tree : MergeTree
        Each merge names two adjacent leaves.
    merges : (m, 3)
        The two masses that each merge joins, and the fraction of the way to 1 that its score rose.
    """
    count = len(mass)
    pairs = np.tile(checked_links(pairs, count), 2)
    lengths = np.zeros(len(pairs)) if lengths is None else lengths.astype(np.float64)
    perimeters = np.bincount(pairs[:, :2].ravel(), np.repeat(lengths, 2), count)
    seeds = np.full(count, -1) if seeds is None else seeds
    regions = np.stack([mass, perimeters, seeds, np.ones(count)])
    merges, collars = np.empty((count, 6)), float(collar_weight) if lengths.any() else -1.0
    tables = np.ascontiguousarray(affinity, np.float64), affinity * mass * mass[:, None]
    merges = merges[: _agglomerate(*tables, regions, pairs, lengths, collars, merges)]
    return MergeTree(count, merges[:, :2].astype(np.int64), merges[:, 2]), merges[:, 3:]


@helper
def _merge_cost_scale(area: float, perimeter: float, collar_weight: float) -> float:
    """Return the factor on a region's merge costs, which is under 1 if it is small or a collar."""
    compactness = 4 * math.pi * area / (perimeter * perimeter + 1e-12)  # 1 for a disc, < 1 a ring
    boost = collar_weight * _COLLAR_BOOST * max(1 - compactness, 0.0)
    boost *= max(1 - area / _COLLAR_AREA, 0.0)
    return 1.0 if collar_weight < 0 else 1 - max(0.999 - area / (2 * _SMALL_REGION_AREA), boost)


@kernel
def _agglomerate(
    affinity: Floats,
    sums: Floats,
    regions: Floats,
    pairs: Indices,
    lengths: Floats,
    collar_weight: float,
    merges: Floats,
) -> int:
    """Merge the cheapest adjacent regions until none may merge, and return the number of merges.

    `sums` (n, n) is two regions' mean affinity times their masses. The rows of `regions` (4, n) are
    unpacked below. `pairs` (b, 4) holds each border's two current regions and then its two leaves,
    and `lengths` (b,) its length. All of these change in place. A row of `merges` (n, 6) receives
    two leaves, the score, two masses and the boost. A negative `collar_weight` disables boosts.
    """
    mass, rims, seeds, scale = regions[0], regions[1], regions[2], regions[3]
    borders = len(pairs)
    for a in range(len(mass)):
        scale[a] = _merge_cost_scale(mass[a], rims[a], collar_weight)
    for done in range(len(mass)):
        min_cost, best = math.inf, 0
        for border in range(borders):
            x, y = pairs[border, 0], pairs[border, 1]
            cost = (1 - sums[x, y] / (mass[x] * mass[y])) * min(scale[x], scale[y])
            cost -= _TIE_BREAK * affinity[pairs[border, 2], pairs[border, 3]]
            if cost < min_cost and (seeds[x] == seeds[y] or min(seeds[x], seeds[y]) < 0):
                min_cost, best = cost, border
        if min_cost == math.inf:
            return done
        a, b, merge = pairs[best, 0], pairs[best, 1], merges[done]
        merge[0], merge[1], merge[2] = pairs[best, 2], pairs[best, 3], min(1 - min_cost, 1.0)
        merge[3], merge[4], merge[5] = mass[a], mass[b], 1 - min(scale[a], scale[b])
        # Region a absorbs region b.
        for x in range(len(mass)):
            sums[a, x] = sums[x, a] = sums[a, x] + sums[b, x]
        seeds[a] = max(seeds[a], seeds[b])
        mass[a], rims[a] = mass[a] + mass[b], rims[a] + rims[b]
        # Relabel the borders, and drop those that are now inside a.
        kept = 0
        for border in range(borders):
            x, y = pairs[border, 0], pairs[border, 1]
            x, y = a if x == b else x, a if y == b else y
            if x == y:
                rims[a] -= 2 * lengths[border]
            else:
                pairs[kept, 0], pairs[kept, 1], lengths[kept] = x, y, lengths[border]
                pairs[kept, 2], pairs[kept, 3] = pairs[border, 2], pairs[border, 3]
                kept += 1
        borders, scale[a] = kept, _merge_cost_scale(mass[a], rims[a], collar_weight)
    return 0
