"""Array type aliases, and the vector and group-by operations that every layer uses."""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from meshseg._threads import map_slices
from meshseg._union import union_find

# Each alias says what an array holds; docstrings give its shape.

#: Positions or direction vectors, with the coordinates along the last axis.
Points = NDArray[np.floating[Any]]
#: Other real values, such as lengths, areas, weights and features.
Floats = NDArray[np.floating[Any]]
#: The segment, cell, patch or component of each item; -1 for none.
Labels = NDArray[np.integer[Any]]
#: Positions in another array, such as triangles' vertices or the two ends of edges.
Indices = NDArray[np.integer[Any]]
#: Other integers, such as counts, keys and 8-bit colours.
Ints = NDArray[np.integer[Any]]
#: One Boolean per item.
Mask = NDArray[np.bool_]
#: An array of any dtype, such as a user's attribute.
Array = NDArray[Any]

#: Labels that `compact_labels` scans at a time, so that NumPy's 64-bit copy of them stays small.
_BLOCK_SIZE = 65536


def dot(a: Floats, b: Floats) -> Floats:
    """Return the dot product along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def norm(vectors: Points) -> Floats:
    """Return the Euclidean length along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Points) -> Points:
    """Scale vectors to length 1. Zero vectors stay zero."""
    return vectors / np.maximum(norm(vectors), np.finfo(vectors.dtype).tiny)[..., None]


def perpendicular(vectors: Points) -> Points:
    """Return a unit vector perpendicular to each of the (..., 3) vectors."""
    return unit(np.cross(vectors, np.eye(3)[np.abs(vectors).argmin(axis=-1)]))


def concatenated_ranges(starts: Indices, counts: Ints) -> Indices:
    """Concatenate `range(start, start + count)` over all pairs of `starts` and `counts`."""
    ends = np.cumsum(counts, dtype=np.int64)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(starts - (ends - counts), counts)


def sum_by(group: Labels, values: Floats, count: int) -> Floats:
    """Sum the rows of `values`, (n,) or (n, d), in each of `count` groups."""
    if values.ndim == 1:
        return cast(Floats, np.bincount(group, values, count))  # NumPy's stubs say integers
    return np.stack([np.bincount(group, column, count) for column in values.T], axis=1)


def mean_by(group: Labels, values: Floats, weights: Floats, count: int) -> Floats:
    """Return each group's weighted mean, (count,) or (count, d); 0 for a group with no weight."""
    total = np.maximum(np.bincount(group, weights, count), 1e-300)
    return (sum_by(group, (values.T * weights).T, count).T / total).T


def argmax_by(group: Labels, values: Floats | Ints, count: int) -> Indices:
    """Return the (count,) index of each group's maximum: the first on a tie, -1 if it is empty."""
    maximum = np.full(count, -np.inf)
    np.maximum.at(maximum, group, values.astype(np.float64, copy=False))
    winners = np.flatnonzero(values == maximum[group])[::-1]  # reversed: the first is written last
    argmax = np.full(count, -1, np.int64)
    argmax[group[winners]] = winners
    return argmax


def majority_vote(group: Labels, labels: Labels, weights: Floats, count: int) -> Labels:
    """Return each group's non-negative label with the most weight, (count,); -1 if it is empty."""
    if len(group) == 0:
        return np.full(count, -1, np.int64)
    base = int(labels.max()) + 1
    # One key per distinct (group, label) pair.
    keys, key_index = np.unique(group.astype(np.int64) * base + labels, return_inverse=True)
    winner = argmax_by(keys // base, np.bincount(key_index, weights), count)
    return np.where(winner >= 0, keys[winner] % base, -1)


def compact_labels(labels: Labels, *, copy: bool = True) -> tuple[Labels, Labels]:
    """Renumber labels as 0, 1, 2, ... in ascending order, keeping -1.

    Returns the new int32 labels, and the old label of each new one. Memory use is proportional to
    the largest label.
    """
    is_used = np.zeros(int(labels.max(initial=-1)) + 2, bool)  # the last entry stands for -1

    def mark_used(block: slice) -> None:
        for start in range(block.start, block.stop, _BLOCK_SIZE):
            is_used[labels[start : start + _BLOCK_SIZE].astype(np.intp)] = True

    map_slices(mark_used, len(labels), 8 * _BLOCK_SIZE)
    is_used[-1] = False
    if is_used[:-1].all():
        return labels.astype(np.int32, copy=copy), np.arange(len(is_used) - 1)
    new_label = np.cumsum(is_used, dtype=np.int32) - np.int32(1)
    new_label[-1] = -1
    return new_label[labels], np.flatnonzero(is_used)


def unique(values: Any) -> Array:
    """`np.unique` for NaN-free values, by sorting. NumPy 2.3 hashes, up to 100 times slower."""
    values = np.sort(values, axis=None)
    is_first = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=is_first[1:])
    return values[is_first]


