"""The surfaces of a scan, an even mesh or an organic shape, where nothing fits exactly."""

import numpy as np

from meshseg._primitives.choosing import SIMPLEST_FIRST
from meshseg._primitives.forms import FREEDOM, OTHER, PLANE, planes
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
from meshseg._regions.surfaces.creases import between_creases, without_crumbs
from meshseg._regions.surfaces.denoising import denoised
from meshseg._regions.surfaces.facets import Facets
from meshseg._regions.surfaces.found import Found
from meshseg._regions.surfaces.growing import grown
from meshseg._regions.surfaces.seeds import gathered
from meshseg._regions.surfaces.settling import settled
from meshseg._shapes.surface import Surface

#: A surface holds corners within this many deviations of the noise, or this share of a facet's width.
_DEVIATIONS, _OF_WIDTH = 4, 0.02

#: Radians: how far a facet's smoothed normal may be from its surface's.
_SLANT = np.radians(20)

#: For each round of seeds: how many, the facets in one, and the corners to spare.
_ROUNDS = ((100, 56, 24), (200, 56, 24), (300, 28, 10), (300, 14, 4))

#: By kind: each further degree of freedom must win a tenth more facets.
_WORTH = 0.9 ** (FREEDOM - 3.0)

#: The fewest facets in a surface.
_LEAST = 8

#: A true surface gains little when the tolerance is made this much looser; a chance one doubles.
_LOOSER = 3

#: The most that it may gain, as a factor: on any shape, and on one that is machined.
_STABLE, _STABLE_IF_MACHINED = 1.25, 1.6

#: A surface whose error is under this share of the tolerance is no chance one either.
_TIGHT = 0.12

#: A shape is machined if true surfaces cover this share of it.
_MACHINED = 0.35

#: On other shapes, the least share of the area in a segment.
_ORGANIC_SHARE = 0.01

#: On machined ones, the fewest facets in a smooth region, and its least width in facets.
_CRUMB, _THIN = 6, 1.0


def scanned_surfaces(surface: Surface, rng: np.random.Generator) -> Found:
    """Surfaces that fit within the noise, and smooth regions between creases."""
    facets, noise, width = denoised(surface)
    tolerance = max(_DEVIATIONS * noise, _OF_WIDTH * width)
    surfaces = _searched(facets, tolerance, rng)
    surfaces, is_machined = _true_ones(facets, surfaces, tolerance)

    owner, count = surfaces.owners(len(facets)), len(surfaces)
    region = np.where(owner < 0, count + between_creases(facets, owner < 0), owner)
    least = _CRUMB * float(np.median(facets.areas)) if is_machined else _ORGANIC_SHARE
    areas = np.bincount(region, facets.areas)
    thin = 2 * areas < _THIN * width * facets.borders.between(region).perimeters(len(areas))
    unsettled = (thin | (areas < least) & is_machined)[region] & (owner < 0)

    # Each triangle follows a model: its surface, or else the plane of its facet.
    kinds = np.r_[surfaces.kinds, np.full(len(facets), PLANE)]
    forms = np.vstack([surfaces.forms, planes(facets.feet, facets.normals)])
    model = np.where(owner < 0, count + np.arange(len(facets)), owner)[facets.facet]
    of_model = np.r_[np.arange(count), region]
    model = settled(surface, model, unsettled[facets.facet], kinds, forms, of_model, tolerance)
    region = without_crumbs(surface, of_model[model], least)

    kinds, forms = np.full(len(areas), OTHER), np.zeros((len(areas), 8))
    kinds[:count], forms[:count] = surfaces.kinds, surfaces.forms
    return Found(region, kinds, forms, tolerance / 2)


def _searched(facets: Facets, tolerance: float, rng: np.random.Generator) -> Candidates:
    found, none = NONE, np.zeros(len(facets), bool)
    for count, size, spare in _ROUNDS:
        taken = found.owners(len(facets)) >= 0
        free = rng.permutation(np.flatnonzero(~taken))
        starts = free[: min(count, 1 + 8 * len(free) // size)]
        if len(starts) == 0:
            break
        size = size if facets.corners.counts[0] == 3 else FREEDOM.max() + spare
        seeds = gathered(facets, starts, none, size, np.zeros(len(starts)))
        young = sprouted(facets, seeds, (PLANE,), spare, tolerance / 3)
        curved = sprouted(
            facets, seeds, SIMPLEST_FIRST[2:0:-1] + SIMPLEST_FIRST[3:], spare, tolerance / 3
        )
        pool = pooled([found, matured(facets, pooled([young, curved]), tolerance, _SLANT)])
        found = chosen(pool, _WORTH[pool.kinds], len(facets), _LEAST)
    found = in_one_piece(facets, found)
    return found.take(found.members.counts >= _LEAST)


def _true_ones(facets: Facets, surfaces: Candidates, tolerance: float) -> tuple[Candidates, bool]:
    """The surfaces that are not there by chance, and whether they show a machined shape."""
    surfaces, errors = polished(facets, surfaces)
    members, forms = surfaces.members, surfaces.forms
    ends = members.spread(1).repeat(2, axis=1)
    loose = grown(facets, surfaces.kinds, forms, ends, _LOOSER * tolerance, 1.5 * _SLANT).counts
    gain = np.where(loose > 0, loose / members.counts, np.inf)
    areas = np.bincount(members.row, facets.areas[members.values], len(surfaces))
    true = (gain < _STABLE) | (errors < _TIGHT * tolerance)
    if areas[true].sum() < _MACHINED:
        return surfaces.take(true & (areas > _ORGANIC_SHARE)), False
    return surfaces.take(true | (gain < _STABLE_IF_MACHINED)), True
