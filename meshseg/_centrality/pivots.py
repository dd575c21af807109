"""Scores that depend on a site's distances to the rest of its cell, without finding all pairs.

Distances from a few pivots give an estimate for every site. Only the best few sites, and the
centre so far, are then scored exactly, so a centre moves only to a site that is truly better.
"""

from collections.abc import Callable

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by
from meshseg._centrality.cells import Cells

#: Turns distances (r, members), from one source a row and cell, into their scores (r, cells).
Exact = Callable[[Cells, Floats], Floats]

#: Turns distances (pivots, members) to the pivots into an estimate for each member.
Estimate = Callable[[Cells, Floats], Floats]

#: The most distances held at once.
_BLOCK = 8_000_000

#: One site is scored exactly for this many pivots.
_PIVOTS_A_CANDIDATE = 5


def scores_by_distance(cells: Cells, exact: Exact, estimate: Estimate) -> Floats:
    """(members,): exact scores, of all sites if the cells are small and else of the likely ones."""
    sizes = cells.members.sizes
    if cells.pivots is None or sizes.max() <= 1.25 * cells.pivots:
        candidates = _leading(cells, int(sizes.max()))
    else:
        towards = cells.space.metric.reversed()
        pivots = _sites(cells, _leading(cells, cells.pivots))
        guess = estimate(cells, towards.within(cells.members, pivots))
        candidates = _best(cells, guess, max(1, cells.pivots // _PIVOTS_A_CANDIDATE))
    scores = np.full(len(cells.cell) + 1, -np.inf)  # the last place takes what -1 writes
    step = max(1, _BLOCK // len(scores))
    for start in range(0, len(candidates), step):
        rows = candidates[start : start + step]
        scores[rows] = exact(cells, cells.space.metric.within(cells.members, _sites(cells, rows)))
    return scores[:-1]


def pivot_counts(cells: Cells, distances: Floats) -> Ints:
    """(members,): how many of the rows of `distances` come from a pivot of each member's cell."""
    return np.minimum(cells.members.sizes, len(distances))[cells.cell]


def _leading(cells: Cells, count: int) -> Ints:
    """(count, cells): the first members of each cell, and -1 where it has no more."""
    rank = np.arange(count)[:, None]
    return np.where(rank < cells.members.sizes, cells.members.starts[:-1] + rank, -1)


def _best(cells: Cells, guess: Floats, count: int) -> Ints:
    """The centres so far, and the `count` other members of each cell with the best guess."""
    rows = [] if cells.centers is None else [cells.column[cells.centers]]
    for _ in range(count):
        if rows:
            guess[rows[-1]] = -np.inf
        rows.append(argmax_by(cells.cell, guess, len(cells)))
    return np.stack(rows)


def _sites(cells: Cells, places: Ints) -> Ints:
    return np.where(places >= 0, cells.members.sites[places], -1)
