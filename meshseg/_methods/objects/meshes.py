"""A mesh as a scan, whether it was scanned densely or modelled with a few large polygons."""

from dataclasses import replace

import numpy as np

from meshseg._arrays import Floats, Ints, compact, dot, mean_by, norm, stretches, unit
from meshseg._geometry.dust import without_dust
from meshseg._geometry.neighborhood import closest_contacts
from meshseg._geometry.sites import mesh_sites, untied
from meshseg._geometry.surface import surface_of
from meshseg._regions.patches import grow_patches
from meshseg._regions.scan import Scan, link_costs
from meshseg._regions.supervoxels import Patches, fitted_patches
from meshseg._shapes import Mesh

#: A mesh weighs as a cloud of its vertices would, but between these numbers of sites.
_LIGHTEST, _HEAVIEST = 10_000, 200_000

#: The mass of a patch, in sites.
_PATCH = 35

#: No patch grows across an edge whose normals agree to less than this cosine: about 41 degrees.
_CREASE = 0.75

#: A scrap's mean normal is longer than this, and it is under this share of the largest piece.
_FLAT, _SCRAP = 0.7, 0.01


def mesh_patches(mesh: Mesh, seed: int) -> tuple[Patches, Floats]:
    """Patches whose normals agree within each piece; and their normals (p, 3) in the file."""
    as_given = surface_of(mesh, trimmed=True)
    surface = as_given.oriented()
    sites = untied(without_dust(mesh_sites(surface)))
    owner, polygons = compact(surface.polygon)
    own = np.searchsorted(polygons, sites.element)
    normals, given = (
        unit(mean_by(owner, each.normals, surface.areas, len(polygons)))[own]
        for each in (surface, as_given)
    )
    spacing = np.sqrt(2 * sites.mass)
    smooth = dot(*normals[sites.pairs.T]) > _CREASE
    costs = link_costs(sites.pairs[smooth], sites.lengths[smooth], normals, spacing)

    # Half by area and half by count: a small thing on a vast floor still has some weight.
    shares = (sites.mass / sites.mass.sum() + 1 / len(sites)) / 2
    mass = shares * np.clip(len(sites) / 2, _LIGHTEST, _HEAVIEST)
    growing = replace(sites, mass=mass).with_edges(sites.pairs[smooth], costs + 1e-3)
    luck = np.random.default_rng(seed).random(len(mesh))[sites.element]
    local = {"normals": normals, "roughness": np.zeros(len(sites)), "spacing": spacing}
    scan = growing.extend(Scan, all_pairs=sites.pairs, luck=luck, origin=surface.origin, **local)
    seeds = np.flatnonzero(luck * _PATCH < mass)
    patches = fitted_patches(scan, grow_patches(scan, seeds)[0])
    patch = patches.graph.region
    wound, given = (mean_by(patch, each, mass, len(patches)) for each in (normals, given))
    return patches.turned(dot(patches.normals, wound)), given


def scrap_ties(patches: Patches, small: float) -> Ints:
    """(t, 2): a patch of each loose scrap under the mass `small`, and the nearest of the rest.

    A scan frays into flat scraps at its edges. A modelled thing, however small, faces many ways.
    """
    piece = stretches(len(patches), patches.graph.pairs)
    mass = np.bincount(piece, patches.mass)
    flat = norm(mean_by(piece, patches.normals, patches.mass, len(mass))) > _FLAT
    is_scrap = (flat & (mass < min(small, _SCRAP * mass.max())))[piece]
    return closest_contacts(patches.positions, piece, is_scrap)
