"""VoteRank: sites repeatedly elect the best spreader among their neighbours.

Zhang, Chen, Dong and Zhao, "Identifying a Set of Influential Spreaders in Complex Networks",
Scientific Reports, 2016. An elected site stops voting and lowers its voters' voting ability. The
order equals that of networkx's `voterank`. We turn it into scores: the n-th site elected gets
1 / n, and a site that is never elected gets 0. Weights are ignored.
"""

import numpy as np

from meshseg._arrays import Floats, Indices
from meshseg._centrality.cells import Cells
from meshseg._compile import kernel
from meshseg._graphs.network import build_network


def voterank(cells: Cells) -> Floats:
    """Return the (members,) scores; only the first-round votes if just the centres are needed."""
    sites = cells.space.sites
    if cells.centers is not None or len(cells) > 1:
        return np.diff(cells.adjacency().indptr).astype(float)
    links = build_network(len(sites), sites.pairs[:, ::-1], sites.lengths, sites.directed)
    scores, n_leaves = np.zeros(len(sites)), 1 << (len(sites) - 1).bit_length()
    if len(links.heads):
        votes = np.pad(np.diff(links.starts), (0, n_leaves - len(sites))).astype(float)
        ability, tree = np.ones(len(sites)), np.zeros(2 * n_leaves, np.int64)
        _elect(links.starts, links.heads, ability, votes, tree, scores)
    return scores[cells.members.sites]


@kernel
def _elect(
    starts: Indices, voters: Indices, ability: Floats, votes: Floats, tree: Indices, scores: Floats
) -> None:
    """Run every election, and write 1 / n to `scores` (sites,) for the n-th site elected.

    `starts` and `voters` list each site's voters in CSR form, and `ability` (sites,) is the weight
    of each one's vote. `votes` holds each site's last count, padded to a power of two. `tree` is a
    tournament tree over `votes`, with the leader at index 1. Counts only fall, so they are updated
    lazily: the leader is recounted, and is elected if its count has not changed.
    """
    n_leaves, n_elected = len(votes), 0
    ability_loss = 1 / (len(voters) / len(ability))  # the inverse of the mean degree
    for node in range(2 * n_leaves - 1, 0, -1):
        if node >= n_leaves:
            tree[node] = node - n_leaves
        else:
            tree[node] = tree[2 * node + (votes[tree[2 * node + 1]] > votes[tree[2 * node]])]
    while votes[tree[1]] > 0:
        site, count = tree[1], 0.0
        for link in range(starts[site], starts[site + 1]):
            count += ability[voters[link]]
        if count == votes[site]:
            n_elected += 1
            scores[site], ability[site], count = 1 / n_elected, 0.0, 0.0
            for link in range(starts[site], starts[site + 1]):
                remaining = ability[voters[link]] - ability_loss
                ability[voters[link]] = remaining if remaining > 0 else 0.0
        votes[site] = count
        node = (n_leaves + site) >> 1
        while node > 0:
            tree[node] = tree[2 * node + (votes[tree[2 * node + 1]] > votes[tree[2 * node]])]
            node >>= 1
