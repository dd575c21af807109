"""The public functions: `segment`, `centrality`, `load_result` and `save`."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from meshseg._arrays import Floats
from meshseg._clustering.scores import centrality_scores
from meshseg._errors import prefix_errors
from meshseg._examples import with_examples
from meshseg._io.reading import is_result, load, read_result
from meshseg._io.writing import write_shape
from meshseg._methods.arguments import check_arguments
from meshseg._metrics.protocol import Metric
from meshseg._options import Options
from meshseg._progress import log
from meshseg._result import Result, record_of, result_of
from meshseg._segmentation.cutting import run_method
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a result that `Result.save` wrote as a project (``.mseg``) or as a PLY file.

    Parameters
    ----------
    path : str or path-like
        The project or the PLY file.

    Returns
    -------
    Result
        The shape with its saved labels, names and colours.

    Raises
    ------
    MeshsegError
        If the file cannot be read or does not hold a result.

    Examples
    --------
    >>> _ = meshseg.Result([[0, 0, 0], [1, 0, 0], [5, 0, 0]], [0, 0, 1]).save("result.ply")
    >>> meshseg.load_result("result.ply").labels.tolist()
    [0, 0, 1]
    """
    return result_of(read_result(path))


def save(shape: Any, path: str | os.PathLike[str]) -> list[Path]:
    """Write a shape without labels, such as one of `Result.parts`.

    Parameters
    ----------
    shape : Mesh, Cloud, Graph, or anything that `load` accepts
        The shape to write.
    path : str or path-like
        The output file. Its extension selects the format.

    Returns
    -------
    list of pathlib.Path
        The files written, including side files such as materials and textures.

    Raises
    ------
    MeshsegError
        If the format cannot store this kind of shape, or the file cannot be written.

    Examples
    --------
    >>> [path.name for path in meshseg.save([[0, 0, 0], [1, 0, 0]], "points.ply")]
    ['points.ply']
    """
    return write_shape(load(shape), path)


def segment(
    shape: Any,
    k: int | None = None,
    *,
    method: str | None = None,
    metric: str | Metric | None = None,
    centrality: str | Callable[[Any], Any] | None = None,
    seed: int = 0,
    model: str | os.PathLike[str] | None = None,
    symmetry: bool = True,
    category: str | None = None,
    like: Result | str | os.PathLike[str] | Sequence[Result | str | os.PathLike[str]] | None = None,
    vision: bool = True,
    detail: float | None = None,
    viewpoint: Sequence[float] | None = None,
    seeding: str | None = None,
    centers: Sequence[int] | None = None,
    mass: Any = None,
    balanced: bool = False,
    restarts: int | None = None,
    max_rounds: int | None = None,
    epsilon: float | None = None,
    neighbors: int | None = None,
    weights: str | None = None,
    direction: str | None = None,
    ranking: str | None = None,
    discard: str | None = None,
    threshold: float | None = None,
    damping: float | Sequence[float] | None = None,
) -> Result:
    """Divide a mesh, a point cloud or a graph into segments.

    Options that are left as None are chosen by the method.

    Parameters
    ----------
    shape : path, Mesh, Cloud, Graph, array-like or another library's object
        Also accepted are trimesh and Open3D objects, ``(vertices, faces)``, an (n, d) array of
        points, a networkx graph and a SciPy sparse matrix. The input is never modified.
    k : int, optional
        The exact number of segments. By default the method chooses it.
    method : str, optional
        "parts" (the default for meshes), "objects" (for 3-D clouds), "kmeans" (for everything
        else), "semantic" (named parts), "ground", "trees", "landcover",
        "surfaces", "groups", "like", "colors",
        "landmark" or "prc". Passing an
        option that only one method accepts selects that method.
    metric : str or Metric, optional
        For "kmeans", how distance is measured: "edge", "heat", "concavity", "density",
        "euclidean", "landmark", "commute", "biharmonic", "diffusion", an adapter from
        `meshseg.metrics`, or your own `Metric`.
    centrality : str or callable, optional
        For "kmeans", the score that picks each cell's centre: "closeness", "harmonic", "pagerank",
        "eigenvector", "information", "voterank", or your own function of a networkx graph.
    seed : int, default 0
        The random seed. The same input and seed give the same labels.
    model : str or path-like, optional
        For "parts" and "semantic", a model file written by that method's training script.
    symmetry : bool, default True
        For "parts" and "semantic", whether a shape with a mirror plane is segmented symmetrically.
    category : str, optional
        For "semantic", what the shape is, such as "humanoid" or "chair". By default it is guessed.
    like : Result, path or list of them, optional
        Labelled examples, which select the method "like". Each segment takes the name, colour and
        number of a segment of an example. Several examples are matched by their segments' names.
    vision : bool, default True
        For "like", whether to use the image model, which is downloaded on first use.
    detail : float, optional
        For "objects", values above 1 give finer segments and values below 1 give coarser ones.
    viewpoint : sequence of 3 floats, optional
        For "objects", the position of the sensor.
    seeding : {"even", "kmeans++", "uniform"}, optional
        For "kmeans", how the initial centres are chosen. The default is "even" for meshes and
        "kmeans++" otherwise.
    centers : sequence of int, optional
        For "kmeans", the indices of the elements to use as initial centres.
    mass : (n,) float array-like, str or path-like, optional
        For "kmeans", the weight of each element, in place of its area on a mesh and of 1 otherwise.
        It may also be the name of an attribute of the elements, or a file of numbers.
    balanced : bool, default False
        For "kmeans", make connected cells of equal mass.
    restarts : int, optional
        For "kmeans", the number of initialisations to try.
    max_rounds : int, optional
        For "kmeans" and "landmark", the iteration limit for a run that has not converged.
    epsilon : float, optional
        For "kmeans" on points, link all points within this distance of each other.
    neighbors : int, optional
        For "kmeans" on points, link each point to this many nearest neighbours instead.
    weights : {"length", "strength", "ignore"}, optional
        For graphs, what an edge's weight means.
    direction : {"outward", "inward", "both"}, optional
        For directed graphs, whether distance is measured from a centre, to a centre, or along
        edges in both directions.
    ranking : str, optional
        For "prc", how candidate centres are ranked.
    discard : str, optional
        For "prc", the rule that discards a candidate centre.
    threshold : float, optional
        For "prc", the threshold of the `discard` rule.
    damping : float or sequence of float, optional
        For "prc", the probability that a random walk continues, for all clusters or for each.

    Returns
    -------
    Result
        One label per polygon, point or node, in the input's order.

    Raises
    ------
    UsageError
        If an option is invalid, or the method does not accept it.
    MeshsegError
        If the input cannot be read, or cannot be divided into `k` segments.

    Examples
    --------
    >>> result = meshseg.segment("assets/creature.obj")
    >>> result.at(4).k
    4
    """
    arguments = dict(locals())
    options = Options(**{name: arguments[name] for name in arguments if name not in ("shape", "k")})
    return result_of(segment_with(shape, k, options))


