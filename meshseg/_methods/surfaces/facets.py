"""Facets: nearly planar groups of triangles, each reduced to a centre, a normal and corners.

Primitives are grown over facets instead of over triangles.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Labels, Points, mean_by, sum_by, unit
from meshseg._geometry.surface import Surface
from meshseg._graphs.region_graph import RegionGraph
from meshseg._methods.surfaces.ragged import Ragged, adjacency_lists, group_values

#: The most corners of a facet that are tested against a primitive. A plane can have thousands.
_MAX_TEST_CORNERS = 12

#: The finite-difference step along a facet's normal, on a mesh of unit area. It is far below any
#: radius and far above rounding error.
PROBE_OFFSET = 1e-5


def triangle_graph(surface: Surface) -> RegionGraph:
    """Return the dual graph of the mesh, with edge lengths and unsigned dihedral angles."""
    lengths, angles = surface.pair_lengths + 1e-30, np.abs(surface.dihedral_angles)
    return RegionGraph(len(surface.triangles), surface.pairs, lengths, angles)


@dataclass(frozen=True, eq=False)
class Facets:
    """The units of region growing.

    Attributes
    ----------
    facet : (t,)
        The facet of each triangle.
    areas, centers, normals : (f,), (f, 3), (f, 3)
        The area, centroid and unit normal of each facet.
    points : (v, 3)
        The positions that `corners` indexes.
    corners : Ragged
        For each facet, the points that must lie on a primitive for the facet to be an inlier.
    borders : RegionGraph
        All adjacent pairs of facets.
    neighbors : Ragged
        For each facet, the neighbours across smooth borders, into which a region may grow.
    """

    facet: Labels
    areas: Floats
    centers: Points
    normals: Points
    points: Points
    corners: Ragged
    borders: RegionGraph
    neighbors: Ragged

    def __len__(self) -> int:
        return len(self.areas)

    @cached_property
    def probes(self) -> tuple[Ints, Floats]:
        """The start (f + 1,) of each facet's test points, and those points (n, 3).

        They are its corners, its centre, and its centre offset along its normal. The signed
        distances of the last two differ by `PROBE_OFFSET` times the cosine between the facet's
        normal and the primitive's.
        """
        corners, starts = self.corners, self.corners.bounds + 2 * np.arange(len(self) + 1)
        probes = np.empty((starts[-1], 3))
        probes[np.arange(len(corners.values)) + 2 * corners.row] = self.points[corners.values]
        probes[starts[1:] - 2] = self.centers
        probes[starts[1:] - 1] = self.centers + PROBE_OFFSET * self.normals
        return starts, probes

    def sample_corners(self, facets: Indices) -> Ragged:
        """Return enough corners of each facet to test whether it lies on a primitive."""
        return self.corners.sample(facets, _MAX_TEST_CORNERS)

    def corners_of(self, members: Ragged) -> Ragged:
        """Return the distinct corners of each row of facets."""
        corners = self.corners.take(members.values)
        return group_values(np.repeat(members.row, corners.counts), corners.values, len(members))


def build_facets(surface: Surface, facet: Labels, corners: Ragged, smooth_angle: float) -> Facets:
    """Build facets from triangle labels (t,). Borders below `smooth_angle` link neighbours."""
    count, areas = len(corners), surface.areas
    borders = triangle_graph(surface).contract(facet)
    centers = mean_by(facet, surface.centers, areas, count)
    normals = unit(sum_by(facet, surface.normals * areas[:, None], count))
    neighbors = adjacency_lists(borders.pairs[borders.angles < smooth_angle], count)
    total = sum_by(facet, areas, count)
    return Facets(facet, total, centers, normals, surface.vertices, corners, borders, neighbors)


def triangle_facets(surface: Surface, edges: RegionGraph, links: Indices) -> Facets:
    """Build one facet per triangle, with the pairs `links` (p, 2) as neighbours."""
    index = np.arange(len(surface.triangles) + 1)
    corners = Ragged(3 * index, surface.triangles.ravel().astype(np.int64))
    geometry = surface.areas, surface.centers, surface.normals, surface.vertices
    return Facets(index[:-1], *geometry, corners, edges, adjacency_lists(links, len(corners)))
