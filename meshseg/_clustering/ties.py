"""Breaks the ties in a graph's Voronoi cells.

In a small world, most nodes are as few steps from several centres. Left to the order of a queue,
they would scatter; here each goes to the one among them that holds most of its neighbours.
"""

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by
from meshseg._centrality.cells import Space
from meshseg._clustering.pieces import connected
from meshseg._metrics.paths import PathMetric

#: Rounds of voting. Later ones change next to nothing.
_ROUNDS = 3


def ties_broken(space: Space, centers: Ints, labels: Ints, distance: Floats) -> Ints:
    """The same cells but for ties: still connected, and each node still with a nearest centre."""
    sites, metric = space.sites, space.metric
    if sites.kind != "graph" or not isinstance(metric, PathMetric) or not sites.lengths.all():
        return labels
    from scipy.sparse import csr_matrix

    tails, heads, costs = metric.network.tails, metric.network.heads, metric.network.costs
    before, after = distance[tails], distance[heads]
    shortest = (before < after) & (before + costs <= after * (1 + 1e-9))
    tails, heads = tails[shortest], heads[shortest]
    if len(heads) == 0:
        return labels
    links, count, k = sites.undirected, len(sites), len(centers)
    degrees = np.diff(links.starts)
    for _ in range(_ROUNDS):
        rows = np.ones(len(links.heads)), labels[links.heads], links.starts.copy()
        around = csr_matrix(rows, shape=(count, k))
        around.sum_duplicates()
        # Less the neighbours that chance would put there, or the largest cell would take all.
        chance = np.bincount(labels, degrees, k) / degrees.sum()
        votes = np.asarray(around[heads, labels[tails]])[0] - degrees[heads] * chance[labels[tails]]
        chosen = argmax_by(heads, votes, count)
        root = np.where(chosen >= 0, tails[chosen], np.arange(count))
        while not np.array_equal(root, root[root]):
            root = root[root]
        labels = labels[root]
    return labels if np.isfinite(distance).all() else connected(sites, labels, centers)
