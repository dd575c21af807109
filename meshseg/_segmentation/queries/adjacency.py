"""The graph of the segments, with the length of each border."""

import numpy as np

from meshseg._arrays import Floats, Ints, among, label_pairs
from meshseg._geometry.sites import Sites
from meshseg._segmentation.record import Segmentation
from meshseg._segmentation.table import column_of
from meshseg._shapes import Graph


def adjacency_of(record: Segmentation) -> Graph:
    """A node for each label, and an edge for each pair that touch."""
    sites, surface = record.work.sites, record.work.sites.surface
    if surface is not None:
        ends = record.labels[surface.polygon[surface.pairs]]
        pairs, lengths = label_pairs(*ends.T), surface.pair_lengths * surface.scale
    else:
        ends, pairs = record.labels[sites.element[sites.pairs]], label_pairs(*record.neighbors.T)
        lengths = np.ones(len(ends)) if sites.positions is None else _widths(sites)
    weights = _summed(pairs, ends, lengths, record.k)
    # A method may know that two segments of a cloud touch, though no link here crosses.
    weights[weights == 0] = np.median(lengths) if len(lengths) else 0
    nodes = {"name": column_of(record.names), "size": record.sizes.copy()}
    return Graph(tuple(range(record.k)), pairs, node_data=nodes, edge_data={"weight": weights})


def _widths(sites: Sites) -> Floats:
    """(e,): the length of border that each link of a cloud stands for, if a border crosses it.

    By Crofton's formula that is π/2 over the length of link in a unit of area. A point's links fill
    a disc, whose area is 2π times their mean squared length.
    """
    ends, lengths = sites.pairs.ravel(), np.repeat(sites.lengths * sites.scale, 2)
    degree, total, squares = (np.bincount(ends, lengths**power)[sites.pairs] for power in range(3))
    return (2 * np.pi**2 * squares / (degree**2 * total)).mean(axis=1)


def _summed(pairs: Ints, ends: Ints, values: Floats, k: int) -> Floats:
    """(p,): the sum of the values whose `ends` (e, 2) are each of the sorted pairs."""
    crossing = np.flatnonzero(ends[:, 0] != ends[:, 1])
    keys, wanted = np.sort(ends[crossing], axis=1) @ (k, 1), pairs @ (k, 1)
    known = among(keys, wanted)
    sums = np.bincount(np.searchsorted(wanted, keys[known]), values[crossing[known]], len(pairs))
    return sums.astype(float)
