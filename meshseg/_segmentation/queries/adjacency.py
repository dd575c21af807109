"""The region adjacency graph of a segmentation, weighted by the length of each border."""

import numpy as np

from meshseg._arrays import Floats, Labels, isin_sorted, label_pairs
from meshseg._geometry.sites import Sites
from meshseg._segmentation.record import Segmentation
from meshseg._segmentation.table import object_column
from meshseg._shapes import Graph


def build_adjacency_graph(result: Segmentation) -> Graph:
    """Build a graph with a node for each segment, and an edge for each pair that touch.

    An edge's weight is the border's length on a mesh, and an estimate of that on a cloud. If the
    sites have no positions, it is the number of links that cross the border.
    """
    sites, surface = result.work.sites, result.work.sites.surface
    if surface is not None:
        ends = result.labels[surface.polygon[surface.pairs]]  # (e, 2): the labels across each edge
        pairs, lengths = label_pairs(*ends.T), surface.pair_lengths * surface.scale
    else:
        ends, pairs = result.labels[sites.element[sites.pairs]], label_pairs(*result.neighbors.T)
        lengths = np.ones(len(ends)) if sites.positions is None else _crofton_lengths(sites)
    weights = _sum_by_pair(pairs, ends, lengths, result.k)
    # A method may know that two segments of a cloud touch, although no link joins them.
    weights[weights == 0] = np.median(lengths) if len(lengths) else 0
    nodes = {"name": object_column(result.names), "size": result.sizes.copy()}
    return Graph(tuple(range(result.k)), pairs, node_data=nodes, edge_data={"weight": weights})


def _crofton_lengths(sites: Sites) -> Floats:
    """Estimate (e,) the length of border that each link of a cloud represents if it is cut.

    By the Cauchy-Crofton formula, this is π/2 divided by the total length of links per unit area.
    A point's links are taken to fill a disc, whose area is 2π times their mean squared length.
    """
    ends, lengths = sites.pairs.ravel(), np.repeat(sites.lengths * sites.scale, 2)
    # Each (e, 2): at both ends of a link, the number of links, their length and its square summed.
    degree, total, squares = (np.bincount(ends, lengths**power)[sites.pairs] for power in range(3))
    return (2 * np.pi**2 * squares / (degree**2 * total)).mean(axis=1)


def _sum_by_pair(pairs: Labels, ends: Labels, values: Floats, k: int) -> Floats:
    """For each of the sorted `pairs` (p, 2), sum the `values` (e,) with those `ends` (e, 2)."""
    cut = np.flatnonzero(ends[:, 0] != ends[:, 1])
    keys, pair_keys = np.sort(ends[cut], axis=1) @ (k, 1), pairs @ (k, 1)
    is_listed = isin_sorted(keys, pair_keys)
    pair = np.searchsorted(pair_keys, keys[is_listed])
    return np.bincount(pair, values[cut[is_listed]], len(pairs)).astype(float)
