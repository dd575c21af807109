"""The paper's four ways to rank the candidates for centres. Each gives a score (n,)."""

import numpy as np

from meshseg._arrays import Floats
from meshseg._methods.prc.walks import Walk
from meshseg._metrics.laplacian import row_sums

#: HITS stops when its scores change by less than this in all, or after this many steps.
_CONVERGED, _STEPS = 1e-12, 300


def product(walk: Walk, damping: float) -> Floats:
    """PageRank times reverse PageRank: high for a node that is both an authority and a hub."""
    return walk.pagerank(damping) * walk.reversed.pagerank(damping)


def hits(walk: Walk, damping: float) -> Floats:
    """Kleinberg's authority score."""
    scores = np.ones(walk.links.shape[0])
    for _ in range(_STEPS):
        before, scores = scores, walk.reversed.links @ (walk.links @ scores)
        scores /= scores.sum() or 1
        if np.abs(scores - before).sum() < _CONVERGED:
            break
    return scores


def degree(walk: Walk, damping: float) -> Floats:
    """The strength of the links that leave and arrive."""
    return row_sums(walk.links) + row_sums(walk.reversed.links)


RANKINGS = {"pagerank": Walk.pagerank, "product": product, "hits": hits, "degree": degree}
