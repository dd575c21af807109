"""Patches that are flat enough to stand for a point, a normal and a few corners."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Ints, mean_by, spans, sum_by, unit
from meshseg._geometry.surface import Surface
from meshseg._graphs.region_graph import RegionGraph
from meshseg._primitives.guessing import evenly

#: A plane can have thousands of corners, and as many neighbours. This many stand for them all.
_TELLING = 12

#: On an area of 1: far under any radius, and far over rounding.
PROBE_GAP = 1e-5


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of unequal length: row i is `values[bounds[i] : bounds[i + 1]]`."""

    bounds: Ints
    values: Ints

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @property
    def counts(self) -> Ints:
        """(rows,): the length of each."""
        return self.bounds[1:] - self.bounds[:-1]

    @property
    def row(self) -> Ints:
        """(values,): the row of each."""
        return np.repeat(np.arange(len(self)), self.counts)

    def take(self, rows: Ints) -> "Rows":
        """These rows, in this order."""
        starts = self.bounds[rows]
        counts = self.bounds[rows + 1] - starts
        return Rows(bounds_of(counts), self.values[spans(starts, counts)])

    def sample(self, rows: Ints, most: int) -> "Rows":
        """These rows, with no more than `most` values from all along each."""
        starts = self.bounds[rows]
        counts = self.bounds[rows + 1] - starts
        kept = np.minimum(counts, most)
        row = np.repeat(np.arange(len(rows)), kept)
        places = starts[row] + spans(0 * kept, kept) * counts[row] // kept[row]
        return Rows(bounds_of(kept), self.values[places])

    def spread(self, size: int) -> Ints:
        """(rows, size): values from all along each row, none empty; repeated if it is short."""
        return self.values[evenly(self.bounds[:-1], self.counts, size)]


def bounds_of(counts: Ints) -> Ints:
    """(rows + 1,): where rows of these lengths start and end."""
    bounds = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=bounds[1:])
    return bounds


def rows_of(row: Ints, values: Ints, count: int) -> Rows:
    """The distinct values (0 or more) of each of `count` rows, ascending."""
    keys = np.sort(row.astype(np.int64) << 32 | values)
    keys = keys[np.diff(keys, prepend=-1) > 0]
    return Rows(bounds_of(np.bincount(keys >> 32, minlength=count)), keys & 0xFFFFFFFF)


def edges_of(surface: Surface) -> RegionGraph:
    """The borders between triangles."""
    lengths, angles = surface.pair_lengths + 1e-30, np.abs(surface.pair_angles)
    return RegionGraph(len(surface.triangles), surface.pairs, lengths, angles)


@dataclass(frozen=True, eq=False)
class Facets:
    """What surfaces are grown over.

    Attributes
    ----------
    facet : (t,)
        The facet of each triangle.
    areas, feet, normals : (f,), (f, 3), (f, 3)
        A foot is the point at which the normal holds.
    points : (v, 3)
    corners : Rows
        For each facet, the points that must lie on a surface for the facet to be part of it.
    borders : RegionGraph
    neighbors : Rows
        For each facet, those that it meets at a gentle angle.
    """

    facet: Ints
    areas: Floats
    feet: Floats
    normals: Floats
    points: Floats
    corners: Rows
    borders: RegionGraph
    neighbors: Rows

    def __len__(self) -> int:
        return len(self.areas)

    @cached_property
    def probes(self) -> tuple[Ints, Floats]:
        """Where each facet's run starts, and points: its corners, its foot, and just above that.

        The last two differ in their distance from a surface by how well the facet faces it.
        """
        corners, starts = self.corners, self.corners.bounds + 2 * np.arange(len(self) + 1)
        probes = np.empty((starts[-1], 3))
        probes[np.arange(len(corners.values)) + 2 * corners.row] = self.points[corners.values]
        probes[starts[1:] - 2] = self.feet
        probes[starts[1:] - 1] = self.feet + PROBE_GAP * self.normals
        return starts, probes

    def some_corners(self, facets: Ints) -> Rows:
        """Corners enough to tell whether each of these facets lies on a surface."""
        return self.corners.sample(facets, _TELLING)

    def corners_of(self, members: Rows) -> Rows:
        """The distinct corners of each row of facets."""
        corners = self.corners.take(members.values)
        return rows_of(np.repeat(members.row, corners.counts), corners.values, len(members))


def facets_of(surface: Surface, facet: Ints, corners: Rows, gentle: float) -> Facets:
    """The facets that the triangles (t,) are in. Borders under the angle `gentle` are crossed."""
    count, areas = len(corners), surface.areas
    borders = edges_of(surface).between(facet)
    return Facets(
        facet,
        np.bincount(facet, areas),
        mean_by(facet, surface.centers, areas, count),
        unit(sum_by(facet, surface.normals * areas[:, None], count)),
        surface.vertices,
        corners,
        borders,
        neighbors_of(borders.pairs[borders.angles < gentle], count),
    )


def triangle_facets(surface: Surface, edges: RegionGraph, crossed: Ints) -> Facets:
    """A facet for each triangle, with these pairs (p, 2) as the neighbours."""
    each = np.arange(len(surface.triangles) + 1)
    corners = Rows(3 * each, surface.triangles.ravel().astype(np.int64))
    at = surface.areas, surface.centers, surface.normals, surface.vertices
    return Facets(each[:-1], *at, corners, edges, neighbors_of(crossed, len(corners)))


def neighbors_of(pairs: Ints, count: int) -> Rows:
    """For each of `count` things, those that it is paired with."""
    return rows_of(pairs.ravel(), pairs[:, ::-1].ravel(), count)
