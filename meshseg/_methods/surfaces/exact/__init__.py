"""The faces of a mesh that CAD exported, whose vertices lie on them but for rounding."""

import numpy as np

from meshseg._arrays import Floats, Mask
from meshseg._geometry.meshes.machined import looks_machined
from meshseg._geometry.surface import Surface
from meshseg._methods.surfaces.candidates import polished
from meshseg._methods.surfaces.exact.corrections import (
    with_cut_facets,
    without_chords,
    without_islands,
    without_near_duplicates,
    without_ridges,
)
from meshseg._methods.surfaces.exact.flats import flats_of
from meshseg._methods.surfaces.exact.freeform import planar, smooth_regions
from meshseg._methods.surfaces.exact.rings import without_rings
from meshseg._methods.surfaces.exact.rounding import thickness_of
from meshseg._methods.surfaces.exact.search import exact_surfaces
from meshseg._methods.surfaces.found import Found
from meshseg._primitives.forms import OTHER, PLANE, planes

#: An edge is long from this length, on an area of 1. A mesh is coarse if triangles with long edges
#: make up this share of it.
_LONG, _COARSE = 0.04, 0.25

#: A long triangle is slender if it is this many times as long as wide. Exporters leave these shares
#: of a coarse and of a fine mesh in such triangles; scans and even meshes have none.
_SLENDER, _SLENDER_IF_COARSE, _SLENDER_IF_FINE = 5, 0.03, 0.08

#: Radians, and a share of the edges: with fewer so nearly flat, a fine mesh has no exact planes.
_FLAT, _LEAST_FLAT = np.radians(0.05), 0.15

#: The share of the area that must lie on exact surfaces: with slender triangles, with those and
#: many sharp edges, as a threaded rod has; and on even meshes, coarse or fine.
_EXPLAINED, _EXPLAINED_IF_MACHINED, _EXPLAINED_IF_COARSE, _EXPLAINED_IF_FINE = 0.2, 0.08, 0.7, 0.97

#: On an area of 1: the error up to which a face that is not exact is still given a kind.
NEARLY = 5e-5


def exported_faces(
    surface: Surface, tolerance: float, burdens: Floats, rng: np.random.Generator
) -> tuple[Found, Mask]:
    """The faces of pieces that each have an area of 1; and which triangles (t,) are of a piece
    that is an export, since the share `burdens` (pieces,) of it proved exact.
    """
    facets = flats_of(surface, thickness_of(surface), tolerance)
    surfaces = exact_surfaces(facets, tolerance, len(burdens), rng)
    surfaces = without_chords(facets, surfaces, tolerance)
    surfaces, errors = polished(facets, surfaces)
    surfaces = without_rings(surface, facets, surfaces, errors, tolerance)
    surfaces = with_cut_facets(facets, surfaces, tolerance)
    owner = surfaces.owners(len(facets))
    is_plane = planar(facets, owner < 0)
    curved = (owner < 0) & ~is_plane
    proved = np.bincount(surface.piece, surface.areas * ~curved[facets.facet]) >= burdens

    region = np.where(owner < 0, len(surfaces) + smooth_regions(facets, curved), owner)
    kinds, forms = np.full(region.max() + 1, OTHER), np.zeros((region.max() + 1, 8))
    alone = (np.bincount(region) == 1)[region]
    kinds[region[alone]] = PLANE
    forms[region[alone]] = planes(facets.feet[alone], facets.normals[alone])
    kinds[: len(surfaces)], forms[: len(surfaces)] = surfaces.kinds, surfaces.forms
    if len(surfaces):
        region = without_near_duplicates(facets, surfaces, region, tolerance)
    region = without_islands(facets, region, kinds == OTHER)
    region = without_ridges(surface, facets, surfaces, region, tolerance)
    return Found(region, kinds, forms, np.full(len(kinds), max(tolerance, NEARLY))), proved[
        surface.piece
    ]


def burden_of(surface: Surface) -> float | None:
    """The share of a piece of area 1 that must prove exact; None if it is not worth trying."""
    longest, areas = np.zeros(len(surface.areas)), surface.areas
    long = surface.pair_lengths > _LONG
    np.maximum.at(longest, surface.pairs[long].ravel(), surface.pair_lengths[long].repeat(2))
    is_coarse = areas[longest > 0].sum() >= _COARSE
    slender = areas[longest**2 > 2 * _SLENDER * areas].sum()
    if slender >= (_SLENDER_IF_COARSE if is_coarse else _SLENDER_IF_FINE):
        return _EXPLAINED_IF_MACHINED if looks_machined(surface) else _EXPLAINED
    if is_coarse:
        return _EXPLAINED_IF_COARSE
    flat = np.count_nonzero(np.abs(surface.pair_angles) < _FLAT)
    return _EXPLAINED_IF_FINE if flat >= _LEAST_FLAT * len(surface.pairs) else None
