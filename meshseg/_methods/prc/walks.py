"""Random walks on a graph: the hyperlink matrix, and PageRank, personalised or not."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import diags
from scipy.sparse.csgraph import connected_components

from meshseg._arrays import Floats, Ints
from meshseg._metrics.laplacian import mutual, row_sums

#: A walk is followed until only this share of it is left; on a large graph, with this many
#: links, only the second, and in single precision. By then it is spread too thin to win a node.
_LEFT, _LEFT_IF_LARGE, _LARGE = 1e-12, 1e-3, 200_000


@dataclass(frozen=True, eq=False)
class Walk:
    """A walk that follows `links` (n, n) from row to column, each by its strength."""

    links: Any

    @cached_property
    def forward(self) -> Any:
        """The hyperlink matrix P. A node with no way out has a row of zeros."""
        leaving = row_sums(self.links)
        return diags(1 / np.where(leaving > 0, leaving, 1)) @ self.links

    @cached_property
    def arriving(self) -> Any:
        """Pᵀ, which takes a distribution one step on."""
        return self.forward.T.tocsr()

    @cached_property
    def reversed(self) -> "Walk":
        """The walk against the links."""
        return Walk(self.links.T.tocsr())

    @cached_property
    def undirected(self) -> "Walk":
        """The walk with directions and loops ignored."""
        return Walk(mutual(self.links))

    @cached_property
    def round_trip(self) -> Ints:
        """(n,): equal for nodes that can each be reached from the other."""
        return connected_components(self.links, connection="strong")[1]

    @cached_property
    def _quick(self) -> Any:
        return self.arriving if self.links.nnz < _LARGE else self.arriving.astype(np.float32)

    def steps(self, damping: float) -> int:
        """For how long to follow a walk that goes on with this chance."""
        left = _LEFT if self.links.nnz < _LARGE else _LEFT_IF_LARGE
        return int(np.ceil(np.log(left) / np.log(damping)))

    def pagerank(self, damping: float) -> Floats:
        """(n,): where a walk spends its time if it starts again anywhere."""
        visits = np.ones(self.links.shape[0])
        for _ in range(2 * self.steps(damping)):  # there is only one, so it can be finer
            visits = 1 + damping * (self.arriving @ visits)
        return visits / visits.sum()

    def personalized(self, homes: Ints, damping: Floats, steps: int) -> Floats:
        """(n, homes): the same for walks that start again at a home each, dead ends too."""
        visits = np.zeros((self.links.shape[0], len(homes)), self._quick.dtype)
        each, damping = np.arange(len(homes)), damping.astype(visits.dtype)
        visits[homes, each] = 1
        for _ in range(steps):
            visits = self._quick @ visits
            visits *= damping
            visits[homes, each] += 1
        return visits / visits.sum(axis=0, dtype=float).astype(visits.dtype)


def rounded(values: Floats) -> Floats:
    """Values cut to about nine digits, so that rounding decides no tie."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(mantissa * 2.0**30), exponent - 30)
