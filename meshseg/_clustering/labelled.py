"""K-means' tools, for segments that came from elsewhere: centres, finer cuts and tidying."""

import heapq

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, compact
from meshseg._centrality.cells import Cells, Space, members_of
from meshseg._centrality.closeness import closeness
from meshseg._clustering.kmeans import affordable, pivots_for, prepare
from meshseg._clustering.loop import most_central
from meshseg._clustering.pieces import connected
from meshseg._errors import MeshsegError
from meshseg._metrics.paths import PathMetric
from meshseg._options import Options
from meshseg._partition import Partition
from meshseg._shapes import Shape
from meshseg._shapes.sites import Sites, sites_of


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


def divided(shape: Shape, partition: Partition, k: int) -> Partition:
    """Exactly k segments, from fewer: k-means cuts the largest ones."""
    options = Options(method="kmeans", metric="edge", restarts=1)
    sites = sites_of(shape, options)
    labels, used = compact(partition.labels)
    own = labels[sites.element] + 1
    room = np.maximum(np.bincount(own, minlength=len(used) + 1)[1:], 1)
    if room.sum() < k:  # only with the stray points are there enough
        return prepare(shape, options).cut(k)
    mass = np.bincount(own, sites.mass, len(used) + 1)[1:]
    shares = np.ones(len(used), np.int64)
    queue = [(-mass[label], label) for label in np.flatnonzero(room > 1)]
    heapq.heapify(queue)
    for _ in range(k - len(used)):
        label = heapq.heappop(queue)[1]
        shares[label] += 1
        if shares[label] < room[label]:
            heapq.heappush(queue, (-mass[label] / shares[label], label))
    finer, firsts = labels.copy(), np.cumsum(shares) - shares
    finer[labels >= 0] = firsts[labels[labels >= 0]]
    for label in np.flatnonzero(shares > 1):
        members = np.flatnonzero(labels == label)
        try:
            finer[members] += (
                prepare(shape._subset(members), options).cut(int(shares[label])).labels
            )
        except MeshsegError:  # on their own, overlapping polygons can count as doubles
            return prepare(shape, options).cut(k)
    facts = partition.facts and [partition.facts[label] for label in np.repeat(used, shares)]
    return Partition(finer, facts=facts, details=partition.details)


def tidied(shape: Shape, labels: Ints) -> Ints:
    """The labels (0 or more) with each segment's islands given to their neighbours."""
    sites = sites_of(shape, Options())
    return sites.element_labels(connected(sites, labels[sites.element]))


def _space(sites: Sites) -> Space:
    return Space(sites, PathMetric(sites.undirected, sites.piece))
