"""Li, Wang and Chen's distance: how differently two sites lie from a few landmarks."""

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._geometry.curve import nested_order
from meshseg._geometry.sites import Sites
from meshseg._graphs.dijkstra import Members, inside_cells
from meshseg._metrics.base import SiteMetric
from meshseg._metrics.laplacian import link_matrix, mutual
from meshseg._metrics.spectral import ModeMetric
from meshseg._progress import report

#: Landmarks times sites is held to this (8 bytes each), but this many landmarks are always allowed.
_ENTRIES, _ALWAYS = 8_000_000, 16

#: Landmarks on each piece of a mesh or cloud: plenty to fix a place on a surface.
_ON_SURFACES = 32


def landmark(sites: Sites) -> SiteMetric:
    """The landmark metric. A graph's landmarks are its hubs; a surface's are spread evenly."""
    if sites.kind == "graph":
        order, counts = hubs(sites)
        counts = np.maximum(counts, 2)
    else:
        order = nested_order(sites.order, sites.mass)
        counts = np.full(sites.piece.max() + 1, _ON_SURFACES)
    return ModeMetric(landmark_distances(sites, order, counts), sites.piece, sites.scale)


def hubs(sites: Sites) -> tuple[Ints, Ints]:
    """The nodes from the highest degree down; and each piece's nodes over its mean degree."""
    degrees = np.diff(mutual(link_matrix(sites)).indptr)
    ends = np.maximum(np.bincount(sites.piece, degrees), 1).astype(np.int64)
    return np.argsort(-degrees, kind="stable"), np.bincount(sites.piece) ** 2 // ends


def landmark_distances(sites: Sites, order: Ints, counts: Ints) -> Floats:
    """(sites, landmarks): path lengths to each piece's first `counts` (pieces,) in `order`.

    Directions are ignored. The columns that a piece has no landmark for are 0.
    """
    report("Measuring from landmarks")
    sizes = np.bincount(sites.piece)
    starts = np.r_[0, np.cumsum(sizes)]
    counts = np.minimum(np.minimum(counts, sizes), max(_ALWAYS, _ENTRIES // len(sites)))
    order, rank = order[np.argsort(sites.piece[order], kind="stable")], np.arange(counts.max())
    places = np.minimum(starts[:-1] + rank[:, None], len(sites) - 1)
    members = Members(np.argsort(sites.piece, kind="stable"), starts)
    sources = np.where(rank[:, None] < counts, order[places], -1)
    distances = np.empty((len(sites), len(rank)))
    distances[members.sites] = inside_cells(sites.undirected, members, sources).T
    distances[np.isinf(distances)] = 0
    return distances
