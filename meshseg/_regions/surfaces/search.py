"""Finds the curved surfaces on which the corners of a CAD export lie exactly."""

import numpy as np

from meshseg._arrays import Bools, Floats, Ints, argmax_by
from meshseg._primitives.forms import CONE, CYLINDER, SPHERE, TORUS
from meshseg._regions.surfaces.candidates import (
    NONE,
    Candidates,
    chosen,
    in_one_piece,
    matured,
    polished,
    pooled,
    sprouted,
)
from meshseg._regions.surfaces.evidence import SPARE, blur_of, convincing
from meshseg._regions.surfaces.facets import Facets
from meshseg._regions.surfaces.seeds import gathered

#: Radians: how far a facet's normal may be from its surface's.
SLANT = np.radians(28)

#: For each round of seeds: the facets in one, the corners to spare, and the kinds to try.
_ROUNDS = (
    (8, SPARE, (CYLINDER, CONE)),
    (24, 9, (CYLINDER, CONE, SPHERE, TORUS)),
    (10, SPARE, (CYLINDER, CONE, SPHERE, TORUS)),
    (24, 9, (CYLINDER, CONE, SPHERE, TORUS)),
    (10, SPARE, (CYLINDER, CONE, SPHERE, TORUS)),
)

#: A round has this many seeds, and one more for so many free facets.
_SEEDS, _FACETS_A_SEED = 200, 30

#: A facet with more corners than this is taken for a plane, and kept out of seeds.
_MOST_CORNERS = 8

#: By kind. Of two surfaces on the same facets, the one that is drawn more often wins.
_WORTH = 1 - 1e-6 * np.arange(5)

_LOOSER = (1e-5, 1e-4)
_NARROW, _NARROW_IF_LOOSE, _NARROW_IN_ERRORS = 30, 5, 150
_LARGE, _TIGHT, _TIGHT_IF_LARGE = 50, 0.03, 0.22
_CLEAN, _BLURRED = 0.02, 0.15


def exact_surfaces(facets: Facets, tolerance: float, rng: np.random.Generator) -> Candidates:
    """Cylinders, cones, spheres and tori that share no facet."""
    unfit = (facets.corners.counts > _MOST_CORNERS) | (facets.neighbors.counts == 0)
    found, tries = NONE, np.zeros(len(facets))
    for size, spare, kinds in _ROUNDS:
        owner = found.owners(len(facets))
        starts = _starts(facets, owner, unfit, tries + rng.random(len(facets)))
        if len(starts) == 0:
            break
        tries[starts] += 1
        liking = np.where(rng.random(len(starts)) < 0.5, 20.0, 0.5)
        seeds = gathered(facets, starts, unfit, size, liking)
        young = sprouted(facets, seeds, kinds, spare, 0.4 * tolerance)
        new = matured(facets, young, tolerance, SLANT)
        if len(new):
            pool = pooled([found, new.take(convincing(facets, new))])
            found = chosen(pool, _WORTH[pool.kinds], len(facets), 3)
    return _certain(facets, found, tolerance)


def _certain(facets: Facets, found: Candidates, tolerance: float) -> Candidates:
    """The surfaces that end plainly, if need be once they have grown with a looser tolerance.

    CAD systems draw some edges as splines that are only near the faces which they bound.
    """
    found, errors, blur = _judged(facets, found, tolerance, _NARROW * tolerance)
    sure = found.take(blur <= _CLEAN)
    tight = errors < tolerance * np.where(found.members.counts > _LARGE, _TIGHT_IF_LARGE, _TIGHT)
    likely = found.take((blur > _CLEAN) & ((blur < _BLURRED) | tight))
    for loose in _LOOSER:
        found = found.take(blur > _CLEAN) if len(found) == len(blur) else found
        if len(found) and loose > 2 * tolerance:
            barred = (sure.owners(len(facets)) >= 0) | (facets.corners.counts > _MOST_CORNERS)
            found = matured(facets, found, loose, SLANT, barred)
            found = chosen(found, _WORTH[found.kinds], len(facets), 3)
            found, _, blur = _judged(facets, found, loose, _NARROW_IF_LOOSE * loose)
            sure = pooled([sure, found.take(blur <= _CLEAN)])
    taken = sure.owners(len(facets))[likely.members.values] >= 0
    return pooled([sure, likely.take(np.bincount(likely.members.row, taken, len(likely)) == 0)])


def _judged(
    facets: Facets, found: Candidates, tolerance: float, narrow: float
) -> tuple[Candidates, Floats, Floats]:
    """The convincing stretches of the surfaces, with the error and the blur of each."""
    found = in_one_piece(facets, found)
    found, errors = polished(facets, found.take(convincing(facets, found)))
    return (
        found,
        errors,
        blur_of(facets, found, tolerance, np.minimum(narrow, _NARROW_IN_ERRORS * errors)),
    )


def _starts(facets: Facets, owner: Ints, unfit: Bools, turn: Floats) -> Ints:
    """Free facets whose `turn` is lowest, and one of each surface that may be a strip of more."""
    free = np.flatnonzero((owner < 0) & ~unfit)
    free = free[np.argsort(turn[free])[: _SEEDS + len(free) // _FACETS_A_SEED]]
    a, b = facets.neighbors.row, facets.neighbors.values
    edge = a[(owner[a] >= 0) & (owner[a] != owner[b]) & ~unfit[b]]
    best = argmax_by(owner[edge], -turn[edge], owner.max() + 1)
    return np.r_[free, edge[best[best >= 0]]]
