"""The domain of the heat method: a mesh's vertices or a cloud's points, called nodes here.

A coarse mesh is refined for accuracy, and a large shape is decimated for speed.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, identity

from meshseg._arrays import Indices, Points, argmax_by, compact_labels, distinct_rows, norm, sum_by
from meshseg._geometry.edges import halfedge_vertices, match_halfedges
from meshseg._geometry.meshes.bisection import bisect_long_edges
from meshseg._geometry.noise import jitter_positions
from meshseg._geometry.sites import Sites, pair_distances, plain_sites
from meshseg._metrics.contraction import coarse_sites, contract
from meshseg._metrics.paths import contract_network
from meshseg._metrics.vertices import VertexSites

#: Smoothing passes on a decimated domain's interpolation weights, so that borders show no steps.
_SMOOTHING_PASSES = 3

#: Edges are bisected down to this length, on a mesh of area 1, because the heat method's error is
#: a sizeable fraction of an edge's length.
_MAX_EDGE_LENGTH = 0.05

#: Most triangles that bisection may add, which bounds the cost of a solve.
_MAX_ADDED_TRIANGLES = 6_000


@dataclass(frozen=True)
class Domain:
    """The nodes that heat flows on, and how values at nodes are carried to sites."""

    #: The nodes, with their positions and links.
    nodes: Sites
    #: (triangles, 3) Indices of nodes, or None for a cloud.
    triangles: Indices | None
    #: (sites, nodes) CSR matrix of interpolation weights. Each row sums to 1.
    interpolation: Any

    @property
    def positions(self) -> Points:
        """(nodes, d) The positions of the nodes."""
        assert self.nodes.positions is not None
        return self.nodes.positions

    def restrict(self, sites: Indices) -> "Domain":
        """Return the same nodes, interpolated to these sites only."""
        return replace(self, interpolation=self.interpolation[sites])

    def decimate(self, count: int) -> "Domain":
        """Reduce the domain to about `count` nodes by vertex clustering, if it has many more."""
        if len(self.nodes) <= 1.5 * count:
            return self
        network = self.nodes.network
        contraction = contract(self.nodes, network, count)
        group, size = contraction.group, len(self.nodes)
        # (fine nodes, coarse nodes): at first, each node takes the value of its group.
        weights = csr_matrix((np.ones(size, np.float32), group, np.arange(size + 1)))
        if self.interpolation.shape[0] > size // 2:  # sparse sites would not show the steps
            entries = (1 / np.maximum(np.diff(network.starts), 1)).astype(np.float32)
            blur = csr_matrix((entries[network.tails], network.heads, network.starts), (size, size))
            blur = blur + identity(size, np.float32, "csr")
            for _ in range(_SMOOTHING_PASSES):
                weights = blur @ weights
            weights = csr_matrix(weights.multiply(1 / weights.sum(axis=1)))
        triangles = None if self.triangles is None else group[self.triangles]
        if triangles is not None:  # drop collapsed triangles, then duplicates
            triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
            triangles = triangles[distinct_rows(np.sort(triangles, axis=1))[0]]
        nodes = coarse_sites(self.nodes, contract_network(network, contraction), contraction)
        return Domain(nodes, triangles, self.interpolation @ weights)


def build_domain(sites: Sites) -> Domain:
    """Return the full-resolution domain of a mesh or a cloud."""
    assert sites.positions is not None
    if isinstance(sites, VertexSites):
        return _vertex_domain(sites, sites.positions)
    if (surface := sites.surface) is None:
        nodes = replace(sites, positions=jitter_positions(sites.positions))
        return Domain(nodes, None, identity(len(sites), np.float32, "csr"))
    site = sites.site[surface.polygon]
    is_kept = sites.element[site] == surface.polygon  # small components have no sites of their own
    site, triangles = site[is_kept], surface.triangles[is_kept]
    if sites.component.any():  # duplicate shared vertices, or heat would pass between components
        keys = sites.component[site].astype(np.int64)[:, None] << 32 | triangles
        used, triangles = np.unique(keys.ravel(), return_inverse=True)
        used, triangles = used & 0xFFFFFFFF, triangles.reshape(-1, 3)
    else:
        triangles, used = compact_labels(triangles)
    positions = surface.vertices.take(used, axis=0)
    mates, areas = surface.edges.twin.reshape(-1, 3)[is_kept].ravel(), surface.areas[is_kept]
    is_link = mates < np.flatnonzero(np.repeat(is_kept, 3))  # one half-edge of each edge
    stencils = triangles  # row i holds three nodes that site[i] is interpolated from
    if surface.pair_lengths.max(initial=0) > _MAX_EDGE_LENGTH:
        limits, may_split = (_MAX_EDGE_LENGTH, _MAX_ADDED_TRIANGLES), np.ones(len(triangles), bool)
        positions, triangles, parent = bisect_long_edges(positions, triangles, may_split, *limits)
        is_link = match_halfedges(triangles, len(positions)).twin < np.arange(triangles.size)
        areas = (areas / np.bincount(parent))[parent]
        # Each site now uses only the refined triangle that is nearest to its centre.
        offsets = positions[triangles].mean(axis=1) - sites.positions[site[parent]]
        stencils = triangles[argmax_by(site[parent], -norm(offsets), len(sites))]
        site = np.arange(len(sites))
    positions, corners = jitter_positions(positions), triangles.ravel()
    links = np.stack([corners, np.roll(triangles, -1, axis=1).ravel()], axis=1)[is_link]
    mass = sum_by(corners, np.repeat(areas, 3), len(positions))
    nodes = plain_sites(mass, links, pair_distances(positions, links), positions=positions)
    # A site's value is the mean over the corners of its stencils.
    counts = 3 * np.bincount(site)
    entries, starts = np.repeat(1 / counts, counts).astype(np.float32), np.r_[0, np.cumsum(counts)]
    weights = csr_matrix((entries, stencils.ravel(), starts), (len(sites), len(mass)))
    if len(site) > len(sites):  # the triangles of one polygon repeat its vertices
        weights = weights.copy()  # its indices are a view of `triangles`
        weights.sum_duplicates()
    return Domain(nodes, triangles, weights)


def _vertex_domain(sites: VertexSites, positions: Points) -> Domain:
    """Return the domain whose first nodes are the sites themselves."""
    triangles = sites.site[sites.triangles]
    triangles = triangles[triangles[:, 0] >= 0]
    limits, may_split = (_MAX_EDGE_LENGTH, _MAX_ADDED_TRIANGLES), np.ones(len(triangles), bool)
    if sites.lengths.max() > _MAX_EDGE_LENGTH:
        positions, triangles, _ = bisect_long_edges(positions, triangles, may_split, *limits)
    first = match_halfedges(triangles, len(positions)).first
    links = np.stack(
        halfedge_vertices(triangles, np.flatnonzero(first == np.arange(len(first)))), 1
    )
    positions, mass = jitter_positions(positions), np.resize(sites.mass.mean(), len(positions))
    mass[: len(sites)] = sites.mass
    nodes = plain_sites(mass, links, pair_distances(positions, links), positions=positions)
    return Domain(nodes, triangles, identity(len(nodes), np.float32, "csr")[: len(sites)])
