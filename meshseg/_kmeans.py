"""The public function `kmeans`: the centrality k-means loop, on any metric."""

import inspect
from collections.abc import Callable, Sized
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Mask, sum_by, unique
from meshseg._centrality import check_centrality
from meshseg._centrality.cells import MetricSpace
from meshseg._clustering.balanced import report_imbalance
from meshseg._clustering.loop import mean_distance
from meshseg._clustering.mass import check_mass, element_mass, with_mass
from meshseg._clustering.solver import Solution, Solver
from meshseg._errors import UsageError
from meshseg._geometry.sites import Sites, plain_sites
from meshseg._geometry.small_components import is_small_component
from meshseg._io.reading import load
from meshseg._metrics import build_metric
from meshseg._metrics.adapter import to_elements, unwrap
from meshseg._metrics.elements import ElementMetric, as_amounts, check_centers, check_indices
from meshseg._metrics.protocol import Metric
from meshseg._metrics.ties import break_ties
from meshseg._options import Options, check_count
from meshseg._progress import log

#: If the components outnumber the centres, one with less than this fraction of an average cell's
#: mass gets none. Otherwise a graph's isolated nodes would take all the centres but one.
_MIN_COMPONENT_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class KMeansRun:
    """What `meshseg.kmeans` returns, for n elements and k cells."""

    #: (n,) The cell of each element. Label i belongs to `centers[i]`; -1 is unreachable.
    labels: Labels
    #: (k,) The index of each cell's centre.
    centers: Indices
    #: (n,) The distance of each element from its centre, or inf.
    distances: Floats
    #: The mass-weighted mean of the finite distances, at the start and after each move.
    costs: Floats
    #: Whether the centres reached a fixed point.
    converged: bool

    def __repr__(self) -> str:
        size = f"{len(self.labels):,} elements, k={len(self.centers)}"
        return f"KMeansRun({size}, cost={self.costs[-1]:.4g}, converged={self.converged})"


