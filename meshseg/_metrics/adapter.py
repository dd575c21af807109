"""The queries that the public metric adapters share, and how `segment` uses an adapter."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from meshseg._arrays import Array, Floats, Indices, Labels, Points
from meshseg._errors import UsageError
from meshseg._geometry.sites import Sites
from meshseg._metrics.base import BLOCK_SIZE
from meshseg._metrics.elements import ElementMetric, check_centers
from meshseg._metrics.paths import PathMetric
from meshseg._metrics.ties import break_ties
from meshseg._options import Options, check_count
from meshseg._shapes import Cloud, Graph, Mesh, Shape
from meshseg._shapes.graph import edge_weights

#: The options that choose the links of a cloud or a graph.
LINK_OPTIONS = ("epsilon", "neighbors", "weights", "direction")


class MetricAdapter:
    """Distances between the n elements of a shape. ``len(adapter)`` is n.

    A source, target or centre is an element's index, or a position, which stands for the nearest
    element. Answers are in the input's order and units.
    """

    def __init__(self, core: ElementMetric) -> None:
        self._core = core

    def __len__(self) -> int:
        return len(self._core)

    def __repr__(self) -> str:
        core = self._core
        return f"{type(self).__name__}({core.options.metric!r} on {len(core):,} {core.noun})"

    def __getstate__(self) -> dict[str, Any]:
        """Store only the definition. Solvers cannot be pickled, and are rebuilt on demand."""
        definition = {item.name: getattr(self._core, item.name) for item in fields(self._core)}
        return vars(self) | {"_core": definition}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _core=ElementMetric(**state["_core"]))

    @property
    def shape(self) -> Shape:
        """The loaded `Mesh`, `Cloud` or `Graph`."""
        return self._core.shape

    @property
    def positions(self) -> Points:
        """(n, d) The points, vertices or polygon centroids. A graph raises `UsageError`."""
        return _read_only(self._core.positions)

    @property
    def mass(self) -> Floats:
        """(n,) The default `mass` of `meshseg.kmeans`: the area on a mesh, and otherwise 1."""
        sites = self._core.sites
        if sites.kind != "mesh":
            return (sites.site >= 0).astype(np.float64)
        mass = np.zeros(len(self))  # of several welded or duplicate elements, one has the area
        mass[sites.element] = sites.mass * sites.scale**2
        return mass

    def distances(self, sources: Any, targets: Any = None) -> Floats:
        """Return the distance from each source to each target.

        Parameters
        ----------
        sources : (m,) int or (m, d) float array-like
            Indices or positions.
        targets : (t,) int or (t, d) float array-like, optional
            Indices or positions. By default, all n elements.

        Returns
        -------
        (m, t) float array
            The distances, with ``inf`` where a target cannot be reached.

        Raises
        ------
        UsageError
            If an index is out of range, or a position is not finite or has the wrong dimension.

        Examples
        --------
        >>> metric = meshseg.metrics.EuclideanMetric([[0, 0], [3, 4], [6, 8]])
        >>> metric.distances([0]).round(6).tolist()
        [[0.0, 5.0, 10.0]]
        """
        core = self._core
        sources = core.resolve(sources, "sources")
        targets = np.arange(len(self)) if targets is None else core.resolve(targets, "targets")
        starts, ends = core.sites.site[sources], core.sites.site[targets]
        distances = np.full((len(sources), len(targets)), np.inf)
        rows = np.flatnonzero((starts >= 0) & (len(targets) > 0))
        step = max(1, BLOCK_SIZE // max(1, len(targets)))
        for first in range(0, len(rows), step):
            batch = rows[first : first + step]
            block = core.metric.between(starts[batch], np.maximum(ends, 0)) * core.metric.scale
            block[starts[batch, None] == ends] = 0
            distances[batch] = block
        if (ends < 0).any():  # an element with no site can be reached only from itself
            distances[:, ends < 0] = np.where(sources[:, None] == targets[ends < 0], 0, np.inf)
        return distances

    def voronoi(self, centers: Any) -> tuple[Labels, Floats]:
        """Assign each element to its nearest centre.

        Parameters
        ----------
        centers : (k,) int or (k, d) float array-like
            Indices or positions of different elements.

        Returns
        -------
        labels : (n,) int array
            Label i belongs to ``centers[i]``; -1 marks an element that no centre reaches.
        distance : (n,) float array
            The distance from that centre, or ``inf``.

        Raises
        ------
        UsageError
            If there is no centre, or one is invalid or repeated.

        Examples
        --------
        >>> metric = meshseg.metrics.EuclideanMetric([[0], [1], [8], [9]])
        >>> metric.voronoi([3, 0])[0].tolist()
        [1, 1, 0, 0]
        """
        core = self._core
        check_centers(centers := core.resolve(centers, "centers"))
        # Of centres that share a site, the first takes the cell.
        seeds, first = np.unique(core.sites.site[centers], return_index=True)
        owners = np.sort(first[seeds >= 0])
        labels, distance = np.full(len(self), -1), np.full(len(self), np.inf)
        if len(owners):
            seeds = core.sites.site[centers[owners]].astype(np.int64)
            cell, gap = core.metric.voronoi(seeds)
            cell = break_ties(core.sites, core.metric, cell, gap)
            labels, distance = to_elements(core.sites, owners[cell], gap * core.metric.scale)
        labels[centers], distance[centers] = np.arange(len(centers)), 0
        return labels, distance

    def farthest_points(self, count: int, start: Any = 0) -> Indices:
        """Pick elements one by one, each as far as possible from those before it.

        Every connected component gets a sample before any gets a second. The method is that of
        Gonzalez, "Clustering to Minimize the Maximum Intercluster Distance", 1985.

        Parameters
        ----------
        count : int
            The number of samples.
        start : int or (d,) float array-like, default 0
            The index or position of the first sample.

        Returns
        -------
        (count,) int array
            The indices of the samples, in the order in which they were picked.

        Raises
        ------
        UsageError
            If `start` is invalid, or `count` is not from 1 to the number of distinct elements.

        Examples
        --------
        >>> meshseg.metrics.EuclideanMetric([[0], [1], [5], [9]]).farthest_points(3).tolist()
        [0, 3, 2]
        """
        core = self._core
        sites, metric = core.sites, core.metric
        check_count("count", count, minimum=1)
        if count > len(sites):
            raise UsageError(
                f"count = {count} is more than the {len(sites):,} distinct {core.noun}"
            )
        samples = np.full(count, _one_element(core, start, "start"))
        distance = np.full(len(sites), np.inf)
        for index in range(1, count):
            if (latest := sites.site[samples[index - 1 : index]])[0] >= 0:
                if isinstance(metric, PathMetric):  # searches only where the distance falls
                    metric.update_distances(latest, distance)
                else:
                    np.minimum(distance, metric.distances_from(latest)[0], out=distance)
                distance[latest] = -1  # never picked again, even if all that is left is at 0
            samples[index] = sites.element[distance.argmax()]
        return samples


class PathAdapter(MetricAdapter):
    """An adapter whose distances are shortest paths along the edges of a graph."""

    @property
    def edges(self) -> Indices:
        """(e, 2) Each pair of linked elements, once. For a graph, its own edges in their order."""
        return _read_only(self._core.edges)

    @property
    def lengths(self) -> Floats:
        """(e,) The length of each of `edges`."""
        return _read_only(self._core.lengths)

    def to_scipy(self) -> Any:
        """Return the graph for `scipy.sparse.csgraph`, which finds the same distances on it.

        Returns
        -------
        (n, n) scipy.sparse.csr_matrix
            Entry (i, j) is the length of the link from i to j. Elements that were welded together
            are linked by explicit zeros.

        Examples
        --------
        >>> path = meshseg.Graph(("a", "b"), [[0, 1]])
        >>> meshseg.metrics.EdgeGraphMetric(path, lengths=[5]).to_scipy().toarray().tolist()
        [[0.0, 5.0], [5.0, 0.0]]
        """
        from scipy.sparse import csr_matrix

        sites, count = self._core.sites, len(self)
        network, original = sites.network, sites.element[sites.site]
        copy = np.flatnonzero((sites.site >= 0) & (original != np.arange(count)))
        tails = np.r_[sites.element[network.tails], copy, original[copy]]
        heads = np.r_[sites.element[network.heads], original[copy], copy]
        lengths = np.r_[network.costs * sites.scale, np.zeros(2 * len(copy))]
        # Parallel links are equally long. Keep one, because SciPy would add them up.
        kept = np.unique(tails.astype(np.int64) * count + heads, return_index=True)[1]
        return csr_matrix((lengths[kept], (tails[kept], heads[kept])), shape=(count, count))

    def path(self, a: Any, b: Any) -> Indices:
        """Find a shortest path.

        Parameters
        ----------
        a, b : int or (d,) float array-like
            The indices or positions of its ends.

        Returns
        -------
        (p,) int array
            The elements from `a` to `b`, including both. It is empty if there is no path.

        Raises
        ------
        UsageError
            If an end is invalid.

        Examples
        --------
        >>> line = meshseg.metrics.EpsilonGraphMetric([[0], [2], [1], [3]], epsilon=1.5)
        >>> line.path(0, 3).tolist()
        [0, 2, 1, 3]
        """
        core = self._core
        a, b = _one_element(core, a, "a"), _one_element(core, b, "b")
        start, end = core.sites.site[[a, b]]
        if a == b or (start == end and start >= 0):
            return np.array([a] if a == b else [a, b])
        assert isinstance(core.metric, PathMetric)
        if min(start, end) < 0:
            return np.empty(0, np.int64)
        steps = core.metric.shortest_path(start, end)
        return np.r_[a, core.sites.element[steps[1:-1]], b] if len(steps) else np.empty(0, np.int64)


def to_elements(sites: Sites, labels: Labels, distance: Floats) -> tuple[Labels, Floats]:
    """Carry labels and distances (sites,) to the elements. Unreachable ones get -1 and inf."""
    distance = np.append(distance, np.inf)[sites.site]
    return np.where(np.isinf(distance), -1, labels[sites.site]).astype(np.int64), distance


def unwrap(metric: Any, *, even_if_redefined: bool = False) -> ElementMetric | None:
    """Return an adapter's definition; None for other metrics, and subclasses that redefine it."""
    if not isinstance(metric, MetricAdapter):
        return None
    is_builtin = type(metric).distances is MetricAdapter.distances
    return metric._core if is_builtin or even_if_redefined else None


