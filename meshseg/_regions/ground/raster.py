"""Operations on height rasters: binning, greyscale morphology, inpainting and interpolation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from meshseg._arrays import Floats, Indices, Mask
from meshseg._regions.ground.cells import is_scattered

#: Most cells in one raster. A larger or sparser scan is processed in overlapping parts.
_MAX_CELLS = 4_000_000
#: Most cells per point, beyond one full raster per scan. An ordinary scan needs about 2.
_MAX_CELLS_PER_POINT = 128
#: Rasters start at a multiple of this many cells, so that the pyramids of tiles line up.
_ALIGNMENT = 32
#: Smoothing iterations at each level of the inpainting pyramid.
_JACOBI_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Raster:
    """Points binned into a raster: `x`, `y` and `z` (n,) in cells, and the flat `cell` index."""

    shape: tuple[int, int]
    x: Floats
    y: Floats
    z: Floats
    cell: Indices

    def lowest(self, values: Floats) -> Floats:
        """Rasterise the minimum of the points' values (n,). Empty cells are infinite."""
        minima = np.full(self.shape[0] * self.shape[1], np.inf, np.float32)
        np.minimum.at(minima, self.cell, values)
        return minima.reshape(self.shape)

    def total(self, values: Floats | Mask) -> Floats:
        """Rasterise the sum of the points' values (n,)."""
        sums = np.bincount(self.cell, values, self.shape[0] * self.shape[1])
        return sums.astype(np.float32).reshape(self.shape)

    def interpolate(self, values: Floats) -> Floats:
        """(n,): sample a raster at each point, bilinearly between cell centres."""
        padded, width = np.pad(values, 1, "edge").ravel(), self.shape[1] + 2
        (u, i), (v, j) = np.modf(self.x + 0.5), np.modf(self.y + 0.5)
        corner = i.astype(np.intp) * width + j.astype(np.intp)
        near = padded.take(corner) * (1 - v) + padded[1:].take(corner) * v
        far = padded[width:].take(corner) * (1 - v) + padded[width + 1 :].take(corner) * v
        return near + (far - near) * u


def rasterize(local: Floats, margin: float) -> Iterator[tuple[Any, Any, Raster]]:
    """Cover points (3, n), given in cells, with rasters that overlap by `margin` cells.

    Yields an index of the raster's points, an index among those of the points that are not in its
    margin, and the raster. The number of cells is bounded by the number of points: a part that is
    too sparse for the grid, such as one of stray points, is contracted in x and y until it fits.
    """
    stack: list[tuple[Any, Any]] = [(slice(None), slice(None))] if local.size else []
    while stack:  # Halve each part along its longer side until it fits.
        members, own = stack.pop()
        part = local[:, members]
        low, high = part[:2].min(axis=1), part[:2].max(axis=1)
        area = np.prod(high - low + _ALIGNMENT)
        budget = part.shape[1] * (_MAX_CELLS_PER_POINT + _MAX_CELLS / local.shape[1])
        is_indivisible = area <= (4 * margin + 2 * _ALIGNMENT) ** 2  # each half would see it all
        if area <= budget and (area <= _MAX_CELLS or is_indivisible):
            yield members, own, _build_raster(part, low, high)
            continue
        if area > budget and (is_indivisible or is_scattered(part[:2]).all()):
            yield members, own, _build_contracted_raster(part, low, high, min(budget, _MAX_CELLS))
            continue
        members, is_own = np.arange(local.shape[1])[members], np.zeros(part.shape[1], bool)
        is_own[own] = True
        along = part[np.argmax(high - low)]
        upper = along > (along.min() + along.max()) / 2
        for half in (is_own & upper, is_own & ~upper):
            if half.any():
                is_near = np.ones(len(half), bool)
                for x in part[:2]:
                    is_near &= (x >= x[half].min() - margin) & (x <= x[half].max() + margin)
                stack.append((members[is_near], half[is_near]))


