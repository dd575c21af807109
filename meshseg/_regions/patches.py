"""Oversegments a surface into patches (superfaces) with a few rounds of centrality k-means."""

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Points, argmax_by, dot, mean_by
from meshseg._centrality.cells import Cells, MetricSpace
from meshseg._clustering.loop import centrality_kmeans
from meshseg._geometry.sites import Sites
from meshseg._metrics.contraction import seed_every_component
from meshseg._metrics.paths import EdgeMetric

#: Rounds of k-means. More rounds do not change the final segments.
_ROUNDS = 2
#: Pivots per patch for the approximate centrality. More do not change the segments either.
_PIVOTS = 4


def sites_nearest_centroids(cell: Labels, positions: Points, areas: Floats) -> Indices:
    """(cells,): find the site that is nearest to each cell's centroid."""
    count = int(cell.max()) + 1
    offsets = positions - mean_by(cell, positions, areas, count).take(cell, axis=0)
    return argmax_by(cell, -dot(offsets + 1e-5, offsets), count)  # The small shift breaks ties.


def grow_patches(sites: Sites, seeds: Indices) -> tuple[Labels, Indices]:
    """Return each site's patch and each patch's centre. A component with no seed is given one."""
    space = MetricSpace(sites, EdgeMetric(sites), needs_samples=False)
    seeds = seed_every_component(sites.component, seeds, np.zeros(len(sites)))
    run = centrality_kmeans(space, _pivot_centrality, seeds.astype(np.int64), _ROUNDS, _PIVOTS)
    return run.labels, run.centers


def _pivot_centrality(cells: Cells) -> Floats:
    """Score sites by minus their summed squared distance to farthest-point pivots of the cell."""
    metric, members = cells.space.metric, cells.members
    assert cells.centers is not None
    gap, squares = metric.within(members, cells.centers[None])[0], np.zeros(len(cells.cell))
    for pivot in range(_PIVOTS):
        farthest = members.sites[argmax_by(cells.cell, gap, len(cells))]
        distance = metric.within(members, farthest[None])[0]
        gap = np.minimum(gap, distance) if pivot else distance
        squares += distance**2
    return -squares
