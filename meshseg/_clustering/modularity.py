"""Modularity, and the search for the number of clusters that maximises it.

Newman and Girvan, "Finding and Evaluating Community Structure in Networks", Physical Review E,
2004. Leicht and Newman, "Community Structure in Directed Networks", Physical Review Letters, 2008.
"""

from collections.abc import Callable

import numpy as np

from meshseg._arrays import Labels
from meshseg._geometry.sites import Sites

#: Every number of extra clusters up to this one is tried, since modularity is erratic at small k.
_LINEAR_STEPS = 12

#: After that, the number of extra clusters grows by this factor per try.
_GROWTH = 1.25

#: The search stops after this many growing tries in a row with no improvement.
_PATIENCE = 3


def compute_modularity(sites: Sites, labels: Labels) -> float:
    """Return the modularity of `labels` (sites,), directed if the graph is; 0 with no links."""
    if len(sites.pairs) == 0:
        return 0.0
    tails, heads = labels.take(sites.pairs[:, 0]), labels.take(sites.pairs[:, 1])
    # (clusters,): the total strength of the links that start, and that end, in each cluster.
    outgoing, incoming = (np.bincount(x, sites.strengths, labels.max() + 1) for x in (tails, heads))
    if not sites.directed:
        outgoing = incoming = (outgoing + incoming) / 2
    total = outgoing.sum()
    coverage = np.average(tails == heads, weights=sites.strengths)
    return float(coverage - ((outgoing / total) * (incoming / total)).sum())


def maximize_modularity(
    sites: Sites, cluster: Callable[[int], Labels], max_extra: int, is_coarse: bool = False
) -> tuple[int, str]:
    """Return the k of highest modularity, and a description of the range that was searched.

    The search starts at one cluster per component and adds up to `max_extra` more, calling
    `cluster(k)` with increasing k. `is_coarse` makes it take long strides from the start.
    """
    n_components = int(sites.component.max()) + 1
    max_extra = min(max_extra, len(sites) // 2, len(sites) - n_components)
    linear_steps, growth = (1, _GROWTH**4) if is_coarse else (_LINEAR_STEPS, _GROWTH)
    best_k = k = n_components
    best_score, extra, failures = compute_modularity(sites, sites.component), 1, 0
    while extra <= max_extra and failures < _PATIENCE:
        k = n_components + extra
        if (score := compute_modularity(sites, cluster(k))) > best_score + 1e-9:
            best_score, best_k, failures = score, k, 0
        elif extra >= linear_steps:
            failures += 1
        extra = extra + 1 if extra < linear_steps else int(np.ceil(extra * growth))
    return best_k, f"the best modularity from k = {n_components} to {k}"
