"""From regions of a scan's patches to a merge tree that passes through them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from meshseg._arrays import (
    Floats,
    Ints,
    Mask,
    argmax_by,
    compact,
    components,
    dot,
    mean_by,
    norm,
    vote,
)
from meshseg._centrality.cells import Cells, Space, members_of
from meshseg._centrality.closeness import closeness
from meshseg._clustering.loop import most_central
from meshseg._geometry.dust import join_pieces
from meshseg._geometry.neighborhood import bridges
from meshseg._geometry.sites import Sites, pair_distances
from meshseg._graphs.merge_tree import MergeTree, agglomerate
from meshseg._graphs.region_graph import build_region_graph
from meshseg._metrics.paths import EdgeMetric
from meshseg._partition import Partition
from meshseg._regions.supervoxels import Patches

#: A piece of a cloud under this share of its sites is no reason to spend one of few segments.
_CLUMP = 0.01

#: Rough points this many times sparser than the rest, and as widely spread, are sensor noise.
HAZE = 2.5

#: The mean score at which a region that is not small joins one that is far larger.
_LENIENT = 0.35

#: Distances from this many patches of a segment find its centre.
_PIVOTS = 8


@dataclass(frozen=True, eq=False)
class ScanCutter:
    """A scan's segments, and a merge tree through them whose leaves are patches.

    Attributes
    ----------
    leaves : Sites
        The patches that are not stray. `site` is each element's leaf, or -1.
    labels : (leaves,)
        The segments that the method found.
    scores : (links,)
        From 0 to 1: how readily the leaves at each link join.
    large_last : bool
        Whether small segments join sooner than their scores alone would have them.
    facts, details
        As in `Partition`, for `labels`.
    """

    leaves: Sites
    labels: Ints
    scores: Floats
    large_last: bool
    facts: list[dict[str, Any]] | None = None
    details: dict[str, Any] = field(default_factory=dict)

    def cut(self, k: int | None) -> Partition:
        """k segments, or one a patch if there are fewer patches."""
        leaves, labels = self.leaves, self.labels if k is None else self._tree.cut(k)
        space = Space(leaves, EdgeMetric(leaves))
        members = members_of(space, labels, np.ones(labels.max() + 1, bool))
        centers = leaves.element[most_central(Cells(space, members, None, _PIVOTS), closeness)]
        most = vote(labels, self.labels, leaves.mass, len(centers)).tolist()
        facts = self.facts and [self.facts[label] for label in most]
        touching = leaves.touching(labels)
        return Partition(leaves.element_labels(labels), centers, touching, facts, self.details)

    @cached_property
    def _tree(self) -> MergeTree:
        """Merges in three tiers: inside the segments, inside the pieces, and between pieces."""
        leaves, mass = self.leaves, self.leaves.mass
        assert leaves.positions is not None
        gaps = bridges(leaves.positions, leaves.piece)
        least = _CLUMP * mass.sum() if leaves.kind == "cloud" else 0
        clumps = join_pieces(np.bincount(leaves.piece, mass), leaves.piece[gaps], least)
        joins = np.vstack([leaves.pairs, gaps[clumps]])
        scores = np.r_[self.scores, np.zeros(clumps.sum())]
        inside = np.equal(*self.labels[joins.T])
        tree = agglomerate(len(leaves), joins, scores + 2 * inside)
        border, lesser = _borders_of_merges(tree, joins, scores, mass)
        inside = inside[border]
        weight = np.where(inside | self.large_last, np.cbrt(lesser), 1)
        order = np.lexsort((np.round((1 + 2 * inside - tree.scores) * weight, 4), ~inside))
        merges = np.vstack([joins[border[order]], gaps[~clumps]])
        return MergeTree(len(leaves), merges, np.r_[tree.scores[order], np.zeros((~clumps).sum())])


def without_small_regions(
    patches: Patches, labels: Ints, scores: Floats, small: float, usable: Mask, forced: float
) -> Ints:
    """Labels (p,) in which regions of about the mass `small` have joined a larger neighbour.

    The smaller a region, the lower the mean of the `scores` (b,) that will do, down to any at the
    share `forced` of that mass. Only the `usable` (b,) borders count.
    """
    pairs, scores = patches.graph.pairs[usable], scores[usable]
    while True:
        mass, regions = np.bincount(labels, patches.mass), build_region_graph(labels, pairs)
        means = regions.border_mean(scores, np.ones(len(scores)))
        a, b = regions.pairs.T
        lesser, greater = np.where(mass[a] > mass[b], [b, a], [a, b])
        share = mass[lesser] / small
        needed = np.minimum(share / 2, _LENIENT + mass[lesser] / mass[greater])
        willing = np.flatnonzero((share < 5) & (means > needed) | (share < forced))
        if len(willing) == 0:
            return labels
        best = argmax_by(lesser[willing], means[willing], len(mass))
        best = willing[best[best >= 0]]
        labels = components(len(mass), lesser[best], greater[best])[labels]


def without_strays(patches: Patches, labels: Ints, least: float) -> Ints:
    """The labels (p,) with -1 for specks under the mass `least`, and for a haze round the scan."""
    count, weights = int(labels.max()) + 1, patches.mass
    mass = np.bincount(labels, weights)
    offsets = patches.positions - mean_by(labels, patches.positions, weights, count)[labels]
    spacing, roughness, squares = (
        mean_by(labels, values, weights, count)
        for values in (patches.spacing, patches.roughness, dot(offsets, offsets))
    )
    main = np.argmax(mass)
    sparse = spacing > HAZE * np.median(patches.scan.spacing)
    stray = (mass < least) | sparse & (roughness > 0.55) & (squares > squares[main] / 4)
    stray[main] = False
    return np.where(stray[labels], -1, labels)


def cutter_of(
    patches: Patches, labels: Ints, scores: Floats, ties: Ints, *, large_last: bool
) -> ScanCutter:
    """The cutter for the segments `labels` (p,), in which -1 is stray, and the `scores` (b,).

    `ties` (t, 2) are patches of one segment that need not touch.
    """
    leaf, kept = compact(np.where(labels >= 0, np.arange(len(patches)), -1))
    pairs = np.sort(leaf[np.vstack([patches.graph.pairs, ties])], axis=1).astype(np.int64)
    first = np.unique(pairs[:, 0] * len(patches) + pairs[:, 1], return_index=True)[1]
    first = first[pairs[first, 0] >= 0]
    pairs, scores = pairs[first], np.r_[scores, np.zeros(len(ties))][first]

    sites, patch, positions = patches.scan, patches.graph.region, patches.positions[kept]
    offsets = norm(patches.scan.positions - patches.positions.take(patch, axis=0))
    nearness = -np.round(offsets / patches.spacing[patch], 3)
    element = sites.element[argmax_by(patch, nearness, len(patches))[kept]]
    lengths, site = pair_distances(positions, pairs), sites.element_labels(leaf[patch])
    leaves = Sites(sites.kind, patches.mass[kept], pairs, lengths, site, element, positions)
    return ScanCutter(leaves, compact(labels[kept])[0], scores, large_last)


def _borders_of_merges(
    tree: MergeTree, pairs: Ints, scores: Floats, mass: Floats
) -> tuple[Ints, Floats]:
    """For each merge, the best of the `pairs` that it closes, and the mass of its lesser side.

    Named by pairs that touch, merges leave connected regions in any order. So those that matter
    least can go first, and a finer cut parts large things before it picks off specks.
    """
    region, total = list(range(tree.leaves)), mass.tolist()
    members = [[leaf] for leaf in region]
    touching: list[list[tuple[float, int, int]]] = [[] for _ in region]
    for pair, ((a, b), score) in enumerate(zip(pairs.tolist(), np.round(scores, 4).tolist())):
        touching[a].append((score, pair, b))
        touching[b].append((score, pair, a))
    border, lesser = [], []
    for ends in tree.merges.tolist():
        few, many = sorted((region[end] for end in ends), key=lambda each: len(members[each]))
        closed = (way for leaf in members[few] for way in touching[leaf] if region[way[2]] == many)
        border.append(max(closed)[1])
        lesser.append(min(total[few], total[many]))
        for leaf in members[few]:
            region[leaf] = many
        members[many] += members[few]
        total[many] += total[few]
    return np.array(border, np.int64), np.array(lesser)
