"""Validates the arguments of a segmentation, and chooses the method if none is named."""

from dataclasses import replace
from typing import Any

from meshseg._centrality import check_centrality
from meshseg._errors import MeshsegError, UsageError
from meshseg._methods import METHODS, applicable_methods, method_traits
from meshseg._metrics import check_metric
from meshseg._options import Options, check_choice, check_count, describe_options
from meshseg._shapes import Shape


def check_arguments(k: int | None, options: Options) -> None:
    """Raise `UsageError` if `k` or the options are invalid whatever the shape."""
    if k is not None:
        check_count("k", k, minimum=1)
    if options.metric is not None:
        check_metric(options.metric)
    if options.centrality is not None:
        check_centrality(options.centrality)
    if options.method is not None:
        check_choice("method", options.method, METHODS)
        if unsupported := _unsupported(options, options.method):
            raise UsageError(f"{unsupported[0]} is not an option of the method {options.method}")
    elif all(_unsupported(options, method) for method in METHODS):
        names = " and ".join(name for name in options.given() if name != "seed")
        raise UsageError(f"no single method takes {names}")
    if options.like is None:
        if not options.vision or method_traits(options.method).needs_examples:
            raise UsageError("the method like needs an example: give a saved result with --like")
    elif k is not None:
        raise UsageError("k cannot be used with like, because the examples decide the segments")


def resolve_method(shape: Shape, options: Options) -> Options:
    """Fill in `options.method`. The default is the first applicable one that takes every option."""
    check_arguments(None, options)
    applicable = applicable_methods(shape, options.like is not None)
    candidates = [options.method] if options.method else [*applicable, *METHODS]
    method = next(name for name in candidates if not _unsupported(options, name))
    if method not in applicable:
        alternatives = ", ".join(applicable)
        raise MeshsegError(f"the method {method} cannot segment {shape!r}: use {alternatives}")
    return replace(options, method=method)


def options_for_rerun(shape: Shape, options: Options, **changes: Any) -> Options:
    """Adapt a result's options so that its shape can be segmented again with another k.

    Initial centres are dropped, because they fix k, and so is whatever a new method does not take.
    """
    for name in ("metric", "centrality", "mass"):
        value = getattr(options, name)  # a saved result has "<name>" for a user's own object
        if isinstance(value, str) and value.startswith("<") and name not in changes:
            raise MeshsegError(f"a file cannot hold the {name} {value}: pass it to segment again")
    if not changes and options.centers is None and options.method is not None:
        return options
    options = replace(options, centers=None, **changes)
    dropped = [] if options.method is None else _unsupported(options, options.method)
    return resolve_method(
        shape, replace(options, **{name: getattr(Options, name) for name in dropped})
    )


def _unsupported(options: Options, method: str) -> list[str]:
    """Return the names of the given options that `method` does not take."""
    methods = {
        name: option.methods or METHODS for name, option in describe_options(Options).items()
    }
    return [name for name in options.given() if method not in methods[name]]
