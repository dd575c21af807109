"""VoteRank (Zhang, Chen, Dong and Zhao): sites elect the best spreaders among their neighbours.

An elected site votes no more and weakens its voters. The first elected scores 1, the second 1/2 and
so on; a site that gets no vote scores 0. The order is that of networkx's `voterank`. Weights do not
count.
"""

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._centrality.cells import Cells
from meshseg._compile import kernel


def voterank(cells: Cells) -> Floats:
    """The score of each member. Where only the centres are wanted, its votes in the first round."""
    links = cells.subgraphs()
    order = np.lexsort((cells.members.sites, cells.cell))  # a tie goes to the first in the input
    links = links[order][:, order].tocoo()
    twice = (links.row == links.col) & (not cells.space.sites.directed)  # a loop has two ends
    keys = links.row.astype(np.int64) << 32 | links.col
    keys = np.sort(np.r_[keys, keys[twice]])
    starts = np.searchsorted(keys >> 32, np.arange(len(order) + 1))
    votes, scores = np.diff(starts).astype(float), np.zeros(len(order))
    if cells.centers is not None or len(cells) > 1:
        scores[order] = votes
    elif len(keys):
        leaves = 1 << (len(order) - 1).bit_length()
        ability, tree = np.ones(len(order)), np.zeros(2 * leaves, np.int64)
        votes, weakening = np.pad(votes, (0, leaves - len(order))), 1 / (len(keys) / len(order))
        _elect(starts, keys & 0xFFFFFFFF, order, weakening, ability, votes, tree, scores)
    return scores


@kernel
def _elect(
    starts: Ints,
    voters: Ints,
    order: Ints,
    weakening: float,
    ability: Floats,
    votes: Floats,
    tree: Ints,
    scores: Floats,
) -> None:
    # `tree` is a knock-out tournament with its winner at 1. Votes only fall, so they are counted
    # again only for the winner, which is elected if it has lost none.
    leaves = len(votes)
    for node in range(2 * leaves - 1, 0, -1):
        if node >= leaves:
            tree[node] = node - leaves
        else:
            tree[node] = tree[2 * node + (votes[tree[2 * node + 1]] > votes[tree[2 * node]])]
    elected = 0
    while votes[tree[1]] > 0:
        site, count = tree[1], 0.0
        for link in range(starts[site], starts[site + 1]):
            count += ability[voters[link]]
        if count == votes[site]:
            elected += 1
            scores[order[site]], ability[site], count = 1 / elected, 0.0, 0.0
            for link in range(starts[site], starts[site + 1]):
                left = ability[voters[link]] - weakening
                ability[voters[link]] = left if left > 0 else 0.0
        votes[site] = count
        node = (leaves + site) >> 1
        while node > 0:
            tree[node] = tree[2 * node + (votes[tree[2 * node + 1]] > votes[tree[2 * node]])]
            node >>= 1
