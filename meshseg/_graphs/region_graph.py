"""The region adjacency graph: which regions of a labelled graph touch, and along which edges."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, mean_by, sum_by


@dataclass(frozen=True, eq=False)
class PatchGraph:
    """Which patches touch, and along which links between sites.

    Attributes
    ----------
    patch : (sites,)
    count : int
    pairs : (b, 2)
        The two patches at each border, lower first, sorted.
    crossing, border : (c,)
        The links that cross a border, and the border that each crosses.
    """

    patch: Ints
    count: int
    pairs: Ints
    crossing: Ints
    border: Ints

    def border_sum(self, values: Floats) -> Floats:
        """(b,) or (b, d): the sum along each border of a value for every link."""
        return sum_by(self.border, values[self.crossing], len(self.pairs))

    def border_mean(self, values: Floats, weights: Floats) -> Floats:
        """(b,) or (b, d): the weighted mean along each border of a value for every link."""
        return mean_by(self.border, values[self.crossing], weights[self.crossing], len(self.pairs))


def patch_graph(patch: Ints, links: Ints) -> PatchGraph:
    """The graph of the patches (sites,), given the links (e, 2) between sites."""
    a, b = patch[links].T
    crossing = np.flatnonzero(a != b)
    a, b, count = a[crossing].astype(np.int64), b[crossing], int(patch.max()) + 1
    keys, border = np.unique(np.minimum(a, b) * count + np.maximum(a, b), return_inverse=True)
    return PatchGraph(patch, count, np.stack(np.divmod(keys, count), axis=1), crossing, border)
