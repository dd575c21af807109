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
from meshseg._errors import UsageError
from meshseg._geometry.sites import sites_of
from meshseg._methods.prc.claims import Claims
from meshseg._methods.prc.discards import DISCARDS
from meshseg._methods.prc.rankings import RANKINGS
from meshseg._methods.prc.walks import Walk, rounded
from meshseg._metrics.laplacian import link_matrix
from meshseg._options import Options, check_choice
from meshseg._partition import Partition
from meshseg._progress import report
from meshseg._shapes import Shape

#: The chance that a walk goes on: the paper's c, and the highest whose walks end in fair time.
_DAMPING, _MOST_DAMPING = 0.5, 0.999

#: A walk that ignores directions spends many steps going back, so it goes on at least this often.
_ROAMING = 0.85

#: The most clusters tried when k is not given.
_MOST = 500


def prepare(shape: Shape, options: Options) -> "Prc":
    """Rank the candidates."""
    return Prc(shape, options)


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
        self._along, self._anyhow = Claims(self._walk), Claims(self._walk.undirected, _ROAMING)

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
        """Each node's centre: the one whose walk is there most often.

        The paper's graph is strongly connected. Elsewhere one stray link would win all that lies
        behind it, so a node with no way to its centre and back is decided ignoring directions.
        """
        piece, k = self._sites.piece, len(centers)
        contested = np.flatnonzero(np.bincount(piece[centers])[piece[centers]] > 1)
        homes, damping = centers[contested], np.broadcast_to(self._damping, k)[contested]
        won, cut = self._along.winners(homes, damping), np.isin(piece, piece[homes])
        if self._sites.directed:
            trip = self._walk.round_trip
            lost = cut & ((won < 0) | (trip != trip[homes[won]]))
            if lost.any():
                won[lost] = self._anyhow.winners(homes, damping)[lost]
        sole = np.empty(self._pieces, np.int64)
        sole[piece[centers]] = np.arange(k)
        labels = np.where(cut, np.r_[contested, -1][won], sole[piece])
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
