"""The k-means loop: Algorithm 1 of Hajij, Said and Todd, for any metric and any centrality."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by
from meshseg._centrality.cells import Cells, Centrality, Space, members_of

#: A centre moves only for a score that is better by this share, never for rounding.
_BETTER = 1e-9

#: Closeness lowers the cost in every round, but other centralities can wander for ever. The loop
#: gives up after this many rounds with no new lowest cost.
_PATIENCE = 10


@dataclass(frozen=True)
class Run:
    """Where the loop ended.

    Attributes
    ----------
    history : list of (k,)
        The centres at the start and after each move; the last are those of `labels`.
    labels, distance : (sites,)
    rounds : int
        How often the centres were chosen anew.
    """

    history: list[Ints]
    labels: Ints
    distance: Floats
    rounds: int
    converged: bool

    @property
    def centers(self) -> Ints:
        """(k,)"""
        return self.history[-1]


def iterate(
    space: Space, centrality: Centrality, centers: Ints, max_rounds: int, pivots: int | None
) -> Run:
    """Assign and update in turn, until the centres rest, cycle, wander or run out of rounds."""
    history, seen = [centers], {centers.tobytes()}
    labels, distance = space.metric.cells(centers)
    stale = np.ones(len(centers), bool)  # a cell that did not change keeps its centre
    costs = [mean_distance(distance, space.sites.mass)]
    for rounds in range(1, max_rounds + 1):
        moved = centers.copy()
        if stale.any():
            cells = Cells(space, members_of(space, labels, stale), centers[stale], pivots)
            moved[stale] = most_central(cells, centrality)
        if moved.tobytes() in seen:
            return Run(history, labels, distance, rounds, np.array_equal(moved, centers))
        before, centers = labels, moved
        history.append(centers)
        seen.add(centers.tobytes())
        labels, distance = space.metric.cells(centers)
        changed = np.flatnonzero(labels != before)
        stale[:] = False
        stale[labels[changed]] = stale[before[changed]] = True
        costs.append(mean_distance(distance, space.sites.mass))
        if rounds - np.argmin(costs) >= _PATIENCE:
            break
    return Run(history, labels, distance, rounds, not stale.any())


def most_central(cells: Cells, centrality: Centrality) -> Ints:
    """(cells,): the site with the highest score; the centre so far, if none is truly better."""
    scores = centrality(cells)
    top = scores[argmax_by(cells.cell, scores, len(cells))]
    tied = scores >= (top - _BETTER * np.abs(top))[cells.cell]
    best = argmax_by(cells.cell, tied, len(cells))
    if cells.centers is None:
        return cells.members.sites[best]
    return np.where(tied[cells.column[cells.centers]], cells.centers, cells.members.sites[best])


def mean_distance(distance: Floats, mass: Floats) -> float:
    """The cost that closeness lowers: the mean by mass, over the sites that a centre reaches."""
    reached = np.isfinite(distance)
    if not reached.all():
        distance, mass = distance[reached], mass[reached]
    return float((distance * mass).sum() / mass.sum())
