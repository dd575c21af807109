"""Some pairs of patches, and how values are read for them."""

from collections.abc import Iterator

import numpy as np

from meshseg._arrays import Floats, Ints

#: Features by name, each as float32 (pairs,).
Named = Iterator[tuple[str, Floats]]


class Pairs:
    """Reads the values of some pairs of patches out of tables, as float32."""

    def __init__(self, count: int, a: Ints, b: Ints) -> None:
        self.a, self.b, self.flat = a, b, a * count + b

    def of(self, table: Floats) -> Floats:
        return table.take(self.flat, mode="clip").astype(np.float32, copy=False)

    def ends(self, values: Floats) -> tuple[Floats, Floats]:
        values = values.astype(np.float32)
        return values.take(self.a, mode="clip"), values.take(self.b, mode="clip")

    def ranked(self, name: str, values: Floats) -> Named:
        first, second = self.ends(values)
        yield f"lower {name}", np.minimum(first, second)
        yield f"higher {name}", np.maximum(first, second)

    def products(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """The dot product of the two rows, and that of each with itself."""
        rows = rows.astype(np.float32, copy=False)
        table = rows @ rows.T
        return self.of(table), *self.ends(table.diagonal())

    def squared_gap(self, rows: Floats) -> Floats:
        both, first, second = self.products(rows)
        return np.maximum(first + second - 2 * both, 0)
