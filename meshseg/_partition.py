"""The interface between the segmentation methods and the result: `Cutter` and `Partition`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from meshseg._arrays import Indices, Ints, Labels


@dataclass(frozen=True)
class Partition:
    """A method's output in its own numbering. `Segmentation` renumbers it by segment size."""

    #: (elements,) a small label for each input element, or -1. Labels may be skipped.
    labels: Labels
    #: The most central element of each label. If None, it is computed on demand.
    centers: Indices | None = None
    #: (p, 2) pairs of adjacent segments. If None, they are computed on demand, which is slower.
    neighbors: Labels | None = None
    #: For each label, what the method knows about the segment, as JSON values.
    facts: Sequence[dict[str, Any]] | None = None
    #: JSON values that describe the whole run. The key "hint" holds a sentence for the user.
    details: dict[str, Any] = field(default_factory=dict)
    #: For each round of k-means, a function that returns the partition after that round.
    history: Sequence[Callable[[], "Partition"]] = ()
    #: For each label, its name in the input file. Duplicates get a numeric suffix later.
    names: Sequence[str | None] | None = None
    #: (labels, 3) uint8 RGB, if the method prescribes the colours. As int, -1 leaves one open.
    colors: Ints | None = None


class Cutter(Protocol):
    """A method that has finished its expensive preprocessing of one shape."""

    def cut(self, k: int | None) -> Partition:
        """Return k segments, or the method's own choice of number if k is None.

        A method with no finer cut may return fewer than k; k-means then subdivides them.
        """
