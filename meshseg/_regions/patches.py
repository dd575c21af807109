"""Patches, which are small k-means cells."""

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, dot, mean_by
from meshseg._centrality.cells import Cells, Space
from meshseg._clustering.loop import iterate
from meshseg._geometry.sites import Sites
from meshseg._metrics.contraction import seed_every_component
from meshseg._metrics.paths import EdgeMetric

#: Rounds of k-means, and pivots a patch. More of either leaves the segments as they are.
_ROUNDS, _PIVOTS = 2, 4


def middle_sites(cell: Ints, positions: Floats, areas: Floats) -> Ints:
    """(cells,): the site that is nearest to each cell's centroid."""
    count = int(cell.max()) + 1
    arms = positions - mean_by(cell, positions, areas, count).take(cell, axis=0)
    return argmax_by(cell, -dot(arms + 1e-5, arms), count)  # the shift parts equals


def grow_patches(sites: Sites, seeds: Ints) -> tuple[Ints, Ints]:
    """Each site's patch, and each patch's centre. A piece with no seed is given one."""
    space = Space(sites, EdgeMetric(sites), needs_samples=False)
    seeds = seed_every_component(sites.piece, seeds, np.zeros(len(sites)))
    run = iterate(space, _midmost, seeds.astype(np.int64), _ROUNDS, _PIVOTS)
    return run.labels, run.centers


def _midmost(cells: Cells) -> Floats:
    """A quick centrality: least squared distance to a few pivots, far apart on the cell's rim."""
    metric, members = cells.space.metric, cells.members
    assert cells.centers is not None
    gap, squares = metric.within(members, cells.centers[None])[0], np.zeros(len(cells.cell))
    for pivot in range(_PIVOTS):
        farthest = members.sites[argmax_by(cells.cell, gap, len(cells))]
        distance = metric.within(members, farthest[None])[0]
        gap = np.minimum(gap, distance) if pivot else distance
        squares += distance**2
    return -squares
