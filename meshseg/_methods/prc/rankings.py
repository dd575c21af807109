"""The PRC paper's four ways to rank the candidates for centres. Each returns (nodes,) scores."""

import numpy as np

from meshseg._arrays import Floats
from meshseg._methods.prc.walks import RandomWalk
from meshseg._metrics.laplacian import row_sums

#: HITS stops when the L1 change of its scores is below this.
_HITS_TOLERANCE = 1e-12

#: Most HITS iterations. Convergence is slow when the top two singular values are close.
_HITS_MAX_STEPS = 300


def product(walk: RandomWalk, damping: float) -> Floats:
    """Return PageRank times reverse PageRank, which is high if a node is an authority and a hub."""
    return walk.pagerank(damping) * walk.reversed.pagerank(damping)


def hits(walk: RandomWalk, damping: float) -> Floats:
    """Return the HITS authority scores.

    Kleinberg, "Authoritative Sources in a Hyperlinked Environment", Journal of the ACM, 1999.
    """
    scores = np.ones(walk.n_nodes)
    for _ in range(_HITS_MAX_STEPS):
        previous, scores = scores, walk.reversed.links @ (walk.links @ scores)
        scores /= scores.sum() or 1
        if np.abs(scores - previous).sum() < _HITS_TOLERANCE:
            break
    return scores


def degree(walk: RandomWalk, damping: float) -> Floats:
    """Return the weighted out-degree plus the weighted in-degree."""
    return row_sums(walk.links) + row_sums(walk.reversed.links)


#: The choices of the option `ranking`.
RANKINGS = {"pagerank": RandomWalk.pagerank, "product": product, "hits": hits, "degree": degree}