def segment_with(source: Any, k: int | None, options: Options) -> Segmentation:
    """Run `segment` with an `Options` record, and return the internal `Segmentation`."""
    check_arguments(k, options)
    shape = load(source)
    warn_if_result(source)
    if isinstance(shape, Cloud) and shape.points.shape[1] == 6 and hasattr(source, "__array__"):
        log.warning(
            "six columns are clustered as points in six dimensions; if three are colours or "
            "normals, pass a[:, :3], or meshseg.Cloud(a[:, :3], point_data={'normal': a[:, 3:]})"
        )
    options = describe_examples(options)
    with prefix_errors(source):
        return run_method(shape, k, options)


def describe_examples(options: Options) -> Options:
    """Replace the examples in `options.like`, which may be a user's results, by their features."""
    like = [options.like] if isinstance(options.like, Result) else options.like
    if isinstance(like, list | tuple):
        options = replace(
            options, like=[record_of(x) if isinstance(x, Result) else x for x in like]
        )
    return with_examples(options)


def warn_if_result(source: Any) -> None:
    """Warn that segmenting a saved result or a project discards the work that it holds."""
    if isinstance(source, str | os.PathLike) and is_result(source):
        log.warning(
            "%s is segmented afresh, ignoring its stored segments, names and edits: to keep them, "
            "use `meshseg export`, or `load_result` in Python",
            os.fspath(source),
        )


def centrality(
    shape: Any,
    name: str | Callable[[Any], Any] = "closeness",
    *,
    metric: str | Metric | None = None,
    epsilon: float | None = None,
    neighbors: int | None = None,
    weights: str | None = None,
    direction: str | None = None,
) -> Floats:
    """Score how central each polygon, point or node is within the whole shape.

    Parameters
    ----------
    shape : path, Mesh, Cloud, Graph, or anything that `load` accepts
        The shape to score.
    name : str or callable, default "closeness"
        "closeness", "harmonic", "pagerank", "eigenvector", "information", "voterank", or your own
        function of a networkx graph.
    metric : str or Metric, optional
        How distance is measured, as in `segment`.
    epsilon, neighbors : float and int, optional
        For points, the radius or the number of nearest neighbours that defines the links.
    weights, direction : str, optional
        For graphs, what the weights mean and which way edges are followed, as in `segment`.

    Returns
    -------
    (n,) float array
        Higher is more central. To display the scores, pass them as `scalars` to `Result.render`
        or `Result.show`.

    Raises
    ------
    MeshsegError
        If the input cannot be read, or an option is invalid.

    Examples
    --------
    >>> path = meshseg.Graph(("a", "b", "c"), [[0, 1], [1, 2]])
    >>> int(meshseg.centrality(path).argmax())
    1
    """
    links: dict[str, Any] = {"epsilon": epsilon, "neighbors": neighbors}
    options = Options(metric=metric, centrality=name, weights=weights, direction=direction, **links)
    loaded = load(shape)
    with prefix_errors(shape):
        return centrality_scores(loaded, options)
