"""Shortest paths through a network: the `edge` metric, and the engine of those like it."""

from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._metrics.base import Contraction, Members, SiteMetric
from meshseg._metrics.dijkstra import inside_cells, spread, voronoi
from meshseg._shapes.network import Network, cheapest, network_of
from meshseg._shapes.sites import Sites


def edge(sites: Sites) -> SiteMetric:
    """The length of the shortest path along the links."""
    return PathMetric(sites.network, sites.piece, sites.scale)


class PathMetric(SiteMetric):
    """The least total cost of a path. Its cells are connected, and paths inside one stay there."""

    def __init__(self, network: Network, piece: Ints | None = None, scale: float = 1.0) -> None:
        self.network, self.scale = network, scale
        self.piece = network.piece if piece is None else piece

    def cells(self, centers: Ints) -> tuple[Ints, Floats]:
        labels, distance = voronoi(self.network, centers)
        return np.maximum(labels, 0, out=labels), distance

    def within(self, members: Members, sources: Ints) -> Floats:
        return inside_cells(self.network, members, sources)

    def approach(self, centers: Ints, distance: Floats) -> None:
        spread(self.network, centers, distance, np.empty(len(self), np.int32))

    def coarsened(self, contraction: Contraction) -> "PathMetric":
        piece = self.piece[contraction.seeds]
        return PathMetric(contracted(self.network, contraction), piece, self.scale)

    def reversed(self) -> SiteMetric:
        return self._backward if self.network.directed else self

    @cached_property
    def _backward(self) -> "PathMetric":
        pairs = np.stack([self.network.heads, self.network.tails], axis=1)
        network = network_of(len(self), pairs, self.network.costs, directed=True)
        return PathMetric(network, self.piece, self.scale)


def contracted(network: Network, contraction: Contraction) -> Network:
    """An undirected network's groups, linked by the cheapest path from seed to seed."""
    group, distance = contraction.group, contraction.distance
    crossing = np.flatnonzero(np.repeat(group, np.diff(network.starts)) < group[network.heads])
    tails, heads = network.tails[crossing], network.heads[crossing]
    costs = distance[tails] + network.costs[crossing] + distance[heads]
    return network_of(len(contraction.seeds), *cheapest(group[tails], group[heads], costs))
