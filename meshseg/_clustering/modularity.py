"""Modularity, and the search for the number of clusters that makes it greatest."""

from collections.abc import Callable

import numpy as np

from meshseg._arrays import Ints
from meshseg._geometry.sites import Sites

#: Every count of extra clusters is tried up to the first number; then they grow by the factor,
#: until this many in a row have been no better.
_EVERY, _GROWTH, _PATIENCE = 12, 1.25, 3


def modularity_of(sites: Sites, labels: Ints) -> float:
    """Newman's modularity, or Leicht and Newman's if the graph is directed; 0 with no links."""
    if len(sites.pairs) == 0:
        return 0.0
    tails, heads = labels.take(sites.pairs[:, 0]), labels.take(sites.pairs[:, 1])
    leaving, arriving = (np.bincount(e, sites.strengths, labels.max() + 1) for e in (tails, heads))
    if not sites.directed:
        leaving = arriving = (leaving + arriving) / 2
    total = leaving.sum()
    inside = np.average(tails == heads, weights=sites.strengths)
    return float(inside - ((leaving / total) * (arriving / total)).sum())


def best_k(
    sites: Sites, labels_for: Callable[[int], Ints], most: int, every: int = _EVERY
) -> tuple[int, str]:
    """The k of greatest modularity, from one a piece to `most` more than that; and the rule.

    `labels_for` is called with rising k. A small `every` makes the search coarse, and quick.
    """
    pieces = int(sites.piece.max()) + 1
    most = min(most, len(sites) // 2, len(sites) - pieces)
    growth = _GROWTH if every >= _EVERY else _GROWTH**4
    best, chosen, extra, tried, worse = modularity_of(sites, sites.piece), pieces, 1, pieces, 0
    while extra <= most and worse < _PATIENCE:
        tried = pieces + extra
        score = modularity_of(sites, labels_for(tried))
        if score > best + 1e-9:
            best, chosen, worse = score, tried, 0
        elif extra >= every:
            worse += 1
        extra = extra + 1 if extra < every else int(np.ceil(extra * growth))
    return chosen, f"the best modularity from k = {pieces} to {tried}"
