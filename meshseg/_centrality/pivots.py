"""Finds the top distance-based scores in each cell without computing all pairs of distances.

Distances from a few sampled sites, the pivots, give an estimate for every site. Only the best few
candidates and the current centre are then scored exactly, so a centre moves only to a site whose
exact score is better. The scheme is like that of Okamoto, Chen and Li, "Ranking of Closeness
Centrality for Large-Scale Social Networks", FAW 2008, with a fixed number of candidates.
"""

from collections.abc import Callable

import numpy as np

from meshseg._arrays import Array, Floats, Indices, argmax_by
from meshseg._centrality.cells import Cells

#: Turns (rows, members) distances into scores, and may overwrite the distances.
Scorer = Callable[[Cells, Floats], Floats]

#: Most distances held at once (64 MB).
_BLOCK_SIZE = 8_000_000

#: One candidate is scored exactly for this many pivots.
_PIVOTS_PER_CANDIDATE = 5


def score_candidates(cells: Cells, exact: Scorer, estimate: Scorer) -> Floats:
    """Return (members,) exact scores for the candidates, and -inf for the other members.

    `exact` returns the (rows, cells) scores of the sites that the distances are measured from.
    `estimate` takes distances to the pivots, and returns a (members,) estimate. If the cells are
    small or `cells.pivots` is None, every member is a candidate.
    """
    metric, members = cells.space.metric, cells.members
    if cells.pivots is None or members.sizes.max() <= 1.25 * cells.pivots:
        candidates = _first_members(cells, int(members.sizes.max()))
    else:
        pivots = _to_sites(cells, _first_members(cells, cells.pivots))
        estimates = estimate(cells, metric.reversed().within(members, pivots))
        candidates = _top_members(cells, estimates, max(1, cells.pivots // _PIVOTS_PER_CANDIDATE))
    scores = np.full(len(cells.cell) + 1, -np.inf)  # the extra entry absorbs writes to index -1
    step = max(1, _BLOCK_SIZE // len(scores))
    for start in range(0, len(candidates), step):
        rows = candidates[start : start + step]
        scores[rows] = exact(cells, metric.within(members, _to_sites(cells, rows)))
    return scores[:-1]


def pivot_counts(cells: Cells, distances: Floats) -> Array:
    """Return (members,) how many rows of `distances` come from a pivot in each member's cell."""
    return np.minimum(cells.members.sizes, len(distances))[cells.cell]


def _first_members(cells: Cells, count: int) -> Indices:
    """Return the (count, cells) first members of each cell, padded with -1."""
    rank = np.arange(count)[:, None]
    return np.where(rank < cells.members.sizes, cells.members.starts[:-1] + rank, -1)


def _top_members(cells: Cells, estimates: Floats, count: int) -> Indices:
    """Return a row of the current centres, if any, and `count` rows of the best other members."""
    rows = [] if cells.centers is None else [cells.member_index[cells.centers]]
    for _ in range(count):
        if rows:
            estimates[rows[-1]] = -np.inf
        rows.append(argmax_by(cells.cell, estimates, len(cells)))
    return np.stack(rows)


def _to_sites(cells: Cells, indices: Indices) -> Indices:
    return np.where(indices >= 0, cells.members.sites[indices], -1)
