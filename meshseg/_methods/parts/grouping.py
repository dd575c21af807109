"""Groups the patches of one body into parts, by the model's word on every pair."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, components, norm
from meshseg._methods.parts.descriptors import Descriptors
from meshseg._methods.parts.features import pair_features
from meshseg._methods.parts.model import Experts
from meshseg._regions.merge_tree import MergeTree, dense_linkage
from meshseg._threads import one_blas_thread

#: Two regions are one part if over this share of people would say so. At exactly a half the parts
#: agree with people's as well, but more of their cuts are missed.
JOINED = 0.54

#: A region under this share of the body is a sliver, which never stands alone by choice.
_SLIVER = 0.002

#: Where people's cuts scatter, the model leaves a narrow ring that belongs to neither side. Under
#: this share of the body, such a collar's scores rise by up to this share of the way to 1.
_COLLAR, _COLLAR_URGE = 0.05, 0.45

#: On a prop, the model knows best of near pairs: their say falls by e over this length.
_NEAR = 0.1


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

    def gathered(self, groups: Ints) -> Ints:
        """(n,): the group of each patch, when merging never joins two `groups` (n,); -1 is none."""
        plain = np.zeros(len(self.pairs)), lambda *_: 0.0
        region = dense_linkage(self.chances, self.mass, self.pairs, *plain, groups=groups).cut(1)
        return groups[argmax_by(region, groups, region.max() + 1)][region]


def chances_of(descriptors: Descriptors, experts: Experts) -> tuple[Floats, float]:
    """The chance (n, n) that two patches are in one part, and how far the body is a prop."""
    chances, made = np.ones((len(descriptors.areas),) * 2), 0.0
    a, b = np.triu_indices(len(chances), 1)
    if len(a):
        with one_blas_thread():
            found, made = experts(pair_features(descriptors, a, b))
        chances[a, b] = chances[b, a] = found
    return chances, made


def grouping_of(descriptors: Descriptors, chances: Floats, made: float, mass: Floats) -> Grouping:
    """Build the merge tree. A patch may have no mass, such as one on the lid of a hole."""
    mass, points = mass / mass.sum() + 1e-7, descriptors.positions
    say = np.exp(-made / _NEAR * norm(points[:, None] - points)) + 1e-30 if made else 1.0
    urge = partial(_urge, collars=1 - made)
    tree = dense_linkage(chances, mass, descriptors.pairs, descriptors.lengths, urge, say)
    return Grouping(chances, mass, descriptors.pairs, tree, made)


def _urge(area: float, rim: float, collars: float) -> float:
    """How keen a region is to join another, from 0 to 1: slivers and `collars` are."""
    plumpness = 4 * math.pi * area / (rim * rim + 1e-12)  # 1 for a disc, and more for a limb
    collar = collars * _COLLAR_URGE * max(1 - plumpness, 0) * max(1 - area / _COLLAR, 0)
    return max(0.999 - area / (2 * _SLIVER), collar)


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
