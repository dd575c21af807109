"""A whole mesh or cloud as the sites that get labels, in pieces that are measured one by one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Ints, compact, vote
from meshseg._geometry.dust import without_dust
from meshseg._geometry.sites import Sites, mesh_sites
from meshseg._geometry.surface import surface_of
from meshseg._geometry.surfels import Body, Surfels, build_surfels
from meshseg._methods.parts.remesh import mesh_body
from meshseg._shapes import Mesh


@dataclass(frozen=True, eq=False)
class Overlap:
    """How a piece's sites lie on its body: `area[i]` of `site[i]` is in the body's `facet[i]`."""

    site: Ints
    facet: Ints
    area: Floats

    def carry(self, values: Ints, into: Ints) -> None:
        """Give each of the piece's sites, in `into`, the value (facets,) of most of its area."""
        if (self.site[1:] > self.site[:-1]).all():
            into[self.site] = values[self.facet]
        else:
            group, sites = compact(self.site)
            into[sites] = vote(group, values[self.facet], self.area, len(sites))


@dataclass(frozen=True, eq=False)
class Layout:
    """The polygons of a mesh but for its dust, or the thinned points of a cloud.

    Attributes
    ----------
    sites : Sites
    surfels : Surfels
        The same sites and links, on an area of 1.
    piece : (sites,)
    body : function
        Makes the body of a piece.
    placed : function
        Takes a position of the surfels to the file's units.
    """

    sites: Sites
    surfels: Surfels
    piece: Ints
    body: Callable[[int], tuple[Body, Overlap]]
    placed: Callable[[Floats], Floats]

    @cached_property
    def shares(self) -> Floats:
        """(pieces,): each piece's share of the area."""
        return np.bincount(self.piece, self.surfels.mass) / self.surfels.mass.sum()


def mesh_layout(mesh: Mesh) -> Layout:
    """One site for each polygon."""
    surface = surface_of(mesh, trimmed=True).oriented()
    sites = mesh_sites(surface)
    if len(sites) == len(surface.triangles):
        sites = replace(sites, known_piece=surface.piece)
    sites = without_dust(sites)
    assert sites.positions is not None
    site, triangle = sites.site[surface.polygon], surface.stand_in[sites.element]
    piece, sheets = compact(surface.piece[triangle])
    own = (sites.element[site] == surface.polygon) & (sheets[piece[site]] == surface.piece)
    links: Ints | slice = slice(None)
    if len(sites) < len(site):
        a, b = surface.pairs.T
        links = np.flatnonzero(own[a] & own[b] & (site[a] != site[b]))
    folds = site[surface.pairs[links]], surface.pair_lengths[links], surface.pair_angles[links]
    surfels = build_surfels(
        sites.positions, surface.normals.take(triangle, axis=0), sites.mass, *folds
    )

    def body(which: int) -> tuple[Body, Overlap]:
        triangles = np.flatnonzero(surface.piece == sheets[which])
        made, parent, facet, area = mesh_body(surface, triangles)
        kept = own[parent]
        return made, Overlap(
            site[parent[kept]], facet[kept], (area * made.surfels.ripple[facet])[kept]
        )

    return Layout(sites, surfels, piece, body, lambda at: at * surface.scale + surface.origin)
