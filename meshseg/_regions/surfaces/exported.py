"""The faces of a mesh that CAD exported, whose vertices lie on them but for rounding."""

import numpy as np

from meshseg._arrays import Floats
from meshseg._primitives.forms import OTHER, PLANE, planes
from meshseg._regions.machined import looks_machined
from meshseg._regions.surfaces.candidates import polished
from meshseg._regions.surfaces.flats import flats_of
from meshseg._regions.surfaces.found import Found
from meshseg._regions.surfaces.freeform import planar, smooth_regions
from meshseg._regions.surfaces.mending import (
    absorbed,
    with_cut_facets,
    without_chords,
    without_islands,
    without_ridges,
)
from meshseg._regions.surfaces.rings import without_rings
from meshseg._regions.surfaces.rounding import thickness_of, tolerance_of
from meshseg._regions.surfaces.search import exact_surfaces
from meshseg._shapes.surface import Surface

#: An edge is long from this length, on an area of 1. A mesh is coarse if triangles with long edges
#: make up this share of it.
_LONG, _LEAST_LONG = 0.04, 0.25

#: A long triangle is slender if it is this many times as long as wide. Exports have these shares of
#: their area in such triangles; scans and even meshes have none.
_SLENDER, _LEAST_SLENDER, _LEAST_SLENDER_IF_FINE = 5, 0.03, 0.08

#: So few triangles are worth an exact search, whatever they look like.
_FEW = 500

#: Radians, and a share of the edges: with fewer so nearly flat, a mesh has no exact planes.
_FLAT, _LEAST_FLAT = np.radians(0.05), 0.15

#: The share of the area that must lie on exact surfaces: with slender triangles; with those and
#: many sharp edges, as a threaded rod has; and with none.
_EXPLAINED, _EXPLAINED_IF_MACHINED, _EXPLAINED_IF_EVEN = 0.2, 0.08, 0.97

#: On an area of 1: the error up to which a face that is not exact is still given a kind.
_NEARLY = 5e-5


def exported_faces(surface: Surface, written: Floats, rng: np.random.Generator) -> Found | None:
    """The faces, or None if this is no export. `written` are the vertices as the file has them."""
    is_uneven = _is_uneven(surface)
    flat = np.count_nonzero(np.abs(surface.pair_angles) < _FLAT)
    if not is_uneven and flat < _LEAST_FLAT * len(surface.pairs) and len(surface.areas) > _FEW:
        return None

    thickness = thickness_of(surface)
    tolerance = tolerance_of(surface, thickness, written)
    facets = flats_of(surface, thickness, tolerance)
    surfaces = without_chords(facets, exact_surfaces(facets, tolerance, rng), tolerance)
    surfaces, errors = polished(facets, surfaces)
    surfaces = without_rings(surface, facets, surfaces, errors < tolerance / 3)
    surfaces = with_cut_facets(facets, surfaces, tolerance)
    owner = surfaces.owners(len(facets))
    is_plane = planar(facets, owner < 0)
    curved = (owner < 0) & ~is_plane
    least = _EXPLAINED_IF_MACHINED if looks_machined(surface) else _EXPLAINED
    if facets.areas[~curved].sum() < (least if is_uneven else _EXPLAINED_IF_EVEN):
        return None

    region = np.where(owner < 0, len(surfaces) + smooth_regions(facets, curved), owner)
    kinds, forms = np.full(region.max() + 1, OTHER), np.zeros((region.max() + 1, 8))
    alone = (np.bincount(region) == 1)[region]
    kinds[region[alone]] = PLANE
    forms[region[alone]] = planes(facets.feet[alone], facets.normals[alone])
    kinds[: len(surfaces)], forms[: len(surfaces)] = surfaces.kinds, surfaces.forms
    if len(surfaces):
        region = absorbed(facets, surfaces, region, tolerance)
    region = without_islands(facets, region, kinds == OTHER)
    region = without_ridges(surface, facets, surfaces, region, tolerance)
    return Found(region, kinds, forms, max(tolerance, _NEARLY))


def _is_uneven(surface: Surface) -> bool:
    """Whether the triangles are as an exporter leaves them: many of them long and slender."""
    longest = np.zeros(len(surface.areas))
    long = surface.pair_lengths > _LONG
    np.maximum.at(longest, surface.pairs[long].ravel(), surface.pair_lengths[long].repeat(2))
    slender = surface.areas[longest**2 > 2 * _SLENDER * surface.areas].sum()
    is_coarse = surface.areas[longest > 0].sum() >= _LEAST_LONG
    return bool(slender >= (_LEAST_SLENDER if is_coarse else _LEAST_SLENDER_IF_FINE))
