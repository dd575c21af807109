"""Gathers per-patch and per-pair values for a list of patch pairs."""

from collections.abc import Iterator

import numpy as np

from meshseg._arrays import Array, Floats, Indices

#: A stream of (name, values), where the values are float32 (pairs,).
Features = Iterator[tuple[str, Floats]]


class Pairs:
    """The p pairs `(a[i], b[i])` among `count` patches. Every result is float32 (p,)."""

    def __init__(self, count: int, a: Indices, b: Indices) -> None:
        self.a, self.b, self.flat_index = a, b, a * count + b

    def lookup(self, table: Array) -> Floats:
        """Return `table[a, b]` for a table (n, n)."""
        return table.take(self.flat_index, mode="clip").astype(np.float32, copy=False)

    def ends(self, values: Floats) -> tuple[Floats, Floats]:
        """Return `values[a]` and `values[b]`."""
        values = values.astype(np.float32)
        return values.take(self.a, mode="clip"), values.take(self.b, mode="clip")

    def min_max(self, name: str, values: Floats) -> Features:
        """Turn a per-patch value (n,) into two features that ignore the order of the pair."""
        at_a, at_b = self.ends(values)
        yield f"lower {name}", np.minimum(at_a, at_b)
        yield f"higher {name}", np.maximum(at_a, at_b)

    def dot_products(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """Return a·b, a·a and b·b, where each patch has a row of `rows` (n, d)."""
        rows = rows.astype(np.float32, copy=False)
        gram = rows @ rows.T
        return self.lookup(gram), *self.ends(gram.diagonal())

    def squared_distance(self, rows: Floats) -> Floats:
        """Return |a - b|², where each patch has a row of `rows` (n, d)."""
        ab, aa, bb = self.dot_products(rows)
        return np.maximum(aa + bb - 2 * ab, 0)
