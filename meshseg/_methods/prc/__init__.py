"""The method `prc`: PageRank-based clustering of a graph.

Avrachenkov, Dobrynin, Nemirovsky, Pham and Smirnova, "PageRank Based Clustering of Hypertext
Document Collections", SIGIR 2008. Highly ranked nodes become centres, unless they are near a better
one. Each node then joins the centre whose personalised PageRank is highest at it. Nothing is
random. Unlike the paper, we accept graphs that are not strongly connected, return exactly k
clusters, and make each one connected.
"""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Labels
from meshseg._clustering.connectivity import make_connected, top_ranked, uncut_partition
from meshseg._clustering.modularity import maximize_modularity
from meshseg._errors import UsageError
from meshseg._geometry.sites import build_sites
from meshseg._methods.prc.assignment import Assignment
from meshseg._methods.prc.discards import DISCARD_RULES
from meshseg._methods.prc.rankings import RANKINGS
from meshseg._methods.prc.walks import RandomWalk, round_mantissa
from meshseg._metrics.laplacian import adjacency_matrix
from meshseg._options import Options, check_choice
from meshseg._partition import Partition
from meshseg._progress import report
from meshseg._shapes import Shape

#: Probability that a walk continues instead of restarting: the paper's c.
_DEFAULT_DAMPING = 0.5

#: Highest damping factor whose walks converge in reasonable time.
_MAX_DAMPING = 0.999

#: Lowest damping factor for a walk that ignores directions, which wastes many steps backtracking.
_MIN_UNDIRECTED_DAMPING = 0.85

#: Most clusters that are tried when k is not given, beyond one per component.
_MAX_EXTRA_CLUSTERS = 500


def prepare(shape: Shape, options: Options) -> "PageRankClustering":
    """Rank the candidates for centres."""
    return PageRankClustering(shape, options)


class PageRankClustering:
    """PRC on one graph, for any k. The centres for one k are a prefix of those for a larger k."""

    def __init__(self, shape: Shape, options: Options) -> None:
        ranking, discard = options.ranking or "pagerank", options.discard or "neighbors"
        check_choice("ranking", ranking, RANKINGS)
        check_choice("discard", discard, DISCARD_RULES)
        self._damping = _validate_damping(options.damping)
        # Ranking and discarding need a single factor, even if each cluster has its own.
        self._scalar_damping = _DEFAULT_DAMPING if self._damping.ndim else float(self._damping)
        rule = DISCARD_RULES[discard]
        self._rule = replace(rule, threshold=options.threshold or rule.threshold)
        self._details = {"ranking": ranking, "discard": discard}
        report("Ranking the nodes")
        self._sites = sites = build_sites(shape, options)
        self._walk = RandomWalk(adjacency_matrix(sites))
        scores = round_mantissa(RANKINGS[ranking](self._walk, self._scalar_damping))
        self._order = np.argsort(-scores, kind="stable")
        self._n_components = int(sites.component.max()) + 1
        self._centers = top_ranked(sites.component, self._order, self._n_components)
        self._is_isolated = np.bincount(sites.component)[sites.component] == 1
        self._is_candidate = ~self._is_isolated
        self._n_applied = 0  # centres whose nearby candidates have been discarded
        self._directed = Assignment(self._walk)
        self._undirected = Assignment(self._walk.undirected, _MIN_UNDIRECTED_DAMPING)

    def cut(self, k: int | None) -> Partition:
        """Return k clusters, or the number with the highest modularity if k is None."""
        sites, details = self._sites, dict(self._details)
        if self._damping.ndim:
            if k not in (None, len(self._damping)):
                raise UsageError(f"k = {k}, but damping has {len(self._damping)} values")
            if (k := len(self._damping)) > len(sites):
                raise UsageError(f"damping has {k} values for {len(sites)} nodes")
        cluster = cache(lambda k: self._assign(self._select_centers(k)))
        if k is None:
            k, details["k_rule"] = maximize_modularity(sites, cluster, _MAX_EXTRA_CLUSTERS)
        if k <= self._n_components:
            return uncut_partition(sites, self._order, k, details)
        centers, labels = self._select_centers(k), cluster(k)
        return Partition(labels, centers, sites.adjacent_labels(labels), details=details)

    def _select_centers(self, k: int) -> Indices:
        """Return the best node of each component, then the best candidates not near any centre.

        If those are fewer than k, the best discarded nodes make up the number.
        """
        while len(self._centers) < k and self._is_candidate.any():
            report("Choosing centres", len(self._centers) / k)
            new = self._centers[self._n_applied :]
            for center in new[~self._is_isolated[new]]:
                self._is_candidate &= ~self._rule.is_near(self._walk, center, self._scalar_damping)
            self._is_candidate[new], self._n_applied = False, len(self._centers)
            self._centers = np.r_[self._centers, self._order[self._is_candidate[self._order]][:1]]
        return np.r_[self._centers, self._order[~np.isin(self._order, self._centers)]][:k]

    def _assign(self, centers: Indices) -> Labels:
        """Give each node to the centre whose personalised PageRank is highest there.

        The paper's graph is strongly connected. In other graphs, one stray link would win all the
        nodes behind it, so a node outside its centre's strong component is decided by walks that
        ignore directions.
        """
        component, k = self._sites.component, len(centers)
        # Only centres that share a component with another need a walk.
        rivals = np.flatnonzero(np.bincount(component[centers])[component[centers]] > 1)
        sources, damping = centers[rivals], np.broadcast_to(self._damping, k)[rivals]
        winner = self._directed.assign(sources, damping)
        is_contested = np.isin(component, component[sources])
        if self._sites.directed:
            strong = self._walk.strong_component
            is_stray = is_contested & ((winner < 0) | (strong != strong[sources[winner]]))
            if is_stray.any():
                winner[is_stray] = self._undirected.assign(sources, damping)[is_stray]
        only_center = np.empty(self._n_components, np.int64)
        only_center[component[centers]] = np.arange(k)
        labels = np.where(is_contested, np.r_[rivals, -1][winner], only_center[component])
        labels[centers] = np.arange(k)
        return make_connected(self._sites, labels, centers)


def _validate_damping(damping: Any) -> Floats:
    """Return the option `damping` as a scalar array, or as a (k,) array with one per cluster."""
    message = f"damping must be a number in (0, {_MAX_DAMPING}], or a list with one per cluster"
    try:
        values = np.asarray(_DEFAULT_DAMPING if damping is None else damping, float)
    except (TypeError, ValueError) as error:
        raise UsageError(message) from error
    if values.ndim > 1 or values.size == 0 or not ((values > 0) & (values <= _MAX_DAMPING)).all():
        raise UsageError(message)
    return values
