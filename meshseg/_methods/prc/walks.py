"""Random walks on a graph: the transition matrix, PageRank and personalised PageRank."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import diags
from scipy.sparse.csgraph import connected_components

from meshseg._arrays import Floats, Indices, Labels
from meshseg._metrics.laplacian import row_sums, symmetrize

#: A walk is followed until the probability that it has not restarted falls to this.
_TOLERANCE = 1e-12

#: The same on a large graph. What remains by then is spread too thinly to win a node.
_LARGE_GRAPH_TOLERANCE = 1e-3

#: From this many links a graph is large, and personalised PageRank uses single precision.
_LARGE_GRAPH_LINKS = 200_000


class RandomWalk:
    """A walk on the CSR matrix `links` (nodes, nodes), from row to column, by link strength."""

    def __init__(self, links: Any) -> None:
        self.links, self.n_nodes = links, links.shape[0]
        self._is_large = links.nnz >= _LARGE_GRAPH_LINKS

    @cached_property
    def transition(self) -> Any:
        """The transition matrix P (the paper's hyperlink matrix). Dangling nodes have zero rows."""
        out_degree = row_sums(self.links)
        return diags(1 / np.where(out_degree > 0, out_degree, 1)) @ self.links

    @cached_property
    def propagator(self) -> Any:
        """Pᵀ, which advances a distribution over the nodes by one step."""
        return self.transition.T.tocsr()

    @cached_property
    def reversed(self) -> "RandomWalk":
        """The walk against the direction of the links."""
        return RandomWalk(self.links.T.tocsr())

    @cached_property
    def undirected(self) -> "RandomWalk":
        """The walk with directions and self-loops ignored."""
        return RandomWalk(symmetrize(self.links))

    @cached_property
    def strong_component(self) -> Labels:
        """(nodes,) The strongly connected component of each node."""
        return connected_components(self.links, connection="strong")[1]

    @cached_property
    def _fast_propagator(self) -> Any:
        return self.propagator.astype(np.float32) if self._is_large else self.propagator

    def step_count(self, damping: float) -> int:
        """Return the number of power iterations that reach the tolerance at this damping factor."""
        tolerance = _LARGE_GRAPH_TOLERANCE if self._is_large else _TOLERANCE
        return int(np.ceil(np.log(tolerance) / np.log(damping)))

    def pagerank(self, damping: float) -> Floats:
        """Return the (nodes,) stationary distribution of a walk that restarts at any node."""
        visits = np.ones(self.n_nodes)
        for _ in range(2 * self.step_count(damping)):  # a single vector can afford more steps
            visits = 1 + damping * (self.propagator @ visits)
        return visits / visits.sum()

    def personalized_pagerank(self, sources: Indices, damping: Floats, steps: int) -> Floats:
        """Return (nodes, sources) stationary distributions of walks that restart at one source.

        `damping` has one factor per source. A walk also restarts at a dangling node.
        """
        visits = np.zeros((self.n_nodes, len(sources)), self._fast_propagator.dtype)
        columns, damping = np.arange(len(sources)), damping.astype(visits.dtype)
        visits[sources, columns] = 1
        for _ in range(steps):
            visits = self._fast_propagator @ visits
            visits *= damping
            visits[sources, columns] += 1
        return visits / visits.sum(axis=0, dtype=float).astype(visits.dtype)


def round_mantissa(values: Floats) -> Floats:
    """Round to 30 bits, about nine digits, so that floating-point error does not decide ties."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(mantissa * 2.0**30), exponent - 30)
