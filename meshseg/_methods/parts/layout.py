"""The sites of a mesh or a cloud that receive labels, divided into connected components.

Each component is measured on its *body*: a closed, evenly sampled copy, scaled to an area of 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Points, compact, vote
from meshseg._geometry.dust import without_dust
from meshseg._geometry.sites import Sites, mesh_sites
from meshseg._geometry.surface import surface_of
from meshseg._geometry.surfels import Body, Surfels, build_surfels
from meshseg._methods.parts.remesh import mesh_body
from meshseg._shapes import Mesh


@dataclass(frozen=True, eq=False)
class Overlap:
    """The correspondence between a component's sites and its body, as a list of fragments."""

    #: (fragments,): the site that the fragment is part of.
    site: Indices
    #: (fragments,): the surfel of the body that contains it.
    facet: Indices
    #: (fragments,): its area on the body.
    area: Floats

    def transfer(self, labels: Labels, out: Labels) -> None:
        """Give each site, in `out`, the one of the body's `labels` that covers most of its area."""
        if (self.site[1:] > self.site[:-1]).all():  # one fragment per site
            out[self.site] = labels[self.facet]
        else:
            group, sites = compact(self.site)
            out[sites] = vote(group, labels[self.facet], self.area, len(sites))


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
    body: Callable[[int], tuple[Body, Overlap]]
    #: Converts a position from the surfels' frame to the input's.
    to_input_units: Callable[[Points], Points]

    @cached_property
    def shares(self) -> Floats:
        """(components,): each component's fraction of the total area."""
        return np.bincount(self.component, self.surfels.mass) / self.surfels.mass.sum()


def mesh_layout(mesh: Mesh) -> Layout:
    """Make a site of each polygon of the welded and outward-oriented mesh."""
    surface = surface_of(mesh, trimmed=True).oriented()
    sites = mesh_sites(surface)
    if len(sites) == len(surface.triangles):
        sites = replace(sites, known_piece=surface.piece)
    sites = without_dust(sites)
    assert sites.positions is not None
    site, triangle = sites.site[surface.polygon], surface.stand_in[sites.element]
    component, original = compact(surface.piece[triangle])
    # (triangles,): false in a tiny component, which only borrows a site from its neighbour.
    is_own = (sites.element[site] == surface.polygon) & (original[component[site]] == surface.piece)
    links: Indices | slice = slice(None)
    if len(sites) < len(site):
        a, b = surface.pairs.T
        links = np.flatnonzero(is_own[a] & is_own[b] & (site[a] != site[b]))
    edges = site[surface.pairs[links]], surface.pair_lengths[links], surface.pair_angles[links]
    surfels = build_surfels(sites.positions, surface.normals.take(triangle, 0), sites.mass, *edges)

    def body_of(index: int) -> tuple[Body, Overlap]:
        triangles = np.flatnonzero(surface.piece == original[index])
        body, parent, surfel, area = mesh_body(surface, triangles)
        kept, area = is_own[parent], area * body.surfels.ripple[surfel]
        return body, Overlap(site[parent[kept]], surfel[kept], area[kept])

    return Layout(sites, surfels, component, body_of, lambda x: x * surface.scale + surface.origin)
