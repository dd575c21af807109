"""Cleans up a segmentation of supervoxels, and builds a merge tree that contains it as one cut."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Mask,
    argmax_by,
    compact_labels,
    components_from_pairs,
    dot,
    majority_vote,
    mean_by,
    norm,
    sum_by,
)
from meshseg._centrality.cells import Cells, MetricSpace, group_members
from meshseg._centrality.closeness import closeness
from meshseg._clustering.loop import most_central_sites
from meshseg._geometry.neighborhood import spanning_bridges
from meshseg._geometry.sites import Sites, pair_distances
from meshseg._geometry.small_components import MIN_CLOUD_FRACTION, select_bridges
from meshseg._graphs.merge_tree import MergeTree, agglomerate
from meshseg._graphs.region_graph import build_region_graph
from meshseg._metrics.paths import EdgeMetric
from meshseg._partition import Partition
from meshseg._regions.supervoxels import Supervoxels

#: A rough, widely spread region with this many times the median spacing is sensor noise.
_NOISE_SPACING = 2.5
#: Mean affinity at which a region near the size limit joins a far larger one.
_MIN_MERGE_SCORE = 0.35
#: A component with a larger fraction of a cloud is never a speck.
_MAX_SPECK_FRACTION = 0.05
#: The cost of joining a speck across its gap, relative to that of joining things that touch.
_SPECK_COST = 0.5
#: Supervoxels per segment from which distances are measured to find its centre.
_PIVOTS = 8


@dataclass(frozen=True, eq=False)
class ScanCutter:
    """A scan's segments, and a merge tree over its supervoxels that gives any other k.

    Attributes
    ----------
    leaves : Sites
        The supervoxels that are not outliers. `site` holds each element's leaf, or -1.
    labels : (leaves,)
        The segments that the method found.
    scores : (links,)
        The affinity of the two leaves at each link, from 0 to 1.
    large_last : bool
        Whether small segments merge earlier than their affinities alone would suggest.
    facts, details
        As in `Partition`, for `labels`.
    """

    leaves: Sites
    labels: Labels
    scores: Floats
    large_last: bool
    facts: list[dict[str, Any]] | None = None
    details: dict[str, Any] = field(default_factory=dict)

    def cut(self, k: int | None) -> Partition:
        """Cut into k segments, at most one per leaf. None gives the method's own segments."""
        leaves, labels = self.leaves, self.labels if k is None else self._tree.cut(k)
        space = MetricSpace(leaves, EdgeMetric(leaves))
        members = group_members(space, labels, np.ones(labels.max() + 1, bool))
        centers = leaves.element[
            most_central_sites(Cells(space, members, None, _PIVOTS), closeness)
        ]
        majority = majority_vote(labels, self.labels, leaves.mass, len(centers)).tolist()
        facts = self.facts and [self.facts[label] for label in majority]
        touching = leaves.adjacent_labels(labels)
        return Partition(leaves.element_labels(labels), centers, touching, facts, self.details)

    @cached_property
    def _tree(self) -> MergeTree:
        """Merge in three tiers: within segments, within components, and between components."""
        leaves, mass = self.leaves, self.leaves.mass
        assert leaves.positions is not None
        gaps = spanning_bridges(leaves.positions, leaves.component)
        min_mass = 0.0
        if leaves.kind == "cloud":
            # Far from a depth camera, a speck fills many voxels but has few points.
            counts = np.bincount(leaves.site + 1, minlength=len(mass) + 1)[1:]
            shares = [sum_by(self.labels, x / x.sum(), 0) for x in (mass, counts)]
            mass = mass * np.minimum(shares[1] / shares[0], 1)[self.labels]
            min_mass = self._speck_mass(mass)
        is_small = select_bridges(
            sum_by(leaves.component, mass, 0), leaves.component[gaps], min_mass
        )
        links = np.vstack([leaves.pairs, gaps[is_small]])
        scores = np.r_[self.scores, np.zeros(is_small.sum())]
        inside = np.equal(*self.labels[links.T])
        # Affinities are at most 1, so a bonus of 2 puts the merges within segments first.
        tree = agglomerate(len(leaves), links, scores + 2 * inside)
        border, smaller = _borders_of_merges(tree, links, scores, mass)
        inside = inside[border]
        # Reorder the merges by their cost, scaled by the size of the smaller side.
        weight = np.where(inside | self.large_last, np.cbrt(smaller), 1)
        weight[border >= len(leaves.pairs)] *= _SPECK_COST
        order = np.lexsort((np.round((1 + 2 * inside - tree.scores) * weight, 4), ~inside))
        merges = np.vstack([links[border[order]], gaps[~is_small]])
        scores = np.r_[tree.scores[order], np.zeros((~is_small).sum())]
        return MergeTree(len(leaves), merges, scores)

    def _speck_mass(self, mass: Floats) -> float:
        """Return the mass below which a component is a speck, and joins the nearest one.

        It is higher if some component holds several large segments, which deserve a label sooner.
        """
        sizes = sum_by(self.labels, mass, 0)
        component = majority_vote(self.labels, self.leaves.component, mass, len(sizes))
        largest = argmax_by(component, sizes, component.max() + 1)
        runner_up = np.delete(sizes, largest[largest >= 0]).max(initial=0)
        limits = MIN_CLOUD_FRACTION * mass.sum(), _MAX_SPECK_FRACTION * mass.sum()
        return float(np.clip(runner_up, *limits))


