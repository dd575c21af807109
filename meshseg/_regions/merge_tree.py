"""The merge tree: regions joined two at a time, best first, so that one run gives every k."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, components


@dataclass(frozen=True, eq=False)
class MergeTree:
    """The order in which leaves join.

    Attributes
    ----------
    leaves : int
    merges : (m, 2)
        A leaf of each of the two regions that join. Leaves that never touch leave m < leaves - 1.
    scores : (m,)
    """

    leaves: int
    merges: Ints
    scores: Floats

    def cut(self, k: int) -> Ints:
        """(leaves,): labels for k regions, or for the nearest number that the tree has."""
        return components(self.leaves, *self.merges[: max(self.leaves - k, 0)].T)


def average_linkage(
    leaves: int,
    pairs: Ints,
    scores: Floats,
    weights: Floats | None = None,
    stop: float = -np.inf,
) -> MergeTree:
    """Join the regions whose pairs of leaves have the best mean score, while it is over `stop`.

    `pairs` (p, 2) are the distinct pairs of leaves that touch; means are by their `weights`.
    """
    weights = np.ones(len(pairs)) if weights is None else weights
    # between[a][b] is between[b][a]: the weighted sum of scores, and the weight.
    between: list[dict[int, list[float]]] = [{} for _ in range(leaves)]
    entries = np.stack([scores * weights, weights], axis=1).tolist()
    for (a, b), entry in zip(pairs.tolist(), entries):
        between[a][b] = between[b][a] = entry
    queue = [(-e[0] / e[1], a, b) for (a, b), e in zip(pairs.tolist(), entries)]
    heapq.heapify(queue)
    merges, heights = [], []
    while queue and -queue[0][0] > stop:
        negated, a, b = heapq.heappop(queue)
        entry = between[a].get(b, [])
        if not entry or -entry[0] / entry[1] != negated:
            continue
        merges.append((a, b))
        heights.append(-negated)
        if len(between[a]) < len(between[b]):
            a, b = b, a
        del between[a][b], between[b][a]
        for other, moved in between[b].items():
            del between[other][b]
            kept = between[other][a] = between[a].setdefault(other, moved)
            if kept is not moved:
                kept[0], kept[1] = kept[0] + moved[0], kept[1] + moved[1]
            heapq.heappush(queue, (-kept[0] / kept[1], a, other))
        between[b] = {}
    return MergeTree(leaves, np.array(merges, np.int64).reshape(-1, 2), np.array(heights))


def dense_linkage(
    scores: Floats,
    mass: Floats,
    pairs: Ints,
    lengths: Floats,
    urge: Callable[[float, float], float],
    say: Floats | float = 1.0,
    groups: Ints | None = None,
) -> MergeTree:
    """Average linkage for a few leaves with a score (n, n) in [0, 1] between every two.

    Means are weighted by `mass` (n,) and by each score's `say` (n, n). Only regions that `pairs`
    (p, 2) connect can join, along borders of these `lengths`. Given a region's mass and the length
    of its border, `urge` says what share of the way to 1 its scores are raised. Leaves of two
    `groups` (n,) never join; -1 is in none.
    """
    weights = say * mass * mass[:, None]
    sums, mass, (left, right) = scores * weights, mass.copy(), pairs.T.copy()
    rims = np.bincount(pairs.ravel(), np.repeat(lengths, 2), len(mass))
    calm = 1 - np.array([*map(urge, mass.tolist(), rims.tolist())])
    merges, heights, groups = [], [], None if groups is None else groups.copy()
    while len(left):
        cells = left * len(mass) + right
        costs = (1 - sums.take(cells) / weights.take(cells)) * np.minimum(calm[left], calm[right])
        if groups is not None:
            one, other = groups[left], groups[right]
            costs[(one != other) & (np.minimum(one, other) >= 0)] = np.inf
        if costs[best := costs.argmin()] == np.inf:
            break
        a, b = int(left[best]), int(right[best])
        if groups is not None:
            groups[a] = max(groups[a], groups[b])
        merges.append((a, b))
        heights.append(1 - costs[best])
        for table in (sums, weights):
            table[a] += table[b]
            table[:, a] = table[a]
        left[left == b] = right[right == b] = a
        apart = left != right
        mass[a] += mass[b]
        rims[a] += rims[b] - 2 * lengths[~apart].sum()
        calm[a] = 1 - urge(float(mass[a]), float(rims[a]))
        left, right, lengths = left[apart], right[apart], lengths[apart]
    return MergeTree(len(mass), np.array(merges, np.int64).reshape(-1, 2), np.array(heights))
