"""Operations on height maps: morphology, filling gaps, and reading between cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, Mask

#: A map has at most this many cells; a larger or an emptier scan is done in overlapping parts.
_MOST_CELLS = 4_000_000

#: Maps begin at a multiple of this many cells, so that the coarser maps of tiles line up too.
_ALIGNED = 32

#: Rounds of smoothing at each level of filling.
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Raster:
    """Points on a map of this `shape`: `x`, `y` and `z` (n,) in cells, and each one's `cell`."""

    shape: tuple[int, int]
    x: Floats
    y: Floats
    z: Floats
    cell: Ints

    def lowest(self, values: Floats) -> Floats:
        """The map of the least of the points' values (n,); infinite where there is none."""
        least = np.full(self.shape[0] * self.shape[1], np.inf, np.float32)
        np.minimum.at(least, self.cell, values)
        return least.reshape(self.shape)

    def total(self, values: Floats) -> Floats:
        """The map of the sum of the points' values (n,)."""
        sums = np.bincount(self.cell, values, self.shape[0] * self.shape[1])
        return sums.astype(np.float32).reshape(self.shape)

    def read(self, values: Floats) -> Floats:
        """(n,): a map's value at each point, bilinear between the middles of cells."""
        padded, width = np.pad(values, 1, "edge").ravel(), self.shape[1] + 2
        (u, i), (v, j) = np.modf(self.x + 0.5), np.modf(self.y + 0.5)
        at = i.astype(np.intp) * width + j.astype(np.intp)
        near = padded.take(at) * (1 - v) + padded[1:].take(at) * v
        far = padded[width:].take(at) * (1 - v) + padded[width + 1 :].take(at) * v
        return near + (far - near) * u


def rasters(local: Floats, margin: float) -> Iterator[tuple[Any, Any, Raster]]:
    """Maps that cover points (3, n) in cells, each with a margin of so many cells.

    With each come the indices of its points, and which of these are its own.
    """
    waiting: list[tuple[Any, Any]] = [(slice(None), slice(None))]
    while waiting:
        members, own = waiting.pop()
        part = local[:, members]
        low, high = part[:2].min(axis=1), part[:2].max(axis=1)
        if np.prod(high - low + _ALIGNED) <= max(_MOST_CELLS, (4 * margin + 2 * _ALIGNED) ** 2):
            yield members, own, _raster(part, low, high)
            continue
        members, is_own = np.arange(local.shape[1])[members], np.zeros(part.shape[1], bool)
        is_own[own] = True
        along = part[np.argmax(high - low)]
        upper = along > (along.min() + along.max()) / 2
        for half in (is_own & upper, is_own & ~upper):
            if half.any():
                near = np.ones(len(half), bool)
                for x in part[:2]:
                    near &= (x >= x[half].min() - margin) & (x <= x[half].max() + margin)
                waiting.append((members[near], half[near]))


def _raster(local: Floats, low: Floats, high: Floats) -> Raster:
    corner = low // _ALIGNED * _ALIGNED
    x, y = local[0] - corner[0], local[1] - corner[1]
    rows, columns = (high - corner).astype(int) + 2
    cell = x.astype(np.intp) * columns + y.astype(np.intp)
    z = local[2] - np.median(local[2, :: 1 + len(x) // 1000])
    x, y, z = (each.astype(np.float32) for each in (x, y, z))
    return Raster((rows, columns), x, y, z, cell)


def spread(values: Floats, radius: int, best: Any) -> Floats:
    """The `best` (np.minimum or np.maximum) of each octagon of this radius, in cells."""
    diagonal = int(radius * 0.2929 + 0.5)
    straight = radius - 2 * diagonal
    if straight == 0:  # diagonal steps alone would skip every other cell
        straight, diagonal = 2, diagonal - 1
    padded = np.pad(values, radius, constant_values=np.inf if best is np.minimum else -np.inf)
    width, flat = padded.shape[1], padded.ravel()
    lines = (1, straight), (width, straight), (width + 1, diagonal), (width - 1, diagonal)
    for stride, half in lines:  # an octagon is the sum of four lines, and each doubles its length
        length = 1
        while (step := min(length, 2 * half + 1 - length)) > 0:
            flat = best(flat[: -step * stride], flat[step * stride :])
            length += step
    window = np.lib.stride_tricks.as_strided
    return window(flat[2 * diagonal :], values.shape, padded.strides, writeable=False)


def filled(values: Floats, known: Mask) -> Floats:
    """The map with a smooth surface through its `known` cells, from coarse to fine."""
    if known.all() or not known.any():
        return np.where(known, values, np.float32(0))
    rows, columns = values.shape
    values = np.where(known, values, np.float32(0))
    counts, sums = _halved(known.astype(np.float32)), _halved(values)
    coarse = filled(sums / np.maximum(counts, 1), counts > 0)
    padded = np.empty((rows + 2, columns + 2), np.float32)
    guess, gaps = padded[1:-1, 1:-1], (~known) * np.float32(0.25)
    guess[:] = _doubled(_doubled(coarse).T).T[:rows, :columns] * ~known + values
    for _ in range(_ROUNDS):
        padded[0], padded[-1] = padded[1], padded[-2]
        padded[:, 0], padded[:, -1] = padded[:, 1], padded[:, -2]
        around = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]
        guess[:] = around * gaps + values
    return guess


def _halved(values: Floats) -> Floats:
    """The sums of blocks of two by two."""
    values = np.pad(values, [(0, side % 2) for side in values.shape])
    values = values[::2] + values[1::2]
    return values[:, ::2] + values[:, 1::2]


def _doubled(values: Floats) -> Floats:
    """Twice the rows, linear between the old ones."""
    finer = np.repeat(0.75 * values, 2, axis=0)
    finer[::2] += 0.25 * np.vstack([values[:1], values[:-1]])
    finer[1::2] += 0.25 * np.vstack([values[1:], values[-1:]])
    return finer
