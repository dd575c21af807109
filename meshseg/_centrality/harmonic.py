"""Harmonic centrality: the sum of mass / distance over the cell. Unreachable sites add nothing.

Boldi and Vigna, "Axioms for Centrality", Internet Mathematics, 2014. With unit masses this equals
networkx's `harmonic_centrality`.
"""

import numpy as np

from meshseg._arrays import Floats
from meshseg._centrality.cells import Cells
from meshseg._centrality.pivots import pivot_counts, score_candidates


def harmonic(cells: Cells) -> Floats:
    """Return the (members,) scores."""
    return score_candidates(cells, _exact, _estimate)


def _exact(cells: Cells, distances: Floats) -> Floats:
    distances[distances == 0] = np.inf
    return cells.sum(cells.mass / distances)


def _estimate(cells: Cells, distances: Floats) -> Floats:
    # A pivot represents a region, so the pole of 1 / distance is softened by that region's radius.
    is_reached = np.isfinite(distances)
    total = cells.sum(np.where(is_reached, distances, 0).sum(axis=0))
    mean_distance = (total / cells.sum(is_reached.sum(axis=0)))[cells.cell]
    radius = 2 * mean_distance / np.sqrt(pivot_counts(cells, distances)) + 1e-300
    return (radius / np.hypot(distances, radius)).sum(axis=0)