def isin_sorted(values: Ints, others: Ints) -> Mask:
    """`np.isin` by binary search, for large integer keys that NumPy would hash."""
    others = np.sort(others, axis=None)
    if len(others) == 0:
        return np.zeros(np.shape(values), bool)
    return others.take(np.searchsorted(others, values), mode="clip") == values


def label_pairs(a: Labels, b: Labels) -> Labels:
    """Return the distinct (p, 2) pairs of unequal `a[i]`, `b[i]`, lower first, without -1."""
    differ = np.flatnonzero(a != b)
    low, high = np.minimum(a[differ], b[differ]), np.maximum(a[differ], b[differ])
    keys = unique((low.astype(np.int64) << 32 | high)[low >= 0])
    return np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1)


def components_from_pairs(count: int, a: Indices, b: Indices) -> Labels:
    """Label the connected components of `count` nodes, where `a[i]` is linked to `b[i]`."""
    return connected_components(count, np.stack([a, b], axis=1))


def connected_components(count: int, links: Indices, labels: Labels | None = None) -> Labels:
    """Label the connected components of `count` nodes, given (e, 2) links.

    If `labels` gives a label per node, only links between equal labels count. Components are
    numbered in the order of their lowest node.
    """
    component = np.arange(count, dtype=np.int32)
    labels = (
        component[:0] if labels is None else np.ascontiguousarray(labels, np.int32).reshape(count)
    )
    union_find(checked_links(links, count), labels, component)
    return component


def checked_links(links: Indices, count: int) -> Indices:
    """Return (e, 2) links as contiguous int32, bounds-checked because kernels do not check."""
    links = np.ascontiguousarray(links, np.int32)
    if links.size and links.view(np.uint32).max() >= count:
        raise IndexError("a link ends outside the nodes")
    return links


def distinct_rows(rows: Array) -> tuple[Indices, Indices]:
    """Find the distinct rows of an (n, d) array, by sorting a 64-bit hash of each row.

    Returns the index of each distinct row's first occurrence, ascending, and the (n,) position of
    every row in that list.
    """
    bits = (rows + 0.0).astype(np.float64, copy=False).view(np.uint64)  # + 0.0 turns -0.0 into 0.0
    hashes = np.zeros(len(rows), np.uint64)
    for column in bits.T:
        hashes ^= column
        hashes ^= hashes >> np.uint64(32)
        hashes *= np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(29)
    order = np.argsort(hashes)  # equal rows are now adjacent, unless hashes collide
    hashes = hashes[order]
    repeat = np.flatnonzero(hashes[1:] == hashes[:-1]) + 1
    if len(repeat) == 0:
        return np.arange(len(rows)), np.arange(len(rows))
    if not np.array_equal(bits[order[repeat]], bits[order[repeat - 1]]):  # a hash collision
        order = np.lexsort(bits.T)
        repeat = np.flatnonzero((bits[order[1:]] == bits[order[:-1]]).all(axis=1)) + 1
    starts_run = np.ones(len(rows), bool)
    starts_run[repeat] = False
    first = np.empty(len(rows), np.int64)  # for each row, the lowest index of an equal row
    first[order] = np.minimum.reduceat(order, np.flatnonzero(starts_run))[np.cumsum(starts_run) - 1]
    inverse, kept = compact_labels(first)
    return kept, inverse
