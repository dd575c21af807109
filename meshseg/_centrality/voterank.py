"""VoteRank (Zhang, Chen, Dong and Zhao): sites elect the best spreaders among their neighbours.

An elected site votes no more and weakens its voters. The first elected scores 1, the second 1/2 and
so on; a site that gets no vote scores 0. The order is that of networkx's `voterank`. Weights do not
count.
"""

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._centrality.cells import Cells
from meshseg._compile import kernel
from meshseg._graphs.network import network_of


def voterank(cells: Cells) -> Floats:
    """The score of each member. Where only the centres are wanted, its votes in the first round."""
    sites = cells.space.sites
    if cells.centers is not None or len(cells) > 1:
        return np.diff(cells.subgraphs().indptr).astype(float)
    links = network_of(len(sites), sites.pairs[:, ::-1], sites.lengths, sites.directed)
    scores, leaves = np.zeros(len(sites)), 1 << (len(sites) - 1).bit_length()
    if len(links.heads):
        votes = np.pad(np.diff(links.starts), (0, leaves - len(sites))).astype(float)
        ability, tree = np.ones(len(sites)), np.zeros(2 * leaves, np.int64)
        weakening = 1 / (len(links.heads) / len(sites))
        _elect(links.starts, links.heads, weakening, ability, votes, tree, scores)
    return scores[cells.members.sites]


@kernel
def _elect(
    starts: Ints,
    voters: Ints,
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
            scores[site], ability[site], count = 1 / elected, 0.0, 0.0
            for link in range(starts[site], starts[site + 1]):
                left = ability[voters[link]] - weakening
                ability[voters[link]] = left if left > 0 else 0.0
        votes[site] = count
        node = (leaves + site) >> 1
        while node > 0:
            tree[node] = tree[2 * node + (votes[tree[2 * node + 1]] > votes[tree[2 * node]])]
            node >>= 1
