"""What the model of `parts` says of which patches belong together, across all pieces."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Ints, dot
from meshseg._geometry.sites import pair_distances
from meshseg._graphs.elimination import Elimination
from meshseg._methods.parts.grouping import Grouping

#: How strictly a mark is taken to lie in the middle of its part: powers of its share of the depth.
_STRICTNESS = (1.5, 6)

#: On an area of 1, depths under this are alike. A whole piece has no depth, and gets this share.
_SHALLOW, _WHOLE = 0.02, 0.6


@dataclass(frozen=True, eq=False)
class _Piece:
    """A piece that `parts` measured, and where its patches (n, 3) lie."""

    grouping: Grouping
    positions: Floats

    @cached_property
    def nodes(self) -> Floats:
        """(2, n, n): the mass and the score of the least node of the tree with both patches."""
        mass, tree = self.grouping.mass, self.grouping.tree
        table, region = np.ones((2, len(mass), len(mass)), np.float32), np.arange(len(mass))
        np.fill_diagonal(table[0], mass)
        for ends, score in zip(tree.merges, np.minimum.accumulate(tree.scores)):
            a, b = (np.flatnonzero(region == region[end]) for end in ends)
            for own, value in zip(table, (mass[a].sum() + mass[b].sum(), score)):
                own[a[:, None], b] = own[b[:, None], a] = value
            region[b] = region[a[0]]
        return table

    def centered(self, patch: int, rivals: Ints) -> Iterator[Floats]:
        """(n,) each: the chance of one part with a patch that lies in the middle of that part.

        The parts to choose from grow from the patch, by its chances or by the tree. Each is
        weighed by how deep the patch lies in it, and hardly counts if it holds one of the `rivals`.
        """
        if patch not in self._grown:
            levels = self.grouping.affinity[patch], self.nodes[1, patch]
            self._grown[patch] = [each for own in levels for each in self._parts(patch, own)]
        for rank, weights in self._grown[patch]:
            fenced = np.arange(len(rank)) >= rank[rivals].min(initial=len(rank))
            total = np.cumsum(np.where(fenced, 1e-3 * weights, weights)[::-1])[::-1]
            yield (total / total[0])[rank]

    def _parts(self, patch: int, levels: Floats) -> Iterator[tuple[Ints, Floats]]:
        """Each patch's rank by its level, and the weight of the part that ends at each rank."""
        order = np.argsort(-levels, kind="stable")
        depths = np.minimum.accumulate(self._paths[order[:0:-1]], axis=0)[::-1] + _SHALLOW
        share = np.r_[depths[:, patch] / depths.max(axis=1), _WHOLE]
        prior = 1e-9 - np.diff(np.r_[levels[order], 0])
        for power in _STRICTNESS:
            yield np.argsort(order), prior * share**power

    @cached_property
    def _paths(self) -> Floats:
        sweep = Elimination(len(self.positions), self.grouping.pairs)
        paths = sweep.paths(pair_distances(self.positions, self.grouping.pairs))
        return sweep.in_patch_order(paths).astype(np.float32)

    @cached_property
    def _grown(self) -> dict[int, list[tuple[Ints, Floats]]]:
        return {}


class Kinship:
    """Takes each measured piece by the number of its first patch, and all patches' positions."""

    def __init__(self, groupings: dict[int, Grouping], positions: Floats) -> None:
        self._count, self._pieces = len(positions), []
        for first, grouping in groupings.items():
            own = slice(first, first + len(grouping.mass))
            self._pieces.append((own, _Piece(grouping, positions[own])))

    def of(self, patches: Ints) -> tuple[Floats, Floats]:
        """Two tables (m, all patches): the chance of one part with each of these patches, and the
        share of the piece in the least node of the merge tree that holds both, or else 2.
        """
        chances = np.zeros((len(patches), self._count), np.float32)
        nodes = np.full_like(chances, 2)
        chances[np.arange(len(patches)), patches] = nodes[np.arange(len(patches)), patches] = 1
        for own, piece in self._pieces:
            rows = np.flatnonzero((patches >= own.start) & (patches < own.stop))
            chances[rows, own] = piece.grouping.affinity[patches[rows] - own.start]
            nodes[rows, own] = piece.nodes[0, patches[rows] - own.start]
        return chances, nodes

    def pull(self, patch: Ints, weights: Floats) -> Floats:
        """(patches,): the sum of the weights of things on these patches, each by its chance."""
        sums = np.bincount(patch, weights, self._count)
        for own, piece in self._pieces:
            sums[own] = dot(piece.grouping.affinity, sums[own])
        return sums

    def centered(self, patch: int, rivals: Ints) -> Floats:
        """(4, patches): chances of one part with this patch, if that is the part's middle."""
        found = np.zeros((2 * len(_STRICTNESS), self._count), np.float32)
        found[:, patch] = 1
        for own, piece in self._pieces:
            if own.start <= patch < own.stop:
                near = rivals[(rivals >= own.start) & (rivals < own.stop) & (rivals != patch)]
                found[:, own] = [*piece.centered(patch - own.start, near - own.start)]
        return found

    def gathered(self, marks: list[Ints]) -> Ints:
        """(patches,): the group of marked patches that merging takes each to, or -1."""
        groups = np.full(self._count, -1)
        for group, patches in enumerate(marks):
            groups[patches] = group
        for own, piece in self._pieces:
            if groups[own].max() >= 0:
                groups[own] = piece.grouping.grow_seeds(groups[own])
        return groups
