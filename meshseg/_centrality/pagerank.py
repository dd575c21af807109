"""PageRank on each cell's induced subgraph, the centrality of Hajij, Said and Todd's Algorithm 1.

Brin and Page, "The Anatomy of a Large-Scale Hypertextual Web Search Engine", WWW 1998.
"""

import numpy as np

from meshseg._arrays import Floats
from meshseg._centrality.cells import Cells

#: Probability that the walk follows a link instead of restarting. This is the customary value.
_DAMPING = 0.85

#: The iteration stops when the L1 change of every cell's scores is below this.
_TOLERANCE = 1e-10


def pagerank(cells: Cells) -> Floats:
    """Return the (members,) scores, which sum to 1 in each cell, by one shared power iteration."""
    adjacency = cells.adjacency()
    out_degree = np.asarray(adjacency.sum(axis=1)).ravel()
    factor = np.divide(_DAMPING, out_degree, out=np.zeros(len(out_degree)), where=out_degree > 0)
    incoming = adjacency.T.tocsr()
    scores = uniform = 1 / cells.members.sizes[cells.cell]
    while True:
        followed = incoming @ (scores * factor)
        # What did not follow a link, including all that is at a dangling node, restarts uniformly.
        previous, scores = scores, followed + (1 - cells.sum(followed))[cells.cell] * uniform
        if cells.sum(np.abs(scores - previous)).max() < _TOLERANCE:
            return scores
