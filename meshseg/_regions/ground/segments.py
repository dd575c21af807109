"""Builds the result of the outdoor methods: the ground as segment 0, and the objects on it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Indices, Labels, Points, argmax_by
from meshseg._partition import Partition
from meshseg._regions.ground.cells import GROUND


@dataclass(frozen=True)
class FixedCutter:
    """The cutter of a method that has a single partition."""

    partition: Partition

    def cut(self, k: int | None) -> Partition:
        """Return the partition, whatever k is."""
        return self.partition


def build_ground_cutter(
    points: Points, labels: Labels, objects: list[dict[str, Any]], details: dict[str, Any]
) -> FixedCutter:
    """Wrap `labels` (n,), with 0 for the ground, and the facts of the `objects` that touch it."""
    count = len(objects) + 1
    neighbors = np.c_[np.zeros(len(objects), int), np.arange(1, count)]
    centers, facts = _central_points(points, labels, count), [{"kind": GROUND}, *objects]
    return FixedCutter(Partition(labels, centers, neighbors, facts, details))


def _central_points(points: Points, labels: Labels, count: int) -> Indices:
    """(count,): find the point that is nearest to each segment's centroid."""
    group, squares = labels + 1, np.zeros(len(labels))
    sizes = np.maximum(np.bincount(group, minlength=count + 1), 1)
    for axis in points.T:
        values = np.where(group, axis, 0)
        squares += (values - (np.bincount(group, values, count + 1) / sizes).take(group)) ** 2
    return argmax_by(group, -squares, count + 1)[1:]
