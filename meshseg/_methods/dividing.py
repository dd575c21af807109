"""Reaches a k above a method's finest cut."""

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, compact
from meshseg._geometry.sites import Sites, sites_of
from meshseg._graphs.dijkstra import voronoi
from meshseg._graphs.network import network_of
from meshseg._methods.kmeans import prepare
from meshseg._options import Options
from meshseg._partition import Partition
from meshseg._shapes import Shape


def divided(shape: Shape, partition: Partition, k: int) -> Partition:
    """Exactly k segments, from fewer. The largest are halved, in an order that k has no part in,
    so the cuts nest.
    """
    options = Options(metric="edge", restarts=1)
    sites = sites_of(shape, options)
    labels, old = compact(partition.labels)
    own = labels[sites.element]
    spare = np.flatnonzero(np.bincount(own + 1, minlength=len(old) + 1)[1:] == 0)
    if np.count_nonzero(own >= 0) + len(spare) < k:  # only with the stray points are there enough
        return prepare(shape, options).cut(k)
    before = own.copy()
    while len(old) < k:
        mass, room = (np.bincount(own + 1, x, len(old) + 1)[1:] for x in (sites.mass, None))
        mass = np.where(room > 1, mass + 1e-300, 0)
        order = np.argsort(-(mass / mass.max()).round(9), kind="stable")
        chosen = order[: min(np.count_nonzero(mass > mass.max() / 2), k - len(old))]
        place = np.full(len(old) + 1, -1)
        place[chosen] = np.arange(len(chosen))
        second = _second_halves(sites, place[own], len(chosen))
        own[second] = len(old) + place[own[second]]
        old = np.r_[old, old[chosen]]
    finer = np.where(sites.element_labels(before) == labels, sites.element_labels(own), labels)
    facts = partition.facts and [partition.facts[label] for label in old]
    names = partition.names and [partition.names[label] for label in old]
    return Partition(finer, facts=facts, details=partition.details, names=names)


def _second_halves(sites: Sites, segment: Ints, count: int) -> Ints:
    """The sites that are nearer to one end of their segment (s,) than to the other; -1 is none."""
    inside = np.equal(*segment[sites.pairs.T]) & (segment[sites.pairs[:, 0]] >= 0)
    network = network_of(len(sites), sites.pairs[inside], sites.lengths[inside] + 1e-12)

    def farthest(distance: Floats) -> Ints:
        return argmax_by(segment + 1, np.minimum(distance, 1e300), count + 1)[1:]

    first = farthest(voronoi(network, farthest(sites.mass))[1])
    second = farthest(voronoi(network, first)[1])
    return np.flatnonzero(voronoi(network, np.r_[first, second])[0] >= count)
