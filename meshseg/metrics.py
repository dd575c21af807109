"""Metric adapters: one interface to distances on meshes, point clouds and graphs.

An adapter takes anything that `meshseg.load` does, repairs it as `meshseg.segment` would, and
answers in the input's own order and units. Build it once, and ask it many questions:

>>> metric = meshseg.metrics.HeatMetric("assets/creature.obj", on="vertices")
>>> labels, distance = metric.voronoi(metric.farthest_points(12))

Every adapter has `distances`, `voronoi` and `farthest_points`, and is a valid metric for
`meshseg.kmeans`.
"""

from dataclasses import replace
from typing import Any

from meshseg._errors import UsageError, prefix_errors
from meshseg._io.reading import load
from meshseg._metrics import METRICS
from meshseg._metrics.adapter import LINK_OPTIONS, MetricAdapter, PathAdapter
from meshseg._metrics.elements import ElementMetric, as_amounts
from meshseg._options import Options, check_choice
from meshseg._shapes import Cloud, Graph, Mesh

__all__ = ["EdgeGraphMetric", "EpsilonGraphMetric", "EuclideanMetric", "HeatMetric", "create"]


class EdgeGraphMetric(PathAdapter):
    """Shortest paths along the edges of a mesh or a graph, by Dijkstra's algorithm.

    Paths zigzag along the edges, so they are longer than geodesics, however fine the mesh is.

    Parameters
    ----------
    shape : path, Mesh, Graph, or anything that `load` accepts
        The shape to measure. A cloud is linked as by `EpsilonGraphMetric`.
    on : {"faces", "vertices"}, default "faces"
        A mesh's elements. Faces are linked from centroid to centroid across their shared edges,
        and vertices by the edges of the polygons.
    lengths : (e,) float array-like, optional
        Finite, non-negative lengths that replace those of the adapter's `edges`.
    weights : {"strength", "length", "ignore"}, optional
        What a graph's edge weights mean. As in `segment`, the default is "strength", for which an
        edge's length is 1 / weight.
    direction : {"outward", "inward", "both"}, optional
        Whether paths follow a directed graph's edges (the default), oppose them, or do either.

    Raises
    ------
    UsageError
        If an option is invalid, or `lengths` does not have one valid number per edge.
    MeshsegError
        If the shape cannot be read.

    Examples
    --------
    >>> square = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2, 3]]
    >>> meshseg.metrics.EdgeGraphMetric(square, on="vertices").distances([0]).round(6).tolist()
    [[0.0, 1.0, 2.0, 1.0]]
    """

    def __init__(
        self,
        shape: Any,
        *,
        on: str = "faces",
        lengths: Any = None,
        weights: str | None = None,
        direction: str | None = None,
    ) -> None:
        super().__init__(_build("edge", shape, on, lengths, weights=weights, direction=direction))


class HeatMetric(MetricAdapter):
    """Geodesic distances on a mesh or a cloud, by the heat method (Crane et al. 2013).

    The first query factors two sparse matrices at full resolution. After that, each source costs
    one solve. The distances are approximate, and so not exactly symmetric.

    Parameters
    ----------
    shape : path, Mesh, Cloud, or anything that `load` accepts
        A mesh, or points that sample a surface.
    on : {"faces", "vertices"}, default "faces"
        A mesh's elements: the centroids of its polygons, or its vertices.

    Raises
    ------
    MeshsegError
        If the shape cannot be read, is a graph, or has more than three dimensions.

    Examples
    --------
    >>> metric = meshseg.metrics.HeatMetric("assets/creature.obj", on="vertices")
    >>> metric.distances([0, 7]).shape == (2, len(metric.shape.vertices))
    True
    """

    def __init__(self, shape: Any, *, on: str = "faces") -> None:
        super().__init__(_build("heat", shape, on))


