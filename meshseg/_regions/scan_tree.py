"""From regions of a scan's patches to a merge tree that passes through them."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Bools, Floats, Ints, argmax_by, compact, components, norm
from meshseg._clustering.labelled import centers_of
from meshseg._partition import Partition
from meshseg._regions.patches import patch_graph
from meshseg._regions.scan_patches import Patches
from meshseg._regions.tree import MergeTree, average_linkage
from meshseg._shapes.neighborhood import bridges
from meshseg._shapes.sites import Sites, join_pieces, pair_distances

#: A piece of a cloud under this share of its sites is no reason to spend one of few segments.
_CLUMP = 0.01


@dataclass(frozen=True, eq=False)
class ScanCutter:
    """A merge tree whose leaves are patches, and the way back to the elements.

    Attributes
    ----------
    leaves : Sites
        The patches that are not stray. `site` is each element's leaf, or -1.
    k : int
        The number of segments that the method found.
    """

    leaves: Sites
    tree: MergeTree
    k: int

    def cut(self, k: int | None) -> Partition:
        """k segments, or one a patch if there are fewer patches."""
        labels = self.tree.cut(k or self.k)
        leaves, each = self.leaves, np.arange(len(labels))
        alone = Sites(
            "cloud", leaves.mass, leaves.pairs, leaves.lengths, each, each, leaves.positions
        )
        centers = leaves.element[centers_of(alone, labels, int(labels.max()) + 1)]
        return Partition(leaves.element_labels(labels), centers, leaves.touching(labels))


def absorbed(
    patches: Patches, labels: Ints, scores: Floats, small: float, usable: Bools, forced: float
) -> Ints:
    """Labels (p,) in which regions under the mass `small` have joined a larger neighbour.

    The smaller a region, the lower the mean of the `scores` (b,) that will do, down to any at the
    share `forced` of that mass. Only the `usable` (b,) borders count.
    """
    pairs, scores = patches.graph.pairs[usable], scores[usable]
    while True:
        mass, regions = np.bincount(labels, patches.mass), patch_graph(labels, pairs)
        means = regions.border_mean(scores, np.ones(len(scores)))
        a, b = regions.pairs.T
        lesser, greater = np.where(mass[a] > mass[b], [b, a], [a, b])
        share = mass[lesser] / small
        willing = np.flatnonzero((share < 1) & ((means > share / 2) | (share < forced)))
        if len(willing) == 0:
            return labels
        best = argmax_by(lesser[willing], means[willing], len(mass))
        best = willing[best[best >= 0]]
        labels = components(len(mass), lesser[best], greater[best])[labels]


def cutter_of(patches: Patches, labels: Ints, scores: Floats, ties: Ints) -> ScanCutter:
    """The tree through the segments `labels` (p,), in which -1 is stray.

    `scores` (b,) run from 0 to 1. `ties` (t, 2) are patches of one segment that do not touch.
    """
    leaf, kept = compact(np.where(labels >= 0, np.arange(len(patches)), -1))
    pairs, scores = leaf[np.vstack([patches.graph.pairs, ties])], np.r_[scores, np.zeros(len(ties))]
    pairs, first = np.unique(np.sort(pairs, axis=1), axis=0, return_index=True)
    pairs, scores = pairs[pairs[:, 0] >= 0], scores[first][pairs[:, 0] >= 0]
    labels, mass, positions = labels[kept], patches.mass[kept], patches.positions[kept]

    # Merges come in three tiers: inside the segments, inside the pieces, and between pieces.
    piece = components(len(kept), *pairs.T)
    gaps = bridges(positions, piece)
    least = _CLUMP * mass.sum() if patches.scan.sites.kind == "cloud" else 0
    clumps = join_pieces(np.bincount(piece, mass), piece[gaps], least)
    joins, scores = np.vstack([pairs, gaps[clumps]]), np.r_[scores, np.zeros(clumps.sum())]
    inside = labels[joins[:, 0]] == labels[joins[:, 1]]
    tree = average_linkage(len(kept), joins, scores + 2 * inside)
    border, lesser = _borders_of_merges(tree, joins, scores, mass)
    doubt = (1 + 2 * inside[border] - tree.scores) * np.cbrt(lesser)
    order = np.lexsort((np.round(doubt, 4), ~inside[border]))
    merges = np.vstack([joins[border[order]], gaps[~clumps]])
    tree = MergeTree(len(kept), merges, np.r_[tree.scores[order], np.zeros((~clumps).sum())])

    sites, patch = patches.scan.sites, patches.graph.patch
    offsets = norm(patches.scan.positions - patches.positions.take(patch, axis=0))
    nearness = -np.round(offsets / patches.spacing[patch], 3)
    element = sites.element[argmax_by(patch, nearness, len(patches))[kept]]
    links = np.vstack([pairs, gaps])
    lengths, site = pair_distances(positions, links), sites.element_labels(leaf[patch])
    leaves = Sites(sites.kind, mass, links, lengths, site, element, positions)
    return ScanCutter(leaves, tree, len(np.unique(labels)))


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
