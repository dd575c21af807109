"""The interface between the metrics and k-means."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._graphs.dijkstra import Members


@dataclass(frozen=True)
class Contraction:
    """Many sites gathered round few: `seeds` (c,), and each site's `group` and `distance`."""

    seeds: Ints
    group: Ints
    distance: Floats


class SiteMetric(ABC):
    """Distances between sites. It never forms all pairs.

    Attributes
    ----------
    piece : (sites,)
        Sites in different pieces never share a cell while each piece has a centre.
    scale : float
        Turns a distance into the input's units.
    exact_pairs : int
        How many distances it can give in a few tenths of a second.
    """

    piece: Ints
    scale: float = 1.0
    exact_pairs: int = 8_000_000

    def __len__(self) -> int:
        return len(self.piece)

    @abstractmethod
    def cells(self, centers: Ints) -> tuple[Ints, Floats]:
        """Each site's nearest centre, as a place in `centers`, and the distance from it.

        A centre is in its own cell. A site that none reaches is infinitely far; it is in cell 0
        unless links join it to a cell against their direction.
        """

    @abstractmethod
    def within(self, members: Members, sources: Ints) -> Floats:
        """(r, members): the distance from `sources[row, cell]` to each site of that cell.

        A source of -1 leaves that cell infinitely far in that row.
        """

    @abstractmethod
    def coarsened(self, contraction: Contraction) -> "SiteMetric":
        """The same metric on the seeds alone."""

    def approach(self, centers: Ints, distance: Floats) -> None:
        """Lower `distance` (sites,) in place, wherever one of these centres is nearer."""
        np.minimum(distance, self.cells(centers)[1], out=distance)

    def rows(self, sources: Ints) -> Floats:
        """(sources, sites): the distance from each source to every site."""
        everything = Members(np.arange(len(self)), np.array([0, len(self)]))
        return self.within(everything, sources[:, None])

    def reversed(self) -> "SiteMetric":
        """The metric of distances towards a source, which differs only on a directed graph."""
        return self


class PairMetric(SiteMetric):
    """A metric that follows from one function for blocks of distances."""

    #: The most distances held at once.
    _BLOCK = 4_000_000

    @abstractmethod
    def between(self, sources: Ints, targets: Ints) -> Floats:
        """(sources, targets)"""

    def cells(self, centers: Ints) -> tuple[Ints, Floats]:
        everything = np.arange(len(self))
        labels, distance = np.zeros(len(self), np.int32), np.full(len(self), np.inf)
        step = max(1, self._BLOCK // len(self))
        for start in range(0, len(centers), step):
            block = self.between(centers[start : start + step], everything)
            least = block.min(axis=0)
            nearer = least < distance
            labels[nearer], distance[nearer] = start + block.argmin(axis=0)[nearer], least[nearer]
        labels[centers], distance[centers] = np.arange(len(centers)), 0
        return labels, distance

    def within(self, members: Members, sources: Ints) -> Floats:
        distances = np.full((len(sources), len(members.sites)), np.inf)
        for cell, column in enumerate(sources.T):
            rows, place = np.flatnonzero(column >= 0), members.of(cell)
            if len(rows):
                distances[rows, place] = self.between(column[rows], members.sites[place])
        return distances

    def coarsened(self, contraction: Contraction) -> SiteMetric:
        return _Subset(self, contraction.seeds)


class _Subset(PairMetric):
    def __init__(self, whole: PairMetric, kept: Ints) -> None:
        self._whole, self._kept = whole, kept
        self.piece, self.scale = whole.piece[kept], whole.scale

    def between(self, sources: Ints, targets: Ints) -> Floats:
        return self._whole.between(self._kept[sources], self._kept[targets])
