"""What heat flows on: a mesh's vertices or a cloud's points, thinned if there are many."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, identity

from meshseg._arrays import (
    Floats,
    Ints,
    argmax_by,
    compact,
    components,
    distinct_rows,
    norm,
    perpendicular,
    sum_by,
)
from meshseg._geometry.edges import match_sides
from meshseg._geometry.meshes.bisection import bisected
from meshseg._geometry.noise import shaken
from meshseg._geometry.sites import Sites, pair_distances, plain_sites
from meshseg._metrics.contraction import coarse_sites, contract
from meshseg._metrics.paths import contracted

#: Passes that blur the groups of a thinned domain into each other, so that borders show no steps.
_BLURS = 3

#: Heat is off by a good part of an edge's length. So on a mesh of area 1, edges are halved down to
#: the first number, as far as the second number of added triangles allows.
_LONGEST_EDGE, _MOST_ADDED = 0.05, 6_000


@dataclass(frozen=True)
class Domain:
    """Nodes, the triangles on them if it is a mesh, and how sites read their values.

    Attributes
    ----------
    nodes : Sites
    triangles : (t, 3) or None
    blend : (sites, nodes) CSR matrix
        Each row sums to 1.
    """

    nodes: Sites
    triangles: Ints | None
    blend: Any

    @property
    def positions(self) -> Floats:
        """(nodes, d)"""
        assert self.nodes.positions is not None
        return self.nodes.positions

    def at(self, sites: Ints) -> "Domain":
        """The same domain, read by these sites alone."""
        return replace(self, blend=self.blend[sites])

    def thinned(self, count: int) -> "Domain":
        """The domain on about `count` nodes, if it has many more."""
        if len(self.nodes) <= 1.5 * count:
            return self
        network = self.nodes.network
        contraction = contract(self.nodes, network, count)
        group, size = contraction.group, len(self.nodes)
        blend = csr_matrix((np.ones(size, np.float32), group, np.arange(size + 1)))
        if self.blend.shape[0] > size // 2:  # a few far-apart sites see no steps
            share = (1 / np.maximum(np.diff(network.starts), 1)).astype(np.float32)
            blur = csr_matrix((share[network.tails], network.heads, network.starts), (size, size))
            blur = blur + identity(size, np.float32, "csr")
            for _ in range(_BLURS):
                blend = blur @ blend
            blend = csr_matrix(blend.multiply(1 / blend.sum(axis=1)))
        triangles = None if self.triangles is None else group[self.triangles]
        if triangles is not None:
            triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
            triangles = triangles[distinct_rows(np.sort(triangles, axis=1))[0]]
        nodes = coarse_sites(self.nodes, contracted(network, contraction), contraction)
        return Domain(nodes, triangles, self.blend @ blend)


def domain_of(sites: Sites) -> Domain:
    """A cloud's own points; or a mesh's vertices, which no two pieces share."""
    assert sites.positions is not None
    if sites.surface is None:
        nodes = replace(sites, positions=shaken(sites.positions))
        return Domain(nodes, None, identity(len(sites), np.float32, "csr"))
    surface = sites.surface
    owner = sites.site[surface.polygon]
    real = sites.element[owner] == surface.polygon  # dust has no site of its own
    owner, triangles = owner[real], surface.triangles[real]
    if sites.piece.any():
        keys = sites.piece[owner].astype(np.int64)[:, None] << 32 | triangles
        used, triangles = np.unique(keys.ravel(), return_inverse=True)
        used, triangles = used & 0xFFFFFFFF, triangles.reshape(-1, 3)
    else:
        triangles, used = compact(triangles)
    positions = surface.vertices.take(used, axis=0)
    mates, areas = surface.edges.mate.reshape(-1, 3)[real].ravel(), surface.areas[real]
    once, read = mates < np.flatnonzero(np.repeat(real, 3)), triangles  # of two mates, one
    if surface.pair_lengths.max(initial=0) > _LONGEST_EDGE:
        every = np.ones(len(triangles), bool)
        positions, triangles, parent = bisected(
            positions, triangles, every, _LONGEST_EDGE, _MOST_ADDED
        )
        once = match_sides(triangles, len(positions)).mate < np.arange(triangles.size)
        areas = (areas / np.bincount(parent))[parent]
        offsets = positions[triangles].mean(axis=1) - sites.positions[owner[parent]]
        read = triangles[argmax_by(owner[parent], -norm(offsets), len(sites))]
        owner = np.arange(len(sites))
    positions, corners = shaken(positions), triangles.ravel()
    links = np.stack([corners, np.roll(triangles, -1, axis=1).ravel()], axis=1)[once]
    mass = sum_by(corners, np.repeat(areas, 3), len(positions))
    nodes = plain_sites(mass, links, pair_distances(positions, links), positions=positions)
    counts = 3 * np.bincount(owner)
    shares = np.repeat(1 / counts, counts).astype(np.float32)
    blend = csr_matrix((shares, read.ravel(), np.r_[0, np.cumsum(counts)]), (len(sites), len(mass)))
    if len(owner) > len(sites):
        blend = blend.copy()  # its indices are a view of the triangles
        blend.sum_duplicates()
    return Domain(nodes, triangles, blend)


def with_struts(positions: Floats, triangles: Ints, links: Ints) -> tuple[Floats, Ints]:
    """A mesh in one piece: a narrow triangle stands on each link between separate parts.

    Thinning shrinks a slender limb to a chain of nodes, and heat must still pass along it.
    """
    part = components(len(positions), triangles[:, [0, 1]].ravel(), triangles[:, [1, 2]].ravel())
    links = links[part[links[:, 0]] != part[links[:, 1]]]
    start, end = positions[links[:, 0]], positions[links[:, 1]]
    aside = perpendicular(end - start)
    tips = (start + end) / 2 + 0.3 * norm(end - start)[:, None] * aside
    struts = np.column_stack([links, len(positions) + np.arange(len(links))])
    return np.vstack([positions, tips]), np.vstack([triangles, struts])
