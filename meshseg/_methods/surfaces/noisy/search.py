"""Estimates the noise of a mesh, and finds the primitives that fit within it."""

import numpy as np

from meshseg._arrays import Indices, Mask
from meshseg._methods.surfaces import candidates
from meshseg._methods.surfaces.candidates import EMPTY, Candidates, concatenate, grow_and_refit
from meshseg._methods.surfaces.facets import Facets
from meshseg._methods.surfaces.seeds import Seeds, gather_seeds
from meshseg._primitives.model_selection import fit_kind
from meshseg._primitives.models import CONE, CYLINDER, DOF, PLANE, SPHERE, TORUS

#: The largest angle between a facet's filtered normal and its primitive's, in radians.
NORMAL_ANGLE = np.radians(20)

#: The curved kinds, in the order in which they are tried.
_CURVED = (CYLINDER, SPHERE, CONE, TORUS)

#: For each round: the most seeds, and the extra corners of each. Large faces are found first.
_ROUNDS = ((100, 24), (200, 24), (300, 12), (300, 5))

#: The largest RMS error of a seed, in tolerances.
_SEED_ERROR = 1 / 3

#: Weights by kind: each further degree of freedom must gain about a tenth more facets.
_PRIOR = 0.9 ** (DOF - 3.0)

#: The fewest facets in a primitive.
_MIN_SIZE = 8

#: The number of seeds from which the noise is estimated.
_NOISE_SEEDS = 96

#: The extra corners of each of those seeds.
_NOISE_EXTRA = 24

#: At least this fraction of those seeds is assumed to lie on a single primitive.
_QUANTILE = 0.3

#: On pure noise, the standard deviation is this many times the error at that quantile.
_QUANTILE_BIAS = 1.25


def estimate_noise(facets: Facets, rng: np.random.Generator) -> float:
    """Estimate the standard deviation of the corners from their surfaces, by local fits.

    Differences between neighbours would underestimate it, since scanner software smooths the noise.
    """
    starts = rng.choice(len(facets), _NOISE_SEEDS, p=facets.areas / facets.areas.sum())
    seeds = _seeds(facets, starts, np.zeros(len(facets), bool), _NOISE_EXTRA)
    count = DOF.max() + _NOISE_EXTRA
    rows = np.flatnonzero(seeds.needs[:, count - 1] > 0)
    if len(rows) == 0:
        return 0.0
    corners, members = seeds.first(rows, count)
    args = facets.points[corners], facets.centers[members], facets.normals[members]
    errors = np.min([fit_kind(kind, *args)[1] for kind in (PLANE, CYLINDER, SPHERE)], axis=0)
    return float(np.quantile(errors, _QUANTILE)) * _QUANTILE_BIAS


def search_noisy(facets: Facets, tolerance: float, rng: np.random.Generator) -> Candidates:
    """Return primitives of all kinds that share no facet. Some may be chance fits."""
    found, error = EMPTY, _SEED_ERROR * tolerance
    for count, extra in _ROUNDS:
        taken = found.labels(len(facets)) >= 0
        free = rng.permutation(np.flatnonzero(~taken))
        if len(free) == 0:
            break
        seeds = _seeds(facets, free[: min(count, 1 + 2 * len(free) // extra)], taken, extra)
        flat = candidates.fit_seeds(facets, seeds, (PLANE,), extra, error)
        curved = candidates.fit_seeds(facets, seeds, _CURVED, extra, error)
        new = concatenate([flat, curved])
        pool = concatenate([found, grow_and_refit(facets, new, tolerance, NORMAL_ANGLE)])
        found = candidates.select_disjoint(pool, _PRIOR, len(facets), _MIN_SIZE)
    found = candidates.split_components(facets, found)
    return found.take(found.members.counts >= _MIN_SIZE)


def _seeds(facets: Facets, starts: Indices, blocked: Mask, extra: int) -> Seeds:
    """Gather seeds with `extra` spare corners for any kind. Two triangles add one vertex."""
    size = (DOF.max() + extra) * (2 if facets.corners.counts[0] == 3 else 1)
    return gather_seeds(facets, starts, blocked, size, np.zeros(len(starts)))
