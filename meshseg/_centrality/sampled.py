"""Estimates the closeness or harmonic centrality of every site of a large shape, by sampling.

Eppstein and Wang, "Fast Approximation of Centrality", SODA 2001. Here the pivots are spread evenly
instead of at random, and each connected component has its own. In a small one, all sites are
pivots.
"""

import numpy as np

from meshseg._arrays import Floats
from meshseg._centrality.cells import Cells, MetricSpace, group_members
from meshseg._progress import report

#: Links that the searches from all pivots may visit in total. It sets the number of pivots.
_LINK_BUDGET = 60_000_000

#: Range of the number of pivots per component.
_PIVOT_COUNT_RANGE = (32, 1024)

#: Pivots whose distances are held in memory at once.
_BATCH_SIZE = 8


def estimate_centrality(space: MetricSpace, name: str) -> Floats:
    """Return (sites,) estimates of the centrality `name`, "closeness" or "harmonic"."""
    component, mass = space.metric.component, space.sites.mass
    members = group_members(space, component, np.ones(component.max() + 1, bool))
    cells, metric = Cells(space, members), space.metric.reversed()
    count = int(np.clip(_LINK_BUDGET // (len(space.sites.pairs) + len(mass)), *_PIVOT_COUNT_RANGE))
    n_pivots = np.minimum(members.sizes, count)
    pivot_mass = (cells.sum(cells.mass) / n_pivots)[cells.cell]
    n_reached, distance_sum, inverse_sum = np.zeros((3, len(mass)))
    for start in range(0, count, _BATCH_SIZE):
        report("Measuring distances", start / count)
        rank = np.arange(start, min(start + _BATCH_SIZE, count))[:, None]
        pivots = members.sites.take(members.starts[:-1] + rank, mode="clip")
        distances = metric.within(members, np.where(rank < n_pivots, pivots, -1))
        is_reached = np.isfinite(distances)
        batch_sum = np.where(is_reached, distances, 0).sum(axis=0)
        if start == 0:  # on a surface a pivot represents a disc, whose radius softens 1 / distance
            mean = cells.sum(batch_sum) / cells.sum(is_reached.sum(axis=0))
            radius = (mean / np.sqrt(n_pivots))[cells.cell] * (space.sites.kind != "graph")
        n_reached += (is_reached & (distances > 0)).sum(axis=0)
        distance_sum += batch_sum
        softened = np.hypot(distances, radius)
        inverse_sum += (1 / np.where(softened > 0, softened, np.inf)).sum(axis=0)
    closeness = n_reached**2 / np.maximum(distance_sum, 1e-300) / (mass.sum() - mass.mean())
    scores = np.empty(len(mass))
    scores[members.sites] = pivot_mass * (closeness if name == "closeness" else inverse_sum)
    return scores
