"""Where the centres start. Every piece gets one before any piece gets a second."""

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, mean_by, norm
from meshseg._centrality.cells import Space
from meshseg._errors import MeshsegError
from meshseg._geometry.curve import even_sample
from meshseg._geometry.noise import shaken
from meshseg._geometry.sites import Sites

#: k-means++ draws one seed at a time at first, and later this share of those that it has: far
#: apart along the curve, they hardly affect each other's chances.
_BATCH = 0.1

#: How often `even` moves its seeds, and how hard they lean; more of either evens out little more.
_EVENING_ROUNDS, _LEAN = 5, 2.0


def plus_plus(space: Space, k: int, random: np.random.Generator) -> Ints:
    """k-means++: each next seed by mass times the squared distance to those so far."""
    mass, order = _pull(space.sites), space.sites.order
    seeds = fresh = _one_a_piece(space, mass, random)
    distance = np.full(len(mass), np.inf)
    while len(seeds) < k:
        space.metric.approach(fresh, distance)
        reached = np.isfinite(distance)
        far = distance[reached].max() or 1.0
        chance = mass * (np.where(reached, distance / far, 1) ** 2 + 1e-100)
        chance[seeds] = 0
        count = min(k - len(seeds), max(1, int(_BATCH * len(seeds))))
        fresh = even_sample(order, chance, count, random.random())
        seeds = np.r_[seeds, fresh]
    return seeds


def _pull(sites: Sites) -> Floats:
    """The mass; on a graph degree times strength, or the seeds would be far-off leaves."""
    if sites.kind != "graph":
        return sites.mass
    strengths = None if sites.strengths is None else np.repeat(sites.strengths, 2)
    degree, strength = (np.bincount(sites.pairs.ravel(), w, len(sites)) for w in (None, strengths))
    return degree * (strength / (strength.max() or 1)) + 1e-12


def uniform(space: Space, k: int, random: np.random.Generator) -> Ints:
    """The paper's start: every site is as likely as any other."""
    seeds = _one_a_piece(space, np.ones(len(space.sites)), random)
    others = np.delete(np.arange(len(space.sites)), seeds)
    return np.r_[seeds, random.choice(others, k - len(seeds), replace=False)]


def even(space: Space, k: int, random: np.random.Generator) -> Ints:
    """Seeds whose cells have nearly equal masses, a state that the loop alone stops short of.

    They start at equal steps of mass through the shape. Then each goes a few times to the middle of
    its cell, leaning towards the neighbours that are heavier.
    """
    sites = space.sites
    if sites.positions is None:
        raise MeshsegError("the seeding even needs positions, and a graph's nodes have none")
    seeds = even_sample(sites.order, sites.mass, k, random.random())
    if len(seeds) < k or space.metric.piece.any():
        seeds = plus_plus(space, k, random)
    positions, (a, b) = shaken(sites.positions), sites.pairs.T
    for _ in range(_EVENING_ROUNDS):
        labels = space.metric.cells(seeds)[0].astype(np.intp)
        border = np.flatnonzero(labels[a] != labels[b])
        here, there = np.r_[a[border], b[border]], np.r_[b[border], a[border]]
        middle, weight = mean_by(labels, positions, sites.mass, k), np.bincount(labels, sites.mass)
        heavier = np.log(weight[labels[there]] / weight[labels[here]]).clip(-1, 1)
        arms = positions.take(there, axis=0) - middle.take(labels[here], axis=0)
        goal = middle + _LEAN * mean_by(
            labels[here], arms * heavier[:, None], np.ones(len(here)), k
        )
        seeds = argmax_by(labels, -norm(positions - goal.take(labels, axis=0)), k)
    return seeds


SEEDINGS = {"even": even, "kmeans++": plus_plus, "uniform": uniform}


def _one_a_piece(space: Space, chance: Floats, random: np.random.Generator) -> Ints:
    piece, order = space.metric.piece, space.sites.order
    order = order[np.argsort(piece[order], kind="stable")]
    sizes, whole = np.bincount(piece), np.bincount(piece, chance)
    ends = np.cumsum(sizes)
    total = np.cumsum((chance / whole[piece])[order])  # piece p covers p to p + 1
    places = np.searchsorted(total, np.arange(len(sizes)) + random.random())
    return order[np.clip(places, ends - sizes, ends - 1)]
