"""Finds the surfaces of a scan, a remeshed part or an organic shape, where no fit is exact.

Primitives are searched at a tolerance set by the noise, and kept if they are stable under a looser
one. The rest is split at creases, and all borders are then refined triangle by triangle.

"Worth" is what `benchmarks/ablation.py` loses without a rule, here on five remeshed CAD parts.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Labels, Mask
from meshseg._geometry.meshes.machined import looks_machined
from meshseg._geometry.surface import Surface
from meshseg._methods.surfaces.candidates import Candidates, refit_all
from meshseg._methods.surfaces.facets import Facets
from meshseg._methods.surfaces.noisy.border_refinement import refine_borders, refit_interiors
from meshseg._methods.surfaces.noisy.creases import crease_regions, merge_small_regions
from meshseg._methods.surfaces.noisy.denoising import denoise
from meshseg._methods.surfaces.noisy.merging import merge_regions
from meshseg._methods.surfaces.noisy.search import NORMAL_ANGLE, estimate_noise, search_noisy
from meshseg._methods.surfaces.ragged import group_values
from meshseg._methods.surfaces.region_growing import grow_regions
from meshseg._methods.surfaces.regions import Regions
from meshseg._primitives.models import OTHER, PLANE, plane_coeffs


@dataclass(frozen=True)
class NoisyFitting:
    """The tuned values of the noisy pipeline. Widths are those of a typical facet."""

    #: The inlier tolerance, in standard deviations of the noise.
    sigmas: int = 4
    #: Its lower bound, in widths.
    min_tolerance: float = 0.0015
    #: The largest RMS error of a region's primitive, in standard deviations.
    error_sigmas: float = 1.8
    #: Its lower bound, in widths.
    min_error: float = 0.03
    #: The stability test multiplies the tolerance by this. A chance fit then doubles in size.
    loosening: int = 3
    #: A stable primitive grows by less than this factor.
    growth: float = 1.25
    #: The same factor on a machined shape. Worth 0.005 to 0.03 of overlap.
    machined_growth: float = 1.6
    #: A shape is machined if large stable primitives cover this fraction. Planes count double.
    machined_area: float = 0.55
    #: A large primitive has more facets than this.
    large: int = 150
    #: The smallest area fraction of a segment of an organic shape.
    organic_area: float = 0.02
    #: The largest RMS error there, at unit area. Its apparent noise is really detail. It keeps two
    #: false tori off a chess knight.
    organic_error: float = 2e-4
    #: The fewest facets in a segment of a machined shape.
    min_size: int = 6
    #: The fewest facets in a primitive that is thinner than a facet's width. Worth 0.07 to 0.24 of
    #: overlap.
    min_thin_size: int = 36
    #: A region with fewer facets is a seam if it lies on larger neighbouring primitives. Worth
    #: 0.004 of overlap at low noise.
    seam_size: int = 120
    #: The distance, in widths, within which it counts as lying on them.
    seam_distance: float = 0.12


_FIT = NoisyFitting()


def find_noisy_surfaces(surface: Surface, rng: np.random.Generator) -> Regions:
    """Find primitives that fit within the noise, and smooth regions between creases."""
    facets, width = denoise(surface)
    noise = estimate_noise(facets, rng)
    tolerance = max(_FIT.sigmas * noise, _FIT.min_tolerance * width)
    error = max(_FIT.error_sigmas * noise, _FIT.min_error * width)
    surfaces = search_noisy(facets, tolerance, rng)
    surfaces, is_machined = _keep_stable(facets, surfaces, tolerance, looks_machined(surface))

    owner = surfaces.labels(len(facets))
    region = np.where(owner < 0, len(surfaces) + crease_regions(facets, owner < 0), owner)
    if is_machined:
        region, surfaces = merge_regions(facets, region, error)
        owner = surfaces.labels(len(facets))
        min_area = _FIT.min_size * float(np.median(facets.areas))
    else:
        error, min_area = min(error, _FIT.organic_error), _FIT.organic_area

    # Each triangle has a model: its primitive, or else the plane of its facet.
    count = len(surfaces)
    kinds = np.r_[surfaces.kinds, np.full(len(facets), PLANE)]
    coeffs = np.vstack([surfaces.coeffs, plane_coeffs(facets.centers, facets.normals)])
    model = np.where(owner < 0, count + np.arange(len(facets)), owner)[facets.facet]
    unassigned = _is_leftover(facets, region, surfaces, width)[region[facets.facet]]
    model_region = np.r_[np.arange(count), region]
    limit = max(tolerance, error)
    model = refine_borders(surface, model, unassigned, kinds, coeffs, model_region, limit)

    primitives = refit_interiors(surface, model, surfaces.kinds, coeffs[:count])
    kinds, coeffs = np.full(region.max() + 1, OTHER), np.zeros((region.max() + 1, 8))
    kinds[:count], coeffs[:count] = surfaces.kinds, primitives
    labels = merge_small_regions(surface, model_region[model], min_area)
    return Regions(labels, kinds, coeffs, np.full(len(kinds), error))


def _keep_stable(
    facets: Facets, surfaces: Candidates, tolerance: float, is_machined: bool
) -> tuple[Candidates, bool]:
    """Return the primitives that are not chance fits, and whether the shape is machined."""
    surfaces = refit_all(facets, surfaces)[0]
    members, sizes = surfaces.members, surfaces.members.counts
    ends = members.resample(1).repeat(2, axis=1)
    limits = _FIT.loosening * tolerance, 1.5 * NORMAL_ANGLE
    loose = grow_regions(facets, surfaces.kinds, surfaces.coeffs, ends, *limits)
    areas = np.bincount(members.row, facets.areas[members.values], len(surfaces))
    stable = (loose.counts > 0) & (loose.counts < _FIT.growth * sizes)
    large = stable & (sizes > min(_FIT.large, len(facets) / 10))
    covered = (areas * (1 + (surfaces.kinds == PLANE)))[large].sum()
    if not is_machined and covered < _FIT.machined_area:
        return surfaces.take(large & (areas > _FIT.organic_area)), False
    # A real fillet also grows into its tangent planes, so count only facets that are still free.
    free = surfaces.take(stable).labels(len(facets)) < 0
    reach = np.bincount(loose.row, free[loose.values], len(surfaces))
    return surfaces.take(stable | (reach > 0) & (reach < _FIT.machined_growth * sizes)), True


def _is_leftover(facets: Facets, region: Labels, surfaces: Candidates, width: float) -> Mask:
    """Mark the regions that are thin, tiny or seams. The first regions are the `surfaces`."""
    areas, sizes = np.bincount(region, facets.areas), np.bincount(region)
    borders = facets.borders.contract(region)
    thin = (2 * areas < width * borders.perimeters()) | (sizes < _FIT.min_size)
    thin &= (np.arange(len(areas)) >= len(surfaces)) | (sizes < _FIT.min_thin_size)

    src, dst = borders.select_borders(borders.angles < NORMAL_ANGLE).bidirectional().pairs.T
    small = (dst < len(surfaces)) & (sizes[src] < _FIT.seam_size) & (3 * sizes[src] < sizes[dst])
    members = group_values(region, np.arange(len(region)), len(sizes)).take(src[small])
    dist = surfaces.measure(dst[small][members.row], facets.centers[members.values])[0]
    near = np.bincount(members.values, np.abs(dist) < _FIT.seam_distance * width, len(region)) > 0
    return thin | (np.bincount(region, near) == sizes)
