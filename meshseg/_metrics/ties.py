"""Breaks the ties in a graph's Voronoi cells by a vote among neighbours.

In a small-world graph, most nodes are equally many hops from several centres, and the order of
Dijkstra's queue would scatter them. Here each goes to the tied cell that holds most of its
neighbours, as in label propagation.
"""

import numpy as np

from meshseg._arrays import Floats, Labels, argmax_by
from meshseg._geometry.sites import Sites
from meshseg._metrics.base import SiteMetric
from meshseg._metrics.paths import PathMetric

#: Rounds of voting. Later rounds change almost nothing.
_VOTING_ROUNDS = 3


def break_ties(sites: Sites, metric: SiteMetric, labels: Labels, distance: Floats) -> Labels:
    """Relabel tied nodes with another nearest centre. Returns `labels` itself if none can tie."""
    if sites.kind != "graph" or not isinstance(metric, PathMetric) or not sites.lengths.all():
        return labels
    from scipy.sparse import csr_matrix

    # Keep the links on shortest paths. Each tail is then a possible parent of its head.
    tails, heads, costs = metric.network.tails, metric.network.heads, metric.network.costs
    at_tail, at_head = distance[tails], distance[heads]
    is_shortest = (at_tail < at_head) & (at_tail + costs <= at_head * (1 + 1e-9))
    tails, heads = tails[is_shortest], heads[is_shortest]
    if len(heads) == 0:
        return labels
    links, n_nodes, k = sites.undirected, len(sites), int(labels.max()) + 1
    degrees = np.diff(links.starts)
    for _ in range(_VOTING_ROUNDS):
        # (nodes, k): how many neighbours each node has in each cell.
        entries = np.ones(len(links.heads)), labels[links.heads], links.starts.copy()
        counts = csr_matrix(entries, shape=(n_nodes, k))
        counts.sum_duplicates()
        # Subtract the count expected by chance, or the largest cell would win every tie.
        fraction, cell = np.bincount(labels, degrees, k) / degrees.sum(), labels[tails]
        votes = np.asarray(counts[heads, cell])[0] - degrees[heads] * fraction[cell]
        best_link = argmax_by(heads, votes, n_nodes)
        # Follow the chosen parents up to the centres, by pointer jumping.
        root = np.where(best_link >= 0, tails[best_link], np.arange(n_nodes))
        while not np.array_equal(root, root[root]):
            root = root[root]
        labels = labels[root]
    return labels
