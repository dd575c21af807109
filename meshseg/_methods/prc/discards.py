"""The rules by which PRC discards a candidate centre that is too near a better one.

Each measure compares every node with one centre, and returns a (nodes,) array. `neighbors` is the
rule of the paper's experiments. The paper names the other four without formulas or thresholds.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from meshseg._arrays import Array, Floats, Mask, sum_by
from meshseg._methods.prc.walks import RandomWalk
from meshseg._metrics.laplacian import row_sums

#: Steps for which `meeting` follows two walks. Later meetings add almost nothing.
_MEETING_STEPS = 8


def neighbors(walk: RandomWalk, center: int, damping: float) -> Floats:
    """Return the fraction of a node's neighbours that the centre shares, ignoring directions."""
    links = walk.undirected.links
    n_shared = np.bincount(links[links[center].indices].indices, minlength=walk.n_nodes)
    return n_shared / np.maximum(np.diff(links.indptr), 1)


def paths(walk: RandomWalk, center: int, damping: float) -> Array:
    """Return the number of directed paths of one or two steps, to the centre and from it."""
    ends = []
    for links in (walk.links, walk.reversed.links):
        first = links[center].indices
        first = first[first != center]
        second = links[first].tocoo()
        ends += [first, second.col[second.col != first[second.row]]]
    return np.bincount(np.concatenate(ends), minlength=walk.n_nodes)


def meeting(walk: RandomWalk, center: int, damping: float) -> Floats:
    """Return the expected meeting distance of two walks that go against the links.

    This is log_c E[c^t], where t is the step at which they first meet: the logarithm of SimRank
    (Jeh and Widom, "SimRank: A Measure of Structural-Context Similarity", KDD 2002). We discount
    repeated meetings of the same two walks only to first order.
    """
    backward = walk.reversed
    correction = 1 - damping * row_sums(backward.transition.power(2))
    distributions = [_one_hot(walk, center)]
    for _ in range(_MEETING_STEPS):
        distributions.append(backward.propagator @ distributions[-1])
    simrank = np.zeros(walk.n_nodes)
    for distribution in reversed(distributions[1:]):  # Horner's scheme over the meeting step
        simrank = damping * (backward.transition @ (correction * distribution + simrank))
    with np.errstate(divide="ignore"):
        return np.log(simrank) / np.log(damping)


def pdistance(walk: RandomWalk, center: int, damping: float) -> Floats:
    """Return the inverse P-distance to the centre or from it, whichever is greater.

    It sums, over all paths, the probability that a walk takes that path and stops at its end (Jeh
    and Widom, "Scaling Personalized Web Search", WWW 2003).
    """
    start = outward = inward = (1 - damping) * _one_hot(walk, center)
    for _ in range(walk.step_count(damping)):
        outward = start + damping * (walk.propagator @ outward)
        inward = start + damping * (walk.transition @ inward)
    return np.maximum(outward, inward)


def divergence(walk: RandomWalk, center: int, damping: float) -> Floats:
    """Return the Jensen-Shannon divergence, in bits, between two lazy walks after one step.

    Each walk takes a link in either direction with probability `damping`, and otherwise stays.
    """
    step = walk.undirected.transition[center]
    support, at_center = np.r_[center, step.indices], np.r_[1 - damping, damping * step.data]
    others = walk.undirected.propagator[support].tocoo()  # the nodes that can step to the support
    # One entry per node and shared outcome: p is the centre's probability of it, and q the node's.
    p = np.r_[at_center, at_center[others.row]]
    q = np.r_[np.full(len(support), 1 - damping), damping * others.data]
    overlap = (xlogy(p + q, p + q) - xlogy(p, p) - xlogy(q, q)) / (2 * np.log(2))
    return 1 - sum_by(np.r_[support, others.col], overlap, walk.n_nodes)


def _one_hot(walk: RandomWalk, node: int) -> Floats:
    return np.eye(1, walk.n_nodes, node)[0]


@dataclass(frozen=True)
class DiscardRule:
    """A measure of nearness to a centre, and the threshold at which a candidate is discarded."""

    measure: Callable[[RandomWalk, int, float], Floats]
    threshold: float
    #: Whether a small value means near. Otherwise the measure is a similarity.
    is_distance: bool = False

    def is_near(self, walk: RandomWalk, center: int, damping: float) -> Mask:
        """Return the (nodes,) mask of the candidates that `center` rules out."""
        excess = self.measure(walk, center, damping) / self.threshold - 1
        return excess < -1e-9 if self.is_distance else excess > 1e-9


#: The choices of the option `discard`. The threshold of `neighbors` is the paper's, and the others
#: were tuned on networks with known groups.
DISCARD_RULES = {
    "neighbors": DiscardRule(neighbors, 0.3),
    "paths": DiscardRule(paths, 8),
    "meeting": DiscardRule(meeting, 6, is_distance=True),
    "pdistance": DiscardRule(pdistance, 0.005),
    "divergence": DiscardRule(divergence, 0.85, is_distance=True),
}
