"""Finds the k-means centres of a metric space, for `segment` and for `meshseg.kmeans`.

It runs the loop from several seedings, on a coarse level if the space is large, and keeps the best.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from meshseg._arrays import Indices
from meshseg._centrality import get_centrality
from meshseg._centrality.cells import MetricSpace
from meshseg._clustering import balanced, budget
from meshseg._clustering.coarsening import coarse_size, coarsen, suits_voxels
from meshseg._clustering.k_selection import MAX_AUTO_K, choose_k
from meshseg._clustering.loop import Run, centrality_kmeans
from meshseg._clustering.seeding import SEEDINGS
from meshseg._options import Options, check_choice
from meshseg._progress import report

#: Default number of restarts. A bad seeding can miss a whole cluster of points or nodes, whereas
#: any tiling of a surface is nearly as good as another.
_RESTARTS = {"mesh": 2, "cloud": 8, "graph": 32}


@dataclass(frozen=True)
class KMeansTuning:
    """Limits on the work that `kmeans` does."""

    #: Default limit on rounds. After this many, centres only move to and fro by a site or two.
    max_rounds: int = 100
    #: Above this k there is only one run, because the luck of many seeds averages out.
    max_k_for_restarts: int = 50
    #: Most restarts by default of a balanced run, whose rounds are slower.
    balanced_restarts: int = 2
    #: Sites of a cloud on which k is chosen. Few, because each k tried needs many restarts.
    k_selection_sites: int = 1000
    #: Pivots per cell on a voxel contraction. More do not make the cells more even.
    voxel_pivots: int = 10


_TUNING = KMeansTuning()


@dataclass(frozen=True)
class Solution:
    """The best run, with its centres as sites of the full space."""

    #: The (k,) centres at the start and after each move.
    history: list[Indices]
    #: The cost of each entry of `history`, on the level that the loop ran on.
    costs: list[float]
    rounds: int
    converged: bool
    #: The number of sites that the loop ran on.
    level_size: int
    #: The final cells at full size, if they are balanced; otherwise they are the Voronoi cells.
    cells: Run | None = None


def default_centrality(options: Options, is_directed: bool) -> Any:
    """Return the centrality to use. Closeness is a poor guide where few nodes reach each other."""
    return options.centrality or ("harmonic" if is_directed else "closeness")


class Solver:
    """Centrality k-means on one space, for any k. `options.metric` must name the space's metric."""

    def __init__(self, space: MetricSpace, options: Options) -> None:
        self.space = balanced.link_components(space) if options.balanced else space
        self.centrality = get_centrality(default_centrality(options, space.sites.directed))
        is_tiling = space.sites.kind == "mesh" and options.metric in ("edge", "heat", "euclidean")
        self._seeding = options.seeding or ("even" if is_tiling else "kmeans++")
        check_choice("seeding", self._seeding, SEEDINGS)
        default_rounds = balanced.TUNING.max_rounds if options.balanced else _TUNING.max_rounds
        self._options, self._max_rounds = options, options.max_rounds or default_rounds
        self._last_level: dict[tuple[int, bool], tuple[MetricSpace, Indices]] = {}

    def choose_k(self) -> tuple[int, str]:
        """Return the number of cells, and a description of the rule that chose it."""
        report("Choosing k")
        level = self._coarse_level(MAX_AUTO_K)[0]
        if level.sites.kind == "cloud" and len(level.sites) > 1.5 * _TUNING.k_selection_sites:
            level = coarsen(level, _TUNING.k_selection_sites)[0]
        return choose_k(level, partial(self._best_run, level))

    def solve(self, k: int) -> Solution:
        """Find k centres. k is from the number of components to the number of sites."""
        level, fine_site = self._coarse_level(k)
        pivots = _TUNING.voxel_pivots if self._suits_voxels(k) else None
        run = self._best_run(level, k, pivots, self._options.balanced)
        if level is self.space and not self._options.balanced:
            run = self._refine(run)
        return self._lift(run, fine_site)

    def solve_from(self, centers: Indices) -> Solution:
        """Run the loop once, from these sites. Every component must have one of them."""
        fine_site: Indices
        level, fine_site = self.space, np.arange(len(self.space.sites))
        if (size := coarse_size(level, len(centers))) is not None:
            level, fine_site = coarsen(level, size, centers)
            order = np.argsort(fine_site)
            centers = order[np.searchsorted(fine_site, centers, sorter=order)]  # as coarse sites
        is_exact = not size and budget.is_exact_affordable(level, level.metric.voronoi(centers)[0])
        pivots = None if is_exact else budget.pivot_count(level.sites)
        return self._lift(self._run(level, centers, pivots, self._options.balanced), fine_site)

    def _suits_voxels(self, k: int) -> bool:
        """Voxels have equal areas, not equal masses, and their groups are uneven."""
        is_by_area = self._options.mass is None and not self._options.balanced
        return is_by_area and suits_voxels(self.space, k)

    def _coarse_level(self, k: int) -> tuple[MetricSpace, Indices]:
        """Return the space that the loop runs on, and the full-size index of each of its sites."""
        if (size := coarse_size(self.space, k)) is None:
            return self.space, np.arange(len(self.space.sites))
        if (key := (size, self._suits_voxels(k))) not in self._last_level:
            report("Coarsening")
            self._last_level = {key: coarsen(self.space, size, use_voxels=key[1])}
        return self._last_level[key]

    def _run(
        self, level: MetricSpace, centers: Indices, pivots: int | None, is_balanced: bool
    ) -> Run:
        arguments = level, self.centrality, centers, self._max_rounds, pivots
        if not is_balanced:
            return centrality_kmeans(*arguments)
        passes = balanced.TUNING.passes if level is self.space else balanced.TUNING.coarse_passes
        return balanced.balanced_kmeans(*arguments, passes)

    def _best_run(
        self, level: MetricSpace, k: int, pivots: int | None = None, is_balanced: bool = False
    ) -> Run:
        """Run the loop from several seedings, and return the run of lowest cost."""
        sites, rng = level.sites, np.random.default_rng(self._options.seed)
        restarts = _RESTARTS[sites.kind] if k <= _TUNING.max_k_for_restarts else 1
        if sites.kind == "graph":  # a graph is never coarsened, so a large one gets fewer runs
            restarts = min(restarts, 1 + budget.LINKS_PER_ROUND // (4 * len(sites.pairs) + 1))
        if is_balanced:
            restarts = min(restarts, _TUNING.balanced_restarts)
        restarts, pivots = self._options.restarts or restarts, pivots or budget.pivot_count(sites)

        def run_once(index: int) -> Run:
            report("Moving centres", index / restarts)
            centers = SEEDINGS[self._seeding](level, k, rng)
            if is_balanced:
                centers = balanced.apportion_seeds(level, centers, rng)
            return self._run(level, centers, pivots, is_balanced)

        runs = map(run_once, range(restarts))
        return min(runs, key=partial(balanced.rank_balanced, level) if is_balanced else _rank)

    def _refine(self, run: Run) -> Run:
        """Continue a converged run with exact centralities, if those are affordable."""
        n_moves = len(run.history) - 1
        can_continue = run.converged and n_moves < self._max_rounds
        if not can_continue or not budget.is_exact_affordable(self.space, run.labels):
            return run
        exact = centrality_kmeans(
            self.space, self.centrality, run.centers, self._max_rounds - n_moves, None
        )
        if len(exact.history) == 1:
            return run
        history, costs = run.history[:-1] + exact.history, run.costs[:-1] + exact.costs
        return replace(exact, history=history, costs=costs, rounds=n_moves + exact.rounds)

    def _lift(self, run: Run, fine_site: Indices) -> Solution:
        """Carry a run's centres to the full space, and balance its cells there if asked to."""
        history = [fine_site[centers] for centers in run.history]
        solution = Solution(history, run.costs, run.rounds, run.converged, len(fine_site))
        if not self._options.balanced:
            return solution
        if len(fine_site) == len(self.space.sites):  # a contraction would have fewer
            return replace(solution, cells=run)
        report("Balancing")
        cells = balanced.balance_at_full_size(self.space, self.centrality, history[-1])
        return replace(solution, history=[*history[:-1], cells.centers], cells=cells)


def _rank(run: Run) -> tuple[float, float]:
    """Order runs by unreachable sites, then by cost to 7 digits so that rounding decides no tie."""
    return int(np.isinf(run.distance).sum()), float(f"{run.costs[-1]:.7g}")
