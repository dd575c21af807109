"""The interface that k-means and the centralities use to measure distances."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Labels
from meshseg._graphs.dijkstra import CellMembers

#: Most distances held at once while assigning sites to centres (32 MB).
BLOCK_SIZE = 4_000_000


@dataclass(frozen=True)
class Contraction:
    """A grouping of sites in which each group becomes one site of a coarser level."""

    #: (groups,) The site that represents each group.
    seeds: Indices
    #: (sites,) The group of each site.
    group: Labels
    #: (sites,) The distance to the group's seed, or to its centroid in a voxel contraction.
    distance: Floats


class SiteMetric(ABC):
    """Distances between sites, computed on demand rather than for all pairs."""

    #: (sites,) Connected components under this metric. Distances between them are infinite.
    component: Labels
    #: Factor that converts a distance to the input's units.
    scale: float = 1.0
    #: Number of distances that the metric can compute in a few tenths of a second.
    max_exact_pairs: int = 8_000_000

    def __len__(self) -> int:
        return len(self.component)

    @abstractmethod
    def between(self, sources: Indices, targets: Indices) -> Floats:
        """Return (sources, targets) distances."""

    @abstractmethod
    def voronoi(self, centers: Indices) -> tuple[Labels, Floats]:
        """Return each site's nearest centre, as an index into `centers`, and the distance to it.

        A centre is always in its own cell. An unreachable site has infinite distance; it is in
        cell 0 unless it is linked to a cell when directions are ignored.
        """

    @abstractmethod
    def within(self, members: CellMembers, sources: Indices) -> Floats:
        """Return (rows, members) distances from `sources[row, cell]` to the sites of that cell.

        A source of -1 gives infinite distances for that cell in that row.
        """

    @abstractmethod
    def coarsen(self, contraction: Contraction) -> "SiteMetric":
        """Return the same metric on the contraction's seeds only."""

    def update_distances(self, centers: Indices, distance: Floats) -> None:
        """Lower `distance` (sites,) in place wherever one of `centers` is nearer."""
        np.minimum(distance, self.voronoi(centers)[1], out=distance)

    def distances_from(self, sources: Indices) -> Floats:
        """Return (sources, sites) distances from each source to every site."""
        one_cell = CellMembers(np.arange(len(self)), np.array([0, len(self)]))
        return self.within(one_cell, sources[:, None])

    def distances_to_own_center(self, members: CellMembers, centers: Indices) -> Floats:
        """Return (members,) distances from each cell's centre, by paths that may leave it."""
        cells = (members.sites[members.cell_slice(cell)] for cell in range(len(centers)))
        return np.hstack([self.between(*ends)[0] for ends in zip(centers[:, None], cells)])

    def reversed(self) -> "SiteMetric":
        """Return the metric with source and target swapped; it differs only on a directed graph."""
        return self


class PairMetric(SiteMetric):
    """A metric whose subclass computes a block of pairwise distances at a time, in `between`."""

    def voronoi(self, centers: Indices) -> tuple[Labels, Floats]:
        labels, distance = np.zeros(len(self), np.int32), np.full(len(self), np.inf)
        step = max(1, BLOCK_SIZE // len(self))
        for start in range(0, len(centers), step):
            block = self.between(centers[start : start + step], np.arange(len(self)))
            minimum = block.min(axis=0)
            is_nearer = minimum < distance
            labels[is_nearer] = start + block.argmin(axis=0)[is_nearer]
            distance[is_nearer] = minimum[is_nearer]
        labels[centers], distance[centers] = np.arange(len(centers)), 0
        return labels, distance

    def within(self, members: CellMembers, sources: Indices) -> Floats:
        distances = np.full((len(sources), len(members.sites)), np.inf)
        for cell, cell_sources in enumerate(sources.T):
            rows, columns = np.flatnonzero(cell_sources >= 0), members.cell_slice(cell)
            if len(rows):
                distances[rows, columns] = self.between(cell_sources[rows], members.sites[columns])
        return distances
