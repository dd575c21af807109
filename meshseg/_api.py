"""The functions that users call."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from meshseg._arrays import Floats
from meshseg._clustering.scores import scores_of
from meshseg._errors import naming
from meshseg._io.reading import load, read_result
from meshseg._io.writing import write_shape
from meshseg._methods.calling import check_call
from meshseg._metrics.protocol import Metric
from meshseg._options import Options
from meshseg._progress import log
from meshseg._result import Result, result_of
from meshseg._segmentation.cutting import segmented
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a PLY file that `Result.save` wrote."""
    return result_of(read_result(path))


def save(shape: Any, path: str | os.PathLike[str]) -> list[Path]:
    """Write a shape with no labels, such as one of `Result.parts()`; return the files written."""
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
    detail: float | None = None,
    viewpoint: Sequence[float] | None = None,
    seeding: str | None = None,
    centers: Sequence[int] | None = None,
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
    """Cut a mesh, a cloud or a graph into segments.

    Parameters
    ----------
    shape
        A path, a loaded shape, a trimesh or Open3D object, `(vertices, faces)`, an (n, d) array of
        points, a networkx graph or a scipy sparse matrix. It is never changed.
    k
        The number of segments. Without it, the method chooses.
    method
        "parts" (the default for meshes), "objects" (for 3-D clouds), "ground", "trees",
        "surfaces", "groups", "colors", "kmeans" (for all else), "landmark" or "prc". An option
        that only one method takes selects that method.
    metric, centrality
        For "kmeans": how distance is measured, and which site of a cell becomes its centre.
        Each is a name, or the user's own `Metric` or function of a networkx graph.
    seed
        The same input and seed give the same labels.
    model, symmetry
        For "parts": a model file made by the training script; and whether a shape with a mirror
        plane gets symmetric parts.
    detail, viewpoint
        For "objects": above 1 for finer segments and below 1 for coarser; where the sensor stood.
    seeding, centers, restarts, max_rounds
        For "kmeans": "even", "kmeans++" or "uniform", or else the elements to start from; how many
        starts to try; and when to stop a loop that has not come to rest.
    epsilon, neighbors
        For "kmeans" on points: join those within this distance, or each to this many nearest.
    weights, direction
        For graphs: whether a weight is a "length" or a "strength", or to "ignore" it; and whether
        distance runs "outward" from a centre, "inward" to it, or along links in "both" directions.
    ranking, discard, threshold, damping
        For "prc": how candidates for centres are ranked; the rule that discards one, and its limit;
        and the chance that a walk goes on, for all clusters or for each.

    Examples
    --------
    >>> result = segment("assets/creature.obj")
    >>> result.at(4).save("creature.ply")
    """
    given = dict(locals())
    options = Options(**{name: given[name] for name in given if name not in ("shape", "k")})
    return result_of(segment_with(shape, k, options))


def segment_with(source: Any, k: int | None, options: Options) -> Segmentation:
    """`segment`, with records in and out."""
    check_call(k, options)
    shape = load(source)
    if isinstance(shape, Cloud) and shape.points.shape[1] == 6 and hasattr(source, "__array__"):
        log.warning(
            "six columns are clustered as points in six dimensions; if three are colours or "
            "normals, pass a[:, :3], or meshseg.Cloud(a[:, :3], point_data={'normal': a[:, 3:]})"
        )
    with naming(source):
        return segmented(shape, k, options)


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
    """How central each polygon, point or node is in the whole shape; higher is more central.

    The options are those of `segment`. Pass the scores to `Result.render` or `Result.show` as
    `scalars` to see them.
    """
    options = Options(
        metric=metric,
        centrality=name,
        epsilon=epsilon,
        neighbors=neighbors,
        weights=weights,
        direction=direction,
    )
    loaded = load(shape)
    with naming(shape):
        return scores_of(loaded, options)
