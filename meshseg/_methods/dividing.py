"""Reaches a k above a method's finest cut."""

import heapq

import numpy as np

from meshseg._arrays import compact
from meshseg._errors import MeshsegError
from meshseg._geometry.sites import sites_of
from meshseg._methods.kmeans import prepare
from meshseg._options import Options
from meshseg._partition import Partition
from meshseg._shapes import Shape
from meshseg._shapes.subsets import subset


def divided(shape: Shape, partition: Partition, k: int) -> Partition:
    """Exactly k segments, from fewer: k-means cuts the largest ones."""
    options = Options(metric="edge", restarts=1)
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
                prepare(subset(shape, members), options).cut(int(shares[label])).labels
            )
        except MeshsegError:  # on their own, overlapping polygons can count as doubles
            return prepare(shape, options).cut(k)
    old = np.repeat(used, shares)
    facts = partition.facts and [partition.facts[label] for label in old]
    names = partition.names and [partition.names[label] for label in old]
    return Partition(finer, facts=facts, details=partition.details, names=names)
