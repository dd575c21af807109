"""The method `kmeans`: everything round the loop, from a shape to its labels."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from meshseg._arrays import Ints, unique
from meshseg._centrality import centrality_of
from meshseg._centrality.cells import Cells, Space, members_of
from meshseg._clustering.budget import LINKS_A_ROUND, affordable, linked, pivots_for
from meshseg._clustering.choosing import MOST, choose_k
from meshseg._clustering.coarsening import by_voxels, coarse_size, coarsened
from meshseg._clustering.loop import Run, iterate, mean_distance, most_central
from meshseg._clustering.pieces import connected, grouped, uncut
from meshseg._clustering.seeding import SEEDINGS
from meshseg._clustering.ties import ties_broken
from meshseg._errors import MeshsegError, UsageError
from meshseg._geometry.dust import without_dust, without_pieces
from meshseg._geometry.sites import Sites, mesh_sites, sites_of, untied
from meshseg._geometry.surface import surface_of
from meshseg._metrics import metric_of
from meshseg._metrics.paths import PathMetric
from meshseg._options import Options, check_choice
from meshseg._partition import Partition
from meshseg._progress import report
from meshseg._shapes import ELEMENTS, Mesh, Shape

#: A loop that has not come to rest by now moves its centres to and fro by a site or two.
_MAX_ROUNDS = 100

#: Starts for a few cells. Clusters of points can be missed altogether, where any cut of a surface
#: is nearly as good as another. Many cells even out their luck, and get one start.
_RESTARTS, _FEW_CELLS = {"mesh": 2, "cloud": 8, "graph": 32}, 50

#: A cloud gets many starts for each k that is tried, so k is chosen on about this many sites.
_CHOOSING = 1000

#: Pivots a cell among voxels. More make the cells no more even.
_VOXEL_PIVOTS = 10


def prepare(shape: Shape, options: Options) -> "KMeans":
    """Build the sites and the metric."""
    report("Finding neighbours")
    return KMeans(shape, options)


def default_metric(sites: Sites) -> str:
    """The metric that is used when none is named."""
    return "density" if sites.kind == "cloud" else "edge"


class KMeans:
    """Centrality k-means on one shape, for any k."""

    def __init__(self, shape: Shape, options: Options) -> None:
        self._shape, self._options = shape, options
        if isinstance(shape, Mesh):
            sites = without_dust(mesh_sites(surface_of(shape, trimmed=True)))
        else:
            sites = sites_of(shape, options)
        self._metric = default_metric(sites) if options.metric is None else options.metric
        self._measure = options.centrality or ("harmonic" if sites.directed else "closeness")
        self._centrality = centrality_of(self._measure)
        tiling = sites.kind == "mesh" and self._metric in ("edge", "heat", "euclidean")
        seeding = options.seeding or ("even" if tiling else "kmeans++")
        check_choice("seeding", seeding, SEEDINGS)
        self._seeding = SEEDINGS[seeding]
        self._space = self._space_of(sites)
        self._levels: dict[tuple[int, bool], tuple[Space, Ints]] = {}

    def cut(self, k: int | None) -> Partition:
        """k cells; with no k, as many as `choose_k` finds."""
        names = Options(metric=self._metric, centrality=self._measure).as_json()
        details = {name: names[name] for name in ("metric", "centrality")}
        if self._options.centers is not None:
            return self._from_centers(k, details)
        space = self._space
        if k is None:
            report("Choosing k")
            level = self._level(space, MOST)[0]
            if level.sites.kind == "cloud" and len(level.sites) > 1.5 * _CHOOSING:
                level = coarsened(level, _CHOOSING)[0]
            k, details["k_rule"] = choose_k(level, partial(self._best_run, level, polish=False))
        if k > len(space.sites):  # even dust and fins are needed
            sites = sites_of(self._shape, self._options)
            if k > len(sites):
                distinct = f"{len(sites):,} distinct {ELEMENTS[sites.kind]}"
                raise MeshsegError(f"k = {k} is more than the {distinct}")
            space = self._space_of(sites)
        details |= uncut(space.sites, k)
        if k <= space.metric.piece.max():
            return self._of_pieces(space, k, details)
        level, seeds = self._level(space, k)
        pivots = _VOXEL_PIVOTS if by_voxels(space, k) else None
        run = self._best_run(level, k, polish=level is space, pivots=pivots)
        return self._partition(space, run, seeds, details)

    def _space_of(self, sites: Sites) -> Space:
        sites = untied(linked(sites, self._options, self._metric))
        return Space(sites, metric_of(sites, self._metric))

    def _level(self, space: Space, k: int) -> tuple[Space, Ints]:
        """The space that the loop runs on, and which of the shape's sites it has."""
        size = coarse_size(space, k)
        if size is None:
            return space, np.arange(len(space.sites))
        if (kind := (size, by_voxels(space, k))) not in self._levels:
            report("Coarsening")
            self._levels = {kind: coarsened(space, size, voxels=kind[1])}
        return self._levels[kind]

    def _best_run(self, space: Space, k: int, *, polish: bool, pivots: int | None = None) -> Run:
        """The cheapest of several runs."""
        restarts = self._options.restarts or (_RESTARTS[space.sites.kind] if k <= _FEW_CELLS else 1)
        if space.sites.kind == "graph" and not self._options.restarts:  # it is never coarsened
            restarts = min(restarts, 1 + LINKS_A_ROUND // (4 * len(space.sites.pairs) + 1))
        random = np.random.default_rng(self._options.seed)
        pivots = pivots or pivots_for(space.sites)

        def run(start: int) -> Run:
            report("Moving centres", start / restarts)
            centers = self._seeding(space, k, random)
            return iterate(space, self._centrality, centers, self._rounds, pivots)

        best = min(map(run, range(restarts)), key=partial(_badness, space.sites))
        return self._polished(space, best) if polish else best

    def _polished(self, space: Space, run: Run) -> Run:
        """The run carried on with exact centralities, if those are affordable."""
        if not run.converged or not affordable(space, run.labels):
            return run
        left = self._rounds - len(run.history) + 1
        more = iterate(space, self._centrality, run.centers, left, None) if left else run
        if len(more.history) == 1 or more is run:
            return run
        rounds = len(run.history) - 1 + more.rounds
        return replace(more, history=run.history[:-1] + more.history, rounds=rounds)

    @property
    def _rounds(self) -> int:
        return self._options.max_rounds or _MAX_ROUNDS

    def _from_centers(self, k: int | None, details: dict[str, Any]) -> Partition:
        """One run from the user's own centres."""
        space = self._space
        centers = _given_centers(space.sites, self._options.centers, k)
        bare = np.bincount(space.metric.piece[centers], minlength=space.metric.piece.max() + 1) == 0
        if bare.any():
            space = self._space_of(without_pieces(space.sites, bare))
            centers = _given_centers(space.sites, self._options.centers, k)
        level, seeds, size = space, np.arange(len(space.sites)), coarse_size(space, len(centers))
        if size is not None:
            level, seeds = coarsened(space, size, centers)
            by_site = np.argsort(seeds)
            centers = by_site[np.searchsorted(seeds, centers, sorter=by_site)]
        exact = size is None and affordable(space, space.metric.cells(centers)[0])
        pivots = None if exact else pivots_for(level.sites)
        run = iterate(level, self._centrality, centers, self._rounds, pivots)
        return self._partition(space, run, seeds, details)

    def _of_pieces(self, space: Space, k: int, details: dict[str, Any]) -> Partition:
        """Fewer segments than pieces: none is cut, so there is nothing to iterate."""
        sites, piece = space.sites, space.metric.piece
        labels = grouped(sites.positions, sites.mass, piece, k)[piece]
        pivots = None if affordable(space, labels) else pivots_for(sites)
        cells = Cells(space, members_of(space, labels, np.ones(k, bool)), None, pivots)
        centers = most_central(cells, self._centrality)
        cost = mean_distance(space.metric.cells(centers)[1], sites.mass) * space.metric.scale
        details |= {"rounds": 0, "cost": cost, "converged": True}
        return _on_elements(sites, labels, centers, details)

    def _partition(self, space: Space, run: Run, seeds: Ints, details: dict[str, Any]) -> Partition:
        """The run's last state at full size, and the means to get each earlier one."""

        def state(centers: Ints) -> Partition:
            sites, metric, centers = space.sites, space.metric, seeds[centers]
            labels, distance = metric.cells(centers)
            labels = ties_broken(space, centers, labels, distance)
            if sites.kind != "cloud" and not isinstance(metric, PathMetric):
                labels = connected(sites, labels, centers)
            cost = mean_distance(distance, sites.mass) * metric.scale
            outcome = {"rounds": run.rounds, "cost": cost, "converged": run.converged}
            outcome |= {"contracted_to": len(seeds)} if len(seeds) < len(sites) else {}
            return _on_elements(sites, labels, centers, details | outcome)

        report("Assigning")
        return replace(state(run.centers), history=[partial(state, each) for each in run.history])


def _on_elements(sites: Sites, labels: Ints, centers: Ints, details: dict[str, Any]) -> Partition:
    touching = sites.touching(labels)
    return Partition(sites.element_labels(labels), sites.element[centers], touching, None, details)


def _badness(sites: Sites, run: Run) -> tuple[int, float]:
    """Runs are compared by how many sites no centre reaches, and then by their cost."""
    cost = mean_distance(run.distance, sites.mass)
    return int(np.isinf(run.distance).sum()), float(f"{cost:.7g}")  # rounding picks no winner


def _given_centers(sites: Sites, given: Any, k: int | None) -> Ints:
    """The sites of the elements that the user named."""
    elements = np.asarray(given)
    if elements.ndim != 1 or len(elements) == 0 or elements.dtype.kind not in "iu":
        raise UsageError("centers must be a list of indices of elements")
    if k is not None and k != len(elements):
        raise UsageError(f"k = {k}, but {len(elements)} centers are given")
    if elements.min() < 0 or elements.max() >= len(sites.site):
        raise MeshsegError(f"centers must be from 0 to {len(sites.site) - 1}")
    centers = sites.site[elements].astype(np.int64)
    if centers.min() < 0 or len(unique(centers)) < len(centers):
        raise MeshsegError("centers must all have a position, and no two the same")
    return centers
