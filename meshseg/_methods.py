"""The table of methods, and the rules for choosing and calling one."""

from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from meshseg._arrays import Bools, Ints
from meshseg._centrality import check_centrality
from meshseg._errors import MeshsegError, UsageError
from meshseg._metrics import check_metric
from meshseg._options import Options, check_choice, check_count
from meshseg._partition import Cutter, Partition
from meshseg._segments import ELEMENTS
from meshseg._shapes import Cloud, Shape


@dataclass(frozen=True)
class Method:
    """`module.prepare(shape, options)` gives a `Cutter`. It is imported only when it is used."""

    module: str
    kinds: tuple[str, ...]
    options: tuple[str, ...] = ()


_KMEANS_OPTIONS = (
    *("metric", "centrality", "seeding", "centers", "restarts", "max_rounds"),
    *("epsilon", "neighbors", "weights", "direction"),
)
_PRC_OPTIONS = ("weights", "ranking", "discard", "threshold", "damping")

METHODS = {
    "parts": Method("_regions.parts", ("mesh", "cloud"), ("model",)),
    "objects": Method("_regions.objects", ("cloud", "mesh"), ("detail", "viewpoint")),
    "surfaces": Method("_regions.surfaces", ("mesh", "cloud")),
    "kmeans": Method("_clustering.kmeans", ("mesh", "cloud", "graph"), _KMEANS_OPTIONS),
    "landmark": Method("_clustering.landmark", ("graph",), ("max_rounds",)),
    "prc": Method("_clustering.prc", ("graph",), _PRC_OPTIONS),
}


def methods_for(shape: Shape) -> list[str]:
    """The methods that can segment this shape, its default first."""
    if isinstance(shape, Cloud) and shape.points.shape[1] != 3:
        return ["kmeans"]
    able = [name for name, method in METHODS.items() if shape.kind in method.kinds]
    if shape.kind == "graph":
        return able
    return sorted(able, key=lambda name: METHODS[name].kinds[0] != shape.kind)


def check_call(k: int | None, options: Options) -> None:
    """Refuse a k or options that are wrong for every shape."""
    if k is not None:
        check_count("k", k, least=1)
    if options.metric is not None:
        check_metric(options.metric)
    if options.centrality is not None:
        check_centrality(options.centrality)
    if options.method is not None:
        check_choice("method", options.method, METHODS)
        if foreign := _foreign(options, options.method):
            raise UsageError(f"{foreign[0]} is not an option of the method {options.method}")
    elif all(_foreign(options, name) for name in METHODS):
        names = " and ".join(name for name in options.given() if name != "seed")
        raise UsageError(f"no one method takes {names}")


def resolved(shape: Shape, options: Options) -> Options:
    """The options with their method named: by default, the first that takes all of them."""
    check_call(None, options)
    able = methods_for(shape)
    wanted = [options.method] if options.method else [*able, *METHODS]
    method = next(name for name in wanted if not _foreign(options, name))
    if method not in able:
        raise MeshsegError(f"the method {method} cannot segment {shape!r}: use {', '.join(able)}")
    return replace(options, method=method)


def for_another_run(shape: Shape, options: Options, **changes: Any) -> Options:
    """The options of a result, made fit to segment its shape again with another k."""
    for name in ("metric", "centrality"):
        own = getattr(options, name)
        if isinstance(own, str) and own.startswith("<") and name not in changes:
            raise MeshsegError(f"a file cannot hold the {name} {own}: pass it to segment again")
    if changes or options.centers is not None or options.method is None:
        options = replace(options, centers=None, **changes)
        if options.method is not None:
            dropped: dict[str, Any] = dict.fromkeys(_foreign(options, options.method))
            options = replace(options, **dropped)
        return resolved(shape, options)
    return options


def prepare(shape: Shape, options: Options) -> Cutter:
    """Do the method's slow work."""
    return import_module(f"meshseg.{METHODS[str(options.method)].module}").prepare(shape, options)


def cut(shape: Shape, cutter: Cutter, k: int | None) -> Partition:
    """Exactly k segments, or as many as the method thinks right."""
    if k is not None and k > len(shape):
        raise MeshsegError(f"k = {k} is more than the {len(shape):,} {ELEMENTS[shape.kind]}")
    partition = cutter.cut(k)
    if k is None or np.count_nonzero(np.bincount(partition.labels + 1)[1:]) == k:
        return partition
    from meshseg._clustering.labelled import divided

    return divided(shape, partition, k)


def halve(shape: Shape, members: Ints, options: Options, cutter: Cutter | None, k: int) -> Bools:
    """Which of a segment's elements to split off: by the merge tree if it can, else by k-means."""
    if len(members) < 2:
        raise MeshsegError("it has only one element")
    if options.method in ("parts", "objects", "surfaces"):
        cutter = cutter or prepare(shape, options)
        for finer in k + 2 ** np.arange(7):
            labels = cutter.cut(int(finer)).labels[members]
            sizes = np.bincount(labels + 1, minlength=3)[1:]
            second = np.argsort(-sizes, kind="stable")[1]
            if sizes[second] >= 0.05 * len(members):  # less is a border that shifted
                return _connected(shape, members, labels == second)
    part = shape._subset(members)
    weights = "ignore" if options.method == "landmark" else options.weights
    plain = Options("kmeans", seed=options.seed, weights=weights, direction=options.direction)
    return prepare(part, plain).cut(2).labels == 1


def _connected(shape: Shape, members: Ints, chosen: Bools) -> Bools:
    from meshseg._clustering.labelled import tidied

    return tidied(shape._subset(members), chosen.astype(np.int32)) == 1


def _foreign(options: Options, method: str) -> list[str]:
    """The given options that this method does not take."""
    own = ("method", "seed", *METHODS[method].options)
    return [name for name in options.given() if name not in own]
