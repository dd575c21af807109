"""Eigenvector centrality on each cell's own subgraph: a site is as central as its neighbours.

With one cell this is networkx's `eigenvector_centrality`.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._centrality.cells import Cells

#: The iteration stops when no cell's scores change by more than this in all.
_CONVERGED = 1e-11

#: Steps of the power method. An undirected cell that needs more goes to Lanczos' method. A directed
#: one with no cycle never settles: its scores drift to the ends of its longest paths.
_STEPS, _DIRECTED_STEPS = 60, 2000

#: Each method may walk about this many links, which takes a few seconds.
_WORK = 1_000_000_000


def eigenvector(cells: Cells) -> Floats:
    """The score of each member; the squares of a cell's scores sum to 1."""
    directed = cells.space.sites.directed
    arriving = cells.subgraphs().T.tocsr()
    # Adding the scores themselves, as heavily as a link, keeps a two-sided graph from swinging.
    shift = arriving.data.mean() if arriving.nnz else 1.0
    scores = 1 / np.sqrt(cells.members.sizes[cells.cell])
    budget = _WORK // (arriving.nnz + 5 * len(scores))
    if cells.pivots is not None:  # one round of many
        budget //= 30
    for _ in range(int(np.clip(budget, _STEPS, _DIRECTED_STEPS)) if directed else _STEPS):
        before, scores = scores, arriving @ scores + shift * scores
        scores /= np.sqrt(cells.total(scores**2))[cells.cell]
        moving = cells.total(np.abs(scores - before)) > _CONVERGED
        if not moving.any():
            break
    for cell in () if directed else np.flatnonzero(moving).tolist():
        own = cells.members.of(cell)
        scores[own] = _lanczos(arriving[own, own], scores[own], budget)
    return scores


def _lanczos(links: Any, start: Floats, steps: int) -> Floats:
    """The leading eigenvector; or `start`, a rough one, if it cannot be had in that many steps."""
    from scipy.sparse.linalg import ArpackError, eigsh

    if len(start) <= 60:
        values, vectors = np.linalg.eigh(links.toarray())
        leading = vectors[:, values >= values[-1] * (1 - 1e-12)]  # equal pieces share the lead
        best = np.abs(leading @ (start @ leading))
        return best / np.linalg.norm(best)
    for tolerance in (1e-12, 1e-4):
        with suppress(ArpackError):
            found = eigsh(links, 1, which="LA", v0=start, tol=tolerance, maxiter=steps // 40 + 2)
            return np.abs(found[1][:, 0])
    return start