def _build_contracted_raster(local: Floats, low: Floats, high: Floats, cells: float) -> Raster:
    """Scale x and y down, so that the points span about `cells` cells or fewer."""
    size = high - low
    factor = max(1, np.sqrt(size.prod() / cells), size.max() * _ALIGNMENT / cells)
    contracted = np.vstack([(local[:2] - low[:, None]) / factor, local[2]])
    return _build_raster(contracted, np.zeros(2), size / factor)


def _build_raster(local: Floats, low: Floats, high: Floats) -> Raster:
    corner = low // _ALIGNMENT * _ALIGNMENT
    x, y = local[0] - corner[0], local[1] - corner[1]
    rows, columns = (high - corner).astype(int) + 2
    cell = x.astype(np.intp) * columns + y.astype(np.intp)
    z = local[2] - np.median(local[2, :: 1 + len(x) // 1000])
    x, y, z = (row.astype(np.float32) for row in (x, y, z))
    return Raster((rows, columns), x, y, z, cell)


def octagon_filter(values: Floats, radius: int, reduce: np.ufunc) -> Floats:
    """Erode (`np.minimum`) or dilate (`np.maximum`) a raster by an octagon of `radius` cells."""
    diagonal = int(radius * 0.2929 + 0.5)
    straight = radius - 2 * diagonal
    if straight == 0:  # diagonal steps alone would skip every other cell
        straight, diagonal = 2, diagonal - 1
    padded = np.pad(values, radius, constant_values=np.inf if reduce is np.minimum else -np.inf)
    width, flat = padded.shape[1], padded.ravel()
    lines = (1, straight), (width, straight), (width + 1, diagonal), (width - 1, diagonal)
    # An octagon is the Minkowski sum of four line segments. Each is built by repeated doubling.
    for stride, half in lines:
        length = 1
        while (step := min(length, 2 * half + 1 - length)) > 0:
            flat = reduce(flat[: -step * stride], flat[step * stride :])
            length += step
    return as_strided(flat[2 * diagonal :], values.shape, padded.strides, writeable=False)


def inpaint(values: Floats, is_known: Mask) -> Floats:
    """Fill the unknown cells of a raster smoothly, by coarse-to-fine Laplace interpolation."""
    if is_known.all() or not is_known.any():
        return np.where(is_known, values, np.float32(0))
    rows, columns = values.shape
    values = np.where(is_known, values, np.float32(0))
    counts, sums = _downsample(is_known.astype(np.float32)), _downsample(values)
    coarse = inpaint(sums / np.maximum(counts, 1), counts > 0)
    padded = np.empty((rows + 2, columns + 2), np.float32)
    guess, gaps = padded[1:-1, 1:-1], (~is_known) * np.float32(0.25)
    guess[:] = upsample(coarse)[:rows, :columns] * ~is_known + values
    for _ in range(_JACOBI_ROUNDS):
        padded[0], padded[-1] = padded[1], padded[-2]
        padded[:, 0], padded[:, -1] = padded[:, 1], padded[:, -2]
        neighbor_sum = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]
        guess[:] = neighbor_sum * gaps + values
    return guess


def _downsample(values: Floats) -> Floats:
    """Sum blocks of 2 × 2 cells."""
    values = np.pad(values, [(0, side % 2) for side in values.shape])
    values = values[::2] + values[1::2]
    return values[:, ::2] + values[:, 1::2]


def upsample(values: Floats) -> Floats:
    """Double the numbers of rows and columns by bilinear interpolation."""
    return _upsample_rows(_upsample_rows(values).T).T


def _upsample_rows(values: Floats) -> Floats:
    """Double the number of rows by linear interpolation."""
    finer = np.repeat(0.75 * values, 2, axis=0)
    finer[::2] += 0.25 * np.vstack([values[:1], values[:-1]])
    finer[1::2] += 0.25 * np.vstack([values[1:], values[-1:]])
    return finer
