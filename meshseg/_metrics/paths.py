"""Shortest paths through a network: the `edge` metric, and the engine of those like it."""

from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._compile import kernel
from meshseg._geometry.sites import Sites
from meshseg._graphs.dijkstra import Members, extend_labels, inside_cells, spread, voronoi
from meshseg._graphs.network import Network, network_of
from meshseg._metrics.base import Contraction, SiteMetric


def edge(sites: Sites) -> SiteMetric:
    """The length of the shortest path along the links."""
    return EdgeMetric(sites)


class PathMetric(SiteMetric):
    """The least total cost of a path. Its cells are connected, and paths inside one stay there."""

    def __init__(self, network: Network, piece: Ints, scale: float = 1.0) -> None:
        self.network, self.piece, self.scale = network, piece, scale

    def cells(self, centers: Ints) -> tuple[Ints, Floats]:
        labels, distance = voronoi(self.network, centers)
        if self.network.directed and labels.min() < 0:
            extend_labels(self._undirected, labels >= 0, labels)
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
    def _undirected(self) -> Network:
        pairs = np.stack([self.network.tails, self.network.heads], axis=1)
        return network_of(len(self), pairs, self.network.costs)

    @cached_property
    def _backward(self) -> "PathMetric":
        pairs = np.stack([self.network.heads, self.network.tails], axis=1)
        network = network_of(len(self), pairs, self.network.costs, directed=True)
        return PathMetric(network, self.piece, self.scale)


class EdgeMetric(PathMetric):
    """Paths along the sites' own links, which are packed only when they are first walked."""

    def __init__(self, sites: Sites) -> None:
        self._sites, self.piece, self.scale = sites, sites.piece, sites.scale

    @property
    def network(self) -> Network:  # type: ignore[override]
        return self._sites.network


def contracted(network: Network, contraction: Contraction) -> Network:
    """An undirected network's groups, linked by the cheapest path from seed to seed."""
    group, count = contraction.group, len(contraction.seeds)
    # At most one link of each pair is kept, and memory that is never written costs nothing.
    pairs, costs = np.empty((len(network.heads), 2), np.int32), np.empty(len(network.heads))
    latest, earlier = np.full(count, -1, np.int32), np.empty(len(costs), np.int32)
    links = network.starts, network.heads, network.costs
    found = _crossings(*links, group, contraction.distance, latest, earlier, pairs, costs)
    return network_of(count, pairs[:found], costs[:found])


@kernel
def _crossings(
    first_link: Ints,
    heads: Ints,
    link_costs: Floats,
    group: Ints,
    distance: Floats,
    latest: Ints,
    earlier: Ints,
    pairs: Ints,
    costs: Floats,
) -> int:
    # The pairs found for a group are a chain: from `latest[group]`, through `earlier`.
    found = 0
    for site in range(len(group)):
        own = group[site]
        for link in range(np.uint64(first_link[site]), np.uint64(first_link[site + 1])):
            other = group[np.uint32(heads[link])]
            if own < other:
                cost = distance[site] + link_costs[link] + distance[heads[link]]
                pair = latest[own]
                while pair >= 0 and pairs[pair, 1] != other:
                    pair = earlier[pair]
                if pair < 0:
                    pairs[found, 0], pairs[found, 1], costs[found] = own, other, cost
                    earlier[found], latest[own] = latest[own], found
                    found += 1
                elif cost < costs[pair]:
                    costs[pair] = cost
    return found
