"""Queries on the affinities and dendrograms of `parts`, over the patches of all components.

Patches of different components have an affinity of 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Points, dot
from meshseg._geometry.sites import pair_distances
from meshseg._graphs.elimination import AllPairsSolver
from meshseg._methods.parts.grouping import Grouping

#: A mark's relative depth in a candidate part is raised to these powers to give the part's
#: likelihood, once for a casual user and once for a precise one.
_DEPTH_EXPONENTS = (1.5, 6)
#: Added to every depth, on an area of 1. Smaller depths are indistinguishable.
_MIN_DEPTH = 0.02
#: The relative depth assumed in a whole component, which has no border to measure from.
_WHOLE_DEPTH = 0.6


@dataclass(frozen=True, eq=False)
class _Component:
    """A component that `parts` measured."""

    #: The range of its n patches among those of the whole shape.
    patches: slice
    grouping: Grouping
    #: (n, 3): the centroids of its patches.
    positions: Points
    #: Cache of `_candidate_parts`, by the marked patch.
    _candidates: dict[int, list[tuple[Indices, Floats]]] = field(default_factory=dict)

    @cached_property
    def ancestors(self) -> Floats:
        """(2, n, n): the mass and the score of each pair's lowest common ancestor in the tree."""
        mass, tree = self.grouping.mass, self.grouping.tree
        tables, region = np.ones((2, len(mass), len(mass)), np.float32), np.arange(len(mass))
        np.fill_diagonal(tables[0], mass)
        for leaves, score in zip(tree.merges, np.minimum.accumulate(tree.scores)):
            a, b = (np.flatnonzero(region == region[leaf]) for leaf in leaves)
            for table, value in zip(tables, (mass[a].sum() + mass[b].sum(), score)):
                table[a[:, None], b] = table[b[:, None], a] = value
            region[b] = region[a[0]]
        return tables

    def given_center(self, patch: int, negatives: Indices) -> Iterator[Floats]:
        """Yield four estimates (n,) of being in the part that has `patch` at its centre.

        Each is a posterior over nested candidate parts. One with any of `negatives` hardly counts.
        """
        if patch not in self._candidates:
            self._candidates[patch] = list(self._candidate_parts(patch))
        for rank, weights in self._candidates[patch]:
            has_negative = np.arange(len(rank)) >= rank[negatives].min(initial=len(rank))
            tail = np.cumsum(np.where(has_negative, 1e-3 * weights, weights)[::-1])[::-1]
            yield (tail / tail[0])[rank]

    def _candidate_parts(self, patch: int) -> Iterator[tuple[Indices, Floats]]:
        """Yield each patch's rank (n,) in a growing part, and the weight of each prefix."""
        for similarity in (self.grouping.affinity[patch], self.ancestors[1, patch]):
            order = np.argsort(-similarity, kind="stable")
            # Row r: each patch's distance from the nearest patch outside the first r + 1.
            depths = np.minimum.accumulate(self._geodesics[order[:0:-1]], axis=0)[::-1] + _MIN_DEPTH
            relative_depth = np.r_[depths[:, patch] / depths.max(axis=1), _WHOLE_DEPTH]
            prior = 1e-9 - np.diff(np.r_[similarity[order], 0])
            for exponent in _DEPTH_EXPONENTS:
                yield np.argsort(order), prior * relative_depth**exponent

    @cached_property
    def _geodesics(self) -> Floats:
        """(n, n): the lengths of the shortest paths between patches."""
        solver = AllPairsSolver(len(self.positions), self.grouping.pairs)
        paths = solver.shortest_paths(pair_distances(self.positions, self.grouping.pairs))
        return solver.in_patch_order(paths).astype(np.float32)


class PatchAffinity:
    """The block-diagonal affinity matrix of a whole shape.

    It is built from the grouping of each measured component, keyed by the index of its first patch,
    and the centroids (patches, 3) of all patches.
    """

    def __init__(self, groupings: dict[int, Grouping], positions: Points) -> None:
        self._count, self._blocks = len(positions), []
        for first, grouping in groupings.items():
            own = slice(first, first + len(grouping.mass))
            self._blocks.append(_Component(own, grouping, positions[own]))

    def rows(self, patches: Indices) -> tuple[Floats, Floats]:
        """Return two tables (m, all patches) for these m patches.

        They hold the affinity, and the area fraction of the lowest common ancestor in the
        dendrogram, which is 2 between different components.
        """
        affinity, index = np.zeros((len(patches), self._count), np.float32), np.arange(len(patches))
        ancestor_area = np.full_like(affinity, 2)
        affinity[index, patches] = ancestor_area[index, patches] = 1
        for block in self._blocks:
            rows = np.flatnonzero((patches >= (own := block.patches).start) & (patches < own.stop))
            affinity[rows, own] = block.grouping.affinity[patches[rows] - own.start]
            ancestor_area[rows, own] = block.ancestors[0, patches[rows] - own.start]
        return affinity, ancestor_area

    def weighted_sum(self, patch: Labels, weights: Floats) -> Floats:
        """(patches,): the affinity matrix times the sum of the cells' `weights` on each patch."""
        sums = np.bincount(patch, weights, self._count).astype(float, copy=False)
        for block in self._blocks:
            sums[block.patches] = dot(block.grouping.affinity, sums[block.patches])
        return sums

    def given_center(self, patch: int, negatives: Indices) -> Floats:
        """(4, patches): probabilities of being in the part that has `patch` at its centre."""
        result = np.zeros((2 * len(_DEPTH_EXPONENTS), self._count), np.float32)
        result[:, patch] = 1
        for block in self._blocks:
            if (own := block.patches).start <= patch < own.stop:
                is_local = (negatives >= own.start) & (negatives < own.stop) & (negatives != patch)
                local = negatives[is_local] - own.start
                result[:, own] = [*block.given_center(patch - own.start, local)]
        return result

    def grow_seeds(self, marks: list[Indices]) -> Labels:
        """(patches,): the group of marked patches that average linkage joins each to, or -1."""
        labels = np.full(self._count, -1)
        for group, patches in enumerate(marks):
            labels[patches] = group
        for block in self._blocks:
            if labels[block.patches].max() >= 0:
                labels[block.patches] = block.grouping.grow_seeds(labels[block.patches])
        return labels
