"""Assigns nodes by personalised PageRank, in batches of centres so that memory stays small."""

from functools import partial

import numpy as np

from meshseg._arrays import Floats, Indices, Labels
from meshseg._methods.prc.walks import RandomWalk, round_mantissa
from meshseg._progress import report
from meshseg._threads import map_slices, thread_count

#: Walks that one thread advances together. Their values at a node fill a cache line or two.
_BATCH_SIZE = 16


class Assignment:
    """The running maximum, at each node, of the centres' personalised PageRanks."""

    def __init__(self, walk: RandomWalk, min_damping: float = 0.0) -> None:
        self._walk, self._min_damping = walk, min_damping
        self._reset()

    def _reset(self) -> None:
        self._processed: Indices = np.empty(0, np.int64)
        self._best_rank = np.zeros(self._walk.n_nodes)
        self._labels = np.full(self._walk.n_nodes, -1)

    def assign(self, centers: Indices, damping: Floats) -> Labels:
        """Return each node's best centre as an index into `centers`, or -1 if no walk reaches it.

        If `centers` extends those of the last call, only the new ones are processed.
        """
        if not np.array_equal(centers[: len(self._processed)], self._processed):
            self._reset()
        steps = self._walk.step_count(float(damping.max()))
        damping = np.maximum(damping, self._min_damping)
        while (n_done := len(self._processed)) < len(centers):
            report("Computing personalised PageRank", n_done / len(centers))
            batch = np.arange(n_done, len(centers))[: _BATCH_SIZE * thread_count()]
            task = partial(self._best_in_slice, batch, centers[batch], damping[batch], steps)
            for labels, rank in map_slices(task, len(batch), _BATCH_SIZE):
                is_better = rank > self._best_rank
                self._labels[is_better] = labels[is_better]
                self._best_rank[is_better] = rank[is_better]
            self._processed = centers[: batch[-1] + 1]
        return self._labels.copy()

    def _best_in_slice(
        self, labels: Labels, centers: Indices, damping: Floats, steps: int, span: slice
    ) -> tuple[Labels, Floats]:
        """Return each node's best label among `centers[span]`, the first on a tie, and its rank."""
        ranks = self._walk.personalized_pagerank(centers[span], damping[span], steps)
        best = ranks.max(axis=1, keepdims=True)
        winner = (ranks >= (1 - 1e-10) * best).argmax(axis=1)
        return labels[span][winner], round_mantissa(best[:, 0])
