"""Patches, which are small k-means cells, and the graph of those that touch."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, dot, mean_by, sum_by
from meshseg._centrality.cells import Cells, Space
from meshseg._clustering.loop import iterate
from meshseg._geometry.network import Network
from meshseg._geometry.sites import Sites
from meshseg._metrics.paths import PathMetric

#: Rounds of k-means, and pivots a patch. More of either leaves the segments as they are.
_ROUNDS, _PIVOTS = 2, 4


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


def middle_sites(cell: Ints, positions: Floats, areas: Floats) -> Ints:
    """(cells,): the site that is nearest to each cell's centroid."""
    count = int(cell.max()) + 1
    arms = positions - mean_by(cell, positions, areas, count).take(cell, axis=0)
    return argmax_by(cell, -dot(arms + 1e-5, arms), count)  # the shift parts equals


def grow_patches(network: Network, seeds: Ints) -> tuple[Ints, Ints]:
    """Each site's patch, and each patch's centre. A piece with no seed is given one."""
    metric = PathMetric(network)
    bare = np.bincount(metric.piece[seeds], minlength=metric.piece.max() + 1) == 0
    if bare.any():
        seeds = np.r_[seeds, argmax_by(metric.piece, np.zeros(len(network)), len(bare))[bare]]
    run = iterate(_Unordered(metric), _midmost, seeds.astype(np.int64), _ROUNDS, _PIVOTS)
    return run.labels, run.centers


class _Unordered(Space):
    """A space for a centrality that asks for nothing but distances."""

    def __init__(self, metric: PathMetric) -> None:
        none, each = np.empty(0), np.arange(len(metric))
        super().__init__(Sites("graph", np.ones(len(metric)), none, none, each, each), metric)
        vars(self)["sampling_order"] = each


def _midmost(cells: Cells) -> Floats:
    """A quick centrality: least squared distance to a few pivots, far apart on the cell's rim."""
    metric, members = cells.space.metric, cells.members
    assert cells.centers is not None
    gap, squares = metric.within(members, cells.centers[None])[0], np.zeros(len(cells.cell))
    for pivot in range(_PIVOTS):
        farthest = members.sites[argmax_by(cells.cell, gap, len(cells))]
        distance = metric.within(members, farthest[None])[0]
        gap = np.minimum(gap, distance) if pivot else distance
        squares += distance**2
    return -squares
