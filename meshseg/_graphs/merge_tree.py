"""The merge tree: regions joined two at a time, best first, so that one run gives every k."""

import heapq
from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, stretches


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
        return stretches(self.leaves, self.merges[: max(self.leaves - k, 0)])


def agglomerate(
    leaves: int,
    pairs: Ints,
    scores: Floats,
    weights: Floats | None = None,
    stop: float = -np.inf,
    is_signed: bool = False,
) -> MergeTree:
    """Join the regions whose pairs of leaves have the best mean score, while it is over `stop`.

    `pairs` (p, 2) are the distinct pairs of leaves that touch; means are by their `weights`.

    With `is_signed`, scores are votes for or against two regions having the same orientation.
    They are summed and ranked by magnitude. A merge with a negative score flips its second region.
    """
    weights = np.ones(len(pairs)) if weights is None else weights
    # between[a][b] is between[b][a]: the weighted sum of scores, and the weight.
    between: list[dict[int, list[float]]] = [{} for _ in range(leaves)]
    entries = np.stack([scores * weights, weights], axis=1).tolist()
    for (a, b), entry in zip(pairs.tolist(), entries):
        between[a][b] = between[b][a] = entry
    priorities = np.abs(scores) if is_signed else scores * weights / weights
    queue = list(zip((-priorities).tolist(), *pairs.T.tolist()))
    heapq.heapify(queue)
    merges, heights = [], []
    while queue and -queue[0][0] > stop:
        negated, a, b = heapq.heappop(queue)
        entry = between[a].get(b, [])
        if not entry or (abs(entry[0]) if is_signed else entry[0] / entry[1]) != -negated:
            continue
        if len(between[a]) < len(between[b]):
            a, b = b, a
        merges.append((a, b))
        heights.append(entry[0] if is_signed else -negated)
        del between[a][b], between[b][a]
        for other, moved in between[b].items():
            del between[other][b]
            if is_signed and entry[0] < 0:
                moved[0] = -moved[0]
            kept = between[other][a] = between[a].setdefault(other, moved)
            if kept is not moved:
                kept[0], kept[1] = kept[0] + moved[0], kept[1] + moved[1]
            heapq.heappush(queue, (-abs(kept[0]) if is_signed else -kept[0] / kept[1], a, other))
        between[b] = {}
    return MergeTree(leaves, np.array(merges, np.int64).reshape(-1, 2), np.array(heights))