def resolve_adapter(shape: Shape, options: Options) -> tuple[Options, Sites | None]:
    """Replace an adapter of this shape in `options` by the metric that it names.

    Also returns the adapter's sites if it has lengths of its own. An adapter of another shape with
    as many elements, such as another pose, stays in place, and is used as any `Metric` is.
    """
    if (core := unwrap(options.metric)) is None:
        return options, None
    if core.is_on_vertices and isinstance(shape, Mesh):
        raise UsageError(
            'a mesh is segmented by polygons: build the metric with on="faces", '
            "or label its vertices with meshseg.kmeans"
        )
    if len(core) != len(shape):
        raise UsageError(f"the metric has {len(core):,} {core.noun}, but the input is {shape!r}")
    has_own_links = any(getattr(options, name) is not None for name in LINK_OPTIONS)
    if has_own_links or not is_same_geometry(core.working_copy, shape):
        return options, None
    settings = {name: getattr(core.options, name) for name in ("metric", *LINK_OPTIONS)}
    return replace(options, **settings), None if core.given_lengths is None else core.sites


def is_same_geometry(a: Shape, b: Shape) -> bool:
    """Return whether two shapes have the same positions, connectivity and edge weights."""
    pairs = zip(_geometry(a), _geometry(b))
    return a is b or (a.kind == b.kind and all(np.array_equal(*x, equal_nan=True) for x in pairs))


def _geometry(shape: Shape) -> tuple[Any, ...]:
    if isinstance(shape, Cloud):
        return (shape.points,)
    if isinstance(shape, Graph):
        weights = edge_weights(shape)
        return len(shape), shape.directed, shape.edges, () if weights is None else weights
    return shape.vertices, shape.corners, shape.offsets


def _one_element(core: ElementMetric, given: Any, name: str) -> int:
    return int(core.resolve([given], name)[0])


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
