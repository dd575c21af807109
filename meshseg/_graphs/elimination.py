"""All-pairs shortest paths and matrix inverses on a few hundred patches, by sparse elimination.

In reverse Cuthill-McKee order each patch is adjacent to only a few later ones, so the work is far
below cubic. The inverse is computed by Gaussian elimination followed by Takahashi's recurrence.
Shortest paths use the same steps in the (min, +) semiring.
"""

import numpy as np

from meshseg._arrays import Floats, Indices
from meshseg._compile import kernel

#: Path length between disconnected patches. It stands for infinity on a shape of area 1.
_UNREACHABLE = 100.0


class AllPairsSolver:
    """Computes all-pairs tables for `count` patches with the borders `pairs` (b, 2), listed once.

    Rows and columns are in elimination order; see `in_patch_order`.
    """

    def __init__(self, count: int, pairs: Indices) -> None:
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        links = csr_matrix((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
        #: (count,): the patch in each row and column of the tables.
        self.order = reverse_cuthill_mckee(links)
        #: (count,): the row and column of each patch.
        self.row = np.argsort(self.order)
        self.borders, self._pairs = pairs, np.sort(self.row[pairs], axis=1)

    def shortest_paths(self, lengths: Floats) -> Floats:
        """(count, count): compute all shortest path lengths, given a length (b,) per border."""
        return self._solve(_UNREACHABLE, 0.0, lengths, True)

    def inverse(self, diagonal: Floats, values: Floats) -> Floats:
        """(count, count): invert a sparse symmetric positive definite matrix.

        `diagonal` (count,) is indexed by patch, and `values` (b,) are the entries at the borders.
        """
        return self._solve(0.0, diagonal, values, False)

    def in_patch_order(self, table: Floats) -> Floats:
        """Reorder the rows and columns of a table so that patch numbers index them."""
        return table[self.row][:, self.row]

    def _solve(
        self, empty: float, diagonal: Floats | float, values: Floats, min_plus: bool
    ) -> Floats:
        upper, table = np.full((2, len(self.row), len(self.row)), empty)
        upper[tuple(self._pairs.T)], upper[self.row, self.row] = values, diagonal
        _eliminate(upper, table, empty, min_plus)
        return table


@kernel
def _eliminate(upper: Floats, table: Floats, empty: float, min_plus: bool) -> None:
    """Eliminate the upper triangle `upper` (n, n) in place, and fill `table` (n, n).

    The first n steps eliminate downward, and the last n substitute back from the last row. `empty`
    marks absent entries. The result is the path lengths if `min_plus`, or else the inverse.
    """
    count = len(upper)
    for step in range(2 * count):
        row = step if step < count else 2 * count - 1 - step
        for other in range(row + 1, count):
            link = upper[row, other]
            if link == empty:
                continue
            if step < count:
                source, target = upper[row, other:], upper[other, other:]
            else:
                source, target = table[other, row + 1 :], table[row, row + 1 :]
            if min_plus:
                for column in range(len(source)):
                    length = link + source[column]
                    target[column] = length if length < target[column] else target[column]
            else:
                link /= upper[row, row]
                for column in range(len(source)):
                    target[column] -= link * source[column]
        if step >= count:
            diagonal = 1.0
            for other in range(row + 1, count):
                table[other, row] = table[row, other]
                diagonal -= upper[row, other] * table[row, other]
            table[row, row] = 0.0 if min_plus else diagonal / upper[row, row]