def kmeans(
    metric: Metric,
    k: int | None = None,
    *,
    centrality: str | Callable[[Any], Any] | None = None,
    centers: Any = None,
    mass: Any = None,
    balanced: bool = False,
    seed: int = 0,
    seeding: str | None = None,
    restarts: int | None = None,
    max_rounds: int | None = None,
    shape: Any = None,
) -> KMeansRun:
    """Cluster the elements of a metric by centrality k-means.

    Each element joins its nearest centre, and each centre moves to the most central element of its
    cell, until nothing changes. Unlike `segment`, this does not renumber or clean up the cells.

    Parameters
    ----------
    metric : adapter or Metric
        An adapter from `meshseg.metrics`, or your own `Metric`. The number of elements of your own
        is taken from `shape`, ``len(metric)`` or ``len(mass)``.
    k : int, optional
        The number of cells. By default it is that of `centers`, or is chosen as in `segment`.
    centrality : str or callable, optional
        The score that picks each cell's centre, as in `segment`. The default, "closeness", gives
        k-medoids; on a directed graph the default is "harmonic".
    centers : (k,) int or (k, d) float array-like, optional
        Indices or positions of the initial centres. The loop then runs once.
    mass : (n,) float array-like, str or path-like, optional
        The weight of each element, in place of its area on a mesh and of 1 otherwise. It may also
        be the name of an attribute of the elements, or a file of numbers.
    balanced : bool, default False
        Make connected cells of equal mass. An element is then not always with its nearest centre.
    seed : int, default 0
        The random seed. The same input and seed give the same result.
    seeding : {"even", "kmeans++", "uniform"}, optional
        How the initial centres are chosen, as in `segment`.
    restarts : int, optional
        The number of seedings to try. The best run is returned.
    max_rounds : int, optional
        The iteration limit.
    shape : path, Mesh, Cloud, Graph, or anything that `load` accepts, optional
        For your own metric, the shape whose polygons, points or nodes it measures. It supplies the
        default mass, and the links that `balanced` and the centralities other than "closeness" and
        "harmonic" need.

    Returns
    -------
    KMeansRun
        A record with these fields:

        - `labels`, (n,): label i belongs to ``centers[i]``. The label -1 marks elements that no
          centre reaches: those with no position, and components that were given no centre.
        - `centers`, (k,): the indices of the final centres.
        - `distances`, (n,): each element's distance from its centre, or ``inf``.
        - `costs`: the mass-weighted mean distance at the start and after each move. If the loop ran
          on a contracted shape, all but the last are estimates.
        - `converged`: whether the centres reached a fixed point.

    Raises
    ------
    UsageError
        If an argument is invalid, or `k` is more than the number of distinct elements.

    Examples
    --------
    >>> metric = meshseg.metrics.EuclideanMetric([[0], [1], [2], [8], [9]])
    >>> run = meshseg.kmeans(metric, centers=[4, 0], mass=[1, 1, 1, 5, 1])
    >>> run.labels.tolist(), run.centers.tolist()
    ([1, 1, 1, 0, 0], [3, 1])
    """
    loop: dict[str, Any] = {"seeding": seeding, "restarts": restarts, "max_rounds": max_rounds}
    options = Options(metric=metric, centrality=centrality, seed=seed, balanced=balanced, **loop)
    _check_arguments(k, centers, options)
    core, options = _find_elements(options, shape)
    if core is None:
        sites = _unlinked_sites(options, mass)
        mass = None if mass is None else check_mass(mass, len(sites), "elements")
    else:
        sites, mass = core.sites, element_mass(core.shape, mass, core.is_on_vertices)
    elements = None if centers is None else _center_elements(core, sites, centers, k)
    if k is not None and k > len(sites):
        raise UsageError(f"k = {k} is more than the {len(sites):,} distinct elements")

    is_adapter = isinstance(options.metric, str)
    site_metric = core.metric if core and is_adapter else build_metric(sites, options.metric)
    is_kept = _seeded_components(sites, site_metric.component, mass, k, elements)
    if not is_kept.all():
        sites = _keep_sites(sites, is_kept[site_metric.component])
        site_metric = build_metric(sites, options.metric, is_exact=True)
    solver = Solver(MetricSpace(with_mass(sites, mass), site_metric), replace(options, mass=mass))
    if elements is None:
        solution = solver.solve(solver.choose_k()[0] if k is None else int(k))
    else:
        solution = solver.solve_from(sites.site[elements].astype(np.int64))
    return _to_run(solver.space, solution)


def _check_arguments(k: int | None, centers: Any, options: Options) -> None:
    if not callable(getattr(options.metric, "distances", None)):
        raise UsageError(
            "metric must be an adapter, such as meshseg.metrics.create('edge', shape), "
            "or an object with distances(sources, targets)"
        )
    if k is not None:
        check_count("k", k, minimum=1)
    if options.centrality is not None:
        check_centrality(options.centrality)
    if centers is not None and (options.seeding or options.restarts):
        raise UsageError("the loop runs once from the given centers: omit seeding and restarts")


def _find_elements(options: Options, shape: Any) -> tuple[ElementMetric | None, Options]:
    """Return the shape's elements if there is a shape, and `options` with an adapter's name."""
    core = unwrap(options.metric, even_if_redefined=True)
    if core is None:
        return None if shape is None else ElementMetric(
            load(shape), Options(metric="edge")
        ), options
    if shape is not None:
        raise UsageError("an adapter has a shape already: give shape only with your own metric")
    return core, replace(options, metric=core.options.metric) if unwrap(options.metric) else options


