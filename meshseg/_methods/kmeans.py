"""The method `kmeans`: centrality k-means, from a shape to its labels.

The loop itself is in `_clustering/loop.py`. This module builds the metric space, chooses k, runs
the loop from several seedings (on a coarse level if the shape is large), and assigns the elements
to the best run's centres.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from meshseg._arrays import Indices, Labels, unique
from meshseg._centrality import get_centrality
from meshseg._centrality.cells import Cells, MetricSpace, group_members
from meshseg._clustering import budget
from meshseg._clustering.coarsening import coarse_size, coarsen, suits_voxels
from meshseg._clustering.connectivity import group_components, make_connected, uncut_hint
from meshseg._clustering.k_selection import MAX_AUTO_K, choose_k
from meshseg._clustering.loop import Run, centrality_kmeans, mean_distance, most_central_sites
from meshseg._clustering.seeding import SEEDINGS
from meshseg._clustering.ties import break_ties
from meshseg._errors import MeshsegError, UsageError
from meshseg._geometry.sites import Sites, break_length_ties, build_sites, mesh_sites
from meshseg._geometry.small_components import absorb_components, absorb_small_components
from meshseg._geometry.surface import repair_mesh
from meshseg._metrics import build_metric
from meshseg._metrics.paths import PathMetric
from meshseg._options import Options, check_choice
from meshseg._partition import Partition
from meshseg._progress import report
from meshseg._shapes import ELEMENTS, Mesh, Shape

#: The entries of `Result.details`.
Details = dict[str, Any]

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
    #: Sites of a cloud on which k is chosen. Few, because each k tried needs many restarts.
    k_selection_sites: int = 1000
    #: Pivots per cell on a voxel contraction. More do not make the cells more even.
    voxel_pivots: int = 10


_TUNING = KMeansTuning()


def prepare(shape: Shape, options: Options) -> "KMeans":
    """Build the sites and the metric."""
    report("Finding neighbours")
    return KMeans(shape, options)


class KMeans:
    """Centrality k-means on one shape, for any k."""

    def __init__(self, shape: Shape, options: Options) -> None:
        self._shape, self._options = shape, options
        if isinstance(shape, Mesh):
            sites = absorb_small_components(mesh_sites(repair_mesh(shape, drop_fins=True)))
        else:
            sites = build_sites(shape, options)
        default_metric = "density" if sites.kind == "cloud" else "edge"
        self._metric = default_metric if options.metric is None else options.metric
        centrality = options.centrality or ("harmonic" if sites.directed else "closeness")
        self._centrality = get_centrality(centrality)
        self._names = Options(metric=self._metric, centrality=centrality).as_json()
        is_tiling = sites.kind == "mesh" and self._metric in ("edge", "heat", "euclidean")
        self._seeding = options.seeding or ("even" if is_tiling else "kmeans++")
        check_choice("seeding", self._seeding, SEEDINGS)
        self._max_rounds = options.max_rounds or _TUNING.max_rounds
        self._space = self._build_space(sites)
        self._last_level: dict[tuple[int, bool], tuple[MetricSpace, Indices]] = {}

    def cut(self, k: int | None) -> Partition:
        """Return k cells, or as many as `choose_k` selects if k is None."""
        space, details = self._space, {name: self._names[name] for name in ("metric", "centrality")}
        if self._options.centers is not None:
            return self._cut_from_centers(k, details)
        if k is None:
            report("Choosing k")
            level = self._coarse_level(space, MAX_AUTO_K)[0]
            if level.sites.kind == "cloud" and len(level.sites) > 1.5 * _TUNING.k_selection_sites:
                level = coarsen(level, _TUNING.k_selection_sites)[0]
            k, details["k_rule"] = choose_k(level, partial(self._best_run, level))
        if k > len(space.sites):  # the small components and fins that were left out are needed too
            sites = build_sites(self._shape, self._options)
            if k > len(sites):
                distinct = f"{len(sites):,} distinct {ELEMENTS[sites.kind]}"
                raise MeshsegError(f"k = {k} is more than the {distinct}")
            space = self._build_space(sites)
        details |= uncut_hint(space.sites, k)
        if k <= space.metric.component.max():
            return self._group_components(space, k, details)
        level, fine_site = self._coarse_level(space, k)
        run = self._best_run(level, k, _TUNING.voxel_pivots if suits_voxels(space, k) else None)
        if level is space:
            run = self._refine(space, run)
        return _assign(space, run, fine_site, details)

    def _build_space(self, sites: Sites) -> MetricSpace:
        sites = break_length_ties(budget.bridge_cloud(sites, self._options, self._metric))
        return MetricSpace(sites, build_metric(sites, self._metric))

    def _coarse_level(self, space: MetricSpace, k: int) -> tuple[MetricSpace, Indices]:
        """Return the space that the loop runs on, and the index in `space` of each of its sites."""
        if (size := coarse_size(space, k)) is None:
            return space, np.arange(len(space.sites))
        if (key := (size, suits_voxels(space, k))) not in self._last_level:
            report("Coarsening")
            self._last_level = {key: coarsen(space, size, use_voxels=key[1])}
        return self._last_level[key]

    def _best_run(self, space: MetricSpace, k: int, pivots: int | None = None) -> Run:
        """Run the loop from several seedings, and return the run of lowest cost."""
        sites, rng = space.sites, np.random.default_rng(self._options.seed)
        restarts = _RESTARTS[sites.kind] if k <= _TUNING.max_k_for_restarts else 1
        if sites.kind == "graph":  # a graph is never coarsened, so a large one gets fewer runs
            restarts = min(restarts, 1 + budget.LINKS_PER_ROUND // (4 * len(sites.pairs) + 1))
        restarts, pivots = self._options.restarts or restarts, pivots or budget.pivot_count(sites)

        def run_once(index: int) -> Run:
            report("Moving centres", index / restarts)
            centers = SEEDINGS[self._seeding](space, k, rng)
            return centrality_kmeans(space, self._centrality, centers, self._max_rounds, pivots)

        return min(map(run_once, range(restarts)), key=partial(_ranking_key, sites))

    def _refine(self, space: MetricSpace, run: Run) -> Run:
        """Continue a converged run with exact centralities, if those are affordable."""
        n_moves = len(run.history) - 1
        can_continue = run.converged and n_moves < self._max_rounds
        if not can_continue or not budget.is_exact_affordable(space, run.labels):
            return run
        exact = centrality_kmeans(
            space, self._centrality, run.centers, self._max_rounds - n_moves, None
        )
        if len(exact.history) == 1:
            return run
        history = run.history[:-1] + exact.history
        return replace(exact, history=history, rounds=n_moves + exact.rounds)

    def _cut_from_centers(self, k: int | None, details: Details) -> Partition:
        """Run the loop once, from the centres that the user gave."""
        space, component = self._space, self._space.metric.component
        centers = _center_sites(space.sites, self._options.centers, k)
        is_unseeded = np.bincount(component[centers], minlength=component.max() + 1) == 0
        if is_unseeded.any():  # such a component will take the label of the nearest other one
            space = self._build_space(absorb_components(space.sites, is_unseeded))
            centers = _center_sites(space.sites, self._options.centers, k)
        if (size := coarse_size(space, len(centers))) is not None:
            level, fine_site = coarsen(space, size, centers)
            order = np.argsort(fine_site)
            centers = order[np.searchsorted(fine_site, centers, sorter=order)]  # as coarse sites
        else:
            level, fine_site = space, np.arange(len(space.sites))
        is_exact = not size and budget.is_exact_affordable(space, space.metric.voronoi(centers)[0])
        pivots = None if is_exact else budget.pivot_count(level.sites)
        run = centrality_kmeans(level, self._centrality, centers, self._max_rounds, pivots)
        return _assign(space, run, fine_site, details)

    def _group_components(self, space: MetricSpace, k: int, details: Details) -> Partition:
        """Handle a k below the number of components. None is cut, so the loop does not run."""
        sites, metric = space.sites, space.metric
        labels = group_components(sites.positions, sites.mass, metric.component, k)[
            metric.component
        ]
        pivots = None if budget.is_exact_affordable(space, labels) else budget.pivot_count(sites)
        cells = Cells(space, group_members(space, labels, np.ones(k, bool)), None, pivots)
        centers = most_central_sites(cells, self._centrality)
        cost = mean_distance(metric.voronoi(centers)[1], sites.mass) * metric.scale
        details |= {"rounds": 0, "cost": cost, "converged": True}
        return _to_partition(sites, labels, centers, details)


def _assign(space: MetricSpace, run: Run, fine_site: Indices, details: Details) -> Partition:
    """Assign every site to the run's final centres. Earlier rounds are assigned on demand."""
    sites, metric = space.sites, space.metric

    def partition_for(coarse_centers: Indices) -> Partition:
        centers = fine_site[coarse_centers]
        labels, distance = metric.voronoi(centers)
        labels = break_ties(space, centers, labels, distance)
        if sites.kind != "cloud" and not isinstance(metric, PathMetric):
            labels = make_connected(sites, labels, centers)
        cost = mean_distance(distance, sites.mass) * metric.scale
        outcome = {"rounds": run.rounds, "cost": cost, "converged": run.converged}
        outcome |= {"contracted_to": len(fine_site)} if len(fine_site) < len(sites) else {}
        return _to_partition(sites, labels, centers, details | outcome)

    report("Assigning")
    history = [partial(partition_for, centers) for centers in run.history]
    return replace(partition_for(run.centers), history=history)


