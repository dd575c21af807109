"""What every method hands to the result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from meshseg._arrays import Ints


@dataclass(frozen=True)
class Partition:
    """A segmentation in the method's own numbering; the result sorts it by size.

    Attributes
    ----------
    labels : (elements,)
        A small number for each element of the input, or -1. Numbers may be skipped.
    centers : (numbers,) or None
        The most central element of each segment. With None, the result finds them when asked.
    neighbors : (p, 2) or None
        The pairs of segments that touch. With None, the result finds them, which takes longer.
    facts : one dict a number, or None
        What the method knows of each segment, as JSON values.
    details : dict
        What it knows of the whole run, as JSON values. `hint` is a sentence for the user.
    history : functions
        Each gives the state after one round of k-means.
    names : one a number, or None
        What the file calls each segment. The result makes them distinct.
    """

    labels: Ints
    centers: Ints | None = None
    neighbors: Ints | None = None
    facts: Sequence[dict[str, Any]] | None = None
    details: dict[str, Any] = field(default_factory=dict)
    history: Sequence[Callable[[], "Partition"]] = ()
    names: Sequence[str | None] | None = None


class Cutter(Protocol):
    """A method with its slow work on one shape done."""

    def cut(self, k: int | None) -> Partition:
        """k segments, or as many as the method thinks right.

        It may give fewer than k if it has no finer cut; k-means then divides them further.
        """
