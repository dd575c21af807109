"""The rules for deciding that a candidate lies in the cluster of a better one.

Each measures every node (n,) against one centre. The paper names its four rules but gives no
formulas or thresholds; the fifth, `neighbors`, is that of its experiments.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from meshseg._arrays import Floats, Mask
from meshseg._methods.prc.walks import Walk
from meshseg._metrics.laplacian import row_sums

#: Two walks are followed for this many steps; a later meeting would add next to nothing.
_MEETING_STEPS = 8


def neighbors(walk: Walk, center: int, damping: float) -> Floats:
    """The share of a node's neighbours that are the centre's too, directions ignored."""
    links = walk.undirected.links
    shared = np.bincount(links[links[center].indices].indices, minlength=links.shape[0])
    return shared / np.maximum(np.diff(links.indptr), 1)


def paths(walk: Walk, center: int, damping: float) -> Floats:
    """The number of directed paths of one or two steps, to the centre and from it."""
    ends = []
    for links in (walk.links, walk.reversed.links):
        first = links[center].indices
        first = first[first != center]
        second = links[first].tocoo()
        ends += [first, second.col[second.col != first[second.row]]]
    return np.bincount(np.concatenate(ends), minlength=walk.links.shape[0])


def meeting(walk: Walk, center: int, damping: float) -> Floats:
    """Jeh and Widom's expected meeting distance of two walks that go against the links.

    It is log_c E[c^t], for the step t at which they first meet: the logarithm of SimRank. Later
    meetings of the same two walks are discounted to first order.
    """
    back = walk.reversed
    first = 1 - damping * row_sums(back.forward.power(2))
    places = [_at(walk, center)]
    for _ in range(_MEETING_STEPS):
        places.append(back.arriving @ places[-1])
    similarity = np.zeros(len(first))
    for place in reversed(places[1:]):
        similarity = damping * (back.forward @ (first * place + similarity))
    with np.errstate(divide="ignore"):
        return np.log(similarity) / np.log(damping)


def pdistance(walk: Walk, center: int, damping: float) -> Floats:
    """Jeh and Widom's inverse P-distance, to the centre or from it, whichever is greater.

    It sums, over all paths, the chance that a walk takes that path and stops at its end.
    """
    start = outward = inward = (1 - damping) * _at(walk, center)
    for _ in range(walk.steps(damping)):
        outward = start + damping * (walk.arriving @ outward)
        inward = start + damping * (walk.forward @ inward)
    return np.maximum(outward, inward)


def divergence(walk: Walk, center: int, damping: float) -> Floats:
    """The Jensen-Shannon divergence, in bits, between where two walks are after one step.

    Each stays at home or else, with the chance `damping`, takes a link in either direction.
    """
    both = walk.undirected
    step = both.forward[center]
    seen, chances = np.r_[center, step.indices], np.r_[1 - damping, damping * step.data]
    others = both.arriving[seen].tocoo()  # who else can be at each of those nodes, and how likely
    p, q = (
        np.r_[chances, chances[others.row]],
        np.r_[0 * chances + 1 - damping, damping * others.data],
    )
    overlap = (xlogy(p + q, p + q) - xlogy(p, p) - xlogy(q, q)) / (2 * np.log(2))
    return 1 - np.bincount(np.r_[seen, others.col], overlap, walk.links.shape[0])


def _at(walk: Walk, node: int) -> Floats:
    place = np.zeros(walk.links.shape[0])
    place[node] = 1
    return place


@dataclass(frozen=True)
class Discard:
    """A measure, its usual threshold, and whether a small value of it means near."""

    measure: Callable[[Walk, int, float], Floats]
    threshold: float
    is_distance: bool = False

    def near(self, walk: Walk, center: int, damping: float) -> Mask:
        """(n,): the nodes that this centre rules out."""
        excess = self.measure(walk, center, damping) / self.threshold - 1
        return excess < -1e-9 if self.is_distance else excess > 1e-9


#: The first threshold is the paper's. The others were chosen on networks with known groups.
DISCARDS = {
    "neighbors": Discard(neighbors, 0.3),
    "paths": Discard(paths, 8),
    "meeting": Discard(meeting, 6, is_distance=True),
    "pdistance": Discard(pdistance, 0.005),
    "divergence": Discard(divergence, 0.85, is_distance=True),
}
