"""Harmonic centrality: the sum of mass over distance, to which an unreached site adds nothing.

With unit masses this is networkx's `harmonic_centrality`.
"""

import numpy as np

from meshseg._arrays import Floats
from meshseg._centrality.cells import Cells
from meshseg._centrality.pivots import pivot_counts, scores_by_distance


def harmonic(cells: Cells) -> Floats:
    """The score of each member."""
    return scores_by_distance(cells, _exact, _estimate)


def _exact(cells: Cells, distances: Floats) -> Floats:
    distances[distances == 0] = np.inf
    return cells.total(cells.mass / distances)


def _estimate(cells: Cells, distances: Floats) -> Floats:
    # A pivot stands for a region, so being on top of it must count as being near, and no more.
    reached = np.isfinite(distances)
    total = cells.total(np.where(reached, distances, 0).sum(axis=0))
    mean = (total / cells.total(reached.sum(axis=0)))[cells.cell]
    region = 2 * mean / np.sqrt(pivot_counts(cells, distances)) + 1e-300
    return (region / np.hypot(distances, region)).sum(axis=0)
