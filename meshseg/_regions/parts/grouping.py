"""Groups the patches of one body into parts, by the model's word on every pair."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, components
from meshseg._regions.parts.features import pair_features
from meshseg._regions.parts.model import Perceptron
from meshseg._regions.parts.survey import Survey
from meshseg._regions.tree import MergeTree, dense_linkage

#: Two regions are one part if people would more likely than not say so.
EVEN = 0.5

#: A region under this share of the body is a sliver, which never stands alone by choice.
_SLIVER = 0.002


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
    """

    chances: Floats
    mass: Floats
    pairs: Ints
    tree: MergeTree

    def cut(self, k: int) -> Ints:
        """(n,): k parts from the tree, with patches at their borders moved to where they fit."""
        labels, merged = self.tree.cut(k), self.tree.leaves - k
        if k == 1 or merged <= 0:
            return labels
        # Judge by a threshold at which the tree itself has k parts, or moves would undo the cut.
        threshold = min(max(EVEN, self.tree.scores[merged:].max()), self.tree.scores[merged - 1])
        pull = (self.chances - threshold) * self.mass
        np.fill_diagonal(pull, 0)
        return _settled(labels, pull, self.mass, self.pairs)


def chances_of(survey: Survey, perceptron: Perceptron) -> Floats:
    """(n, n): the chance that two patches are in one part."""
    chances = np.ones((len(survey.areas),) * 2)
    a, b = np.triu_indices(len(chances), 1)
    if len(a):
        chances[a, b] = chances[b, a] = perceptron(pair_features(survey, a, b))
    return chances


def grouping_of(chances: Floats, mass: Floats, pairs: Ints) -> Grouping:
    """Build the merge tree. A patch may have no mass, such as one on the lid of a hole."""
    mass = mass / mass.sum() + 1e-7
    return Grouping(chances, mass, pairs, dense_linkage(chances, mass, pairs, 2 * _SLIVER))


def _settled(labels: Ints, pull: Floats, mass: Floats, pairs: Ints) -> Ints:
    """Move one patch at a time to the neighbouring part that pulls it more, best move first."""
    labels = labels.copy()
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
        inside = (labels[pairs] == old).all(axis=1)
        if np.ptp(
            components(len(labels), *pairs[inside].T)[labels == old]
        ):  # it held `old` together
            labels[patch], pinned[patch] = old, True
            continue
        toward[:, old] -= pull[:, patch]
        toward[:, new] += pull[:, patch]
        sizes[old] -= mass[patch]
        sizes[new] += mass[patch]
    return labels
