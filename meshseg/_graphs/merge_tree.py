"""Agglomerative clustering of a graph by average linkage. One dendrogram gives every k."""

import heapq
from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, connected_components


@dataclass(frozen=True, eq=False)
class MergeTree:
    """A dendrogram, stored as the sequence of its merges.

    Attributes
    ----------
    leaves : int
        The number of leaves.
    merges : (m, 2)
        One leaf from each of the two merged regions. m < leaves - 1 if some regions never merge.
    scores : (m,)
        The linkage score of each merge.
    """

    leaves: int
    merges: Indices
    scores: Floats

    def cut(self, k: int) -> Labels:
        """(leaves,): cut the dendrogram into k regions, or the nearest number that it has."""
        return connected_components(self.leaves, self.merges[: max(self.leaves - k, 0)])


def agglomerate(
    leaves: int,
    pairs: Indices,
    scores: Floats,
    weights: Floats | None = None,
    stop: float = -np.inf,
    is_signed: bool = False,
) -> MergeTree:
    """Repeatedly merge the adjacent regions with the highest mean score, while it exceeds `stop`.

    `pairs` (p, 2) are the distinct pairs of adjacent leaves, and `scores` (p,) are their
    affinities. Means are weighted by `weights` (p,).

    With `is_signed`, scores are votes for or against two regions having the same orientation. They
    are summed and ranked by magnitude. A merge with a negative score flips its second region.
    """
    weights = np.ones(len(pairs)) if weights is None else weights
    # adjacency[a][b] and adjacency[b][a] are one shared list: [weighted score sum, total weight].
    adjacency: list[dict[int, list[float]]] = [{} for _ in range(leaves)]
    entries = np.stack([scores * weights, weights], axis=1).tolist()
    for (a, b), entry in zip(pairs.tolist(), entries):
        adjacency[a][b] = adjacency[b][a] = entry
    priorities = np.abs(scores) if is_signed else scores * weights / weights
    queue = list(zip((-priorities).tolist(), *pairs.T.tolist()))
    heapq.heapify(queue)
    merges, heights = [], []
    while queue and -queue[0][0] > stop:
        negated, a, b = heapq.heappop(queue)
        entry = adjacency[a].get(b, [])
        # Skip queue entries that an earlier merge made stale.
        if not entry or (abs(entry[0]) if is_signed else entry[0] / entry[1]) != -negated:
            continue
        if len(adjacency[a]) < len(adjacency[b]):
            a, b = b, a
        merges.append((a, b))
        heights.append(entry[0] if is_signed else -negated)
        # Region a absorbs b, which has fewer neighbours to move.
        del adjacency[a][b], adjacency[b][a]
        for other, moved in adjacency[b].items():
            del adjacency[other][b]
            if is_signed and entry[0] < 0:
                moved[0] = -moved[0]
            kept = adjacency[other][a] = adjacency[a].setdefault(other, moved)
            if kept is not moved:
                kept[0], kept[1] = kept[0] + moved[0], kept[1] + moved[1]
            heapq.heappush(queue, (-abs(kept[0]) if is_signed else -kept[0] / kept[1], a, other))
        adjacency[b] = {}
    return MergeTree(leaves, np.array(merges, np.int64).reshape(-1, 2), np.array(heights))
