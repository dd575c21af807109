"""Small, nearly flat patches of a scan, and how the surface bends from one to the next."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshseg._arrays import (
    Floats,
    Ints,
    Mask,
    argmax_by,
    compact,
    dot,
    mean_by,
    norm,
    stretches,
    sum_by,
)
from meshseg._clustering.pieces import connected
from meshseg._graphs.dijkstra import voronoi
from meshseg._graphs.merge_tree import agglomerate
from meshseg._graphs.region_graph import RegionGraph, build_region_graph
from meshseg._regions.scan import Scan

#: A seed is the luckiest site within one link, and one more for each of these numbers of sites
#: that the scan has. Three links give patches of about 60 sites: enough for a steady normal.
_REACHES = (1000, 15_000)

#: A seed has no rival across a link of this cost, so that narrow faces get seeds of their own.
_CREASE = 4.0

#: Rounds in which sites move to the neighbouring patch whose plane they fit best; and what
#: distance along that plane counts, against distance from it.
_SNAPS, _ALONG = 3, 0.15

#: In spacings: the offset between two patches that noise alone explains.
_SLACK = 0.5


@dataclass(frozen=True, eq=False)
class Patches:
    """The patch graph of a scan, with the means (p,) or (p, 3) of each patch's sites."""

    scan: Scan
    graph: RegionGraph
    mass: Floats
    positions: Floats
    normals: Floats
    roughness: Floats
    spacing: Floats

    def __len__(self) -> int:
        return self.graph.count

    def turned(self, signs: Floats) -> "Patches":
        """The same, with the normals reversed where `signs` (p,) are negative."""
        return replace(self, normals=self.normals * np.where(signs < 0, -1, 1)[:, None])

    @property
    def contact(self) -> Floats:
        """(b,): the number of links across each border."""
        return self.graph.border_lengths

    @cached_property
    def _ends(self) -> tuple[Floats, Floats, Floats]:
        a, b = self.graph.pairs.T
        return self.normals[a], self.normals[b], self.positions[b] - self.positions[a]

    @cached_property
    def angles(self) -> Floats:
        """(b,): the angle between the normals at each border, in radians."""
        first, second, _ = self._ends
        return 2 * np.arctan2(norm(second - first), norm(second + first))

    @cached_property
    def concave(self) -> Mask:
        """(b,): whether the normals at each border lean towards each other."""
        first, second, across = self._ends
        return dot(second - first, across) < 0

    @cached_property
    def steps(self) -> Floats:
        """(b,): the offset between the patches that no bend explains, in spacings."""
        first, second, across = self._ends
        if self.scan.kind == "mesh":  # its links are real, and span no step
            return np.zeros(len(across))
        spacing = np.minimum(*self.spacing[self.graph.pairs.T])
        return np.maximum(np.abs(dot(first + second, across)) / (2 * spacing) - _SLACK, 0)

    @cached_property
    def trust(self) -> Floats:
        """(b,): 1 at a border with a smooth side, and down to a quarter inside foliage."""
        return np.clip((0.7 - np.minimum(*self.roughness[self.graph.pairs.T])) / 0.3, 0.25, 1)

    def stretches(self, labels: Ints) -> Ints:
        """(p,): the connected regions of patches with equal labels (p,)."""
        return stretches(len(self), self.graph.pairs[np.equal(*labels[self.graph.pairs.T])])

    def linked(self, scores: Floats, threshold: float) -> Ints:
        """(p,): the regions that form while the mean of the borders' `scores` (b,) is higher."""
        return agglomerate(len(self), self.graph.pairs, scores, stop=threshold).cut(1)


