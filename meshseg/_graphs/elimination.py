"""Tables over all pairs of a few hundred patches, by eliminating one patch at a time.

In an order that sweeps across the shape each patch meets only a few later ones, so the work is
far below the cube of their number.
"""

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._compile import kernel

#: The length of a path between patches that nothing connects.
_APART = 100.0


class Elimination:
    """Works on `count` patches with the borders `pairs` (b, 2), each listed once."""

    def __init__(self, count: int, pairs: Ints) -> None:
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        links = csr_matrix((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
        #: (count,): the patch in each row and column of the tables.
        self.order = reverse_cuthill_mckee(links)
        #: (count,): the row and column of each patch.
        self.place = np.argsort(self.order)
        self.borders, self._pairs = pairs, np.sort(self.place[pairs], axis=1)

    def paths(self, lengths: Floats) -> Floats:
        """(count, count): the shortest paths, over borders of these lengths (b,)."""
        return self._solved(_APART, 0.0, lengths, True)

    def inverse(self, diagonal: Floats, values: Floats) -> Floats:
        """(count, count): the inverse of the positive definite matrix with this diagonal (count,),
        by patch, and these values (b,) at the borders.
        """
        return self._solved(0.0, diagonal, values, False)

    def in_patch_order(self, table: Floats) -> Floats:
        """Reorder the rows and columns of a table so that patch numbers index them."""
        return table[self.place][:, self.place]

    def _solved(
        self, blank: float, diagonal: Floats | float, values: Floats, paths: bool
    ) -> Floats:
        upper, table = np.full((2, len(self.place), len(self.place)), blank)
        upper[tuple(self._pairs.T)], upper[self.place, self.place] = values, diagonal
        _solve(upper, table, blank, paths)
        return table


@kernel
def _solve(upper: Floats, table: Floats, blank: float, paths: bool) -> None:
    # Gaussian elimination, and then Takahashi's recurrence from the last row up. Shortest paths
    # take the same steps, with the minimum for the sum and the sum for the product.
    count = len(upper)
    for step in range(2 * count):
        row = step if step < count else 2 * count - 1 - step
        for other in range(row + 1, count):
            link = upper[row, other]
            if link == blank:
                continue
            if step < count:
                source, target = upper[row, other:], upper[other, other:]
            else:
                source, target = table[other, row + 1 :], table[row, row + 1 :]
            if paths:
                for column in range(len(source)):
                    length = link + source[column]
                    target[column] = length if length < target[column] else target[column]
            else:
                link /= upper[row, row]
                for column in range(len(source)):
                    target[column] -= link * source[column]
        if step >= count:
            own = 1.0
            for other in range(row + 1, count):
                table[other, row] = table[row, other]
                own -= upper[row, other] * table[row, other]
            table[row, row] = 0.0 if paths else own / upper[row, row]
