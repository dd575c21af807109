"""Closeness centrality: the inverse of the mass-weighted mean distance to the rest of the cell.

Its maximum is the cell's medoid. If a site reaches only part of its cell, its score is scaled by
that fraction (Wasserman and Faust, "Social Network Analysis", 1994). With unit masses this equals
networkx's `closeness_centrality`.
"""

import numpy as np

from meshseg._arrays import Floats
from meshseg._centrality.cells import Cells
from meshseg._centrality.pivots import pivot_counts, score_candidates


def closeness(cells: Cells) -> Floats:
    """Return the (members,) scores."""
    return score_candidates(cells, _exact, _estimate)


def _exact(cells: Cells, distances: Floats) -> Floats:
    cell_mass = cells.sum(cells.mass)
    source_mass = cell_mass / cells.members.sizes  # the mean, so as not to penalise a heavy site
    is_reached = np.isfinite(distances)
    distances[~is_reached] = 0
    reached_mass = cells.sum(is_reached * cells.mass) - source_mass
    return _score(reached_mass, cell_mass - source_mass, cells.sum(distances * cells.mass))


def _estimate(cells: Cells, distances: Floats) -> Floats:
    is_reached = np.isfinite(distances)
    distances[~is_reached] = 0
    # In a round cell the RMS distance has the same minimum as the mean, with less sampling noise.
    squares = np.einsum("ij,ij->j", distances, distances)
    counts = is_reached.sum(axis=0)
    return _score(counts, pivot_counts(cells, distances), np.sqrt(squares * counts))


def _score(reached: Floats, others: Floats, total_distance: Floats) -> Floats:
    """Return (reached / others) * (reached / total_distance), or 0 where that is undefined."""
    divisor = others * total_distance
    scores = np.zeros(divisor.shape)
    return np.divide(np.maximum(reached, 0) ** 2.0, divisor, out=scores, where=divisor > 0)
