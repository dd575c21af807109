"""Finds the curved primitives on which the corners of a CAD export lie exactly.

Each round fits candidates to new seeds, grows them, and lets them compete with the earlier ones.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Mask, argmax_by, compact_labels
from meshseg._methods.surfaces import candidates
from meshseg._methods.surfaces.candidates import EMPTY, Candidates, concatenate, grow_and_refit
from meshseg._methods.surfaces.exact.evidence import is_significant, near_misses
from meshseg._methods.surfaces.facets import Facets
from meshseg._methods.surfaces.ragged import Ragged, group_values
from meshseg._methods.surfaces.seeds import gather_seeds
from meshseg._primitives.model_selection import MIN_EXTRA_POINTS, fit_kind
from meshseg._primitives.models import CONE, CYLINDER, SPHERE, TORUS

#: The largest angle between the normals of a facet and its primitive, in radians.
NORMAL_ANGLE = np.radians(28)

#: The curved kinds, in the order in which they are tried.
_CURVED = (CYLINDER, CONE, SPHERE, TORUS)

#: A round is (facets per seed, extra corners, kinds to try). The first tries only cylinders and
#: cones. Small seeds fit on small faces, and large ones are needed for tori, so the rest alternate.
_ROUNDS = (
    (8, MIN_EXTRA_POINTS, _CURVED[:2]),
    *((24, 9, _CURVED), (10, MIN_EXTRA_POINTS, _CURVED)) * 2,
)

#: Weights by kind: of two primitives on the same facets, the more common kind wins.
_PRIOR = 1 - 1e-6 * np.arange(5)


@dataclass(frozen=True)
class ExactSearch:
    """The tuned values of the search. Errors and margins are in tolerances."""

    #: The fewest facets in a triangle fan. Fans move no score, but a finely meshed cone needs them.
    min_fan: int = 32
    #: The base number of seeds per round. Each further component adds a tenth.
    seeds: int = 200
    #: There is one more seed for every this many free facets.
    facets_per_seed: int = 40
    #: Half of the seeds gather the nearest facets, and half those most similar in area. Worth 0.003
    #: of overlap.
    area_biases: tuple[float, ...] = (0.5, 20.0)
    #: The largest RMS error of a seed.
    seed_error: float = 0.4
    #: A facet with more corners is assumed to be a plane, and is kept out of seeds.
    max_corners: int = 8
    #: The largest area ratio between facets of adjacent rings of a sphere or a torus. Seeds on such
    #: rings hardly move the score, but a coarse revolved part needs them.
    ring_ratio: float = 3.5
    #: Further tolerances, at unit area, for faces whose edges were approximated by splines. Worth
    #: 0.002 of overlap, and the right kind on 0.3% of the area.
    loose_tolerances: tuple[float, ...] = (1e-5, 1e-4)
    #: A facet outside a primitive is a near miss within this distance.
    margin: int = 30
    #: The same distance at the loose tolerances.
    loose_margin: int = 5
    #: A primitive is certain if near misses line at most this fraction of its perimeter.
    certain: float = 0.02
    #: It is likely if they line less than this fraction.
    likely: float = 0.12


_SEARCH = ExactSearch()


def search_exact(
    facets: Facets, tolerance: float, parts: int, rng: np.random.Generator
) -> Candidates:
    """Return cylinders, cones, spheres and tori that share no facet, on `parts` components."""
    skip = (facets.corners.counts > _SEARCH.max_corners) | (facets.neighbors.counts == 0)
    found, tries = _find_fans(facets, tolerance), np.zeros(len(facets))
    for size, extra, kinds in _ROUNDS:
        starts = _pick_starts(facets, found, skip, tries + rng.random(len(facets)), parts)
        if len(starts) == 0:
            break
        tries[starts] += 1
        biases = rng.choice(_SEARCH.area_biases, len(starts))
        seeds = gather_seeds(facets, starts, skip, size, biases)
        seeded = candidates.fit_seeds(facets, seeds, kinds, extra, _SEARCH.seed_error * tolerance)
        new = grow_and_refit(facets, seeded, tolerance, NORMAL_ANGLE)
        if len(new):
            pool = concatenate([found, new.take(is_significant(facets, new))])
            found = candidates.select_disjoint(pool, _PRIOR, len(facets), 3)
    return _validate(facets, found, tolerance) if len(found) else found


def _find_fans(facets: Facets, tolerance: float) -> Candidates:
    """Find cones whose facets all meet at the apex, which local seeds take for cylinders."""
    corners = facets.corners
    triangles = np.flatnonzero((corners.counts == 3) & (facets.neighbors.counts > 0))
    vertices = corners.take(triangles).values.reshape(-1, 3)
    valence = np.bincount(vertices.ravel(), minlength=1)[vertices]
    apex = vertices[np.arange(len(vertices)), valence.argmax(axis=1)]
    wanted = np.bincount(apex, minlength=1)[apex] >= _SEARCH.min_fan
    if not wanted.any():
        return EMPTY
    fan, used = compact_labels(apex[wanted])
    members = group_values(fan, triangles[wanted], len(used)).resample(_SEARCH.min_fan // 2)
    points = facets.points[corners.take(members.ravel()).values].reshape(len(used), -1, 3)
    coeffs, errors = fit_kind(CONE, points, facets.centers[members], facets.normals[members])
    ends = Ragged(2 * np.arange(len(used) + 1), members[:, [0, -1]].ravel())
    is_good = errors < _SEARCH.seed_error * tolerance
    cones = Candidates(np.full(len(used), CONE), coeffs, ends).take(is_good)
    new = grow_and_refit(facets, cones, tolerance, NORMAL_ANGLE)
    return candidates.select_disjoint(new, _PRIOR, len(facets), _SEARCH.min_fan)


def _pick_starts(facets: Facets, found: Candidates, skip: Mask, key: Floats, parts: int) -> Indices:
    """Pick the free facets of lowest `key`, and one facet of each primitive that may be a ring."""
    owner, a, b = found.labels(len(facets)), facets.neighbors.row, facets.neighbors.values
    usable = ~skip[a] & ~skip[b]
    a, b = a[usable], b[usable]
    free = np.flatnonzero(np.bincount(a[(owner[a] < 0) & (owner[b] < 0)]))
    count = _SEARCH.seeds + (parts - 1) * _SEARCH.seeds // 10
    free = free[np.argsort(key[free])[: count + len(free) // _SEARCH.facets_per_seed]]
    is_similar = np.abs(np.log(facets.areas[a] / facets.areas[b])) < np.log(_SEARCH.ring_ratio)
    rings = a[(owner[a] >= 0) & (owner[a] != owner[b]) & is_similar]
    # A ring has similar neighbours all along it, but a fillet between narrow planes has only two.
    rings = rings[np.bincount(owner[rings])[owner[rings]] > 2]
    best = argmax_by(owner[rings], -key[rings], len(found))
    return np.r_[free, rings[best[best >= 0]]]


def _validate(facets: Facets, found: Candidates, tolerance: float) -> Candidates:
    """Keep the primitives that end at a clear border, regrowing the others at looser tolerances."""
    found, misses = _evaluate(facets, found, tolerance, _SEARCH.margin)
    certain = found.take(misses <= _SEARCH.certain)
    likely = found.take(misses < _SEARCH.likely)
    found = found.take(misses > _SEARCH.certain)
    for loose in _SEARCH.loose_tolerances:
        if len(found) and loose > 2 * tolerance:
            blocked = certain.labels(len(facets)) >= 0
            blocked |= facets.corners.counts > _SEARCH.max_corners
            found = grow_and_refit(facets, found, loose, NORMAL_ANGLE, blocked)
            found = candidates.select_disjoint(found, _PRIOR, len(facets), 3)
            found, misses = _evaluate(facets, found, loose, _SEARCH.loose_margin)
            certain = concatenate([certain, found.take(misses < _SEARCH.likely)])
            found = found.take(misses >= _SEARCH.likely)
    taken = certain.labels(len(facets))[likely.members.values] >= 0
    is_free = np.bincount(likely.members.row, taken, len(likely)) == 0
    return concatenate([certain, likely.take(is_free)])


def _evaluate(
    facets: Facets, found: Candidates, tolerance: float, margin: float
) -> tuple[Candidates, Floats]:
    """Return the significant components of the candidates, and their near-miss fractions."""
    found = candidates.split_components(facets, found)
    found = candidates.refit_all(facets, found.take(is_significant(facets, found)))[0]
    return found, near_misses(facets, found, tolerance, margin * tolerance)
