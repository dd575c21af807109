"""Supervoxels: small, nearly planar patches of a scan, and the geometry of their borders.

They serve the same purpose as those of Papon, Abramov, Schoeler and Wörgötter, "Voxel Cloud
Connectivity Segmentation", CVPR 2013. Here the seeds are local minima of a random priority, the
patches are their graph Voronoi cells, and the borders are then refined by plane fitting.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Mask,
    Points,
    argmax_by,
    compact_labels,
    connected_components,
    dot,
    mean_by,
    norm,
    sum_by,
)
from meshseg._clustering.connectivity import make_connected
from meshseg._graphs.dijkstra import graph_voronoi
from meshseg._graphs.merge_tree import agglomerate
from meshseg._graphs.region_graph import RegionGraph, build_region_graph
from meshseg._regions.scan import Scan


@dataclass(frozen=True)
class SupervoxelParameters:
    """Controls the seeding and refinement of supervoxels."""

    #: A seed is a minimum within one hop, plus one for each of these site counts that the scan
    #: exceeds. Three hops give patches of about 60 sites, enough for a stable normal.
    hop_thresholds: tuple[int, int] = (1000, 15_000)
    #: Seeds do not compete across links of this cost, so that narrow faces get their own.
    crease_cost: float = 4.0
    #: Rounds in which border sites move to the adjacent patch whose plane fits best.
    refine_rounds: int = 3
    #: Weight of the distance to a patch's centroid, relative to the distance from its plane.
    compactness: float = 0.15
    #: In spacings. The offset between two patches that noise alone explains.
    step_tolerance: float = 0.5


_PARAMS = SupervoxelParameters()


@dataclass(frozen=True, eq=False)
class Supervoxels:
    """The p supervoxels of a scan, and their adjacency `graph` with b borders.

    `mass` (p,) is the total of each supervoxel's sites. `positions` and `normals` (p, 3), and
    `roughness` and `spacing` (p,), are their averages.
    """

    scan: Scan
    graph: RegionGraph
    mass: Floats
    positions: Points
    normals: Points
    roughness: Floats
    spacing: Floats

    def __len__(self) -> int:
        return self.graph.count

    def flip_normals(self, signs: Floats) -> "Supervoxels":
        """Return a copy with the normals flipped where `signs` (p,) is negative."""
        return replace(self, normals=self.normals * np.where(signs < 0, -1, 1)[:, None])

    @property
    def link_counts(self) -> Floats:
        """(b,): the number of links across each border."""
        return self.graph.border_lengths

    @cached_property
    def _ends(self) -> tuple[Floats, Floats, Floats]:
        """The two normals at each border, and the vector between the two centroids."""
        a, b = self.graph.pairs.T
        return self.normals[a], self.normals[b], self.positions[b] - self.positions[a]

    @cached_property
    def angles(self) -> Floats:
        """(b,): the angle between the normals at each border, in radians."""
        normal_a, normal_b, _ = self._ends
        return 2 * np.arctan2(norm(normal_b - normal_a), norm(normal_b + normal_a))

    @cached_property
    def is_concave(self) -> Mask:
        """(b,): whether each border is concave, that is, its normals lean toward each other."""
        normal_a, normal_b, across = self._ends
        return dot(normal_b - normal_a, across) < 0

    @cached_property
    def step_heights(self) -> Floats:
        """(b,): the offset across each border that bending does not explain, in spacings."""
        normal_a, normal_b, across = self._ends
        if self.scan.kind == "mesh":  # A mesh's links follow the surface, so they span no step.
            return np.zeros(len(across))
        spacing = np.minimum(*self.spacing[self.graph.pairs.T])
        offset = np.abs(dot(normal_a + normal_b, across)) / (2 * spacing)
        return np.maximum(offset - _PARAMS.step_tolerance, 0)

    @cached_property
    def normal_confidence(self) -> Floats:
        """(b,): the reliability of the normals, from 1 beside a smooth patch to 0.25 in foliage."""
        return np.clip((0.7 - np.minimum(*self.roughness[self.graph.pairs.T])) / 0.3, 0.25, 1)

    def connected_regions(self, labels: Labels) -> Labels:
        """(p,): split `labels` (p,) into connected regions."""
        return connected_components(
            len(self), self.graph.pairs[np.equal(*labels[self.graph.pairs.T])]
        )

    def average_linkage(self, scores: Floats, threshold: float) -> Labels:
        """(p,): merge regions while the mean affinity `scores` (b,) exceeds `threshold`."""
        return agglomerate(len(self), self.graph.pairs, scores, stop=threshold).cut(1)


def build_supervoxels(scan: Scan) -> Supervoxels:
    """Oversegment a scan into supervoxels.

    Each seed depends only on its neighbourhood, so a local change in the scan has a local effect.
    """
    network, rank = scan.network, scan.random_priority + scan.roughness / 2
    is_smooth, local_min = network.costs < _PARAMS.crease_cost, rank.copy()
    tails, heads = (ends[is_smooth].astype(np.intp) for ends in (network.tails, network.heads))
    for _ in range(1 + np.searchsorted(_PARAMS.hop_thresholds, len(rank))):
        np.minimum.at(local_min, tails, local_min[heads])
    seeds = np.flatnonzero((local_min == rank) & (np.bincount(tails, minlength=len(rank)) > 2))
    patch = graph_voronoi(network, seeds)[0]
    if (is_unreached := patch < 0).any():
        # A component without a seed becomes one patch.
        links = scan.all_pairs[is_unreached[scan.all_pairs[:, 0]]]
        patch[is_unreached] = (
            len(seeds) + compact_labels(connected_components(len(patch), links)[is_unreached])[0]
        )
    return refine_supervoxels(scan, patch)


def refine_supervoxels(scan: Scan, patch: Labels) -> Supervoxels:
    """Build supervoxels from initial labels `patch` (s,), moving their borders onto creases."""
    ends = scan.pairs.T.astype(np.intp, order="C")
    for _ in range(_PARAMS.refine_rounds):
        patch = _reassign_borders(scan, patch, *ends)
    return _summarize(scan, make_connected(scan, patch))


def regroup_supervoxels(patches: Supervoxels, patch: Labels, source: Indices) -> Supervoxels:
    """Build new supervoxels from `patch` (s,), each oriented like its `source` among the old."""
    new = _summarize(patches.scan, patch)
    return new.flip_normals(dot(new.normals, patches.normals[source]))


def split_supervoxels(patches: Supervoxels, labels: Labels) -> tuple[Supervoxels, Labels]:
    """Split supervoxels along the borders of `labels` (s,). Return them, and the label of each."""
    old, links = patches.graph.region, patches.scan.all_pairs
    is_inside = np.equal(*old[links.T]) & np.equal(*labels[links.T])
    patch = connected_components(len(old), links[is_inside])
    site = np.empty(patch.max() + 1, np.int64)  # any one site of each new supervoxel
    site[patch] = np.arange(len(patch))
    return regroup_supervoxels(patches, patch, old[site]), labels[site]


def _summarize(scan: Scan, patch: Labels) -> Supervoxels:
    """Average the sites of each patch. The labels `patch` (s,) must be consecutive."""
    graph, mass = build_region_graph(patch, scan.all_pairs), scan.mass
    roughness = mean_by(patch, scan.roughness, mass, graph.count)
    spacing = mean_by(patch, scan.spacing, mass, graph.count)
    positions, normals = _fit_planes(scan, patch, mass)
    return Supervoxels(scan, graph, sum_by(patch, mass, 0), positions, normals, roughness, spacing)


def _scatter_by(group: Labels, vectors: Points, weights: Floats, count: int) -> Floats:
    """(count, 3, 3): sum the weighted outer products of vectors (n, 3) in each group."""
    scatter, columns = np.empty((count, 3, 3)), np.ascontiguousarray(vectors.T)
    for i, j in zip(*np.triu_indices(3)):
        products = columns[i] * columns[j] * weights
        scatter[:, i, j] = scatter[:, j, i] = sum_by(group, products, count)
    return scatter


def _fit_planes(scan: Scan, patch: Labels, weights: Floats) -> tuple[Floats, Floats]:
    """Return each patch's centroid, and the principal axis of its sites' unoriented normals."""
    count, patch = int(patch.max()) + 1, patch.astype(np.intp)
    axes = np.linalg.eigh(_scatter_by(patch, scan.normals, weights, count))[1][:, :, 2]
    return mean_by(patch, scan.positions, weights, count), axes


def _reassign_borders(scan: Scan, patch: Labels, a: Indices, b: Indices) -> Labels:
    """Move each border site along a link (a, b) to the patch whose plane fits it best."""
    centroids, normals = _fit_planes(scan, patch, scan.mass / (scan.roughness + 0.1) ** 2)

    def fit_error(site: Indices, target: Labels) -> Floats:
        normal = normals.take(target, axis=0)
        offset = scan.positions.take(site, axis=0) - centroids.take(target, axis=0)
        distance = np.abs(dot(offset, normal)) + _PARAMS.compactness * norm(offset)
        alignment = np.abs(dot(scan.normals.take(site, axis=0), normal))
        return distance / scan.spacing[site] - alignment

    crossing = np.flatnonzero(patch[a] != patch[b])
    a, b = a[crossing], b[crossing]
    site, candidate = np.r_[a, b], patch[np.r_[b, a]]
    gain = fit_error(np.arange(len(patch)), patch)[site] - fit_error(site, candidate)
    better = gain > 1e-4
    best = argmax_by(site[better], gain[better], len(patch))
    return compact_labels(np.where(best >= 0, np.r_[candidate[better], 0][best], patch))[0]
