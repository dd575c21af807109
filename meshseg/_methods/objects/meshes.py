"""Converts a mesh, densely scanned or modelled with a few large polygons, to a scan's patches."""

from dataclasses import replace

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    compact_labels,
    connected_components,
    dot,
    mean_by,
    norm,
    unit,
)
from meshseg._geometry.neighborhood import closest_contacts
from meshseg._geometry.sites import break_length_ties, mesh_sites
from meshseg._geometry.small_components import absorb_small_components
from meshseg._geometry.surface import repair_mesh
from meshseg._regions.patches import grow_patches
from meshseg._regions.scan import Scan, link_costs
from meshseg._regions.supervoxels import Supervoxels, refine_supervoxels
from meshseg._shapes import Mesh

#: A mesh has the mass of a cloud of its vertices, but at least this many sites.
_MIN_MASS = 10_000

#: The upper limit of that mass, in sites.
_MAX_MASS = 200_000

#: The mean mass of a patch, in sites.
_PATCH_MASS = 35

#: Patches do not grow across edges whose normals have a smaller cosine (about 41 degrees).
_CREASE_COS = 0.75

#: A loose fragment's mean normal is longer than this.
_MIN_FLATNESS = 0.7

#: A loose fragment has less than this fraction of the largest component's mass.
_FRAGMENT_MASS = 0.01


def mesh_patches(mesh: Mesh, seed: int) -> tuple[Supervoxels, Floats]:
    """Return patches oriented consistently per component, and their normals (p, 3) in the file."""
    as_given = repair_mesh(mesh, drop_fins=True)
    surface = as_given.oriented()
    sites = break_length_ties(absorb_small_components(mesh_sites(surface)))
    owner, polygons = compact_labels(surface.polygon)
    index = np.searchsorted(polygons, sites.element)
    means = (mean_by(owner, x.normals, surface.areas, len(polygons)) for x in (surface, as_given))
    normals, given = (unit(x)[index] for x in means)
    spacing = np.sqrt(2 * sites.mass)
    smooth = dot(*normals[sites.pairs.T]) > _CREASE_COS
    costs = link_costs(sites.pairs[smooth], sites.lengths[smooth], normals, spacing)

    # Weigh half by area and half by count, so that a small object on a vast floor still counts.
    weights = (sites.mass / sites.mass.sum() + 1 / len(sites)) / 2
    mass = weights * np.clip(len(sites) / 2, _MIN_MASS, _MAX_MASS)
    graph = replace(sites, mass=mass).with_links(sites.pairs[smooth], costs + 1e-3)
    priority = np.random.default_rng(seed).random(len(mesh))[sites.element]
    local = {"normals": normals, "roughness": np.zeros(len(sites)), "spacing": spacing}
    scan = graph.extend(
        Scan, all_pairs=sites.pairs, random_priority=priority, origin=surface.origin, **local
    )
    seeds = np.flatnonzero(priority * _PATCH_MASS < mass)
    patches = refine_supervoxels(scan, grow_patches(scan, seeds)[0])
    patch = patches.graph.region
    oriented, given = (mean_by(patch, each, mass, len(patches)) for each in (normals, given))
    return patches.flip_normals(dot(patches.normals, oriented)), given


def fragment_links(patches: Supervoxels, small: float) -> Indices:
    """Return pairs of patches (t, 2) that link each loose fragment to the nearest other patch.

    A scanned mesh frays into flat fragments at its edges, whereas a modelled object, however small,
    has normals in many directions. A fragment's mass is below `small`.
    """
    component = connected_components(len(patches), patches.graph.pairs)
    mass = np.bincount(component, patches.mass)
    flat = norm(mean_by(component, patches.normals, patches.mass, len(mass))) > _MIN_FLATNESS
    is_fragment = (flat & (mass < min(small, _FRAGMENT_MASS * mass.max())))[component]
    return closest_contacts(patches.positions, component, is_fragment)
