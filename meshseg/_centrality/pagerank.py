"""PageRank on each cell's own subgraph, as in Hajij, Said and Todd's Algorithm 1."""

import numpy as np

from meshseg._arrays import Floats
from meshseg._centrality.cells import Cells

#: The chance that the walk follows a link: the customary value, and the paper's.
_DAMPING = 0.85

#: The iteration stops when no cell's scores change by more than this in all.
_CONVERGED = 1e-10


def pagerank(cells: Cells) -> Floats:
    """The score of each member. All cells are iterated together; each one's scores sum to 1."""
    links = cells.subgraphs()
    leaving = np.asarray(links.sum(axis=1)).ravel()
    share = np.divide(_DAMPING, leaving, out=np.zeros(len(leaving)), where=leaving > 0)
    arriving = links.T.tocsr()
    scores = even = 1 / cells.members.sizes[cells.cell]
    while True:
        followed = arriving @ (scores * share)
        before, scores = scores, followed + (1 - cells.total(followed))[cells.cell] * even
        if cells.total(np.abs(scores - before)).max() < _CONVERGED:
            return scores
