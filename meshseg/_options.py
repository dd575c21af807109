"""The settings of one segmentation."""

import os
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from meshseg._errors import UsageError


@dataclass(frozen=True)
class Options:
    """The keywords of `segment`, which describes them. None leaves the choice to the method."""

    method: str | None = None
    metric: Any = None
    centrality: Any = None
    seed: int = 0
    seeding: str | None = None
    centers: Any = None
    restarts: int | None = None
    max_rounds: int | None = None
    epsilon: float | None = None
    neighbors: int | None = None
    model: Any = None
    detail: float | None = None
    viewpoint: Any = None
    weights: str | None = None
    direction: str | None = None
    ranking: str | None = None
    discard: str | None = None
    threshold: float | None = None
    damping: Any = None

    def __post_init__(self) -> None:
        check_count("seed", self.seed, least=0)
        for name in ("restarts", "max_rounds", "neighbors"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), least=1)
        for name in ("epsilon", "detail", "threshold"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < np.inf):
                raise UsageError(f"{name} must be a number above 0, not {value!r}")
        if self.epsilon is not None and self.neighbors is not None:
            raise UsageError("give epsilon or neighbors, not both")
        if self.viewpoint is not None and not _is_point(self.viewpoint):
            raise UsageError(f"viewpoint must be three numbers, not {self.viewpoint!r}")

    def given(self) -> dict[str, Any]:
        """The settings that are not None."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def as_json(self) -> dict[str, Any]:
        """The given settings as JSON values; a user's own object stands as `<its name>`."""
        return {name: _plain(value) for name, value in self.given().items()}


def check_count(name: str, value: Any, least: int) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise UsageError(f"{name} must be a whole number of at least {least}, not {value!r}")


def check_choice(name: str, value: Any, choices: Any) -> None:
    """Refuse a value that is none of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise UsageError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")


def _is_point(value: Any) -> bool:
    try:
        point = np.asarray(value, float)
    except (TypeError, ValueError):
        return False
    return point.shape == (3,) and bool(np.isfinite(point).all())


def _plain(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, Real | list | tuple | range | np.ndarray):
        return np.asarray(value).tolist()
    return f"<{getattr(value, '__name__', type(value).__name__)}>"
