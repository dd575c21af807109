"""Finds the curved surfaces on which the corners of a CAD export lie exactly."""

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, argmax_by, compact
from meshseg._methods.surfaces.candidates import (
    NONE,
    Candidates,
    chosen,
    in_one_piece,
    matured,
    polished,
    pooled,
    sprouted,
)
from meshseg._methods.surfaces.exact.evidence import blur_of, convincing
from meshseg._methods.surfaces.facets import Facets, Rows, rows_of
from meshseg._methods.surfaces.seeds import gathered
from meshseg._primitives.choosing import SPARE, fitted
from meshseg._primitives.forms import CONE, CYLINDER, SPHERE, TORUS

#: Radians: how far a facet's normal may be from its surface's.
SLANT = np.radians(28)

#: For each round of seeds: the facets in one, the corners to spare, and the kinds to try. Small
#: seeds fit on small faces; large ones get a torus right.
_CURVED = (CYLINDER, CONE, SPHERE, TORUS)
_ROUNDS = (
    (8, SPARE, (CYLINDER, CONE)),
    *((24, 9, _CURVED), (10, SPARE, _CURVED)) * 2,
)

#: A fan has at least so many facets.
_FAN = 32

#: The last two rounds repeat so many times, while each finds this many further surfaces.
_ENCORES, _PLENTY = 3, 12

#: A round has this many seeds, a tenth more for each further piece, and one for so many facets.
_SEEDS, _FACETS_A_SEED = 200, 40

#: Half of the seeds gather their nearest facets, and half those that are most alike.
_LIKINGS = (0.5, 20.0)

#: In tolerances: the most root-mean-square error of a seed.
_SEED_ERROR = 0.4

#: A facet with more corners than this is taken for a plane, and kept out of seeds.
_MOST_CORNERS = 8

#: The facets of neighbouring rings of one sphere or torus differ in area by less than this factor.
_RINGS = 3.5

#: By kind. Of two surfaces on the same facets, the kind that is drawn more often wins.
_WORTH = 1 - 1e-6 * np.arange(5)

#: On an area of 1: looser tolerances, for faces whose edges were drawn as splines near them.
_LOOSER = (1e-5, 1e-4)

#: A miss is narrow if it is under so many tolerances, at first and with the looser ones; and under
#: so many times the surface's own error.
_NARROW, _NARROW_IF_LOOSE, _NARROW_IN_ERRORS = 30, 5, 150

#: Shares of an outline. With less blur than the first a surface is sure; than the second, likely.
_CLEAN, _BLURRED = 0.02, 0.12

#: It is also likely if its error, in tolerances, is under the first of these; or under the second
#: if it has more facets than the third. Chance surfaces use most of their tolerance.
_TIGHT, _TIGHT_IF_LARGE, _LARGE = 0.03, 0.22, 50


def exact_surfaces(
    facets: Facets, tolerance: float, pieces: int, rng: np.random.Generator
) -> Candidates:
    """Cylinders, cones, spheres and tori that share no facet."""
    unfit = (facets.corners.counts > _MOST_CORNERS) | (facets.neighbors.counts == 0)
    found, before, tries = _fans(facets, tolerance), 0, np.zeros(len(facets))
    for turn, (size, spare, kinds) in enumerate((*_ROUNDS, *_ROUNDS[-2:] * _ENCORES)):
        if turn >= len(_ROUNDS) and len(found) - before < _PLENTY:
            break
        before = len(found)
        starts = _starts(facets, found, unfit, tries + rng.random(len(facets)), pieces)
        if len(starts) == 0:
            break
        tries[starts] += 1
        seeds = gathered(facets, starts, unfit, size, rng.choice(_LIKINGS, len(starts)))
        young = sprouted(facets, seeds, kinds, spare, _SEED_ERROR * tolerance)
        new = matured(facets, young, tolerance, SLANT)
        if len(new):
            pool = pooled([found, new.take(convincing(facets, new))])
            found = chosen(pool, _WORTH[pool.kinds], len(facets), 3)
    return _certain(facets, found, tolerance) if len(found) else found


