"""Closeness: the inverse of the mean distance to the rest of the cell, weighted by mass.

Where a site reaches only part of its cell, the score is scaled by that share (Wasserman and
Faust). With unit masses this is networkx's `closeness_centrality`.
"""

import numpy as np

from meshseg._arrays import Floats
from meshseg._centrality.cells import Cells
from meshseg._centrality.pivots import pivot_counts, scores_by_distance


def closeness(cells: Cells) -> Floats:
    """The score of each member."""
    return scores_by_distance(cells, _exact, _estimate)


def _exact(cells: Cells, distances: Floats) -> Floats:
    whole = cells.total(cells.mass)
    own = whole / cells.members.sizes  # the mean, so that a heavy site is not handicapped
    reached = np.isfinite(distances)
    distances[~reached] = 0
    others = cells.total(reached * cells.mass) - own
    return _score(others, whole - own, cells.total(distances * cells.mass))


def _estimate(cells: Cells, distances: Floats) -> Floats:
    reached = np.isfinite(distances)
    distances[~reached] = 0
    # Squares put the peak at the same place in a round cell, and a few pivots disturb it less.
    squares = np.einsum("ij,ij->j", distances, distances)
    counts = reached.sum(axis=0)
    return _score(counts, pivot_counts(cells, distances), np.sqrt(squares * counts))


def _score(reached: Floats, others: Floats, total_distance: Floats) -> Floats:
    divisor = others * total_distance
    scores = np.zeros(divisor.shape)
    return np.divide(np.maximum(reached, 0) ** 2.0, divisor, out=scores, where=divisor > 0)
