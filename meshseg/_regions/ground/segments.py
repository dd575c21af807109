"""What the methods outdoors hand back: the ground as segment 0, and the things on it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by
from meshseg._partition import Partition
from meshseg._regions.ground.cells import GROUND


@dataclass(frozen=True)
class Only:
    """The cutter of a method that has one answer."""

    partition: Partition

    def cut(self, k: int | None) -> Partition:
        """The answer, whatever k."""
        return self.partition


def grounded(
    points: Floats, labels: Ints, things: list[dict[str, Any]], details: dict[str, Any]
) -> Only:
    """The ground, which has the label 0, and `things` with their facts, all of which touch it."""
    count = len(things) + 1
    neighbors = np.c_[np.zeros(len(things), int), np.arange(1, count)]
    facts = [{"kind": GROUND}, *things]
    return Only(Partition(labels, _centers(points, labels, count), neighbors, facts, details))


def _centers(points: Floats, labels: Ints, count: int) -> Ints:
    """(count,): the point of each segment that is nearest to its mean."""
    group, squares = labels + 1, np.zeros(len(labels))
    sizes = np.maximum(np.bincount(group, minlength=count + 1), 1)
    for axis in points.T:
        values = np.where(group, axis, 0)
        squares += (values - (np.bincount(group, values, count + 1) / sizes).take(group)) ** 2
    return argmax_by(group, -squares, count + 1)[1:]
