"""The sites of a mesh or a cloud that receive labels, divided into connected components.

Each component is measured on its *body*: a closed, evenly sampled copy, scaled to an area of 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Points, compact_labels, majority_vote
from meshseg._geometry.meshes.lining import outer_surface
from meshseg._geometry.sites import Sites, mesh_sites
from meshseg._geometry.small_components import absorb_small_components
from meshseg._geometry.surface import Surface, repair_mesh
from meshseg._geometry.surfels import Body, Surfels, build_surfels
from meshseg._methods.parts.remesh import mesh_body
from meshseg._shapes import Mesh


@dataclass(frozen=True, eq=False)
class Overlap:
    """The correspondence between a component's sites and its body, as a list of fragments."""

    #: (fragments,): the site that the fragment is part of.
    site: Indices
    #: (fragments,): the surfel of the body that contains it.
    surfel: Indices
    #: (fragments,): its area on the body.
    area: Floats

    def transfer(self, labels: Labels, out: Labels) -> None:
        """Give each site, in `out`, the one of the body's `labels` that covers most of its area."""
        if (self.site[1:] > self.site[:-1]).all():  # one fragment per site
            out[self.site] = labels[self.surfel]
        else:
            group, sites = compact_labels(self.site)
            out[sites] = majority_vote(group, labels[self.surfel], self.area, len(sites))


@dataclass(frozen=True, eq=False)
class Layout:
    """A mesh's polygons without its tiniest components, or a cloud's downsampled points."""

    #: The sites, with their mapping to the input's elements.
    sites: Sites
    #: The same sites with normals and dihedral angles, on a shape of area 1.
    surfels: Surfels
    #: (sites,): the connected component of each.
    component: Labels
    #: Builds the body of the component with this index.
    build_body: Callable[[int], tuple[Body, Overlap]]
    #: Converts a position from the surfels' frame to the input's.
    to_input_units: Callable[[Points], Points]
    #: A mesh's surface with the file's own winding, by which a room differs from a box.
    unoriented: Surface | None = None

    @cached_property
    def area_fractions(self) -> Floats:
        """(components,): each component's fraction of the total area."""
        return np.bincount(self.component, self.surfels.mass) / self.surfels.mass.sum()


def mesh_layout(mesh: Mesh) -> Layout:
    """Make a site of each polygon of the welded and outward-oriented mesh.

    A polygon of an inner lining gets no site of its own, but shares that of the wall before it.
    """
    unoriented = repair_mesh(mesh, drop_fins=True)
    surface = outer_surface(unoriented)
    sites = mesh_sites(surface)
    if len(sites) == len(surface.triangles):
        sites = replace(sites, known_component=surface.component)
    sites = absorb_small_components(sites)
    assert sites.positions is not None
    site, triangle = sites.site[surface.polygon], surface.representative[sites.element]
    component, original = compact_labels(surface.component[triangle])
    # (triangles,): false in a tiny component, which only borrows a site from its neighbour.
    is_own = (sites.element[site] == surface.polygon) & (
        original[component[site]] == surface.component
    )
    links: Indices | slice = slice(None)
    if len(sites) < len(site):
        a, b = surface.pairs.T
        links = np.flatnonzero(is_own[a] & is_own[b] & (site[a] != site[b]))
    edges = site[surface.pairs[links]], surface.pair_lengths[links], surface.dihedral_angles[links]
    surfels = build_surfels(sites.positions, surface.normals.take(triangle, 0), sites.mass, *edges)

    def body_of(index: int) -> tuple[Body, Overlap]:
        triangles = np.flatnonzero(surface.component == original[index])
        body, parent, surfel, area = mesh_body(surface, triangles)
        kept, area = is_own[parent], area * body.surfels.site_noise[surfel]
        return body, Overlap(site[parent[kept]], surfel[kept], area[kept])

    def to_input_units(points: Points) -> Points:
        return points * surface.scale + surface.origin

    return Layout(sites, surfels, component, body_of, to_input_units, unoriented)
