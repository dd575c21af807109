"""Keeps segments and connected pieces in step."""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, stretches
from meshseg._geometry.neighborhood import bridges
from meshseg._geometry.sites import Sites, pair_distances
from meshseg._graphs.dijkstra import extend_labels
from meshseg._partition import Partition


def grouped(positions: Floats | None, mass: Floats, piece: Ints, k: int) -> Ints:
    """(pieces,): a label under k for each of k or more pieces, near ones together.

    With no positions, the k - 1 largest pieces stand alone and the others go together.
    """
    weight = np.bincount(piece, mass)
    if positions is None:
        return np.minimum(np.argsort(np.argsort(-weight, kind="stable")), k - 1)
    joins = bridges(positions, piece)
    ends = piece[joins]
    # Gaps under a tenth of the smaller piece's width are all contact: the smallest joins first.
    width = np.sqrt(np.bincount(piece, mass * _from_middle(positions, mass, piece)) / weight)
    gaps = np.maximum(pair_distances(positions, joins), 0.2 * width[ends].min(axis=1))
    return stretches(len(weight), ends[np.argsort(gaps, kind="stable")[: len(weight) - k]])


def _from_middle(positions: Floats, mass: Floats, piece: Ints) -> Floats:
    """(sites,): the squared distance from the middle of each site's piece."""
    weight = np.bincount(piece, mass)
    offsets = (axis - (np.bincount(piece, mass * axis) / weight)[piece] for axis in positions.T)
    return np.sum([offset**2 for offset in offsets], axis=0)


def connected(sites: Sites, labels: Ints, anchors: Ints | None = None) -> Ints:
    """Labels in which each segment is one stretch, and islands have gone to the nearest.

    The stretch that stays is the one with the segment's anchor, or else its heaviest. A piece that
    has none of those keeps its labels.
    """
    stretch = stretches(len(sites), sites.pairs, labels)
    if anchors is None:
        if stretch.max() + 1 == np.count_nonzero(np.bincount(labels)):
            return labels.astype(np.int32)
        anchors = argmax_by(labels, np.bincount(stretch, sites.mass)[stretch], labels.max() + 1)
    labels = labels.astype(np.int32)
    extend_labels(sites.undirected, np.isin(stretch, stretch[anchors]), labels)
    return labels


def leaders(piece: Ints, order: Ints, k: int) -> Ints:
    """(k,): the first site in `order` of each piece, and then the first of the others."""
    first = np.sort(np.unique(piece[order], return_index=True)[1])
    return np.r_[order[first], np.delete(order, first)][:k]


def whole_pieces(sites: Sites, order: Ints, k: int, details: dict[str, Any]) -> Partition:
    """k segments of a graph that has k or more pieces. Each centre is the first in `order`."""
    labels = grouped(None, sites.mass, sites.piece, k)[sites.piece]
    centers = order[np.unique(labels[order], return_index=True)[1]]
    return Partition(labels, centers, np.empty((0, 2), int), details=details | uncut(sites, k))


def uncut(sites: Sites, k: int) -> dict[str, Any]:
    """A hint, if a graph's small pieces use up all the segments and leave most of it whole."""
    sizes = np.bincount(sites.piece) if sites.kind == "graph" else np.empty(0)
    if not 1 < k <= len(sizes) or sizes.max() < 0.75 * len(sites):
        return {}
    advice = f"ask for more than {len(sizes):,}, or segment the largest piece alone"
    return {
        "hint": f"Each of the graph's {len(sizes):,} separate pieces takes a segment: {advice}."
    }
