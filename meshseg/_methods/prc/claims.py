"""Assignment by personalised PageRank, a few centres at a time, so that memory stays small."""

from functools import partial

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._methods.prc.walks import Walk, rounded
from meshseg._progress import report
from meshseg._threads import in_slices, thread_count

#: Walks that are followed together: a row of them fills a cache line or two.
_TOGETHER = 16


class Claims:
    """The strongest claim on each node, by walks that go on with a chance of at least `least`."""

    _heard: Ints
    _strength: Floats
    _labels: Ints

    def __init__(self, walk: Walk, least: float = 0.0) -> None:
        self._walk, self._least = walk, least
        self._forget()

    def winners(self, homes: Ints, damping: Floats) -> Ints:
        """(n,): a place in `homes`, or -1. The last call's walks are not repeated."""
        if not np.array_equal(homes[: len(self._heard)], self._heard):
            self._forget()
        steps = self._walk.steps(float(damping.max()))
        damping = np.maximum(damping, self._least)
        while (done := len(self._heard)) < len(homes):
            report("Walking from the centres", done / len(homes))
            batch = np.arange(done, len(homes))[: _TOGETHER * thread_count()]
            claim = partial(self._claim, batch, homes[batch], damping[batch], steps)
            for labels, strength in in_slices(claim, len(batch), _TOGETHER):
                won = strength > self._strength
                self._labels[won], self._strength[won] = labels[won], strength[won]
            self._heard = homes[: batch[-1] + 1]
        return self._labels.copy()

    def _claim(
        self, labels: Ints, homes: Ints, damping: Floats, steps: int, some: slice
    ) -> tuple[Ints, Floats]:
        ranks = self._walk.personalized(homes[some], damping[some], steps)
        best = ranks.max(axis=1, keepdims=True)
        return labels[some][(ranks >= (1 - 1e-10) * best).argmax(axis=1)], rounded(best[:, 0])

    def _forget(self) -> None:
        self._heard = np.empty(0, np.int64)
        self._strength = np.zeros(self._walk.links.shape[0])
        self._labels = np.full(len(self._strength), -1)