def _unlinked_sites(options: Options, mass: Any) -> Sites:
    """Return sites with no links or positions, for a user's metric that came without a shape."""
    metric, centrality = options.metric, options.centrality or "closeness"
    if options.balanced or centrality not in ("closeness", "harmonic"):
        need = "balanced" if options.balanced else "this centrality"
        raise UsageError(f"{need} needs to know which elements are neighbours: give shape")
    if isinstance(metric, Sized):
        count = len(metric)
    elif mass is not None:
        count = len(as_amounts(mass, "mass"))
    else:
        try:
            inspect.signature(metric.distances).bind(None)
        except (TypeError, ValueError):
            problem = "the number of elements is unknown"
            raise UsageError(
                f"{problem}: give shape or mass, or give the metric a __len__"
            ) from None
        count = np.size(metric.distances(np.zeros(1, np.int64)))  # its targets are optional
    if count == 0:
        raise UsageError("the metric has no elements")
    sites = plain_sites(np.ones(count), np.empty((0, 2), np.int32), np.empty(0))
    return replace(sites, kind="cloud")


def _center_elements(
    core: ElementMetric | None, sites: Sites, given: Any, k: int | None
) -> Indices:
    """Validate the initial centres, and return them as element indices."""
    centers = (
        core.resolve(given, "centers") if core else check_indices(given, len(sites), "centers")
    )
    check_centers(centers)
    if k is not None and k != len(centers):
        raise UsageError(f"k = {k}, but {len(centers)} centers are given")
    if sites.site[centers].min() < 0 or len(unique(sites.site[centers])) < len(centers):
        raise UsageError("centers must have valid positions on the shape that are all different")
    return centers


def _seeded_components(
    sites: Sites, component: Labels, mass: Floats | None, k: int | None, centers: Indices | None
) -> Mask:
    """Flag the components that get a centre: the k heaviest, except negligible ones."""
    count = int(component.max()) + 1
    if centers is not None or count == 1:
        seeded = [0] if centers is None else component[sites.site[centers]]
        return np.bincount(seeded, minlength=count) > 0
    totals = sum_by(component, with_mass(sites, mass).mass, count)
    is_kept = ~(
        is_small_component(totals) & is_small_component(sum_by(component, sites.mass, count))
    )
    if k is not None:
        is_kept |= k > np.count_nonzero(is_kept[component])  # the negligible ones are needed too
        if k < is_kept.sum():
            is_kept[np.lexsort((-totals, ~is_kept))[k:]] = False
            is_ample = is_kept & (totals >= _MIN_COMPONENT_SHARE * totals[is_kept].mean())
            is_kept = is_ample if k <= np.count_nonzero(is_ample[component]) else is_kept
    if not is_kept.all():
        log.warning(
            f"{count - is_kept.sum():,} of {count:,} connected components get no centre, "
            "so their elements have the label -1"
        )
    return is_kept


def _keep_sites(sites: Sites, is_kept: Mask) -> Sites:
    """Remove whole components. Their elements are left with no site."""
    new_index = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, -1), -1).astype(np.int32)
    is_link_kept = is_kept[sites.pairs[:, 0]]
    return replace(
        sites,
        mass=sites.mass[is_kept],
        pairs=new_index[sites.pairs[is_link_kept]],
        lengths=sites.lengths[is_link_kept],
        strengths=None if sites.strengths is None else sites.strengths[is_link_kept],
        site=new_index[sites.site],
        element=sites.element[is_kept],
        positions=None if sites.positions is None else sites.positions[is_kept],
        known_component=None,
    )


def _to_run(space: MetricSpace, solution: Solution) -> KMeansRun:
    """Assign the sites to the final centres, and carry the result to the input's elements."""
    sites, metric, centers = space.sites, space.metric, solution.history[-1]
    if solution.cells is None:
        labels, distance = metric.voronoi(centers)
        labels = break_ties(sites, metric, labels, distance)
    else:
        labels, distance = solution.cells.labels, solution.cells.distance
        report_imbalance(labels, sites.mass)
    # A contraction biases every cost alike, which the last one's true value corrects.
    costs, final_cost = np.array(solution.costs), mean_distance(distance, sites.mass)
    costs *= metric.scale * (final_cost / costs[-1] if costs[-1] > 0 else 1)
    costs[-1] = final_cost * metric.scale
    labels, distance = to_elements(sites, labels, distance * metric.scale)
    centers = sites.element[centers].astype(np.int64)
    return KMeansRun(labels, centers, distance, costs, bool(solution.converged))
