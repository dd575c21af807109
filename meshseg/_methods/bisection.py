"""Reaches a k above a method's finest cut, by repeatedly bisecting the largest segments."""

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, argmax_by, compact_labels
from meshseg._geometry.sites import Sites, build_sites
from meshseg._graphs.dijkstra import graph_voronoi
from meshseg._graphs.network import build_network
from meshseg._methods import kmeans
from meshseg._options import Options
from meshseg._partition import Partition
from meshseg._shapes import Shape


def bisect_segments(shape: Shape, partition: Partition, k: int) -> Partition:
    """Split a partition of fewer than k segments into exactly k.

    The order of the splits does not depend on k, so the results for different k nest. Both halves
    of a segment inherit its name and its facts.
    """
    options = Options(metric="edge", restarts=1)
    sites = build_sites(shape, options)
    labels, origin = compact_labels(partition.labels)  # origin: each segment's label in `partition`
    initial = labels[sites.element]
    n_siteless = np.count_nonzero(np.bincount(initial + 1, minlength=len(origin) + 1)[1:] == 0)
    if np.count_nonzero(initial >= 0) + n_siteless < k:  # the unlabelled sites are needed too
        return kmeans.prepare(shape, options).cut(k)
    current = initial.copy()
    while (count := len(origin)) < k:
        mass, n_sites = (np.bincount(current + 1, w, count + 1)[1:] for w in (sites.mass, None))
        mass = np.where(n_sites > 1, mass + 1e-300, 0)
        # Split at once all segments of over half the largest mass, heaviest first.
        order = np.argsort(-(mass / mass.max()).round(9), kind="stable")
        chosen = order[: min(np.count_nonzero(mass > mass.max() / 2), k - count)]
        rank = np.full(count + 1, -1)  # each segment's index in `chosen`, or -1
        rank[chosen] = np.arange(len(chosen))
        moved = _second_halves(sites, rank[current], len(chosen))
        current[moved] = count + rank[current[moved]]
        origin = np.r_[origin, origin[chosen]]
    # An element that had another label than its site keeps that label.
    finer = np.where(sites.element_labels(initial) == labels, sites.element_labels(current), labels)
    facts = partition.facts and [partition.facts[label] for label in origin]
    names = partition.names and [partition.names[label] for label in origin]
    colors = None
    if partition.colors is not None:  # only the first piece of a segment keeps its colour
        colors, first = np.full((len(origin), 3), -1), np.unique(origin, return_index=True)[1]
        colors[first] = partition.colors[np.asarray(origin)[first]]
    return Partition(finer, facts=facts, details=partition.details, names=names, colors=colors)


def _second_halves(sites: Sites, segment: Labels, count: int) -> Indices:
    """Return the sites of one half of each of `count` segments. Sites labelled -1 are ignored.

    Two farthest-point sweeps find a segment's two ends, whose Voronoi cells are its halves.
    """
    is_inside = np.equal(*segment[sites.pairs.T]) & (segment[sites.pairs[:, 0]] >= 0)
    network = build_network(len(sites), sites.pairs[is_inside], sites.lengths[is_inside] + 1e-12)

    def argmax_per_segment(values: Floats) -> Indices:
        return argmax_by(segment + 1, np.minimum(values, 1e300), count + 1)[1:]

    first_ends = argmax_per_segment(graph_voronoi(network, argmax_per_segment(sites.mass))[1])
    second_ends = argmax_per_segment(graph_voronoi(network, first_ends)[1])
    return np.flatnonzero(graph_voronoi(network, np.r_[first_ends, second_ends])[0] >= count)