def _to_partition(sites: Sites, labels: Labels, centers: Indices, details: Details) -> Partition:
    """Carry labels and centres from sites to the input's elements."""
    adjacent = sites.adjacent_labels(labels)
    return Partition(sites.element_labels(labels), sites.element[centers], adjacent, None, details)


def _ranking_key(sites: Sites, run: Run) -> tuple[int, float]:
    """Order runs by unreachable sites, then by cost to 7 digits so that rounding decides no tie."""
    cost = mean_distance(run.distance, sites.mass)
    return int(np.isinf(run.distance).sum()), float(f"{cost:.7g}")


def _center_sites(sites: Sites, given: Any, k: int | None) -> Indices:
    """Validate the option `centers`, and convert its elements to sites."""
    elements = np.asarray(given)
    if elements.ndim != 1 or len(elements) == 0 or elements.dtype.kind not in "iu":
        raise UsageError("centers must be a list of element indices")
    if k is not None and k != len(elements):
        raise UsageError(f"k = {k}, but {len(elements)} centers are given")
    if elements.min() < 0 or elements.max() >= len(sites.site):
        raise MeshsegError(f"centers must be from 0 to {len(sites.site) - 1}")
    centers = sites.site[elements].astype(np.int64)
    if centers.min() < 0 or len(unique(centers)) < len(centers):
        raise MeshsegError("centers must have valid positions that are all different")
    return centers
