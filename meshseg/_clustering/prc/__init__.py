"""The method `prc`: the PageRank-based clustering of Avrachenkov and others.

Nodes of high rank become centres, unless they are near a better one. Each node then joins the
centre whose personalised PageRank is greatest at it. Nothing is random.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._clustering.modularity import best_k
from meshseg._clustering.pieces import connected, leaders, whole_pieces
from meshseg._clustering.prc.discards import DISCARDS
from meshseg._clustering.prc.rankings import RANKINGS
from meshseg._clustering.prc.walks import Walk, rounded
from meshseg._errors import UsageError
from meshseg._metrics.laplacian import link_matrix
from meshseg._options import Options, check_choice
from meshseg._partition import Partition
from meshseg._progress import report
from meshseg._shapes import Shape
from meshseg._shapes.sites import sites_of
from meshseg._threads import in_slices, thread_count

#: The chance that a walk goes on: the paper's c, and the highest whose walks end in fair time.
_DAMPING, _MOST_DAMPING = 0.5, 0.999

#: Walks that are followed together: a row of them fills a cache line or two.
_TOGETHER = 16

#: The most clusters tried when k is not given.
_MOST = 500


def prepare(shape: Shape, options: Options) -> "Prc":
    """Rank the candidates."""
    return Prc(shape, options)


class _Claims:
    """The strongest claim on each node by the first `count` centres, on one kind of walk."""

    def __init__(self, walk: Walk) -> None:
        self.walk, self.count = walk, 0
        self.strength = np.zeros(walk.links.shape[0])
        self.labels = np.full(walk.links.shape[0], -1)

    def add(self, centers: Ints, damping: Floats) -> None:
        """Hear the centres that come after those so far."""
        while self.count < len(centers):
            report("Walking from the centres", self.count / len(centers))
            batch = np.arange(self.count, len(centers))[: _TOGETHER * thread_count()]

            def claim(some: slice, batch: Ints = batch) -> tuple[Ints, Floats]:
                ranks = rounded(self.walk.personalized(centers[batch[some]], damping[batch[some]]))
                return batch[some][ranks.argmax(axis=1)], ranks.max(axis=1)

            for labels, strength in in_slices(claim, len(batch), _TOGETHER):
                won = strength > self.strength
                self.labels[won], self.strength[won] = labels[won], strength[won]
            self.count += len(batch)


class Prc:
    """PRC on one graph, for any k. The centres for one k begin those for the next."""

    def __init__(self, shape: Shape, options: Options) -> None:
        ranking, discard = options.ranking or "pagerank", options.discard or "neighbors"
        check_choice("ranking", ranking, RANKINGS)
        check_choice("discard", discard, DISCARDS)
        self._damping = _checked_damping(options.damping)
        self._common = float(self._damping) if self._damping.ndim == 0 else _DAMPING
        self._rule = DISCARDS[discard]
        self._rule = replace(self._rule, threshold=options.threshold or self._rule.threshold)
        self._details = {"ranking": ranking, "discard": discard}
        report("Ranking the nodes")
        self._sites = sites_of(shape, options)
        self._walk = Walk(link_matrix(self._sites))
        scores = rounded(RANKINGS[ranking](self._walk, self._common))
        self._order = np.argsort(-scores, kind="stable")
        self._pieces = int(self._sites.piece.max()) + 1
        self._centers = leaders(self._sites.piece, self._order, self._pieces)
        self._alone = np.bincount(self._sites.piece)[self._sites.piece] == 1
        self._open, self._asked = ~self._alone, 0
        self._claims: list[_Claims] = []

    def cut(self, k: int | None) -> Partition:
        """k clusters; with no k, as many as give the best modularity."""
        details: dict[str, Any] = dict(self._details)
        if self._damping.ndim:
            if k not in (None, len(self._damping)):
                raise UsageError(f"k = {k}, but damping has {len(self._damping)} values")
            k = len(self._damping)
            if k > len(self._sites):
                raise UsageError(f"damping has {k} values for {len(self._sites)} nodes")
        found: dict[int, Ints] = {}
        if k is None:

            def labels_for(k: int) -> Ints:
                return found.setdefault(k, self._labels(self._centers_for(k)))

            k, details["k_rule"] = best_k(self._sites, labels_for, _MOST)
        if k <= self._pieces:
            return whole_pieces(self._sites, self._order, k, details)
        centers = self._centers_for(k)
        labels = found[k] if k in found else self._labels(centers)
        return Partition(labels, centers, self._sites.touching(labels), details=details)

    def _centers_for(self, k: int) -> Ints:
        """The best node of each piece, then the candidates that no centre rules out.

        If those are too few, the best of the discarded ones follow.
        """
        while len(self._centers) < k and self._open.any():
            report("Choosing centres", len(self._centers) / k)
            fresh = self._centers[self._asked :]
            for center in fresh[~self._alone[fresh]]:
                self._open &= ~self._rule.near(self._walk, center, self._common)
            self._open[fresh], self._asked = False, len(self._centers)
            self._centers = np.r_[self._centers, self._order[self._open[self._order]][:1]]
        spare = self._order[~np.isin(self._order, self._centers)]
        return np.r_[self._centers, spare][:k]

    def _labels(self, centers: Ints) -> Ints:
        """Each node's centre: along the links if a walk gets there, else ignoring directions."""
        piece, k = self._sites.piece, len(centers)
        contested = np.flatnonzero(np.bincount(piece[centers])[piece[centers]] > 1)
        homes, damping = centers[contested], np.broadcast_to(self._damping, k)[contested]
        if not self._claims or not np.array_equal(homes[: len(self._homes)], self._homes):
            walks = [self._walk, self._walk.undirected][: 1 + self._sites.directed]
            self._claims = [_Claims(walk) for walk in walks]
        self._homes: Ints = homes
        labels = np.full(self._pieces, -1)
        labels[piece[centers]] = np.arange(k)
        labels[piece[homes]] = -1
        labels = labels[piece]
        for claims in self._claims:
            if (labels < 0).any():
                claims.add(homes, damping)
                heard = (labels < 0) & (claims.labels >= 0)
                labels[heard] = contested[claims.labels[heard]]
        labels[centers] = np.arange(k)
        return connected(self._sites, labels, centers)


def _checked_damping(damping: Any) -> Floats:
    """One chance, or one for each cluster."""
    problem = UsageError(
        f"damping must be a number above 0 and at most {_MOST_DAMPING}, or one for each cluster"
    )
    try:
        values = np.asarray(_DAMPING if damping is None else damping, float)
    except (TypeError, ValueError) as error:
        raise problem from error
    if values.ndim > 1 or values.size == 0 or not ((values > 0) & (values <= _MOST_DAMPING)).all():
        raise problem
    return values
