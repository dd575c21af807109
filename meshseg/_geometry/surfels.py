"""The surface of a mesh or a cloud in one form: sites with normals, and the folds between them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, dot, mean_by, norm, sum_by, unit
from meshseg._geometry.sites import pair_distances
from meshseg._geometry.surface import Surface
from meshseg._graphs.network import Network, network_of
from meshseg._graphs.region_graph import patch_graph

#: The length, on a surface of area 1, that a radian of concave dihedral angle is worth.
_CONCAVE_COST = 0.12
#: The same for a convex angle.
_CONVEX_COST = 0.03
#: Radians. An angle well under this is tessellation or noise, and costs next to nothing.
_GENTLE_ANGLE = 0.15
#: Relative size of the ripple that settles ties: far above rounding, far below any detail.
_RIPPLE = 1e-4


@dataclass(frozen=True, eq=False)
class Surfels:
    """Small facets of a surface of area about 1.

    Attributes
    ----------
    positions, normals : (s, 3)
        Normals point outward.
    areas : (s,)
    pairs : (e, 2)
        The sites that are neighbours.
    lengths, angles : (e,)
        The length of the line between each pair, and the fold there, positive if concave.
    """

    positions: Floats
    normals: Floats
    areas: Floats
    pairs: Ints
    lengths: Floats
    angles: Floats

    def __len__(self) -> int:
        return len(self.areas)

    @cached_property
    def ripple(self) -> Floats:
        """(s,): nearly 1. It follows position alone, so no tie goes by rounding or numbering."""
        return 1 + _RIPPLE * np.sin(dot(self.positions, np.array([41.3, 67.9, 53.1])) + 1)

    @cached_property
    def pair_ripple(self) -> Floats:
        """(e,): the same for the links."""
        return self.ripple.take(self.pairs[:, 0]) * self.ripple.take(self.pairs[:, 1])

    @cached_property
    def gaps(self) -> Floats:
        """(e,): the distance between the sites of each pair, never zero."""
        return (pair_distances(self.positions, self.pairs) + 1e-7) * self.pair_ripple

    def network(self) -> Network:
        """The links in the concavity metric."""
        return network_of(len(self), self.pairs, self.gaps + fold_costs(self.angles))

    def moved(self, origin: Floats, scale: float) -> "Surfels":
        """The same surfels about another origin, with `scale` as its unit of length."""
        positions, areas = (self.positions - origin) / scale, self.areas / scale**2
        return replace(self, positions=positions, areas=areas, lengths=self.lengths / scale)

    def only(self, kept: Mask) -> "Surfels":
        """These sites, and the links among them."""
        if kept.all():
            return self
        links = kept[self.pairs[:, 0]] & kept[self.pairs[:, 1]]
        pairs = (np.cumsum(kept, dtype=np.int32) - 1)[self.pairs[links]]
        sites = self.positions[kept], self.normals[kept], self.areas[kept]
        return Surfels(*sites, pairs, self.lengths[links], self.angles[links])

    def gathered(self, cell: Ints) -> "Surfels":
        """Coarser surfels, with one site for each cell (s,)."""
        graph = patch_graph(cell, self.pairs)
        positions = mean_by(cell, self.positions, self.areas, graph.count)
        normals = unit(sum_by(cell, self.normals * self.areas[:, None], graph.count))
        angles = fold_angles(positions, normals, graph.pairs)
        areas, lengths = np.bincount(cell, self.areas), graph.border_sum(self.lengths)
        return Surfels(positions, normals, areas, graph.pairs, lengths, angles)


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


def triangle_surfels(surface: Surface) -> Surfels:
    """One site for each triangle."""
    links = surface.pairs, surface.pair_lengths, surface.pair_angles
    return Surfels(surface.centers, surface.normals, surface.areas, *links)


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
