"""Average linkage for a few hundred patches, with a score between every two."""

import math

import numpy as np

from meshseg._arrays import Floats, Ints, checked_links
from meshseg._compile import helper, kernel
from meshseg._graphs.merge_tree import MergeTree

#: A region under this share of the body is a sliver, which never stands alone by choice.
_SLIVER = 0.002

#: Nor does one under this share with fewer than so many polygons, which is noise of a coarse mesh.
_CRUMB, _FEW_POLYGONS = 0.01, 5

#: Where people's cuts scatter, the model leaves a narrow ring that belongs to neither side. Under
#: this share of the body, such a collar's scores rise by up to this share of the way to 1.
_COLLAR, _COLLAR_URGE = 0.05, 0.45

#: Of the borders between two regions, that of the best score stands for their merge.
_TIE = 1e-12


def dense_linkage(
    scores: Floats,
    mass: Floats,
    pairs: Ints,
    lengths: Floats | None = None,
    *,
    collars: float = 1.0,
    say: Floats | float = 1.0,
    groups: Ints | None = None,
    polygons: Ints | None = None,
) -> tuple[MergeTree, Floats]:
    """Join the touching `pairs` (p, 2) of regions by their mean score (n, n), which is in [0, 1].

    Means are weighted by `mass` (n,) and by each score's `say` (n, n). Given the `lengths` (p,) of
    the borders, slivers are keen to join, and so are `collars` by that factor. Leaves of two
    `groups` (n,) never join; -1 is in none. The leaves' numbers of `polygons` (n,) tell crumbs.

    Returns the tree, whose merges name leaves that touch; and for each (m, 3) the two masses that
    it joins, and the share of the way to 1 by which its score rose for a sliver or a collar.
    """
    count, weights = len(mass), say * mass * mass[:, None]
    pairs = np.tile(checked_links(pairs, count), 2)  # each border's regions, and then its leaves
    lengths = np.zeros(len(pairs)) if lengths is None else lengths.astype(np.float64)
    rims = np.bincount(pairs[:, :2].ravel(), np.repeat(lengths, 2), count)
    groups = np.full(count, -1) if groups is None else groups
    polygons = np.full(count, _FEW_POLYGONS) if polygons is None else polygons
    regions = np.stack([mass, rims, groups, polygons, np.ones(count)])
    merges, urge = np.empty((count, 6)), float(collars) if lengths.any() else -1.0
    tables = np.ascontiguousarray(scores, np.float64), scores * weights, weights
    merges = merges[: _link(*tables, regions, pairs, lengths, urge, merges)]
    return MergeTree(count, merges[:, :2].astype(np.int64), merges[:, 2]), merges[:, 3:]


@helper
def _calm(area: float, rim: float, collars: float) -> float:
    """The share of a region's distance from a score of 1 that counts."""
    plumpness = 4 * math.pi * area / (rim * rim + 1e-12)  # 1 for a disc, and more for a limb
    collar = collars * _COLLAR_URGE * max(1 - plumpness, 0.0) * max(1 - area / _COLLAR, 0.0)
    return 1.0 if collars < 0 else 1 - max(0.999 - area / (2 * _SLIVER), collar)


@kernel
def _link(
    scores: Floats,
    sums: Floats,
    weights: Floats,
    regions: Floats,
    pairs: Ints,
    lengths: Floats,
    collars: float,
    merges: Floats,
) -> int:
    mass, rims, groups, polygons, calm = regions[0], regions[1], regions[2], regions[3], regions[4]
    borders = len(pairs)
    for a in range(len(mass)):
        calm[a] = _calm(mass[a], rims[a], collars)
    for done in range(len(mass)):
        least, best = math.inf, 0
        for border in range(borders):
            x, y = pairs[border, 0], pairs[border, 1]
            cost = (1 - sums[x, y] / weights[x, y]) * min(calm[x], calm[y])
            cost -= _TIE * scores[pairs[border, 2], pairs[border, 3]]
            if cost < least and (groups[x] == groups[y] or min(groups[x], groups[y]) < 0):
                least, best = cost, border
        if least == math.inf:
            return done
        a, b, merge = pairs[best, 0], pairs[best, 1], merges[done]
        for x in (a, b):
            if polygons[x] < _FEW_POLYGONS and mass[x] < _CRUMB:
                least *= 0.001
        merge[0], merge[1], merge[2] = pairs[best, 2], pairs[best, 3], min(1 - least, 1.0)
        merge[3], merge[4], merge[5] = mass[a], mass[b], 1 - min(calm[a], calm[b])
        for x in range(len(mass)):
            sums[a, x] = sums[x, a] = sums[a, x] + sums[b, x]
            weights[a, x] = weights[x, a] = weights[a, x] + weights[b, x]
        groups[a], polygons[a] = max(groups[a], groups[b]), polygons[a] + polygons[b]
        mass[a], rims[a] = mass[a] + mass[b], rims[a] + rims[b]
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
        borders, calm[a] = kept, _calm(mass[a], rims[a], collars)
    return 0
