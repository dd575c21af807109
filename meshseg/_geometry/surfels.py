"""Surfels: a common form for meshes and clouds, as oriented sites with dihedral angles."""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Mask, Points, dot, mean_by, norm, sum_by, unit
from meshseg._geometry.noise import position_noise
from meshseg._geometry.sites import Sites, pair_distances, plain_sites
from meshseg._geometry.surface import Surface
from meshseg._graphs.network import Network, build_network
from meshseg._graphs.region_graph import build_region_graph

#: Extra path length per radian of concave dihedral angle, on a surface of area 1.
_CONCAVE_COST = 0.12
#: Extra path length per radian of convex angle. Parts meet mostly at concave creases.
_CONVEX_COST = 0.03
#: Radians. An angle well under this is tessellation or noise, and costs almost nothing.
_GENTLE_ANGLE = 0.15


@dataclass(frozen=True, eq=False, kw_only=True)
class Surfels(Sites):
    """Sites with outward normals, on a surface of area about 1. A site's mass is its area.

    Attributes
    ----------
    normals : (s, 3)
    border_lengths : (e,)
        The length of the line that each pair of sites shares, such as a mesh edge.
    angles : (e,)
        The dihedral angle there, in radians, positive if concave.
    site_noise, link_noise : (s,), (e,)
        Tie-breaking factors near 1. `lengths` is already multiplied by `link_noise`.
    """

    positions: Points
    normals: Points
    border_lengths: Floats
    angles: Floats
    site_noise: Floats
    link_noise: Floats

    def concavity_network(self) -> Network:
        """Pack the links with their costs in the concavity metric."""
        return build_network(len(self), self.pairs, self.lengths + dihedral_costs(self.angles))

    def crop(self, is_kept: Mask, origin: Points) -> "Surfels":
        """Keep some sites, centred on `origin` and divided by `scale` to give an area of 1."""
        links = is_kept[self.pairs[:, 0]] & is_kept[self.pairs[:, 1]]
        pairs = (np.cumsum(is_kept, dtype=np.int32) - 1)[self.pairs[links]]
        scale = float(np.sqrt(self.mass[is_kept].sum()))
        positions, areas = (self.positions[is_kept] - origin) / scale, self.mass[is_kept] / scale**2
        borders = pairs, self.border_lengths[links] / scale, self.angles[links]
        cropped = build_surfels(positions, self.normals[is_kept], areas, *borders)
        return replace(cropped, element=self.element[is_kept], scale=scale)

    def coarsen(self, cell: Labels) -> "Surfels":
        """Build coarser surfels, with one site for each cell (s,)."""
        graph = build_region_graph(cell, self.pairs, self.border_lengths)
        positions = mean_by(cell, self.positions, self.mass, graph.count)
        normals = unit(sum_by(cell, self.normals * self.mass[:, None], graph.count))
        borders = (
            graph.pairs,
            graph.border_lengths,
            estimate_dihedral_angles(positions, normals, graph.pairs),
        )
        return build_surfels(positions, normals, sum_by(cell, self.mass, graph.count), *borders)


@dataclass(frozen=True, eq=False)
class Body:
    """One connected component, centred and scaled to an area of about 1.

    Attributes
    ----------
    surfels : Surfels
    solid : (v, 3) and (t, 3)
        The vertices and triangles that rays are cast against.
    ray_offset : (s,)
        The largest distance between each surfel and that mesh.
    """

    surfels: Surfels
    solid: tuple[Points, Indices]
    ray_offset: Floats


def build_surfels(
    positions: Points, normals: Points, mass: Floats, pairs: Indices, widths: Floats, angles: Floats
) -> Surfels:
    """Build surfels, measuring their link lengths. `widths` (e,) are the `border_lengths`."""
    noise = position_noise(positions)
    link_noise = noise.take(pairs[:, 0]) * noise.take(pairs[:, 1])
    lengths = (pair_distances(positions, pairs) + 1e-7) * link_noise  # never zero
    geometry = {"normals": normals, "border_lengths": widths, "angles": angles}
    sites = plain_sites(mass, pairs, lengths, positions=positions)
    return sites.extend(Surfels, site_noise=noise, link_noise=link_noise, **geometry)


def triangle_surfels(surface: Surface) -> Surfels:
    """Build one surfel for each triangle."""
    links = surface.pairs, surface.pair_lengths, surface.dihedral_angles
    return build_surfels(surface.centers, surface.normals, surface.areas, *links)


def estimate_dihedral_angles(positions: Points, normals: Points, pairs: Indices) -> Floats:
    """(e,): estimate dihedral angles from how the normal turns along each link; concave > 0."""
    a, b = pairs.T
    direction = unit(positions.take(b, axis=0) - positions.take(a, axis=0))
    change = normals.take(a, axis=0) - normals.take(b, axis=0)
    return 2 * np.arcsin(np.clip(dot(change, direction) / 2, -1, 1))


def tangent_frames(normals: Points) -> tuple[Points, Points]:
    """Return two orthogonal unit tangents (n, 3) for each normal."""
    tangent = np.cross(normals, [0.4363, 0.7813, -0.4463])  # Unlikely to be parallel to a normal.
    tangent /= norm(tangent)[:, None] + 1e-30
    return tangent, np.cross(normals, tangent)


def dihedral_costs(angles: Floats) -> Floats:
    """Return the extra path length for crossing dihedral angles, which are positive if concave."""
    rate = np.where(angles > 0, _CONCAVE_COST, _CONVEX_COST)
    return rate * angles**2 / (np.abs(angles) + _GENTLE_ANGLE)