class EpsilonGraphMetric(PathAdapter):
    """Shortest paths on the neighbourhood graph of points in any number of dimensions.

    With neither option, each point is linked to its 8 nearest, and components with under 1% of the
    points are joined to the rest by their shortest bridges, as in `segment`.

    Parameters
    ----------
    points : path, Cloud, (n, d) array-like, or anything that `load` accepts
        The points. Of a mesh, only the vertices are used.
    epsilon : float, optional
        Link all points within this distance of each other.
    neighbors : int, optional
        Link each point to this many nearest neighbours instead, in both directions.

    Raises
    ------
    UsageError
        If an option is invalid, both are given, or the input is a graph.
    MeshsegError
        If the points cannot be read, or `epsilon` links too many of them.

    Examples
    --------
    >>> points = [[0, 0], [1, 0], [1, 1], [9, 9]]
    >>> meshseg.metrics.EpsilonGraphMetric(points, epsilon=1.2).distances([0]).round(6).tolist()
    [[0.0, 1.0, 2.0, inf]]
    """

    def __init__(
        self, points: Any, *, epsilon: float | None = None, neighbors: int | None = None
    ) -> None:
        if isinstance(shape := load(points), Graph):
            raise UsageError("a graph's nodes have no positions: use EdgeGraphMetric")
        cloud = Cloud(shape.vertices) if isinstance(shape, Mesh) else shape
        with prefix_errors(points):
            super().__init__(_build("edge", cloud, epsilon=epsilon, neighbors=neighbors))


class EuclideanMetric(MetricAdapter):
    """Straight-line distances, which ignore the surface and cross any gap.

    Parameters
    ----------
    shape : path, Mesh, Cloud, or anything that `load` accepts
        A mesh, or points in any number of dimensions.
    on : {"faces", "vertices"}, default "faces"
        A mesh's elements: the centroids of its polygons, or its vertices.

    Raises
    ------
    MeshsegError
        If the shape cannot be read, or is a graph.

    Examples
    --------
    >>> meshseg.metrics.EuclideanMetric([[0, 0], [3, 4]]).distances([0], [1]).round(6).tolist()
    [[5.0]]
    """

    def __init__(self, shape: Any, *, on: str = "faces") -> None:
        super().__init__(_build("euclidean", shape, on))


def create(name: str, shape: Any, **options: Any) -> MetricAdapter:
    """Build the adapter for any metric that `meshseg.segment` knows by name.

    Parameters
    ----------
    name : str
        "edge", "heat", "concavity", "density", "euclidean", "landmark", "commute", "biharmonic"
        or "diffusion".
    shape : path, Mesh, Cloud, Graph, or anything that `load` accepts
        The shape to measure.
    **options
        `on` for a mesh; `epsilon` or `neighbors` for a cloud; `weights` and `direction` for a
        graph; `lengths` for "edge". See `EdgeGraphMetric` and `EpsilonGraphMetric`.

    Returns
    -------
    adapter
        An object with `distances`, `voronoi` and `farthest_points`. For "edge", "heat" and
        "euclidean" it is an instance of the class for that metric.

    Raises
    ------
    UsageError
        If the name or an option is unknown or invalid.
    MeshsegError
        If the shape cannot be read, or the metric does not apply to it.

    Examples
    --------
    >>> metric = meshseg.metrics.create("concavity", "assets/creature.obj")
    >>> len(metric.farthest_points(5))
    5
    """
    check_choice("metric", name, METRICS)
    for option in options:
        check_choice("option", option, ("on", *LINK_OPTIONS, *["lengths"] * (name == "edge")))
    core = _build(name, shape, **options)
    paths = EpsilonGraphMetric if isinstance(core.shape, Cloud) else EdgeGraphMetric
    classes = {"edge": paths, "heat": HeatMetric, "euclidean": EuclideanMetric}
    adapter: MetricAdapter = object.__new__(classes.get(name, MetricAdapter))
    MetricAdapter.__init__(adapter, core)  # the constructors take only some of the options
    return adapter


def _build(
    name: str, source: Any, on: str = "faces", lengths: Any = None, **links: Any
) -> ElementMetric:
    """Validate the arguments, load the shape, and build its links and the metric."""
    check_choice("value of on", on, ("faces", "vertices"))
    options, shape = Options(metric=name, **links), load(source)
    for option, kind in zip(LINK_OPTIONS, ("cloud", "cloud", "graph", "graph")):
        if getattr(options, option) is not None and shape.kind != kind:
            raise UsageError(f"{option} applies to a {kind}, not to a {shape.kind}")
    if lengths is not None and options.weights is not None:
        raise UsageError("give lengths or weights, not both")
    if isinstance(shape, Graph) and shape.directed and options.direction is None:
        options = replace(options, direction="outward")
    is_on_vertices = on == "vertices" and isinstance(shape, Mesh)
    if is_on_vertices and name == "concavity":
        raise UsageError('the metric concavity measures between faces: use on="faces"')
    lengths = None if lengths is None else as_amounts(lengths, "lengths")
    core = ElementMetric(shape, options, is_on_vertices, lengths)
    with prefix_errors(source):
        _ = core.metric  # so that an unsuitable shape fails here, and not at the first query
    return core
