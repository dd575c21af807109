"""Closeness and harmonic centrality of every site of a large shape, from a sample of its sites.

This is Eppstein and Wang's estimate. Each piece has its own sample, which is all of a small one.
"""

import numpy as np

from meshseg._arrays import Floats
from meshseg._centrality.cells import Cells, Space, members_of
from meshseg._progress import report

#: As many pivots as walk about this many links, within these limits.
_LINKS, _FEWEST, _MOST = 60_000_000, 32, 1024

#: Pivots whose distances are held at once.
_TOGETHER = 8


def sampled(space: Space, name: str) -> Floats:
    """(sites,): estimates of the scores that the centrality of this name gives the whole shape."""
    piece, mass = space.metric.piece, space.sites.mass
    cells = Cells(space, members_of(space, piece, np.ones(piece.max() + 1, bool)))
    members, towards = cells.members, space.metric.reversed()
    count = int(np.clip(_LINKS // (len(space.sites.pairs) + len(mass)), _FEWEST, _MOST))
    sizes = np.minimum(members.sizes, count)
    stands_for = (cells.total(cells.mass) / sizes)[cells.cell]
    reached, total, inverse = np.zeros((3, len(mass)))
    region = None
    for start in range(0, count, _TOGETHER):
        report("Measuring distances", start / count)
        rank = np.arange(start, min(start + _TOGETHER, count))[:, None]
        pivots = members.sites.take(members.starts[:-1] + rank, mode="clip")
        distances = towards.within(members, np.where(rank < sizes, pivots, -1))
        finite = np.isfinite(distances)
        sums = np.where(finite, distances, 0).sum(axis=0)
        if region is None:  # on a surface, a pivot stands for a disc of about this radius
            mean = cells.total(sums) / cells.total(finite.sum(axis=0))
            region = (mean / np.sqrt(sizes))[cells.cell] * (space.sites.kind != "graph")
        reached += (finite & (distances > 0)).sum(axis=0)
        total += sums
        softened = np.hypot(distances, region)
        inverse += (1 / np.where(softened > 0, softened, np.inf)).sum(axis=0)
    closeness = reached**2 / np.maximum(total, 1e-300) / (mass.sum() - mass.mean())
    scores = np.empty(len(mass))
    scores[members.sites] = stands_for * (closeness if name == "closeness" else inverse)
    return scores
