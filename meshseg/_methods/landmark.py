"""The method `landmark`: Li, Wang and Chen's k-means on each node's distances to the hubs.

Weights and directions are ignored, as in the paper, and nothing is random. Its formula (1) is read
as P = max(k, nodes / mean degree), which is what reproduces its tables.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from meshseg._arrays import Floats, Ints, argmax_by, dot
from meshseg._clustering.modularity import best_k
from meshseg._clustering.pieces import connected, leaders, whole_pieces
from meshseg._geometry.sites import sites_of
from meshseg._metrics.landmark import hubs, landmark_distances
from meshseg._options import Options
from meshseg._partition import Partition
from meshseg._progress import report
from meshseg._shapes import Shape

#: The paper's longest run takes 20 rounds.
_MAX_ROUNDS = 100

#: The most clusters tried when k is not given, and the nodes above which that search is coarse.
_MOST, _LARGE = 100, 5000

#: The most distances held at once.
_BLOCK = 2_000_000


def prepare(shape: Shape, options: Options) -> "Landmark":
    """Rank the nodes by degree."""
    return Landmark(shape, options.max_rounds or _MAX_ROUNDS)


@dataclass(frozen=True)
class _Run:
    labels: Ints
    rounds: int
    converged: bool


class Landmark:
    """Landmark k-means on one graph, for any k. Each piece is clustered on its own."""

    def __init__(self, shape: Shape, max_rounds: int) -> None:
        self._sites = sites_of(shape, Options(weights="ignore", direction="both"))
        self._order, self._counts = hubs(self._sites)
        self._max_rounds = max_rounds
        self._measured: tuple[Ints, Floats] | None = None

    def cut(self, k: int | None) -> Partition:
        """k clusters; with no k, as many as give the best modularity."""
        sites, details = self._sites, {}
        if k is None:
            every = 12 if len(sites) < _LARGE else 1
            k, details["k_rule"] = best_k(sites, lambda k: self._cut(k).labels, _MOST, every)
        if k <= len(self._counts):
            return whole_pieces(sites, self._order, k, details)
        found = self._cut(k)
        touching = sites.touching(found.labels)
        return Partition(found.labels, found.centers, touching, details=found.details | details)

    def _cut(self, k: int) -> Partition:
        sites = self._sites
        seeds = leaders(sites.piece, self._order, k)
        shares = np.bincount(sites.piece[seeds])
        counts = np.where(shares > 1, np.maximum(self._counts, shares), 1)
        if self._measured is None or not np.array_equal(self._measured[0], counts):
            self._measured = counts, landmark_distances(sites, self._order, counts)
        distances = self._measured[1]
        labels = argmax_by(sites.piece[seeds], np.ones(k), len(shares))[sites.piece]
        runs = []
        for piece in np.flatnonzero(shares > 1):
            own, numbers = sites.piece == piece, np.flatnonzero(sites.piece[seeds] == piece)
            runs.append(_lloyd(distances[own], distances[seeds[numbers]], self._max_rounds))
            labels[own] = numbers[runs[-1].labels]
        joined = connected(sites, labels)
        details = {
            "landmarks": distances.shape[1],
            "rounds": max(run.rounds for run in runs),
            "converged": all(run.converged for run in runs),
        }
        hub = self._order[np.unique(joined[self._order], return_index=True)[1]]
        return Partition(joined, hub, details=details)


def _lloyd(points: Floats, means: Floats, max_rounds: int) -> _Run:
    """Ordinary k-means. An empty cluster takes the point that is farthest from its mean."""
    k, labels = len(means), np.full(len(points), -1)
    for rounds in range(1, max_rounds + 1):
        report("Moving centres")
        before, (labels, gaps) = labels, _nearest(points, means)
        sizes = np.bincount(labels, minlength=k)
        if not sizes.all():
            spare = gaps.copy()
            spare[argmax_by(labels, -gaps, k)[sizes > 0]] = -np.inf  # each cluster keeps one
            taken = np.argsort(-spare, kind="stable")[: np.count_nonzero(sizes == 0)]
            labels[taken], gaps[taken] = np.flatnonzero(sizes == 0), 0
        if np.array_equal(labels, before):
            return _Run(labels, rounds, True)
        members = csr_matrix((np.ones(len(labels)), labels, np.arange(len(labels) + 1)))
        means = members.T @ points / np.bincount(labels)[:, None]
    return _Run(labels, max_rounds, False)


def _nearest(points: Floats, means: Floats) -> tuple[Ints, Floats]:
    """Each point's nearest mean, the first on a tie, and the squared distance to it."""
    # Hop counts are whole, and with the means in steps of 2⁻¹² the products are exact in any order.
    means = np.round(means * 4096) / 4096
    labels, gaps = np.empty(len(points), np.int64), dot(points, points)
    step = max(1, _BLOCK // len(means))
    for start in range(0, len(points), step):
        rows = slice(start, start + step)
        squares = points[rows] @ (-2 * means.T)
        squares += dot(means, means)
        labels[rows] = squares.argmin(axis=1)
        gaps[rows] += np.take_along_axis(squares, labels[rows, None], 1)[:, 0]
    return labels, gaps
