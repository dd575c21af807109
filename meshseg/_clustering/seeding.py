"""Chooses the k initial centres. Every component gets one before any gets a second.

Arthur and Vassilvitskii, "k-means++: The Advantages of Careful Seeding", SODA 2007. Our version
weights the sites by mass, and draws its later seeds in batches.
"""

import numpy as np

from meshseg._arrays import Floats, Indices, argmax_by, mean_by, norm
from meshseg._centrality.cells import MetricSpace
from meshseg._errors import MeshsegError
from meshseg._geometry.morton_order import stratified_sample
from meshseg._geometry.noise import jitter_positions
from meshseg._geometry.sites import Sites

#: Size of a k-means++ batch, as a fraction of the seeds so far. A batch is spread along a
#: space-filling curve, so its seeds hardly affect each other's probabilities.
_BATCH_FRACTION = 0.1

#: Rounds in which `even` moves its seeds. More rounds hardly improve the balance.
_BALANCING_ROUNDS = 5

#: Gain of a seed's shift towards heavier neighbours. A higher gain hardly improves the balance.
_BALANCING_GAIN = 2.0


def kmeans_plus_plus(space: MetricSpace, k: int, rng: np.random.Generator) -> Indices:
    """Draw each seed with probability proportional to weight times squared distance to the rest."""
    weights = _seed_weights(space.sites)
    seeds = batch = _draw_per_component(space, weights, rng)
    distance = np.full(len(weights), np.inf)
    while len(seeds) < k:
        space.metric.update_distances(batch, distance)
        is_reached = np.isfinite(distance)
        max_distance = distance[is_reached].max() or 1.0
        probability = weights * (np.where(is_reached, distance / max_distance, 1) ** 2 + 1e-100)
        probability[seeds] = 0
        count = min(k - len(seeds), max(1, int(_BATCH_FRACTION * len(seeds))))
        batch = stratified_sample(space.sites.order, probability, count, rng.random())
        seeds = np.r_[seeds, batch]
    return seeds


def uniform(space: MetricSpace, k: int, rng: np.random.Generator) -> Indices:
    """Draw the seeds with equal probability, as Hajij, Said and Todd do."""
    seeds = _draw_per_component(space, np.ones(len(space.sites)), rng)
    others = np.delete(np.arange(len(space.sites)), seeds)
    return np.r_[seeds, rng.choice(others, k - len(seeds), replace=False)]


def even(space: MetricSpace, k: int, rng: np.random.Generator) -> Indices:
    """Place seeds whose cells have nearly equal mass, which the loop alone does not achieve.

    The seeds start at equal steps of mass along a space-filling curve. A few rounds of Lloyd
    relaxation then move each to its cell's centroid, shifted towards heavier neighbouring cells.
    """
    sites = space.sites
    if sites.positions is None:
        raise MeshsegError("the seeding even needs positions, and a graph's nodes have none")
    seeds = stratified_sample(sites.order, sites.mass, k, rng.random())
    if len(seeds) < k or space.metric.component.any():
        seeds = kmeans_plus_plus(space, k, rng)
    positions, (a, b) = jitter_positions(sites.positions), sites.pairs.T
    for _ in range(_BALANCING_ROUNDS):
        labels = space.metric.voronoi(seeds)[0].astype(np.intp)
        centroids, mass = mean_by(labels, positions, sites.mass, k), np.bincount(labels, sites.mass)
        # Each link across a border, in both directions: from a `cell` to a site `outside` it.
        border = np.flatnonzero(labels[a] != labels[b])
        cell, outside = labels[np.r_[a[border], b[border]]], np.r_[b[border], a[border]]
        log_ratio = np.log(mass[labels[outside]] / mass[cell]).clip(-1, 1)
        pulls = (positions.take(outside, axis=0) - centroids.take(cell, 0)) * log_ratio[:, None]
        targets = centroids + _BALANCING_GAIN * mean_by(cell, pulls, np.ones(len(cell)), k)
        seeds = argmax_by(labels, -norm(positions - targets.take(labels, axis=0)), k)
    return seeds


#: The choices of the option `seeding`.
SEEDINGS = {"even": even, "kmeans++": kmeans_plus_plus, "uniform": uniform}


def _seed_weights(sites: Sites) -> Floats:
    """Return the mass; on a graph, times degree and strength, or remote leaves would be drawn."""
    if sites.kind != "graph":
        return sites.mass
    strengths = None if sites.strengths is None else np.repeat(sites.strengths, 2)
    degree, strength = (np.bincount(sites.pairs.ravel(), w, len(sites)) for w in (None, strengths))
    return (degree * (strength / (strength.max() or 1)) + 1e-12) * sites.mass


def _draw_per_component(space: MetricSpace, weights: Floats, rng: np.random.Generator) -> Indices:
    """Draw one site from each component, with probability proportional to `weights`."""
    component, order = space.metric.component, space.sites.order
    order = order[np.argsort(component[order], kind="stable")]
    sizes, totals = np.bincount(component), np.bincount(component, weights)
    ends = np.cumsum(sizes)
    cumulative = np.cumsum((weights / totals[component])[order])  # component c spans c to c + 1
    drawn = np.searchsorted(cumulative, np.arange(len(sizes)) + rng.random())
    return order[np.clip(drawn, ends - sizes, ends - 1)]
