"""Eigenvector centrality: the leading eigenvector of each cell's adjacency matrix.

Bonacich, "Power and Centrality: A Family of Measures", American Journal of Sociology, 1987. All
cells share one power iteration, and undirected cells that converge slowly are finished by the
Lanczos method. With one cell this equals networkx's `eigenvector_centrality`.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._centrality.cells import Cells

#: A cell has converged when the L1 change of its scores is at most this.
_TOLERANCE = 1e-11

#: Power iterations before an undirected cell is handed to the Lanczos method.
_POWER_STEPS = 60

#: Most power iterations on a directed graph. An acyclic one never converges: its scores drift to
#: the ends of its longest paths.
_MAX_DIRECTED_STEPS = 2000

#: Links that either method may visit in total, which takes a few seconds.
_LINK_BUDGET = 1_000_000_000


def eigenvector(cells: Cells) -> Floats:
    """Return the (members,) scores, with unit Euclidean norm in each cell."""
    is_directed = cells.space.sites.directed
    incoming = cells.adjacency().T.tocsr()
    # Shifting the spectrum by a typical weight stops the oscillation on a bipartite graph.
    shift = incoming.data.mean() if incoming.nnz else 1.0
    scores = 1 / np.sqrt(cells.members.sizes[cells.cell])
    budget = _LINK_BUDGET // (incoming.nnz + 5 * len(scores))
    if cells.pivots is not None:  # this is one of many k-means rounds
        budget //= 30
    steps = int(np.clip(budget, _POWER_STEPS, _MAX_DIRECTED_STEPS)) if is_directed else _POWER_STEPS
    for _ in range(steps):
        previous, scores = scores, incoming @ scores + shift * scores
        scores /= np.sqrt(cells.sum(scores**2))[cells.cell]
        is_unconverged = cells.sum(np.abs(scores - previous)) > _TOLERANCE
        if not is_unconverged.any():
            break
    for cell in () if is_directed else np.flatnonzero(is_unconverged).tolist():
        span = cells.members.cell_slice(cell)
        scores[span] = _leading_eigenvector(incoming[span, span], scores[span], budget)
    return scores


def _leading_eigenvector(adjacency: Any, guess: Floats, steps: int) -> Floats:
    """Solve densely or by Lanczos. Returns `guess` if about `steps` products are not enough."""
    from scipy.sparse.linalg import ArpackError, eigsh

    if len(guess) <= 60:
        values, vectors = np.linalg.eigh(adjacency.toarray())
        # Identical components repeat the top eigenvalue, so project onto its whole eigenspace.
        eigenspace = vectors[:, values >= values[-1] * (1 - 1e-12)]
        projection = np.abs(eigenspace @ (guess @ eigenspace))
        return projection / np.linalg.norm(projection)
    for tol in (1e-12, 1e-4):
        with suppress(ArpackError):
            _, vectors = eigsh(adjacency, 1, which="LA", v0=guess, tol=tol, maxiter=steps // 40 + 2)
            return np.abs(vectors[:, 0])
    return guess
