"""The surface of a mesh or a cloud in one form: sites with normals, and the folds between them."""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Ints,
    Labels,
    Mask,
    Points,
    dot,
    mean_by,
    norm,
    sum_by,
    unit,
)
from meshseg._geometry.noise import position_noise
from meshseg._geometry.sites import Sites, pair_distances, plain_sites
from meshseg._geometry.surface import Surface
from meshseg._graphs.network import Network, network_of
from meshseg._graphs.region_graph import build_region_graph

#: The length, on a surface of area 1, that a radian of concave dihedral angle is worth.
_CONCAVE_COST = 0.12
#: The same for a convex angle.
_CONVEX_COST = 0.03
#: Radians. An angle well under this is tessellation or noise, and costs next to nothing.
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
    ripple, pair_ripple : (s,), (e,)
        Tie-breaking factors near 1, for each site and each edge. `lengths` includes the second.
    """

    positions: Points
    normals: Points
    border_lengths: Floats
    angles: Floats
    ripple: Floats
    pair_ripple: Floats

    def concavity_network(self) -> Network:
        """Pack the edges with their costs in the concavity metric."""
        return network_of(len(self), self.pairs, self.lengths + fold_costs(self.angles))

    def crop(self, is_kept: Mask, origin: Points) -> "Surfels":
        """Keep some sites, centred on `origin` and divided by `scale` to give an area of 1."""
        edges = is_kept[self.pairs[:, 0]] & is_kept[self.pairs[:, 1]]
        pairs = (np.cumsum(is_kept, dtype=np.int32) - 1)[self.pairs[edges]]
        scale = float(np.sqrt(self.mass[is_kept].sum()))
        positions, areas = (self.positions[is_kept] - origin) / scale, self.mass[is_kept] / scale**2
        borders = pairs, self.border_lengths[edges] / scale, self.angles[edges]
        cropped = build_surfels(positions, self.normals[is_kept], areas, *borders)
        return replace(cropped, element=self.element[is_kept], scale=scale)

    def gathered(self, cell: Labels) -> "Surfels":
        """Build coarser surfels, with one site for each cell (s,)."""
        graph = build_region_graph(cell, self.pairs, self.border_lengths)
        positions = mean_by(cell, self.positions, self.mass, graph.count)
        normals = unit(sum_by(cell, self.normals * self.mass[:, None], graph.count))
        borders = graph.pairs, graph.border_lengths, fold_angles(positions, normals, graph.pairs)
        return build_surfels(positions, normals, sum_by(cell, self.mass, graph.count), *borders)


@dataclass(frozen=True, eq=False)
class Body:
    """One connected piece, centred and scaled to an area of about 1.

    Attributes
    ----------
    surfels : Surfels
    solid : (v, 3) and (t, 3)
        The vertices and triangles that rays hit.
    slack : (sites,)
        How far that solid may stand off each site.
    """

    surfels: Surfels
    solid: tuple[Floats, Ints]
    slack: Floats


def build_surfels(
    positions: Points, normals: Points, mass: Floats, pairs: Indices, widths: Floats, angles: Floats
) -> Surfels:
    """Measure the distances between neighbouring surfels. `widths` (e,) are `border_lengths`."""
    ripple = position_noise(positions)
    pair_ripple = ripple.take(pairs[:, 0]) * ripple.take(pairs[:, 1])
    lengths = (pair_distances(positions, pairs) + 1e-7) * pair_ripple  # never zero
    geometry = {"normals": normals, "border_lengths": widths, "angles": angles}
    sites = plain_sites(mass, pairs, lengths, positions=positions)
    return sites.extend(Surfels, ripple=ripple, pair_ripple=pair_ripple, **geometry)


def triangle_surfels(surface: Surface) -> Surfels:
    """One site for each triangle."""
    links = surface.pairs, surface.pair_lengths, surface.pair_angles
    return build_surfels(surface.centers, surface.normals, surface.areas, *links)


def fold_angles(positions: Floats, normals: Floats, pairs: Ints) -> Floats:
    """(e,): how far the normal turns from one site of each pair toward the other; concave > 0."""
    a, b = pairs.T
    along = unit(positions.take(b, axis=0) - positions.take(a, axis=0))
    turn = normals.take(a, axis=0) - normals.take(b, axis=0)
    return 2 * np.arcsin(np.clip(dot(turn, along) / 2, -1, 1))


def tangents(normals: Floats) -> tuple[Floats, Floats]:
    """Two unit vectors (n, 3) across each normal."""
    across = np.cross(normals, [0.4363, 0.7813, -0.4463])  # no modeller's favourite direction
    across /= norm(across)[:, None] + 1e-30
    return across, np.cross(normals, across)


def fold_costs(angles: Floats) -> Floats:
    """What it costs to cross folds of these angles (positive if concave), on top of the length."""
    return (
        np.where(angles > 0, _CONCAVE_COST, _CONVEX_COST)
        * angles**2
        / (np.abs(angles) + _GENTLE_ANGLE)
    )
