"""Centrality k-means: Lloyd's algorithm with a cell's most central site in place of its mean.

This is Algorithm 1 of Hajij, Said and Todd, "PageRank and The K-Means Clustering Algorithm", 2020,
for any metric and any centrality. With closeness it is the Voronoi iteration for k-medoids. Unlike
the paper's loop, ours skips unchanged cells, and also stops on a cycle or when the cost stalls.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, argmax_by
from meshseg._centrality.cells import Cells, Centrality, MetricSpace, group_members

#: Scores within this fraction of the best count as tied, so that rounding never moves a centre.
_TIE_TOLERANCE = 1e-9

#: The loop stops after this many rounds with no new lowest cost. Closeness minimises the cost in
#: the space that the loop runs on, but with other centralities the centres can wander for ever.
_PATIENCE = 10


@dataclass(frozen=True)
class Run:
    """The outcome of one run of the loop."""

    #: The (k,) centres at the start and after each move.
    history: list[Indices]
    #: (sites,) The Voronoi cell of each site under the final centres.
    labels: Labels
    #: (sites,) The distance from each site to its centre.
    distance: Floats
    #: Number of update steps, including a last one that moved nothing.
    rounds: int
    #: Whether the centres reached a fixed point.
    converged: bool
    #: The `mean_distance` for each entry of `history`.
    costs: list[float]

    @property
    def centers(self) -> Indices:
        """(k,) The final centres."""
        return self.history[-1]


def centrality_kmeans(
    space: MetricSpace,
    centrality: Centrality,
    centers: Indices,
    max_rounds: int,
    pivots: int | None,
) -> Run:
    """Alternate assignment and update, starting from the sites `centers` (k,).

    `pivots` is the number of samples from which to estimate a large cell's scores, or None for
    exact scores.
    """
    history, visited = [centers], {centers.tobytes()}
    labels, distance = space.metric.voronoi(centers)
    is_changed = np.ones(len(centers), bool)  # a cell that did not change keeps its centre
    costs = [mean_distance(distance, space.sites.mass)]
    for rounds in range(1, max_rounds + 1):
        # Update: move each centre to the most central site of its cell.
        updated = centers.copy()
        if is_changed.any():
            cells = Cells(
                space, group_members(space, labels, is_changed), centers[is_changed], pivots
            )
            updated[is_changed] = most_central_sites(cells, centrality)
        if updated.tobytes() in visited:  # a fixed point or a cycle
            return Run(history, labels, distance, rounds, np.array_equal(updated, centers), costs)
        old_labels, centers = labels, updated
        history.append(centers)
        visited.add(centers.tobytes())
        # Assignment: give each site to its nearest centre.
        labels, distance = space.metric.voronoi(centers)
        reassigned = np.flatnonzero(labels != old_labels)
        is_changed[:] = False
        is_changed[labels[reassigned]] = is_changed[old_labels[reassigned]] = True
        costs.append(mean_distance(distance, space.sites.mass))
        if rounds - np.argmin(costs) >= _PATIENCE:
            break
    return Run(history, labels, distance, rounds, not is_changed.any(), costs)


def most_central_sites(cells: Cells, centrality: Centrality) -> Indices:
    """Return the (cells,) sites with the highest score. The current centre wins a tie."""
    scores = centrality(cells)
    top_score = scores[argmax_by(cells.cell, scores, len(cells))]
    is_top = scores >= (top_score - _TIE_TOLERANCE * np.abs(top_score))[cells.cell]
    best = cells.members.sites[argmax_by(cells.cell, is_top.astype(float), len(cells))]
    if cells.centers is None:
        return best
    return np.where(is_top[cells.member_index[cells.centers]], cells.centers, best)


def mean_distance(distance: Floats, mass: Floats) -> float:
    """Return the k-medoids cost: the mass-weighted mean distance of the reachable sites."""
    is_reached = np.isfinite(distance)
    if not is_reached.all():
        distance, mass = distance[is_reached], mass[is_reached]
    return float((distance * mass).sum() / mass.sum())
