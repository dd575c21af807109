"""The options for segmenting a shape and for saving the result.

Each option is defined once, as a dataclass field that carries its help text, its parser and its
validator. The command's flags and the window's controls are generated from these fields. `--help`
imports this module, so it must not import NumPy or any other slow library at the top.

Pickled results contain `Options`, so its module, class and field names must never change.
"""

import math
import os
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, fields
from functools import partial
from numbers import Integral, Real
from typing import Any, NamedTuple

from meshseg._errors import UsageError


def to_python_scalar(value: Any) -> Any:
    """Convert a NumPy scalar or 0-D array to a Python scalar. Other values are unchanged."""
    return value.item() if getattr(value, "ndim", None) == 0 and hasattr(value, "item") else value


def check_count(name: str, value: Any, minimum: int) -> None:
    """Raise `UsageError`, naming the option, unless `value` is an integer of at least `minimum`."""
    value = to_python_scalar(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise UsageError(f"{name} must be a whole number of at least {minimum}, not {value!r}")


def check_choice(name: str, value: Any, choices: Any) -> None:
    """Raise `UsageError`, naming the option, unless `value` is one of the strings in `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise UsageError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")


def check_positive(name: str, value: Any) -> None:
    """Raise `UsageError`, naming the option, unless `value` is a finite number above 0."""
    value = to_python_scalar(value)
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise UsageError(f"{name} must be a number above 0, not {value!r}")


def _check_non_negative(name: str, value: Any) -> None:
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise UsageError(f"{name} must be a number of at least 0, not {value!r}")


def _check_point(name: str, value: Any) -> None:
    try:
        coordinates = [] if isinstance(value, str) else [float(x) for x in value]
    except (TypeError, ValueError):
        coordinates = []
    if len(coordinates) != 3 or not all(map(math.isfinite, coordinates)):
        raise UsageError(f"{name} must be three numbers, not {value!r}")


def _check_switch(name: str, value: Any) -> None:
    if not isinstance(value, bool):
        raise UsageError(f"{name} must be True or False, not {value!r}")


def _parse_numbers(text: str, number_type: type = float) -> list[Any]:
    try:
        return [number_type(word) for word in text.replace(",", " ").split()]
    except ValueError:
        noun = "whole numbers" if number_type is int else "numbers"
        raise UsageError(f"{text!r} is not a comma-separated list of {noun}") from None


def _parse_colors(colors: Any) -> tuple[str, ...]:
    """Convert hex codes, CSS names or RGB triples, in a list or separated by commas, to #rrggbb."""
    from PIL.ImageColor import getrgb

    def to_hex(color: Any) -> str:
        try:
            if isinstance(color, str):
                is_bare = len(color) == 6 and set(color.lower()) <= set("0123456789abcdef")
                color = getrgb("#" * is_bare + color)[:3]
            red, green, blue = color
            return "#" + bytes([red, green, blue]).hex()
        except (TypeError, ValueError):
            raise UsageError(f"{color!r} is not a colour such as '#d02020' or 'red'") from None

    if isinstance(colors, str):
        colors = colors.replace(",", " ").split()
    if not isinstance(colors, Collection) or not 0 < len(colors) < 256:
        raise UsageError("filament_colors must be a list of 1 to 255 colours")
    return tuple(map(to_hex, colors))


def _parse_scalar_or_list(text: str) -> float | list[float]:
    values = _parse_numbers(text)
    return values[0] if len(values) == 1 else values


def parse_hidden(hide: Any) -> tuple[str, ...] | None:
    """Convert a name, a kind or a label, or a list of them, to words; None if there are none."""
    entries = [hide] if isinstance(hide, str | Integral) else () if hide is None else hide
    if not isinstance(entries, Collection) or not all(
        isinstance(entry, str | Integral) and not isinstance(entry, bool) for entry in entries
    ):
        raise UsageError(f"hide must be a list of names or kinds of segments, not {hide!r}")
    return tuple(map(str, entries)) or None


class ValueType(NamedTuple):
    """How an option's value is parsed and validated."""

    #: Converts the text of a flag, or of a field in the window, to a value.
    parse: Callable[[str], Any] = str
    #: Takes the option's name and a value from any source, and raises `UsageError` if it is bad.
    check: Callable[[str, Any], None] | None = None
    #: Whether the flag can be repeated, which makes the value a list.
    is_repeatable: bool = False


#: Any value. The code that uses the option validates it.
_UNCHECKED = ValueType()
#: One or more paths, or objects that stand for them.
_FILES = ValueType(is_repeatable=True)
#: True or False.
_SWITCH = ValueType(check=_check_switch)
#: An integer of at least 1.
_COUNT = ValueType(int, partial(check_count, minimum=1))
#: An integer of at least 0.
_SEED = ValueType(int, partial(check_count, minimum=0))
#: A finite number above 0.
_POSITIVE = ValueType(float, check_positive)
#: A finite number of at least 0.
_NON_NEGATIVE = ValueType(float, _check_non_negative)
#: Three finite coordinates.
_POINT = ValueType(_parse_numbers, _check_point)
#: A list of element indices.
_INDICES = ValueType(partial(_parse_numbers, number_type=int))


class Option(NamedTuple):
    """The description of one field of `Options` or `SaveOptions`."""

    #: The placeholder for the flag's value in `--help`, such as "N"; empty for a switch.
    metavar: str
    #: The text in `--help` and in the window. If it starts with "points:", "graphs:" or
    #: "directed graphs:", the window offers the option for that kind of shape only.
    help: str
    #: The methods that take the option; empty if all do.
    methods: tuple[str, ...]
    #: How the value is parsed and validated.
    value_type: ValueType


def _option(
    metavar: str, help: str, methods: str = "", kind: ValueType = _UNCHECKED, default: Any = None
) -> Any:
    """Define a dataclass field that carries an `Option`. `methods` is separated by spaces."""
    option = Option(metavar, help, tuple(methods.split()), kind)
    return field(default=default, metadata={"option": option})


def describe_options(options_class: Any) -> dict[str, Option]:
    """Return the description of each field of `Options` or `SaveOptions`, by name."""
    return {spec.name: spec.metadata["option"] for spec in fields(options_class)}


def _validate_fields(options: Any) -> None:
    """Convert NumPy scalars in place, and check each value. None is valid if it is the default."""
    for spec in fields(options):
        option: Option = spec.metadata["option"]
        value = to_python_scalar(getattr(options, spec.name))
        object.__setattr__(options, spec.name, value)
        if option.value_type.check is not None and (value is not None or spec.default is not None):
            option.value_type.check(spec.name, value)


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `meshseg.segment`. None leaves the choice to the method."""

    method: str | None = _option(
        "M",
        "the algorithm: parts (default for meshes), objects (default for 3D clouds), kmeans "
        "(default otherwise), semantic (named parts), "
        "ground, trees, landcover, surfaces, groups, colors, like, landmark or prc",
    )
    metric: Any = _option(
        "M",
        "how distance is measured: edge, heat, concavity, density, euclidean, landmark, commute, "
        "biharmonic or diffusion",
        "kmeans",
    )
    centrality: Any = _option(
        "C", "one of closeness, harmonic, pagerank, eigenvector, information, voterank", "kmeans"
    )
    seed: int = _option("S", "random seed; the same seed gives the same labels", "", _SEED, 0)
    seeding: str | None = _option(
        "S", "initial centres: even (default for meshes), kmeans++ (otherwise) or uniform", "kmeans"
    )
    centers: Any = _option("I,J,...", "element indices of the initial centres", "kmeans", _INDICES)
    mass: Any = _option(
        "FILE", "weight of each element: a file of numbers, or an attribute's name", "kmeans"
    )
    balanced: bool = _option("", "make connected cells of equal mass", "kmeans", _SWITCH, False)
    restarts: int | None = _option("N", "number of runs; the best is kept", "kmeans", _COUNT)
    max_rounds: int | None = _option("N", "maximum number of iterations", "kmeans landmark", _COUNT)
    epsilon: float | None = _option("E", "points: connect within this radius", "kmeans", _POSITIVE)
    neighbors: int | None = _option("N", "points: connect each to its N nearest", "kmeans", _COUNT)
    model: Any = _option("FILE", "use a model trained on your own meshes", "parts semantic")
    symmetry: bool = _option(
        "", "cut a symmetric shape symmetrically", "parts semantic", _SWITCH, True
    )
    category: str | None = _option(
        "NAME", "name the parts as those of this category, such as humanoid or chair", "semantic"
    )
    like: Any = _option(
        "FILE",
        "find the parts of this saved result, with their names; can be repeated",
        "like",
        _FILES,
    )
    vision: bool = _option("", "compare by the image model, not shape alone", "like", _SWITCH, True)
    detail: float | None = _option("D", "finer if above 1, coarser if below", "objects", _POSITIVE)
    viewpoint: Any = _option("X,Y,Z", "position of the sensor", "objects", _POINT)
    weights: str | None = _option(
        "W", "graphs: the meaning of edge weights: length, strength or ignore", "kmeans prc"
    )
    direction: str | None = _option(
        "D", "directed graphs: follow edges outward from a centre, inward or both", "kmeans"
    )
    ranking: str | None = _option(
        "R", "ranking of candidate centres: pagerank, product, hits or degree", "prc"
    )
    discard: str | None = _option(
        "D", "rule to drop a candidate: neighbors, paths, meeting, pdistance or divergence", "prc"
    )
    threshold: float | None = _option("T", "threshold of the discard rule", "prc", _POSITIVE)
    damping: Any = _option(
        "C[,...]", "PageRank damping, or one per cluster", "prc", ValueType(_parse_scalar_or_list)
    )

    def __post_init__(self) -> None:
        _validate_fields(self)
        if self.epsilon is not None and self.neighbors is not None:
            raise UsageError("give epsilon or neighbors, not both")

    def given(self) -> dict[str, Any]:
        """Return the seed and every option that is not left at its default, by name."""
        values = ((spec, getattr(self, spec.name)) for spec in fields(self))
        return {spec.name: x for spec, x in values if x is not spec.default or spec.name == "seed"}

    def as_json(self) -> dict[str, Any]:
        """Return `given` as JSON values. A user's function or object becomes "<its name>"."""
        given = self.given()
        if not isinstance(given.get("mass", ""), str | os.PathLike):
            given["mass"] = "<array>"  # as long as the labels, so too long for a summary
        return {name: _to_json(value) for name, value in given.items()}


@dataclass(frozen=True)
class SaveOptions:
    """The options for writing a result, shared by `Result.save`, the command and the window."""

    keep_colors: bool = _option("", "keep the input's colours, not the segments'", default=False)
    cap: bool = _option("", "close the cuts of each {part} file with caps", default=False)
    numbers: bool = _option("", "draw segment names or labels on a picture", "", _SWITCH, False)
    hide: Any = _option(
        "NAME",
        "leave segments of this name or kind, such as ceiling, out of a picture; can be repeated",
        kind=ValueType(is_repeatable=True),
    )
    keep_scene: bool | None = _option(
        "", "preserve a glTF input's scene (default: if it is rigged or animated)", kind=_SWITCH
    )
    pivots: bool = _option(
        "", "nest a glTF file's parts, each with its origin at its joint", "", _SWITCH, False
    )
    keep_numbers: bool | None = _option(
        "", "write the numbers that the segments were given, not their labels", kind=_SWITCH
    )
    classify: bool = _option("", "write the ASPRS classes of a LAS file", "", _SWITCH, False)
    size: float | None = _option("MM", "stand upright, with this longest side", "", _POSITIVE)
    filaments: int | None = _option("N", "paint a .3mf file for this many filaments", "", _COUNT)
    filament_colors: tuple[str, ...] | None = _option(
        "COLORS",
        "your filaments in slot order, such as white,black,d02020",
        kind=ValueType(_parse_colors),
    )
    solids: bool = _option("", "make each segment a closed solid", "", _SWITCH, False)
    pins: bool = _option("", "make solids that join with pins and sockets", "", _SWITCH, False)
    clearance: float | None = _option("MM", "gap around a pin (default: 0.2)", "", _NON_NEGATIVE)

    def __post_init__(self) -> None:
        _validate_fields(self)
        object.__setattr__(self, "hide", parse_hidden(self.hide))
        if self.pivots and self.keep_scene:
            raise UsageError("give pivots or keep_scene, not both: pivots builds a new scene")
        if self.pins or self.clearance is not None:
            object.__setattr__(self, "solids", True)
        if self.filament_colors is not None:
            object.__setattr__(self, "filament_colors", _parse_colors(self.filament_colors))
            if self.filaments not in (None, count := len(self.filament_colors or ())):
                raise UsageError(f"filaments is {self.filaments}, but {count} colours are given")

    @property
    def filament_count(self) -> int | None:
        """The number of filaments, whether it is given as such or by their colours."""
        return len(self.filament_colors) if self.filament_colors else self.filaments


def _to_json(value: Any) -> Any:
    import numpy as np

    value = getattr(value, "example_sources", value)
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, Real | list | tuple | range | np.ndarray):
        return np.asarray(value).tolist()
    return f"<{getattr(value, '__name__', type(value).__name__)}>"
