"""Ragged integer arrays, which store the corners and neighbours of facets and lists of facets."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Indices, Ints, concatenated_ranges
from meshseg._primitives.initial_estimates import even_indices


@dataclass(frozen=True, eq=False)
class Ragged:
    """A ragged array in CSR layout: row i is `values[bounds[i] : bounds[i + 1]]`."""

    bounds: Ints
    values: Ints

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @property
    def counts(self) -> Ints:
        """The length (rows,) of each row."""
        return self.bounds[1:] - self.bounds[:-1]

    @property
    def row(self) -> Ints:
        """The row index of each value, in 64 bits so that it can be shifted into a key."""
        return np.repeat(np.arange(len(self), dtype=np.int64), self.counts)

    def take(self, rows: Indices) -> "Ragged":
        """Return the given rows, in the given order."""
        starts = self.bounds[rows]
        counts = self.bounds[rows + 1] - starts
        return Ragged(cumulative_bounds(counts), self.values[concatenated_ranges(starts, counts)])

    def sample(self, rows: Indices, limit: int) -> "Ragged":
        """Return the given rows, each evenly subsampled to at most `limit` values."""
        starts = self.bounds[rows]
        counts = self.bounds[rows + 1] - starts
        kept = np.minimum(counts, limit)
        row = np.repeat(np.arange(len(rows)), kept)
        index = starts[row] + concatenated_ranges(0 * kept, kept) * counts[row] // kept[row]
        return Ragged(cumulative_bounds(kept), self.values[index])

    def resample(self, size: int) -> Ints:
        """Return (rows, size) evenly spaced values of non-empty rows, repeating short ones."""
        return self.values[even_indices(self.bounds[:-1], self.counts, size)]


def cumulative_bounds(counts: Ints) -> Ints:
    """Return the row boundaries (rows + 1,) for the given row lengths."""
    bounds = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=bounds[1:])
    return bounds


def group_values(row: Ints, values: Ints, count: int) -> Ragged:
    """Group non-negative values into `count` rows, each sorted and without duplicates."""
    keys = np.sort(row.astype(np.int64) << 32 | values)
    keys = keys[np.diff(keys, prepend=-1) > 0]
    return Ragged(cumulative_bounds(np.bincount(keys >> 32, minlength=count)), keys & 0xFFFFFFFF)


def adjacency_lists(pairs: Indices, count: int) -> Ragged:
    """Return the neighbours of each of `count` nodes, given undirected pairs (p, 2)."""
    return group_values(pairs.ravel(), pairs[:, ::-1].ravel(), count)
