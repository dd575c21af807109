"""The rules for choosing a method, and for which options it takes."""

from dataclasses import replace
from typing import Any

from meshseg._centrality import check_centrality
from meshseg._errors import MeshsegError, UsageError
from meshseg._methods import METHODS, methods_for
from meshseg._metrics import check_metric
from meshseg._options import Options, check_choice, check_count, options_in
from meshseg._shapes import Shape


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
            dropped = {name: getattr(Options, name) for name in _foreign(options, options.method)}
            options = replace(options, **dropped)
        return resolved(shape, options)
    return options


def _foreign(options: Options, method: str) -> list[str]:
    """The given options that this method does not take."""
    takers = {name: option.methods or METHODS for name, option in options_in(Options).items()}
    return [name for name in options.given() if method not in takers[name]]
