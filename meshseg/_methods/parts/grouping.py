"""Groups the patches of one body into parts, by the model's word on every pair."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, dot, norm, stretches
from meshseg._graphs.merge_tree import MergeTree
from meshseg._learning.mlp import logistic
from meshseg._methods.parts.descriptors import Descriptors
from meshseg._methods.parts.features import pair_features
from meshseg._methods.parts.linkage import dense_linkage
from meshseg._methods.parts.model import Experts
from meshseg._threads import one_blas_thread

#: Two regions are one part if over this share of people would say so.
JOINED = 0.5

#: On a prop, the model knows best of near pairs: their say falls by e over this length.
_NEAR = 0.1

#: On a figure, a merge's logit falls by up to the first, if one side is under about the second.
#: It does not for a collar, whose score has risen by the third.
_EAGER, _DETAIL, _URGED = 0.9, 0.03, 0.3

#: On a prop it rises with the log of the lesser side, and falls with that of both: a fitting comes
#: off a body readily, and is then left whole. These are the two slopes, and where each term is 0.
_OF_LESSER, _OF_BOTH, _FITTING, _UNIT = 0.3, 0.8, 0.02, 0.133

#: Neither urges a cut round what is much under this share of the body.
_LEAST = 0.005

#: A prop's parts are worth this factor times their masses to this power.
_OF_DETAIL, _EVENNESS = 0.01, 0.3


@dataclass(frozen=True, eq=False)
class Grouping:
    """Every way to cut one body.

    Attributes
    ----------
    chances : (n, n)
        That two patches are in one part.
    mass : (n,)
        Each patch's share of the input's own area.
    pairs : (b, 2)
        The patches that touch.
    tree : MergeTree
    made : float
        From 0 for a figure to 1 for a prop.
    """

    chances: Floats
    mass: Floats
    pairs: Ints
    tree: MergeTree
    made: float

    def cut(self, k: int) -> Ints:
        """(n,): k parts from the tree. On a figure, patches at borders move to where they fit."""
        labels, merged = self.tree.cut(k), self.tree.leaves - k
        if k == 1 or merged <= 0 or self.made > 0.5:
            return labels
        # Judge by a threshold at which the tree itself has k parts, or moves would undo the cut.
        threshold = min(max(JOINED, self.tree.scores[merged:].max()), self.tree.scores[merged - 1])
        pull = (self.chances - threshold) * self.mass
        np.fill_diagonal(pull, 0)
        return _locally_refined(labels, pull, self.mass, self.pairs)

    def worth(self, labels: Ints, mass: Floats) -> float:
        """How good these parts (n,) are on some of the `mass` (n,).

        On a figure that is how well they suit the model. On a prop the finer are better, since a
        fitting that was found on one side only is far more often missed than imagined.
        """
        if self.made > 0.5:
            return _OF_DETAIL * float(np.sum(np.bincount(labels, mass) ** _EVENNESS))
        return float(dot(mass, dot((self.chances - JOINED) * (labels[:, None] == labels), mass)))

    def gathered(self, groups: Ints) -> Ints:
        """(n,): the group of each patch, when merging never joins two `groups` (n,); -1 is none."""
        region = dense_linkage(self.chances, self.mass, self.pairs, groups=groups)[0].cut(1)
        return groups[argmax_by(region, groups, region.max() + 1)][region]


def chances_of(descriptors: Descriptors, experts: Experts, share: float) -> tuple[Floats, float]:
    """The chance (n, n) that two patches are in one part, and how far the body is a prop.

    It has this `share` of its figure.
    """
    chances, made = np.ones((len(descriptors.areas),) * 2), 0.0
    a, b = np.triu_indices(len(chances), 1)
    if len(a):
        found, made = experts(pair_features(descriptors, a, b), share)
        chances[a, b] = chances[b, a] = found
    return chances, made


def grouping_of(
    descriptors: Descriptors,
    chances: Floats,
    made: float,
    mass: Floats,
    polygons: Ints | None = None,
) -> Grouping:
    """Build the merge tree. A patch may have no mass, such as one on the lid of a hole."""
    mass, points = mass / mass.sum() + 1e-7, descriptors.positions
    say = np.exp(-made / _NEAR * norm(points[:, None] - points)) + 1e-30 if made else 1.0
    borders = descriptors.graph.pairs, descriptors.graph.border_lengths
    tree, joined = dense_linkage(
        chances, mass, *borders, collars=1 - made, say=say, polygons=polygons
    )
    return Grouping(chances, mass, descriptors.graph.pairs, _by_size(tree, joined, made), made)


def _by_size(tree: MergeTree, joined: Floats, made: float) -> MergeTree:
    """The same merges, ranked also by what they have `joined` (m, 3), as the linkage gives it.

    To set a small thing apart in error spoils little, and to miss it loses a whole part.
    """
    sides, urge = joined[:, :2], joined[:, 2]
    lesser, both, scores = sides.min(axis=1), sides.sum(axis=1), tree.scores.clip(1e-12, 1 - 1e-12)
    on_figure = -_EAGER * np.exp(-lesser / _DETAIL) * np.maximum(1 - urge / _URGED, 0)
    on_prop = _OF_LESSER * np.log(lesser / _FITTING) - _OF_BOTH * np.log(both / _UNIT)
    change = made * on_prop + (1 - made) * on_figure
    change[change < 0] *= np.minimum(lesser[change < 0] / _LEAST, 1) ** 2
    logits = np.log(scores / (1 - scores)) + change
    order = np.argsort(-logits, kind="stable")
    return MergeTree(tree.leaves, tree.merges[order], logistic(logits[order]))


def _locally_refined(labels: Ints, pull: Floats, mass: Floats, pairs: Ints) -> Ints:
    """Move one patch at a time to the neighbouring part that pulls it more, best move first."""
    labels = labels.copy()
    with one_blas_thread():
        toward = pull @ (labels[:, None] == np.arange(labels.max() + 1))  # (n, k)
    mover, neighbor = np.vstack([pairs, pairs[:, ::-1]]).T
    sizes, pinned = np.bincount(labels, mass), np.zeros(len(labels), bool)
    least = sizes / 2  # a part keeps most of what the tree gave it
    for _ in range(len(labels)):
        own, other = labels[mover], labels[neighbor]
        free = ~pinned[mover] & (sizes[own] - mass[mover] > least[own])
        gains = (toward[mover, other] - toward[mover, own]) * free
        best = int(gains.argmax())
        if gains[best] <= 1e-6:
            break
        patch, old, new = mover[best], own[best], other[best]
        labels[patch] = new
        if np.ptp(stretches(len(labels), pairs, labels)[labels == old]):  # it held `old` together
            labels[patch], pinned[patch] = old, True
            continue
        toward[:, old] -= pull[:, patch]
        toward[:, new] += pull[:, patch]
        sizes[old] -= mass[patch]
        sizes[new] += mass[patch]
    return labels
