"""Chooses k when the user does not."""

from collections.abc import Callable

import numpy as np

from meshseg._arrays import Ints
from meshseg._centrality.cells import Space
from meshseg._clustering.loop import Run
from meshseg._clustering.modularity import best_k
from meshseg._clustering.ties import ties_broken

#: The most segments that are tried.
MOST = 12

#: On a graph the search goes on while modularity rises; with this many links, in long strides.
_MOST_ON_GRAPHS, _LARGE_GRAPH = 250, 50_000


def choose_k(space: Space, run_with: Callable[[int], Run]) -> tuple[int, str]:
    """The number of segments, and the rule that gave it."""
    pieces, sites = int(space.metric.piece.max()) + 1, len(space.sites)
    if space.sites.kind == "graph":
        every = MOST if len(space.sites.pairs) < _LARGE_GRAPH else 1

        def labels_for(k: int) -> Ints:
            run = run_with(k)
            return ties_broken(space, run.centers, run.labels, run.distance)

        return best_k(space.sites, labels_for, _MOST_ON_GRAPHS, every)
    if pieces > 1 or sites < 3:
        return pieces, "one segment for each separate piece"
    tried = range(2, min(MOST, max(2, sites // 3)) + 1)
    scores = [_silhouette(space, run_with(k)) for k in tried]
    return tried[int(np.argmax(scores))], f"the best silhouette from k = 2 to {tried[-1]}"


def _silhouette(space: Space, run: Run) -> float:
    """The mean of 1 - a / b, with a and b the distances to the nearest centre and to the next.

    Centres themselves count as 0, so that more of them is no gain in itself.
    """
    nearest, second = np.sort(space.metric.rows(run.centers), axis=0)[:2]
    counted = np.isfinite(nearest) & (nearest > 0)
    clear = 1 - nearest[counted] / second[counted]
    return float((clear * space.sites.mass[counted]).sum() / space.sites.mass.sum())
