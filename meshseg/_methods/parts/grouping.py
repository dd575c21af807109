"""Clusters the patches of one body into parts, from the predicted affinity of every pair.

Average linkage gives a dendrogram, whose merges are then re-ranked by the sizes of their regions.
On organic shapes a cut is improved by greedy moves that raise a correlation clustering objective.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, argmax_by, connected_components, dot
from meshseg._graphs.merge_tree import MergeTree
from meshseg._learning.mlp import logistic
from meshseg._methods.parts.descriptors import Descriptors
from meshseg._methods.parts.features import pair_features
from meshseg._methods.parts.linkage import average_linkage
from meshseg._methods.parts.model import Experts
from meshseg._threads import one_blas_thread

#: Two regions are one part above this affinity, which is the fraction of people who would say so.
SAME_PART = 0.5


@dataclass(frozen=True)
class MergeRanking:
    """Biases the merge order toward keeping small parts separate. Areas are fractions of a body.

    "Worth" is what `benchmarks/ablation.py` loses without a rule, here and in the other modules.
    """

    #: Largest reduction of a merge's logit on an organic shape. Missing a small part costs more
    #: than a spurious one. Worth 0.004 ± 0.001 of overlap on Princeton meshes.
    small_region_penalty: float = 0.9
    #: Area of the smaller region at which that penalty has decayed to 1/e.
    small_region_area: float = 0.03
    #: The penalty vanishes for a collar whose score the linkage has boosted by this much. Worth 1.4
    #: fewer segments on a Princeton mesh, at the same Rand error.
    collar_boost: float = 0.3
    #: On a man-made shape, the logit rises by this times the smaller region's log area, so that
    #: fittings split off early. With the next term, worth 0.008 ± 0.008 of overlap on fused assets.
    smaller_slope: float = 0.3
    #: Area at which that term is 0, which is that of a typical fitting.
    smaller_area: float = 0.02
    #: It falls by this times the log area of the union, so that a fitting itself stays whole.
    union_slope: float = 0.8
    #: Area at which that term is 0.
    union_area: float = 0.133


RANKING = MergeRanking()


@dataclass(frozen=True, eq=False)
class Grouping:
    """The dendrogram of the n patches of one body, and the affinities behind it."""

    #: (n, n): the probability that two patches are in one part.
    affinity: Floats
    #: (n,): each patch's fraction of the area, not counting hole patches.
    mass: Floats
    #: (b, 2): the adjacent patches.
    pairs: Indices
    tree: MergeTree
    #: 0 for an organic shape, and 1 for a man-made one.
    man_made_probability: float
    #: The measurements that the affinities were predicted from.
    patches: Descriptors

    def cut(self, k: int) -> Labels:
        """(n,): the dendrogram cut into k parts, refined by greedy moves on an organic shape."""
        labels, scores, merged = self.tree.cut(k), self.tree.scores, self.tree.leaves - k
        if k == 1 or merged <= 0 or self.man_made_probability > 0.5:
            return labels
        # Use a threshold at which the dendrogram itself has k parts, or moves would undo the cut.
        threshold = min(max(SAME_PART, scores[merged:].max()), scores[merged - 1])
        attraction = (self.affinity - threshold) * self.mass
        np.fill_diagonal(attraction, 0)
        return _move_greedily(labels, attraction, self.mass, self.pairs)

    def quality(self, labels: Labels, mass: Floats) -> float:
        """Return how well the labels (n,) agree with the affinities, weighted by `mass` (n,)."""
        is_same = labels[:, None] == labels
        return float(dot(mass, dot((self.affinity - SAME_PART) * is_same, mass)))

    def grow_seeds(self, seeds: Labels) -> Labels:
        """Extend `seeds` (n,), which are -1 if unset, by a linkage that never joins two labels."""
        region = average_linkage(self.affinity, self.mass, self.pairs, seeds=seeds)[0].cut(1)
        return seeds[argmax_by(region, seeds.astype(float), region.max() + 1)][region]


def predict_affinity(patches: Descriptors, model: Experts, fraction: float) -> tuple[Floats, float]:
    """Return the affinity (n, n) and man-made probability of a body with this object `fraction`."""
    affinity, man_made = np.ones((len(patches.areas),) * 2), 0.0
    a, b = np.triu_indices(len(affinity), 1)
    if len(a):
        predicted, man_made = model.predict(pair_features(patches, a, b), fraction)
        affinity[a, b] = affinity[b, a] = predicted
    return affinity, man_made


def group_patches(
    patches: Descriptors, affinity: Floats, man_made: float, mass: Floats
) -> Grouping:
    """Build the dendrogram, given each patch's `mass` (n,).

    `man_made` is the gate's probability. The mass may be 0, as it is on a hole patch.
    """
    mass, pairs = mass / mass.sum() + 1e-7, patches.graph.pairs
    linkage = average_linkage(affinity, mass, pairs, patches.graph.border_lengths, 1 - man_made)
    tree = _rerank_by_size(*linkage, man_made)
    return Grouping(affinity, mass, pairs, tree, man_made, patches)


def _rerank_by_size(tree: MergeTree, merges: Floats, man_made: float) -> MergeTree:
    """Reorder the merges by `MergeRanking`, given their two areas and their boost (m, 3)."""
    smaller, union, boost = merges[:, :2].min(axis=1), merges[:, :2].sum(axis=1), merges[:, 2]
    organic_shift = -RANKING.small_region_penalty * np.exp(-smaller / RANKING.small_region_area)
    organic_shift *= np.maximum(1 - boost / RANKING.collar_boost, 0)
    man_made_shift = RANKING.smaller_slope * np.log(smaller / RANKING.smaller_area)
    man_made_shift -= RANKING.union_slope * np.log(union / RANKING.union_area)
    scores = tree.scores.clip(1e-12, 1 - 1e-12)
    logits = np.log(scores / (1 - scores))
    logits += (1 - man_made) * organic_shift + man_made * man_made_shift
    order = np.argsort(-logits, kind="stable")
    return MergeTree(tree.leaves, tree.merges[order], logistic(logits[order]))


def _move_greedily(labels: Labels, attraction: Floats, mass: Floats, pairs: Indices) -> Labels:
    """Move one patch at a time to an adjacent part that attracts it more, best move first.

    Worth 0.0008 ± 0.0004 of Rand error on Princeton meshes.
    """
    labels = labels.copy()
    with one_blas_thread():
        toward = attraction @ (labels[:, None] == np.arange(labels.max() + 1))  # (n, k)
    mover, neighbor = np.vstack([pairs, pairs[:, ::-1]]).T
    sizes, is_pinned = np.bincount(labels, mass), np.zeros(len(labels), bool)
    min_sizes = sizes / 2  # a part keeps most of the area that the dendrogram gave it
    for _ in range(len(labels)):
        own, other = labels[mover], labels[neighbor]
        is_free = ~is_pinned[mover] & (sizes[own] - mass[mover] > min_sizes[own])
        gains = (toward[mover, other] - toward[mover, own]) * is_free
        if gains[best := int(gains.argmax())] <= 1e-6:
            break
        patch, old, new = mover[best], own[best], other[best]
        labels[patch] = new
        regions = connected_components(len(labels), pairs, labels)
        if np.ptp(regions[labels == old]):  # `old` fell apart: undo
            labels[patch], is_pinned[patch] = old, True
            continue
        toward[:, old] -= attraction[:, patch]
        toward[:, new] += attraction[:, patch]
        sizes[old] -= mass[patch]
        sizes[new] += mass[patch]
    return labels
