"""The surfaces of a scan, an even mesh or an organic shape, where nothing fits exactly."""

import numpy as np

from meshseg._arrays import Ints, Mask, mean_by
from meshseg._geometry.meshes.machined import looks_machined
from meshseg._geometry.surface import Surface
from meshseg._methods.surfaces.candidates import Candidates, polished
from meshseg._methods.surfaces.facets import Facets, rows_of
from meshseg._methods.surfaces.found import Found
from meshseg._methods.surfaces.growing import grown
from meshseg._methods.surfaces.noisy.border_refinement import refined_borders, refitted
from meshseg._methods.surfaces.noisy.creases import between_creases, without_crumbs
from meshseg._methods.surfaces.noisy.denoising import denoised
from meshseg._methods.surfaces.noisy.joining import joined
from meshseg._methods.surfaces.noisy.search import SLANT, noise_of, rough_surfaces
from meshseg._primitives.forms import OTHER, PLANE, planes

#: A surface holds corners within so many deviations of the noise, or this share of a facet's width.
_DEVIATIONS, _OF_WIDTH = 4, 0.0015

#: The same two for the root-mean-square error up to which one surface is said to fit a region.
_ERROR_DEVIATIONS, _ERROR_OF_WIDTH = 1.8, 0.03

#: A true surface gains little when the tolerance is made this much looser; a chance one doubles.
_LOOSER = 3

#: The most that it may gain, as a factor: on any shape, and on one that is machined.
_STABLE, _STABLE_IF_MACHINED = 1.25, 1.6

#: A surface whose error is under this share of the tolerance is no chance one either.
_TIGHT = 0.12

#: A shape is machined if this share of it lies on true surfaces that have so many facets. Planes
#: count double.
_MACHINED, _LARGE = 0.55, 150

#: Radians: on other shapes, a curved surface must have a rim that bends this much.
_SET_OFF = np.radians(10)

#: On other shapes: the least share of the area in a segment, and the most error of a kind. What
#: passed for their noise is their own detail.
_ORGANIC_SHARE, _ORGANIC_ERROR = 0.02, 2e-4

#: In facets: the least in any segment of a machined shape, and in a thin one.
_CRUMB, _SMALL = 6, 36

#: How often borders settle and surfaces are fitted to what lies within them.
_PASSES = 2

#: A region of fewer facets than this is a seam if larger surfaces pass this near it, in widths.
_SEAM, _NEAR = 120, 0.12


def scanned_surfaces(surface: Surface, rng: np.random.Generator) -> Found:
    """Surfaces that fit within the noise, and smooth regions between creases."""
    facets, width = denoised(surface)
    noise = noise_of(facets, rng)
    tolerance = max(_DEVIATIONS * noise, _OF_WIDTH * width)
    error = max(_ERROR_DEVIATIONS * noise, _ERROR_OF_WIDTH * width)
    surfaces = rough_surfaces(facets, tolerance, rng)
    surfaces, is_machined = _true_ones(facets, surfaces, tolerance, looks_machined(surface))

    owner = surfaces.owners(len(facets))
    region = np.where(owner < 0, len(surfaces) + between_creases(facets, owner < 0), owner)
    if is_machined:
        region, surfaces = joined(facets, region, error)
        owner, least = surfaces.owners(len(facets)), _CRUMB * float(np.median(facets.areas))
    else:
        error, least = min(error, _ORGANIC_ERROR), _ORGANIC_SHARE

    # Each triangle follows a model: its surface, or else the plane of its facet.
    count = len(surfaces)
    kinds = np.r_[surfaces.kinds, np.full(len(facets), PLANE)]
    forms = np.vstack([surfaces.forms, planes(facets.feet, facets.normals)])
    model = np.where(owner < 0, count + np.arange(len(facets)), owner)[facets.facet]
    unassigned = _scraps(facets, region, surfaces, width)[region[facets.facet]]
    of_model = np.r_[np.arange(count), region]
    for _ in range(_PASSES):
        model = refined_borders(
            surface, model, unassigned, kinds, forms, of_model, max(tolerance, error)
        )
        forms[:count] = refitted(surface, model, surfaces.kinds, forms[:count])
        unassigned = np.zeros_like(unassigned)

    fitted = forms[:count]
    kinds, forms = np.full(region.max() + 1, OTHER), np.zeros((region.max() + 1, 8))
    kinds[:count], forms[:count] = surfaces.kinds, fitted
    return Found(
        without_crumbs(surface, of_model[model], least), kinds, forms, np.full(len(kinds), error)
    )


def _true_ones(
    facets: Facets, surfaces: Candidates, tolerance: float, is_machined: bool
) -> tuple[Candidates, bool]:
    """The surfaces that are not there by chance, and whether they show a machined shape."""
    surfaces, errors = polished(facets, surfaces)
    members, sizes = surfaces.members, surfaces.members.counts
    ends = members.spread(1).repeat(2, axis=1)
    loose = grown(facets, surfaces.kinds, surfaces.forms, ends, _LOOSER * tolerance, 1.5 * SLANT)
    areas = np.bincount(members.row, facets.areas[members.values], len(surfaces))
    true = (loose.counts > 0) & (loose.counts < _STABLE * sizes) | (errors < _TIGHT * tolerance)
    large = true & (sizes > min(_LARGE, len(facets) / 10))
    if not is_machined and (areas * (1 + (surfaces.kinds == PLANE)))[large].sum() < _MACHINED:
        return _set_off(facets, surfaces.take(large & (areas > _ORGANIC_SHARE))), False
    # A fillet gains much from the planes that it touches, which is no sign of chance.
    untaken = surfaces.take(true).owners(len(facets)) < 0
    reach = np.bincount(loose.row, untaken[loose.values], len(surfaces))
    return surfaces.take(true | (reach > 0) & (reach < _STABLE_IF_MACHINED * sizes)), True


def _set_off(facets: Facets, surfaces: Candidates) -> Candidates:
    """The surfaces of an organic shape that are more than a patch of some smooth region."""
    borders = facets.borders.both_ways()
    own, other = surfaces.owners(len(facets))[borders.pairs.T]
    rim = (own >= 0) & (own != other)
    angles = mean_by(own[rim], borders.angles[rim], borders.border_lengths[rim], len(surfaces))
    alone = np.bincount(own[rim], minlength=len(surfaces)) == 0
    return surfaces.take(alone | (angles > _SET_OFF) | (surfaces.kinds == PLANE))


def _scraps(facets: Facets, region: Ints, surfaces: Candidates, width: float) -> Mask:
    """Which regions are only what is left between others. The first ones are the surfaces."""
    areas, sizes = np.bincount(region, facets.areas), np.bincount(region)
    borders = facets.borders.between(region)
    thin = (2 * areas < width * borders.perimeters()) | (sizes < _CRUMB)
    thin &= (np.arange(len(areas)) >= len(surfaces)) | (sizes < _SMALL)

    guest, host = borders.only(borders.angles < SLANT).both_ways().pairs.T
    wanted = (host < len(surfaces)) & (sizes[guest] < _SEAM) & (3 * sizes[guest] < sizes[host])
    members = rows_of(region, np.arange(len(region)), len(sizes)).take(guest[wanted])
    heights = surfaces.measure(host[wanted][members.row], facets.feet[members.values])[0]
    near = np.bincount(members.values, np.abs(heights) < _NEAR * width, len(region)) > 0
    return thin | (np.bincount(region, near) == sizes)