def merge_small_regions(
    patches: Supervoxels, labels: Labels, scores: Floats, small: float, usable: Mask, forced: float
) -> Labels:
    """Merge regions of about the mass `small` or less into a larger neighbour; return labels (p,).

    The smaller a region, the lower the mean affinity `scores` (b,) that it needs. Under the
    fraction `forced` of that mass, it always merges. Only the `usable` (b,) borders count.
    """
    pairs, scores = patches.graph.pairs[usable], scores[usable]
    while True:
        mass, regions = np.bincount(labels, patches.mass), build_region_graph(labels, pairs)
        means = regions.border_mean(scores, np.ones(len(scores)))
        a, b = regions.pairs.T
        smaller, larger = np.where(mass[a] > mass[b], [b, a], [a, b])
        size = mass[smaller] / small
        needed = np.minimum(size / 2, _MIN_MERGE_SCORE + mass[smaller] / mass[larger])
        eligible = np.flatnonzero((size < 5) & (means > needed) | (size < forced))
        if len(eligible) == 0:
            return labels
        best = argmax_by(smaller[eligible], means[eligible], len(mass))
        best = eligible[best[best >= 0]]
        labels = components_from_pairs(len(mass), smaller[best], larger[best])[labels]


def discard_outliers(patches: Supervoxels, labels: Labels, min_mass: float) -> Labels:
    """Set the labels (p,) to -1 for regions under `min_mass`, and for diffuse sensor noise."""
    count, weights = int(labels.max()) + 1, patches.mass
    mass = np.bincount(labels, weights)
    offsets = patches.positions - mean_by(labels, patches.positions, weights, count)[labels]
    roughness = mean_by(labels, patches.roughness, weights, count)
    variance = mean_by(labels, dot(offsets, offsets), weights, count)
    main, median = np.argmax(mass), np.median(patches.scan.spacing)
    is_sparse = mean_by(labels, patches.spacing, weights, count) > _NOISE_SPACING * median
    is_noise = is_sparse & (roughness > 0.55) & (variance > variance[main] / 4)
    is_outlier = (mass < min_mass) | is_noise
    is_outlier[main] = False
    return np.where(is_outlier[labels], -1, labels)


def build_scan_cutter(
    patches: Supervoxels, labels: Labels, scores: Floats, ties: Indices, *, large_last: bool
) -> ScanCutter:
    """Build the cutter for `labels` (p,), in which -1 marks outliers, and affinities (b,).

    `ties` (t, 2) are extra links between supervoxels of one segment, which need not touch.
    """
    leaf, kept = compact_labels(np.where(labels >= 0, np.arange(len(patches)), -1))
    pairs = np.sort(leaf[np.vstack([patches.graph.pairs, ties])], axis=1).astype(np.int64)
    first = np.unique(pairs[:, 0] * len(patches) + pairs[:, 1], return_index=True)[1]
    first = first[pairs[first, 0] >= 0]
    pairs, scores = pairs[first], np.r_[scores, np.zeros(len(ties))][first]

    sites, patch, positions = patches.scan, patches.graph.region, patches.positions[kept]
    # Represent each leaf by the element that is nearest to its centroid.
    offsets = norm(patches.scan.positions - patches.positions.take(patch, axis=0))
    nearness = -np.round(offsets / patches.spacing[patch], 3)
    element = sites.element[argmax_by(patch, nearness, len(patches))[kept]]
    lengths, site = pair_distances(positions, pairs), sites.element_labels(leaf[patch])
    leaves = Sites(sites.kind, patches.mass[kept], pairs, lengths, site, element, positions)
    return ScanCutter(leaves, compact_labels(labels[kept])[0], scores, large_last)


def _borders_of_merges(
    tree: MergeTree, pairs: Indices, scores: Floats, mass: Floats
) -> tuple[Indices, Floats]:
    """For each merge, find the best of the `pairs` across it, and the mass of its smaller side.

    Merges that are given as adjacent pairs leave connected regions in any order. The least
    important can therefore go first, so that a finer cut splits large objects before it splits off
    small regions.
    """
    region, total = list(range(tree.leaves)), mass.tolist()
    members = [[leaf] for leaf in region]
    # For each leaf, its links as (score, index of the pair, other leaf).
    touching: list[list[tuple[float, int, int]]] = [[] for _ in region]
    for pair, ((a, b), score) in enumerate(zip(pairs.tolist(), np.round(scores, 4).tolist())):
        touching[a].append((score, pair, b))
        touching[b].append((score, pair, a))
    border, smaller = [], []
    for ends in tree.merges.tolist():
        few, many = sorted((region[end] for end in ends), key=lambda root: len(members[root]))
        links = (link for leaf in members[few] for link in touching[leaf])
        border.append(max(link for link in links if region[link[2]] == many)[1])
        smaller.append(min(total[few], total[many]))
        for leaf in members[few]:
            region[leaf] = many
        members[many] += members[few]
        total[many] += total[few]
    return np.array(border, np.int64), np.array(smaller)
