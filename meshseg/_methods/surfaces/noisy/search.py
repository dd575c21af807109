"""Finds the surfaces that fit a noisy mesh, and how noisy it is."""

import numpy as np

from meshseg._arrays import Ints, Mask
from meshseg._methods.surfaces.candidates import (
    NONE,
    Candidates,
    chosen,
    in_one_piece,
    matured,
    pooled,
    sprouted,
)
from meshseg._methods.surfaces.facets import Facets
from meshseg._methods.surfaces.seeds import Seeds, gathered
from meshseg._primitives.choosing import fitted
from meshseg._primitives.forms import CONE, CYLINDER, FREEDOM, PLANE, SPHERE, TORUS

#: Radians: how far a facet's smoothed normal may be from its surface's.
SLANT = np.radians(20)

#: For each round: the most seeds, and the corners that each has to spare. Large faces come first.
_ROUNDS = ((100, 24), (200, 24), (300, 12), (300, 5))

#: In tolerances: the most root-mean-square error of a seed.
_SEED_ERROR = 1 / 3

#: By kind: each further degree of freedom must win a tenth more facets.
_WORTH = 0.9 ** (FREEDOM - 3.0)

#: The fewest facets in a surface.
_LEAST = 8

#: The noise is judged by this many seeds, each with so many corners to spare.
_PROBES, _PROBE_SPARE = 96, 24

#: This share of them is taken to lie on one surface each. On pure noise, the error at that
#: quantile falls short of the deviation by the second number.
_QUANTILE, _UNDERSTATED = 0.3, 1.25


def noise_of(facets: Facets, rng: np.random.Generator) -> float:
    """The deviation of the corners from their surfaces.

    Differences between neighbours would understate it: a scanner's software smooths its noise.
    """
    starts = rng.choice(len(facets), _PROBES, p=facets.areas / facets.areas.sum())
    seeds = _seeds(facets, starts, np.zeros(len(facets), bool), _PROBE_SPARE)
    count = FREEDOM.max() + _PROBE_SPARE
    rows = np.flatnonzero(seeds.needs[:, count - 1] > 0)
    if len(rows) == 0:
        return 0.0
    corners, members = seeds.first(rows, count)
    at = facets.points[corners], facets.feet[members], facets.normals[members]
    errors = np.min([fitted(kind, *at)[1] for kind in (PLANE, CYLINDER, SPHERE)], axis=0)
    return float(np.quantile(errors, _QUANTILE)) * _UNDERSTATED


def rough_surfaces(facets: Facets, tolerance: float, rng: np.random.Generator) -> Candidates:
    """Surfaces of all kinds that share no facet, chance ones included."""
    found, error = NONE, _SEED_ERROR * tolerance
    for count, spare in _ROUNDS:
        taken = found.owners(len(facets)) >= 0
        free = rng.permutation(np.flatnonzero(~taken))
        if len(free) == 0:
            break
        seeds = _seeds(facets, free[: min(count, 1 + 2 * len(free) // spare)], taken, spare)
        flat = sprouted(facets, seeds, (PLANE,), spare, error)
        curved = sprouted(facets, seeds, (CYLINDER, SPHERE, CONE, TORUS), spare, error)
        pool = pooled([found, matured(facets, pooled([flat, curved]), tolerance, SLANT)])
        found = chosen(pool, _WORTH[pool.kinds], len(facets), _LEAST)
    found = in_one_piece(facets, found)
    return found.take(found.members.counts >= _LEAST)


def _seeds(facets: Facets, starts: Ints, barred: Mask, spare: int) -> Seeds:
    """Seeds with corners to spare for any kind. It takes two triangles to reach a new vertex."""
    size = (FREEDOM.max() + spare) * (2 if facets.corners.counts[0] == 3 else 1)
    return gathered(facets, starts, barred, size, np.zeros(len(starts)))
