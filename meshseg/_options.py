"""The settings of one segmentation and of saving it. Each stands here once, as a field.

The command makes its flags from these fields, so this file imports nothing heavy.
"""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from numbers import Integral, Real
from typing import Any, NamedTuple

from meshseg._errors import UsageError


def plain_number(value: Any) -> Any:
    """A numpy scalar or an array of no dimensions as Python's own; anything else as it is."""
    return value.item() if getattr(value, "ndim", None) == 0 and hasattr(value, "item") else value


def check_count(name: str, value: Any, least: int) -> None:
    """Refuse anything but a whole number of at least `least`."""
    value = plain_number(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise UsageError(f"{name} must be a whole number of at least {least}, not {value!r}")


def check_choice(name: str, value: Any, choices: Any) -> None:
    """Refuse a value that is none of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise UsageError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")


def check_positive(name: str, value: Any) -> None:
    """Refuse anything but a finite number above 0."""
    value = plain_number(value)
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise UsageError(f"{name} must be a number above 0, not {value!r}")


def _check_gap(name: str, value: Any) -> None:
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise UsageError(f"{name} must be a number of at least 0, not {value!r}")


def _check_point(name: str, value: Any) -> None:
    try:
        fits = not isinstance(value, str) and [math.isfinite(float(x)) for x in value] == [True] * 3
    except (TypeError, ValueError):
        fits = False
    if not fits:
        raise UsageError(f"{name} must be three numbers, not {value!r}")


def _check_switch(name: str, value: Any) -> None:
    if not isinstance(value, bool):
        raise UsageError(f"{name} must be True or False, not {value!r}")


def _numbers(kind: type, wanted: str, text: str) -> list[Any]:
    try:
        return [kind(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise UsageError(f"{text!r} is not {wanted} parted by commas") from None


_floats, _integers = partial(_numbers, float, "numbers"), partial(_numbers, int, "whole numbers")


def _float_or_floats(text: str) -> float | list[float]:
    values = _floats(text)
    return values[0] if len(values) == 1 else values


class Kind(NamedTuple):
    """How a flag's text becomes a value, and how a value from any caller is checked."""

    parse: Callable[[str], Any] = str
    check: Callable[[str, Any], None] | None = None


_COUNT, _POSITIVE = Kind(int, partial(check_count, least=1)), Kind(float, check_positive)
_SWITCH = Kind(check=_check_switch)


class Option(NamedTuple):
    """`value` names the flag's value, and is empty for a switch. With no `methods`, all take it."""

    value: str
    help: str
    methods: tuple[str, ...]
    kind: Kind


def _option(
    value: str, help: str, methods: str = "", kind: Kind | None = None, default: Any = None
) -> Any:
    option = Option(value, help, tuple(methods.split()), kind or Kind())
    return field(default=default, metadata={"option": option})


def options_in(record: Any) -> dict[str, Option]:
    """The options of `Options` or `SaveOptions`, by name."""
    return {each.name: each.metadata["option"] for each in fields(record)}


def _check_fields(record: Any) -> None:
    for each in fields(record):
        value, check = plain_number(getattr(record, each.name)), each.metadata["option"].kind.check
        object.__setattr__(record, each.name, value)
        if check is not None and (value is not None or each.default is not None):
            check(each.name, value)


@dataclass(frozen=True)
class Options:
    """The keywords of `segment`. None leaves the choice to the method."""

    method: str | None = _option(
        "M",
        "parts (default for meshes), objects (for 3-D clouds), ground, trees, surfaces, "
        "groups, colors, kmeans (for all else), landmark, prc",
    )
    metric: Any = _option(
        "M",
        "edge, heat, concavity, density, euclidean, landmark, commute, biharmonic, diffusion",
        "kmeans",
    )
    centrality: Any = _option(
        "C", "closeness, harmonic, pagerank, eigenvector, information, voterank", "kmeans"
    )
    seed: int = _option(
        "S", "the same seed gives the same labels", "", Kind(int, partial(check_count, least=0)), 0
    )
    seeding: str | None = _option(
        "S", "even (default for meshes), kmeans++ (for all else), uniform", "kmeans"
    )
    centers: Any = _option("I,J,...", "the elements to start from", "kmeans", Kind(_integers))
    restarts: int | None = _option("N", "how many starts to try", "kmeans", _COUNT)
    max_rounds: int | None = _option(
        "N", "stop the loop after this many rounds", "kmeans landmark", _COUNT
    )
    epsilon: float | None = _option(
        "E", "points: join those within this distance", "kmeans", _POSITIVE
    )
    neighbors: int | None = _option("N", "points: join each to this many nearest", "kmeans", _COUNT)
    model: Any = _option("FILE", "a model trained on your own meshes", "parts")
    symmetry: bool = _option("", "cut a symmetric shape symmetrically", "parts", _SWITCH, True)
    detail: float | None = _option("D", "finer above 1, coarser below", "objects", _POSITIVE)
    viewpoint: Any = _option(
        "X,Y,Z", "where the sensor stood", "objects", Kind(_floats, _check_point)
    )
    weights: str | None = _option(
        "W", "graphs: a weight is a length or a strength; or ignore", "kmeans prc"
    )
    direction: str | None = _option("D", "directed graphs: outward, inward, both", "kmeans")
    ranking: str | None = _option("R", "how candidates for centres are ranked", "prc")
    discard: str | None = _option("D", "the rule that discards a candidate", "prc")
    threshold: float | None = _option("T", "the limit of that rule", "prc", _POSITIVE)
    damping: Any = _option(
        "C[,...]", "the chance that a walk goes on", "prc", Kind(_float_or_floats)
    )

    def __post_init__(self) -> None:
        _check_fields(self)
        if self.epsilon is not None and self.neighbors is not None:
            raise UsageError("give epsilon or neighbors, not both")

    def given(self) -> dict[str, Any]:
        """The seed, and the settings that are not left at their default."""
        values = ((each, getattr(self, each.name)) for each in fields(self))
        return {f.name: x for f, x in values if x is not f.default or f.name == "seed"}

    def as_json(self) -> dict[str, Any]:
        """The given settings as JSON values; a user's own object stands as `<its name>`."""
        return {name: _plain(value) for name, value in self.given().items()}


@dataclass(frozen=True)
class SaveOptions:
    """The keywords of `Result.save`. The command, the batch and the window pass it on whole."""

    keep_colors: bool = _option("", "leave the file's own colours showing", default=False)
    cap: bool = _option("", "close the cuts of each {part}, for printing", default=False)
    numbers: bool = _option("", "write names or labels on a picture", "", _SWITCH, False)
    keep_scene: bool | None = _option(
        "", "write a glTF's own scene again (default: if it is rigged or animated)", kind=_SWITCH
    )
    classify: bool = _option("", "write the ground as class 2 of a LAS file", "", _SWITCH, False)
    size: float | None = _option(
        "MM", "for printing: upright on the bed, with this longest side", "", _POSITIVE
    )
    filaments: int | None = _option("N", "paint a .3mf for this many filaments", "", _COUNT)
    solids: bool = _option("", "make each segment a closed solid", "", _SWITCH, False)
    pins: bool = _option("", "solids with pins and sockets", "", _SWITCH, False)
    clearance: float | None = _option(
        "MM", "the gap round a pin (default: 0.2)", "", Kind(float, _check_gap)
    )

    def __post_init__(self) -> None:
        _check_fields(self)
        if self.pins or self.clearance is not None:
            object.__setattr__(self, "solids", True)


def _plain(value: Any) -> Any:
    import numpy as np

    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, Real | list | tuple | range | np.ndarray):
        return np.asarray(value).tolist()
    return f"<{getattr(value, '__name__', type(value).__name__)}>"