def patches_of(scan: Scan) -> Patches:
    """The patches of a cloud: the Voronoi cells of evenly spread seeds, fitted to the creases.

    Each seed depends on its surroundings alone, so a change in one place stays there.
    """
    network, rank = scan.network, scan.luck + scan.roughness / 2
    smooth, best = network.costs < _CREASE, rank.copy()
    tails, heads = (ends[smooth].astype(np.intp) for ends in (network.tails, network.heads))
    for _ in range(1 + np.searchsorted(_REACHES, len(rank))):
        np.minimum.at(best, tails, best[heads])
    seeds = np.flatnonzero((best == rank) & (np.bincount(tails, minlength=len(rank)) > 2))
    patch = voronoi(network, seeds)[0]
    if (bare := patch < 0).any():
        joins = scan.all_pairs[bare[scan.all_pairs[:, 0]]]
        patch[bare] = len(seeds) + compact(stretches(len(patch), joins)[bare])[0]
    return fitted_patches(scan, patch)


def fitted_patches(scan: Scan, patch: Ints) -> Patches:
    """The patches that the labels `patch` (s,) begin, with their borders moved onto the creases."""
    ends = scan.pairs.T.astype(np.intp, order="C")
    for _ in range(_SNAPS):
        patch = _snapped(scan, patch, *ends)
    return _described(scan, connected(scan, patch))


def regrouped(patches: Patches, patch: Ints, source: Ints) -> Patches:
    """New patches `patch` (s,) of the same scan, each facing as its `source` among the old does."""
    new = _described(patches.scan, patch)
    return new.turned(dot(new.normals, patches.normals[source]))


def _described(scan: Scan, patch: Ints) -> Patches:
    """The patches that the labels `patch` (s,) name. No label may be unused."""
    graph, mass = build_region_graph(patch, scan.all_pairs), scan.mass
    roughness, spacing = (
        mean_by(patch, values, mass, graph.count) for values in (scan.roughness, scan.spacing)
    )
    positions, normals = _planes(scan, patch, mass)
    return Patches(scan, graph, np.bincount(patch, mass), positions, normals, roughness, spacing)


def _scatter_by(group: Ints, vectors: Floats, weights: Floats, count: int) -> Floats:
    """(count, 3, 3): the weighted sum, in each group, of the outer squares of vectors (n, 3)."""
    scatter, columns = np.empty((count, 3, 3)), np.ascontiguousarray(vectors.T)
    for i, j in zip(*np.triu_indices(3)):
        scatter[:, i, j] = scatter[:, j, i] = sum_by(
            group, columns[i] * columns[j] * weights, count
        )
    return scatter


def _planes(scan: Scan, patch: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """Each patch's mean position, and the axis that its normals lie closest to."""
    count, patch = int(patch.max()) + 1, patch.astype(np.intp)
    axes = np.linalg.eigh(_scatter_by(patch, scan.normals, weights, count))[1][:, :, 2]
    return mean_by(patch, scan.positions, weights, count), axes


def _snapped(scan: Scan, patch: Ints, a: Ints, b: Ints) -> Ints:
    """The patches after each site at a border has gone along a link (a, b) to a better plane."""
    middles, normals = _planes(scan, patch, scan.mass / (scan.roughness + 0.1) ** 2)

    def misfit(site: Ints, to: Ints) -> Floats:
        normal = normals.take(to, axis=0)
        offset = scan.positions.take(site, axis=0) - middles.take(to, axis=0)
        distance = (np.abs(dot(offset, normal)) + _ALONG * norm(offset)) / scan.spacing[site]
        return distance - np.abs(dot(scan.normals.take(site, axis=0), normal))

    crossing = np.flatnonzero(patch[a] != patch[b])
    a, b = a[crossing], b[crossing]
    site, offer = np.r_[a, b], patch[np.r_[b, a]]
    gain = misfit(np.arange(len(patch)), patch)[site] - misfit(site, offer)
    site, offer, gain = (each[gain > 1e-4] for each in (site, offer, gain))
    best = argmax_by(site, gain, len(patch))
    return compact(np.where(best >= 0, np.r_[offer, 0][best], patch))[0]
