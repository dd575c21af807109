"""The method `kmeans`: centrality k-means, from a shape to its labels.

The loop itself is in `_clustering/loop.py`, and `_clustering/solver.py` runs it. This module builds
the metric space, and gives every element a label, whatever k and the components are.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, unique
from meshseg._centrality.cells import Cells, MetricSpace, group_members
from meshseg._clustering import budget
from meshseg._clustering.balanced import assign_balanced, report_imbalance
from meshseg._clustering.connectivity import (
    group_components,
    make_connected,
    settle_ties,
    uncut_hint,
)
from meshseg._clustering.loop import mean_distance, most_central_sites
from meshseg._clustering.mass import element_mass, with_mass
from meshseg._clustering.solver import Solution, Solver, default_centrality
from meshseg._errors import MeshsegError, UsageError
from meshseg._geometry.sites import Sites, break_length_ties, build_sites, mesh_sites
from meshseg._geometry.small_components import absorb_components, absorb_small_components
from meshseg._geometry.surface import repair_mesh
from meshseg._metrics import build_metric
from meshseg._metrics.adapter import resolve_adapter
from meshseg._metrics.custom import RestrictedMetric
from meshseg._metrics.elements import check_indices
from meshseg._metrics.links import bridge_cloud, warn_of_graph_options
from meshseg._metrics.paths import PathMetric
from meshseg._options import Options
from meshseg._partition import Partition
from meshseg._progress import report
from meshseg._shapes import ELEMENTS, Mesh, Shape

#: The entries of `Result.details`.
Details = dict[str, Any]


def prepare(shape: Shape, options: Options) -> "KMeans":
    """Build the sites and the metric."""
    report("Finding neighbours")
    return KMeans(shape, options)


def restrict_options(shape: Shape, options: Options, elements: Indices) -> Options:
    """Adapt the options that refer to the elements of `shape` to a subset of those."""
    options, _ = resolve_adapter(shape, options)
    if (mass := element_mass(shape, options.mass)) is not None:
        options = replace(options, mass=mass[elements] if mass[elements].any() else None)
    if options.metric is None or isinstance(options.metric, str):
        return options
    return replace(options, metric=RestrictedMetric(options.metric, elements))


class KMeans:
    """Centrality k-means on one shape, for any k."""

    def __init__(self, shape: Shape, options: Options) -> None:
        warn_of_graph_options(shape.kind, options)
        options, self._given_sites = resolve_adapter(shape, options)
        if options.metric is None:
            options = replace(options, metric="density" if shape.kind == "cloud" else "edge")
        self._shape, self._options = shape, options
        self._mass = element_mass(shape, options.mass)
        if isinstance(shape, Mesh):
            sites = self._given_sites or mesh_sites(repair_mesh(shape, drop_fins=True))
            sites = absorb_small_components(sites)
        else:
            sites = self._given_sites or build_sites(shape, options)
        centrality = default_centrality(options, sites.directed)
        self._names = Options(metric=options.metric, centrality=centrality).as_json()
        self._sites = sites  # with their own masses, which some metrics are built from
        self._solver = self._build_solver(sites)

    def cut(self, k: int | None) -> Partition:
        """Return k cells, or as many as `choose_k` selects if k is None."""
        solver = self._solver
        details = {name: self._names[name] for name in ("metric", "centrality")}
        if self._options.centers is not None:
            return self._cut_from_centers(k, details)
        if k is None:
            k, details["k_rule"] = solver.choose_k()
        if k > len(self._sites):  # the small components and fins that were left out are needed too
            sites = self._given_sites or build_sites(self._shape, self._options)
            if k > len(sites):
                distinct = f"{len(sites):,} distinct {ELEMENTS[sites.kind]}"
                raise MeshsegError(f"k = {k} is more than the {distinct}")
            solver = self._build_solver(sites)
        details |= uncut_hint(solver.space.sites, k)
        if k <= solver.space.metric.component.max():
            return self._group_components(solver, k, details)
        return _assign(solver.space, solver.solve(k), details)

    def _build_solver(self, sites: Sites) -> Solver:
        sites = break_length_ties(bridge_cloud(sites, self._options, self._options.metric))
        metric = build_metric(sites, self._options.metric)
        return Solver(MetricSpace(with_mass(sites, self._mass), metric), self._options)

    def _cut_from_centers(self, k: int | None, details: Details) -> Partition:
        """Run the loop once, from the centres that the user gave."""
        solver, component = self._solver, self._solver.space.metric.component
        centers = _center_sites(self._sites, self._options.centers, k)
        is_unseeded = np.bincount(component[centers], minlength=component.max() + 1) == 0
        if is_unseeded.any():  # such a component will take the label of the nearest other one
            sites = replace(solver.space.sites, mass=self._sites.mass)
            solver = self._build_solver(absorb_components(sites, is_unseeded))
            centers = _center_sites(solver.space.sites, self._options.centers, k)
        return _assign(solver.space, solver.solve_from(centers), details)

    def _group_components(self, solver: Solver, k: int, details: Details) -> Partition:
        """Handle a k below the number of components. None is cut, so the loop does not run."""
        space, sites, metric = solver.space, solver.space.sites, solver.space.metric
        groups = group_components(sites.positions, sites.mass, metric.component, k)
        labels = groups[metric.component]
        pivots = None if budget.is_exact_affordable(space, labels) else budget.pivot_count(sites)
        cells = Cells(space, group_members(space, labels, np.ones(k, bool)), None, pivots)
        centers = most_central_sites(cells, solver.centrality)
        cost = mean_distance(metric.voronoi(centers)[1], sites.mass) * metric.scale
        details |= {"rounds": 0, "cost": cost, "converged": True}
        if self._options.balanced:
            details["imbalance"] = report_imbalance(labels, sites.mass)
        return _to_partition(sites, labels, centers, details)


def _assign(space: MetricSpace, solution: Solution, details: Details) -> Partition:
    """Assign every site to the final centres. Earlier rounds are assigned on demand."""
    sites, metric = space.sites, space.metric

    def describe(centers: Indices, labels: Labels, distance: Floats) -> Partition:
        cost = mean_distance(distance, sites.mass) * metric.scale
        outcome = {"rounds": solution.rounds, "cost": cost, "converged": solution.converged}
        if solution.level_size < len(sites):
            outcome["contracted_to"] = solution.level_size
        return _to_partition(sites, labels, centers, details | outcome)

    def partition_for(centers: Indices) -> Partition:
        if solution.cells is not None:
            is_final = centers is solution.history[-1]
            cells = solution.cells if is_final else assign_balanced(space, centers)
            return describe(cells.centers, cells.labels, cells.distance)
        labels, distance = metric.voronoi(centers)
        labels = settle_ties(sites, metric, centers, labels, distance)
        if sites.kind != "cloud" and not isinstance(metric, PathMetric):
            labels = make_connected(sites, labels, centers)
        return describe(centers, labels, distance)

    report("Assigning")
    if solution.cells is not None:
        details["imbalance"] = report_imbalance(solution.cells.labels, sites.mass)
    history = [partial(partition_for, centers) for centers in solution.history]
    return replace(history[-1](), history=history)


def _to_partition(sites: Sites, labels: Labels, centers: Indices, details: Details) -> Partition:
    """Carry labels and centres from sites to the input's elements."""
    adjacent = sites.adjacent_labels(labels)
    return Partition(sites.element_labels(labels), sites.element[centers], adjacent, None, details)


def _center_sites(sites: Sites, given: Any, k: int | None) -> Indices:
    """Validate the option `centers`, and convert its elements to sites."""
    if len(elements := check_indices(given, len(sites.site), "centers")) == 0:
        raise UsageError("centers must be a list of element indices")
    if k is not None and k != len(elements):
        raise UsageError(f"k = {k}, but {len(elements)} centers are given")
    centers = sites.site[elements].astype(np.int64)
    if centers.min() < 0 or len(unique(centers)) < len(centers):
        raise UsageError("centers must have valid positions that are all different")
    return centers