def _fans(facets: Facets, tolerance: float) -> Candidates:
    """Cones whose facets all reach the tip. Some cylinder fits any few neighbours among them."""
    corners = facets.corners
    narrow = np.flatnonzero((corners.counts == 3) & (facets.neighbors.counts > 0))
    own = corners.take(narrow).values.reshape(-1, 3)
    valence = np.bincount(own.ravel(), minlength=1)[own]
    tips = own[np.arange(len(own)), valence.argmax(axis=1)]
    wanted = np.bincount(tips, minlength=1)[tips] >= _FAN
    if not wanted.any():
        return NONE
    fan, used = compact(tips[wanted])
    members = rows_of(fan, narrow[wanted], len(used)).spread(_FAN // 2)
    points = facets.points[corners.take(members.ravel()).values].reshape(len(used), -1, 3)
    forms, errors = fitted(CONE, points, facets.feet[members], facets.normals[members])
    ends = Rows(2 * np.arange(len(used) + 1), members[:, [0, -1]].ravel())
    young = Candidates(np.full(len(used), CONE), forms, ends).take(errors < _SEED_ERROR * tolerance)
    new = matured(facets, young, tolerance, SLANT)
    return chosen(new, _WORTH[new.kinds], len(facets), _FAN) if len(new) else NONE


def _starts(facets: Facets, found: Candidates, unfit: Mask, turn: Floats, pieces: int) -> Ints:
    """The free facets whose `turn` is lowest, and one of each surface that may be one ring."""
    owner, a, b = found.owners(len(facets)), facets.neighbors.row, facets.neighbors.values
    usable = ~unfit[a] & ~unfit[b]
    a, b = a[usable], b[usable]
    free = np.flatnonzero(np.bincount(a[(owner[a] < 0) & (owner[b] < 0)]))
    free = free[
        np.argsort(turn[free])[: _SEEDS + (pieces - 1) * _SEEDS // 10 + len(free) // _FACETS_A_SEED]
    ]
    rim = (owner[a] >= 0) & (owner[a] != owner[b])
    rim = a[rim & (np.abs(np.log(facets.areas[a] / facets.areas[b])) < np.log(_RINGS))]
    # A ring has such a neighbour all along it; a fillet between two narrow planes has but two.
    rim = rim[np.bincount(owner[rim])[owner[rim]] > 2]
    best = argmax_by(owner[rim], -turn[rim], len(found))
    return np.r_[free, rim[best[best >= 0]]]


def _certain(facets: Facets, found: Candidates, tolerance: float) -> Candidates:
    """The surfaces that end plainly, if need be once they have grown with a looser tolerance."""
    found, errors, blur = _judged(facets, found, tolerance, _NARROW)
    tight = errors < tolerance * np.where(found.members.counts > _LARGE, _TIGHT_IF_LARGE, _TIGHT)
    sure, likely = found.take(blur <= _CLEAN), found.take((blur < _BLURRED) | tight)
    found = found.take(blur > _CLEAN)
    for loose in _LOOSER:
        if len(found) and loose > 2 * tolerance:
            barred = (sure.owners(len(facets)) >= 0) | (facets.corners.counts > _MOST_CORNERS)
            found = matured(facets, found, loose, SLANT, barred)
            found = chosen(found, _WORTH[found.kinds], len(facets), 3)
            found, _, blur = _judged(facets, found, loose, _NARROW_IF_LOOSE)
            sure, found = pooled([sure, found.take(blur < _BLURRED)]), found.take(blur >= _BLURRED)
    taken = sure.owners(len(facets))[likely.members.values] >= 0
    return pooled([sure, likely.take(np.bincount(likely.members.row, taken, len(likely)) == 0)])


def _judged(
    facets: Facets, found: Candidates, tolerance: float, narrow: float
) -> tuple[Candidates, Floats, Floats]:
    """The convincing stretches of the surfaces, with the error and the blur of each."""
    found = in_one_piece(facets, found)
    found, errors = polished(facets, found.take(convincing(facets, found)))
    reach = np.minimum(narrow * tolerance, _NARROW_IN_ERRORS * errors)
    return found, errors, blur_of(facets, found, tolerance, reach)
