"""Shortest-path metrics, computed by Dijkstra's algorithm: `edge`, `density` and their base."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Indices, Labels
from meshseg._compile import kernel
from meshseg._geometry.sites import Sites
from meshseg._graphs.dijkstra import (
    CellMembers,
    distances_within_cells,
    extend_labels,
    graph_voronoi,
    multi_source_dijkstra,
)
from meshseg._graphs.network import Network, build_network
from meshseg._metrics.base import BLOCK_SIZE, Contraction, SiteMetric

#: Under `density`, a link costs its length to this power, which is high enough for paths to follow
#: rings and chains around their bends.
DENSITY_POWER = 3

#: With more sites than this, one Δ-stepping search after another beats heap searches in threads.
_LARGE_NETWORK_SITES = 50_000


def edge(sites: Sites) -> SiteMetric:
    """Build the `edge` metric: the length of the shortest path along the links."""
    return EdgeMetric(sites)


def density(sites: Sites) -> SiteMetric:
    """Build the `density` metric, a power-weighted shortest path (or Fermat distance).

    Many short steps cost less than one long one, so gaps separate clusters.
    """
    network = replace(sites.network, costs=sites.network.costs**DENSITY_POWER)
    return PathMetric(network, sites.component, sites.scale**DENSITY_POWER)


class PathMetric(SiteMetric):
    """The cost of the cheapest path. Cells are connected, and `within` never leaves a cell."""

    def __init__(self, network: Network, component: Labels, scale: float = 1.0) -> None:
        self.network, self.component, self.scale = network, component, scale

    def between(self, sources: Indices, targets: Indices) -> Floats:
        if len(self) > _LARGE_NETWORK_SITES:
            return np.stack([graph_voronoi(self.network, x)[1][targets] for x in sources[:, None]])
        batches = np.array_split(sources, -(-len(sources) * len(self) // BLOCK_SIZE))
        return np.vstack([self.distances_from(batch)[:, targets] for batch in batches])

    def voronoi(self, centers: Indices) -> tuple[Labels, Floats]:
        labels, distance = graph_voronoi(self.network, centers)
        if self.network.directed and labels.min() < 0:
            extend_labels(self._undirected, labels >= 0, labels)
        return np.maximum(labels, 0, out=labels), distance

    def within(self, members: CellMembers, sources: Indices) -> Floats:
        return distances_within_cells(self.network, members, sources)

    def update_distances(self, centers: Indices, distance: Floats) -> None:
        multi_source_dijkstra(self.network, centers, distance, np.empty(len(self), np.int32))

    def distances_to_own_center(self, members: CellMembers, centers: Indices) -> Floats:
        distances = self.within(members, centers[None])[0]
        for cell, span in enumerate(map(members.cell_slice, range(len(centers)))):
            bound = np.full(len(self), distances[span].max())  # the search stops at this radius
            self.update_distances(centers[cell : cell + 1], bound)
            distances[span] = bound[members.sites[span]]
        return distances

    def shortest_path(self, start: int, end: int) -> Indices:
        """Return the sites from `start` to another site `end`; none if there is no path."""
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import breadth_first_order

        network, distance = self.network, graph_voronoi(self.network, np.array([start]))[1]
        if np.isinf(distance[end]):
            return np.empty(0, np.int64)
        # Any walk along tight links is a shortest path. Some may have no length, and form cycles.
        tight = np.flatnonzero(distance[network.tails] + network.costs <= distance[network.heads])
        links = np.ones(len(tight)), (network.tails[tight], network.heads[tight])
        parent = breadth_first_order(csr_matrix(links, (len(self),) * 2), start)[1]
        children = np.flatnonzero(parent >= 0)
        links = np.ones(len(children)), (children, parent[children])
        return breadth_first_order(csr_matrix(links, (len(self),) * 2), end)[0][::-1]

    def coarsen(self, contraction: Contraction) -> "PathMetric":
        network = contract_network(self.network, contraction)
        return PathMetric(network, self.component[contraction.seeds], self.scale)

    def reversed(self) -> SiteMetric:
        return self._backward if self.network.directed else self

    @cached_property
    def _undirected(self) -> Network:
        pairs = np.stack([self.network.tails, self.network.heads], axis=1)
        return build_network(len(self), pairs, self.network.costs)

    @cached_property
    def _backward(self) -> "PathMetric":
        pairs = np.stack([self.network.heads, self.network.tails], axis=1)
        network = build_network(len(self), pairs, self.network.costs, directed=True)
        return PathMetric(network, self.component, self.scale)


class EdgeMetric(PathMetric):
    """Shortest paths along the sites' own links. Their network is built on first use."""

    def __init__(self, sites: Sites) -> None:
        self._sites, self.component, self.scale = sites, sites.component, sites.scale

    @property
    def network(self) -> Network:  # type: ignore[override]
        return self._sites.network


def contract_network(network: Network, contraction: Contraction) -> Network:
    """Link the adjacent groups of an undirected network by the cheapest seed-to-seed path."""
    group, count = contraction.group, len(contraction.seeds)
    # The outputs are sized for the worst case. Pages that are never written use no memory.
    pairs, costs = np.empty((len(network.heads), 2), np.int32), np.empty(len(network.heads))
    last, previous = np.full(count, -1, np.int32), np.empty(len(costs), np.int32)
    links = network.starts, network.heads, network.costs
    n_pairs = _cheapest_crossings(*links, group, contraction.distance, last, previous, pairs, costs)
    return build_network(count, pairs[:n_pairs], costs[:n_pairs])


@kernel
def _cheapest_crossings(
    starts: Indices,
    heads: Indices,
    link_costs: Floats,
    groups: Labels,
    distance: Floats,
    last: Indices,
    previous: Indices,
    pairs: Indices,
    costs: Floats,
) -> int:
    """Write each pair of adjacent groups to `pairs` and its least cost to `costs`; count them.

    `starts`, `heads` and `link_costs` are the network in CSR form. `groups` and `distance` (sites,)
    give each site's group and its distance to the seed. The pairs of a group form a linked list,
    which starts at `last[group]` and continues through `previous[pair]` until -1.
    """
    n_pairs = 0
    for site in range(len(groups)):
        group = groups[site]
        for link in range(np.uint64(starts[site]), np.uint64(starts[site + 1])):
            other = groups[np.uint32(heads[link])]
            if group < other:
                cost = distance[site] + link_costs[link] + distance[heads[link]]
                pair = last[group]
                while pair >= 0 and pairs[pair, 1] != other:
                    pair = previous[pair]
                if pair < 0:
                    pairs[n_pairs, 0], pairs[n_pairs, 1], costs[n_pairs] = group, other, cost
                    previous[n_pairs], last[group] = last[group], n_pairs
                    n_pairs += 1
                elif cost < costs[pair]:
                    costs[pair] = cost
    return n_pairs
