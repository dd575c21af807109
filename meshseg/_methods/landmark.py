"""The method `landmark`: ordinary k-means on each node's hop counts to the highest-degree nodes.

Li, Wang and Chen, "An Improved K-means Clustering Algorithm for Complex Networks". As in the paper,
weights and directions are ignored, and nothing is random. We read its formula (1) for the number of
landmarks as P = max(k, nodes / mean degree), which reproduces its tables. We also refill empty
clusters, cluster each connected component separately, and make every cluster connected.
"""

import numpy as np
from scipy.sparse import csr_matrix

from meshseg._arrays import Floats, Ints, Labels, argmax_by, dot
from meshseg._clustering.connectivity import make_connected, top_ranked, uncut_partition
from meshseg._clustering.modularity import maximize_modularity
from meshseg._geometry.sites import build_sites
from meshseg._metrics.landmark import landmark_distances, rank_hubs
from meshseg._options import Options
from meshseg._partition import Partition
from meshseg._progress import report
from meshseg._shapes import Shape

#: Default limit on rounds. The paper's longest run takes 20.
_MAX_ROUNDS = 100

#: Most clusters that are tried when k is not given, beyond one per component.
_MAX_EXTRA_CLUSTERS = 100

#: From this many nodes, k is searched in long strides, because each run is slow.
_LARGE_GRAPH_NODES = 5000

#: Most point-to-mean distances held at once (16 MB).
_BLOCK_SIZE = 2_000_000


def prepare(shape: Shape, options: Options) -> "LandmarkKMeans":
    """Rank the nodes by degree."""
    return LandmarkKMeans(shape, options.max_rounds or _MAX_ROUNDS)


class LandmarkKMeans:
    """Landmark k-means on one graph, for any k."""

    def __init__(self, shape: Shape, max_rounds: int) -> None:
        self._sites = build_sites(shape, Options(weights="ignore", direction="both"))
        self._order, self._min_landmarks = rank_hubs(self._sites)
        self._max_rounds = max_rounds
        self._cache: tuple[Ints, Floats] | None = None  # the last landmark counts and embedding

    def cut(self, k: int | None) -> Partition:
        """Return k clusters, or the number with the highest modularity if k is None."""
        sites, details = self._sites, {}
        if k is None:
            is_coarse = len(sites) >= _LARGE_GRAPH_NODES
            k, details["k_rule"] = maximize_modularity(
                sites, lambda k: self._cluster(k)[0], _MAX_EXTRA_CLUSTERS, is_coarse
            )
        if k <= len(self._min_landmarks):
            return uncut_partition(sites, self._order, k, details)
        labels, outcome = self._cluster(k)
        hubs = self._order[np.unique(labels[self._order], return_index=True)[1]]
        return Partition(labels, hubs, sites.adjacent_labels(labels), details=outcome | details)

    def _cluster(self, k: int) -> tuple[Labels, dict[str, int]]:
        """Return the labels and the run's statistics, for k above the number of components."""
        sites, component = self._sites, self._sites.component
        seeds = top_ranked(component, self._order, k)
        n_seeds = np.bincount(component[seeds])
        n_landmarks = np.where(n_seeds > 1, np.maximum(self._min_landmarks, n_seeds), 1)
        if self._cache is None or not np.array_equal(self._cache[0], n_landmarks):
            self._cache = n_landmarks, landmark_distances(sites, self._order, n_landmarks)
        points, rounds, converged = self._cache[1], 0, True
        # Start with each component in the cluster of its first seed; cut those with several.
        labels = argmax_by(component[seeds], np.ones(k), len(n_seeds))[component]
        for index in np.flatnonzero(n_seeds > 1):
            is_inside, clusters = component == index, np.flatnonzero(component[seeds] == index)
            run = _lloyd(points[is_inside], points[seeds[clusters]], self._max_rounds)
            labels[is_inside] = clusters[run[0]]
            rounds, converged = max(rounds, run[1]), converged and run[2]
        outcome = {"landmarks": points.shape[1], "rounds": rounds, "converged": converged}
        return make_connected(sites, labels), outcome


def _lloyd(points: Floats, means: Floats, max_rounds: int) -> tuple[Labels, int, bool]:
    """Run Lloyd's algorithm. Returns the labels, the number of rounds, and whether it converged."""
    k, labels = len(means), np.full(len(points), -1)
    for rounds in range(1, max_rounds + 1):
        report("Moving centres")
        previous, (labels, errors) = labels, _nearest_mean(points, means)
        sizes = np.bincount(labels, minlength=k)
        if not sizes.all():
            # Empty clusters take the worst-fitting points, but never a cluster's best one.
            errors[argmax_by(labels, -errors, k)[sizes > 0]] = -np.inf
            empty = np.flatnonzero(sizes == 0)
            labels[np.argsort(-errors, kind="stable")[: len(empty)]] = empty
        if np.array_equal(labels, previous):
            return labels, rounds, True
        membership = csr_matrix((np.ones(len(labels)), labels, np.arange(len(labels) + 1)))
        means = membership.T @ points / np.bincount(labels)[:, None]
    return labels, max_rounds, False


def _nearest_mean(points: Floats, means: Floats) -> tuple[Labels, Floats]:
    """Return each point's nearest mean, the first on a tie, and the squared distance to it."""
    # Hop counts are integers, so with means in steps of 2⁻¹² the sums are exact in any order.
    means = np.round(means * 4096) / 4096
    labels, errors = np.empty(len(points), np.int64), dot(points, points)
    step = max(1, _BLOCK_SIZE // len(means))
    for start in range(0, len(points), step):
        rows = slice(start, start + step)
        squares = points[rows] @ (-2 * means.T)
        squares += dot(means, means)  # (rows, k): squared distances minus the points' own norms
        labels[rows] = squares.argmin(axis=1)
        errors[rows] += np.take_along_axis(squares, labels[rows, None], 1)[:, 0]
    return labels, errors
