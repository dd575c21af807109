"""K-means' tools, for segments that came from elsewhere: centres, distances and tidying."""

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by
from meshseg._centrality.cells import Cells, Space, members_of
from meshseg._centrality.closeness import closeness
from meshseg._clustering.budget import affordable, pivots_for
from meshseg._clustering.loop import most_central
from meshseg._clustering.pieces import connected
from meshseg._geometry.sites import Sites, sites_of
from meshseg._metrics.paths import PathMetric
from meshseg._options import Options
from meshseg._shapes import Shape


def centers_of(sites: Sites, labels: Ints, k: int) -> Ints:
    """(k,): the element of each segment with the highest closeness along the links."""
    centers = argmax_by(labels + 1, sites.site >= 0, k + 1)[1:]  # for a segment with no site
    space, own = _space(sites), labels[sites.element]
    present = np.bincount(own + 1, minlength=k + 1)[1:] > 0
    if present.any():
        pivots = None if affordable(space, own + 1) else pivots_for(sites)
        cells = Cells(space, members_of(space, own, present), None, pivots)
        centers[present] = sites.element[most_central(cells, closeness)]
    return centers


def distances_to(sites: Sites, labels: Ints, centers: Ints) -> Floats:
    """(elements,): how far each is from its segment's centre, inside the segment; else NaN."""
    space, own, sources = _space(sites), labels[sites.element], sites.site[centers]
    usable = (sources >= 0) & (own[sources] == np.arange(len(centers)))
    members = members_of(space, own, usable)
    distances = np.full(len(sites) + 1, np.inf)
    distances[members.sites] = space.metric.within(members, sources[None, usable])[0]
    return np.where(np.isinf(distances), np.nan, distances * sites.scale)[sites.site]


def tidied(shape: Shape, labels: Ints) -> Ints:
    """The labels (0 or more) with each segment's islands given to their neighbours."""
    sites = sites_of(shape, Options())
    return sites.element_labels(connected(sites, labels[sites.element]))


def _space(sites: Sites) -> Space:
    return Space(sites, PathMetric(sites.undirected, sites.piece))
