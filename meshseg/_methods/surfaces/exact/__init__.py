"""Recovers the faces of a tessellated CAD model, whose vertices lie on them up to rounding.

Coplanar triangles become facets, curved primitives are fitted and grown over those, known artefacts
of exporters are corrected, and the remaining facets form planes and smooth regions.

"Worth" is what `benchmarks/ablation.py` or a test loses without a rule, here on 40 CAD parts.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Mask
from meshseg._geometry.meshes.machined import looks_machined
from meshseg._geometry.surface import Surface
from meshseg._methods.surfaces.candidates import refit_all
from meshseg._methods.surfaces.exact import corrections
from meshseg._methods.surfaces.exact.coplanar import coplanar_facets
from meshseg._methods.surfaces.exact.freeform import is_planar_face, smooth_regions
from meshseg._methods.surfaces.exact.rings import drop_spline_rings
from meshseg._methods.surfaces.exact.rounding import slab_widths
from meshseg._methods.surfaces.exact.search import search_exact
from meshseg._methods.surfaces.regions import Regions
from meshseg._primitives.models import OTHER, PLANE, plane_coeffs

#: The RMS error, at unit area, up to which an inexact face is still given a kind.
NEAR_FIT_ERROR = 5e-5


@dataclass(frozen=True)
class CadDetection:
    """Decides whether a component of unit area is a CAD export."""

    #: An edge longer than this is long.
    long_edge: float = 0.04
    #: A mesh is coarse if triangles with a long edge cover this fraction of it.
    coarse_area: float = 0.25
    #: A long triangle is slender above this aspect ratio. Scans have no such triangles.
    aspect: int = 5
    #: Slender triangles suggest CAD if they cover this fraction of a coarse mesh.
    slender_coarse: float = 0.03
    #: The same fraction for a fine mesh.
    slender_fine: float = 0.08
    #: An edge is flat below this dihedral angle, in radians.
    flat_angle: float = np.radians(0.05)
    #: A fine mesh with a smaller fraction of flat edges has no exact planes.
    min_flat: float = 0.15
    #: The area fraction that must fit exactly, on a mesh with slender triangles.
    exact_slender: float = 0.2
    #: The same, if the mesh also has many sharp edges, as a threaded rod does. It moves no score,
    #: but a revolved spline needs it.
    exact_machined: float = 0.08
    #: The same, on a coarse mesh without slender triangles.
    exact_coarse: float = 0.7
    #: The same, on a fine mesh without slender triangles.
    exact_fine: float = 0.97


_CAD = CadDetection()


def find_cad_faces(
    surface: Surface, tolerance: float, quotas: Floats, rng: np.random.Generator
) -> tuple[Regions, Mask]:
    """Find the faces of components that each have unit area.

    Also returns a mask (t,) of the components that are confirmed as CAD exports, because at least
    the area fraction `quotas` (components,) lies on exact primitives.
    """
    facets = coplanar_facets(surface, slab_widths(surface), tolerance)
    surfaces = search_exact(facets, tolerance, len(quotas), rng)
    surfaces = corrections.drop_chords(facets, surfaces, tolerance)
    surfaces, errors = refit_all(facets, surfaces)
    surfaces = drop_spline_rings(surface, facets, surfaces, errors, tolerance)
    owner = surfaces.labels(len(facets))
    is_plane = is_planar_face(facets, owner < 0)
    freeform = (owner < 0) & ~is_plane
    is_cad = np.bincount(surface.component, surface.areas * ~freeform[facets.facet]) >= quotas

    # The first regions are the curved primitives. Any other region of one facet is a plane.
    region = np.where(owner < 0, len(surfaces) + smooth_regions(facets, freeform), owner)
    kinds, coeffs = np.full(region.max() + 1, OTHER), np.zeros((region.max() + 1, 8))
    single = (np.bincount(region) == 1)[region]
    kinds[region[single]] = PLANE
    coeffs[region[single]] = plane_coeffs(facets.centers[single], facets.normals[single])
    kinds[: len(surfaces)], coeffs[: len(surfaces)] = surfaces.kinds, surfaces.coeffs
    if len(surfaces):
        region = corrections.merge_near_fits(facets, surfaces, region, tolerance)
    region = corrections.merge_islands(facets, region, kinds == OTHER)[facets.facet]
    tolerances = np.full(len(kinds), max(tolerance, NEAR_FIT_ERROR))
    return Regions(region, kinds, coeffs, tolerances), is_cad[surface.component]


def min_exact_fraction(surface: Surface) -> float | None:
    """Return the fraction of a unit-area component that must fit exactly for it to count as CAD.

    None means that it is clearly not a CAD export, and that the exact search can be skipped.
    """
    longest, areas = np.zeros(len(surface.areas)), surface.areas
    long = surface.pair_lengths > _CAD.long_edge
    np.maximum.at(longest, surface.pairs[long].ravel(), surface.pair_lengths[long].repeat(2))
    is_coarse = areas[longest > 0].sum() >= _CAD.coarse_area
    slender = areas[longest**2 > 2 * _CAD.aspect * areas].sum()
    if slender >= (_CAD.slender_coarse if is_coarse else _CAD.slender_fine):
        return _CAD.exact_machined if looks_machined(surface) else _CAD.exact_slender
    if is_coarse:
        return _CAD.exact_coarse
    flat = np.count_nonzero(np.abs(surface.dihedral_angles) < _CAD.flat_angle)
    return _CAD.exact_fine if flat >= _CAD.min_flat * len(surface.pairs) else None
