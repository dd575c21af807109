"""Array types, and the few grouping operations that every layer needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshseg._threads import in_slices
from meshseg._union import unite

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


def dot(a: Floats, b: Floats) -> Floats:
    """The dot product along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def norm(vectors: Floats) -> Floats:
    """The length along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """Vectors scaled to length 1; zero vectors stay zero."""
    return vectors / np.maximum(norm(vectors), np.finfo(vectors.dtype).tiny)[..., None]


def perpendicular(vectors: Floats) -> Floats:
    """A unit vector at right angles to each vector (..., 3)."""
    return unit(np.cross(vectors, np.eye(3)[np.abs(vectors).argmin(axis=-1)]))


def spans(starts: Ints, counts: Ints) -> Ints:
    """`range(start, start + count)` for each pair, end to end."""
    ends = np.cumsum(counts)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(starts - (ends - counts), counts)


def sum_by(group: Ints, values: Floats, count: int) -> Floats:
    """(count,) or (count, d): the sum of the rows of `values` in each group."""
    if values.ndim == 1:
        return np.bincount(group, values, count)
    return np.stack([np.bincount(group, column, count) for column in values.T], axis=1)


def mean_by(group: Ints, values: Floats, weights: Floats, count: int) -> Floats:
    """(count,) or (count, d): the weighted mean of each group; 0 for a group with no weight."""
    total = np.maximum(np.bincount(group, weights, count), 1e-300)
    return (sum_by(group, (values.T * weights).T, count).T / total).T


def argmax_by(group: Ints, values: Floats, count: int) -> Ints:
    """(count,): where each group has its greatest value, the first on a tie; -1 if it is empty."""
    best = np.full(count, -np.inf)
    np.maximum.at(best, group, values.astype(np.float64, copy=False))
    winners = np.flatnonzero(values == best[group])[::-1]
    where = np.full(count, -1, np.int64)
    where[group[winners]] = winners
    return where


def vote(group: Ints, labels: Ints, weights: Floats, count: int) -> Ints:
    """(count,): the label (0 or more) with the most weight in each group; -1 if it is empty."""
    if len(group) == 0:
        return np.full(count, -1, np.int64)
    base = int(labels.max()) + 1
    keys, ballot = np.unique(group.astype(np.int64) * base + labels, return_inverse=True)
    winner = argmax_by(keys // base, np.bincount(ballot, weights), count)
    return np.where(winner >= 0, keys[winner] % base, -1)


def compact(labels: Ints, *, copy: bool = True) -> tuple[Ints, Ints]:
    """Small labels renumbered from 0 in their order, -1 kept; and the old label of each new one."""
    used = np.zeros(int(labels.max(initial=-1)) + 2, bool)

    def mark(some: slice) -> None:
        for start in range(some.start, some.stop, 65536):  # numpy widens indices, so keep them few
            used[labels[start : start + 65536].astype(np.intp)] = True

    in_slices(mark, len(labels), 8 * 65536)
    used[-1] = False
    if used[:-1].all():
        return labels.astype(np.int32, copy=copy), np.arange(len(used) - 1)
    new = np.cumsum(used, dtype=np.int32) - np.int32(1)
    new[-1] = -1
    return new[labels], np.flatnonzero(used)


def unique(values: Any) -> NDArray[Any]:
    """`np.unique` for values with no NaN, by sorting. NumPy 2.3 hashes, up to 100 times slower."""
    values = np.sort(values, axis=None)
    first = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=first[1:])
    return values[first]


def among(values: Ints, others: Ints) -> Mask:
    """`np.isin` for large keys, which NumPy would hash."""
    others = np.sort(others, axis=None)
    if len(others) == 0:
        return np.zeros(np.shape(values), bool)
    return others.take(np.searchsorted(others, values), mode="clip") == values


def label_pairs(a: Ints, b: Ints) -> Ints:
    """(p, 2): the distinct pairs of different labels in `a` and `b`, lower first, -1 left out."""
    differ = np.flatnonzero(a != b)
    low, high = np.minimum(a[differ], b[differ]), np.maximum(a[differ], b[differ])
    keys = unique((low.astype(np.int64) << 32 | high)[low >= 0])
    return np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1)


def components(count: int, a: Ints, b: Ints) -> Ints:
    """(count,): the connected piece of each node, where `a[i]` is joined to `b[i]`."""
    return stretches(count, np.stack([a, b], axis=1))


def stretches(count: int, links: Ints, kinds: Ints | None = None) -> Ints:
    """(count,): the connected piece of each node, by the links (e, 2) between equal `kinds`."""
    piece = np.arange(count, dtype=np.int32)
    kinds = piece[:0] if kinds is None else np.ascontiguousarray(kinds, np.int32).reshape(count)
    unite(checked_links(links, count), kinds, piece)
    return piece


def checked_links(links: Ints, count: int) -> Ints:
    """The links (e, 2) as a kernel takes them, once it is sure that they end among the nodes."""
    links = np.ascontiguousarray(links, np.int32)
    if links.size and links.view(np.uint32).max() >= count:
        raise IndexError("a link ends outside the nodes")
    return links


def distinct_rows(rows: NDArray[Any]) -> tuple[Ints, Ints]:
    """The first of each set of equal rows, in order; and each row's place among those."""
    bits = (rows + 0.0).astype(np.float64, copy=False).view(np.uint64)  # + 0.0 turns -0.0 into 0.0
    digest = np.zeros(len(rows), np.uint64)
    for column in bits.T:
        digest ^= column
        digest ^= digest >> np.uint64(32)
        digest *= np.uint64(0x9E3779B97F4A7C15)
        digest ^= digest >> np.uint64(29)
    order = np.argsort(digest)
    digest = digest[order]
    repeat = np.flatnonzero(digest[1:] == digest[:-1]) + 1
    if len(repeat) == 0:
        return np.arange(len(rows)), np.arange(len(rows))
    if not np.array_equal(bits[order[repeat]], bits[order[repeat - 1]]):  # digests collide
        order = np.lexsort(bits.T)
        repeat = np.flatnonzero((bits[order[1:]] == bits[order[:-1]]).all(axis=1)) + 1
    opens = np.ones(len(rows), bool)
    opens[repeat] = False
    first = np.empty(len(rows), np.int64)
    first[order] = np.minimum.reduceat(order, np.flatnonzero(opens))[np.cumsum(opens) - 1]
    place, kept = compact(first)
    return kept, place
