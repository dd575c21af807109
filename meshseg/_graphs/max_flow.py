"""The minimum cut of a graph, by Boykov and Kolmogorov's maximum flow.

On the thin bands round borders it is several times as fast as scipy's general algorithm.
"""

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, checked_links
from meshseg._compile import kernel

#: In place of the arc to a node's parent: it is fed by a terminal, or has lost its parent.
_ROOT, _ORPHAN = -1, -2


def source_side(count: int, pairs: Ints, costs: Floats) -> Mask:
    """(count,): the fewest nodes that stay with node 0 in a cheapest cut between it and node 1."""
    # Whole numbers saturate exactly, and coarse ones need fewer paths.
    steps = np.ceil(costs * (200 * len(costs) / max(costs.sum(), 1e-300)) + 1e-3)
    pairs = checked_links(pairs, count)
    low, high = np.minimum(*pairs.T), np.maximum(*pairs.T)
    supply = np.bincount(high, steps * (low < 2) * (1 - 2 * low), count).astype(np.int64)
    supply[:2] = 0
    heads, room = pairs[low > 1].ravel(), steps[low > 1].astype(np.int64).repeat(2)
    side, nodes = np.sign(supply), np.full((6, count), -1, np.int32)
    _flow(heads, room, supply, side, np.empty_like(heads), nodes)
    side[0] = 1
    return side > 0


@kernel
def _flow(heads: Ints, room: Ints, supply: Ints, side: Ints, following: Ints, nodes: Ints) -> None:
    # Arcs a and a ^ 1 are the two directions of a link. A tree grows from the source (side 1), and
    # one from the sink (side -1). `parent` is the arc toward the root, so that the flow runs along
    # `parent ^ (side > 0)`. `queue` is a ring of the nodes that may still grow.
    first, parent, queue, queued, orphans, rooted = (
        nodes[0],
        nodes[1],
        nodes[2],
        nodes[3],
        nodes[4],
        nodes[5],
    )
    count, front, waiting, turn = len(side), 0, 0, 0
    for arc in range(len(heads)):
        following[arc], first[heads[arc ^ 1]] = first[heads[arc ^ 1]], arc
    for node in range(count):
        if side[node] != 0:
            queue[waiting], queued[node] = node, 1
            waiting += 1
    while waiting > 0:
        node, bridge = queue[front], -1
        arc = first[node] if side[node] != 0 else -1
        while arc >= 0 and bridge < 0:
            other, along = heads[arc], arc ^ (side[node] < 0)
            if room[along] > 0 and side[other] == -side[node]:
                bridge = along
            elif room[along] > 0 and side[other] == 0:
                side[other], parent[other] = side[node], arc ^ 1
                if queued[other] < 0:
                    queue[(front + waiting) % count], queued[other] = other, 1
                    waiting += 1
            arc = following[arc]
        if bridge < 0:
            queued[node], front, waiting = -1, (front + 1) % count, waiting - 1
            continue

        # The trees meet: push all that the path takes. Nodes behind a full arc become orphans.
        amount, lost, turn = room[bridge], 0, turn + 1
        for flip in range(2):
            node = heads[bridge ^ flip]
            while parent[node] != _ROOT:
                amount, node = min(amount, room[parent[node] ^ flip]), heads[parent[node]]
            amount = min(amount, abs(supply[node]))
        room[bridge] -= amount
        room[bridge ^ 1] += amount
        for flip in range(2):
            node, arc = heads[bridge ^ flip], 0
            while arc != _ROOT:
                arc = parent[node]
                if arc == _ROOT:
                    supply[node] -= side[node] * amount
                else:
                    room[arc ^ flip] -= amount
                    room[arc ^ flip ^ 1] += amount
                if (supply[node] if arc == _ROOT else room[arc ^ flip]) == 0:
                    parent[node], orphans[lost] = _ORPHAN, node
                    lost += 1
                node = node if arc == _ROOT else heads[arc]

        # Each orphan finds a parent that still leads to a root, or leaves its tree.
        while lost > 0:
            lost -= 1
            node = orphans[lost]
            arc, flip = first[node], int(side[node] > 0)
            while arc >= 0 and parent[node] == _ORPHAN:
                if side[heads[arc]] == side[node] and room[arc ^ flip] > 0:
                    top = heads[arc]
                    while rooted[top] != turn and parent[top] >= 0:
                        top = heads[parent[top]]
                    if parent[top] != _ORPHAN:
                        parent[node], other = arc, node
                        while other != top:
                            rooted[other], other = turn, heads[parent[other]]
                arc = following[arc]
            if parent[node] != _ORPHAN:
                continue
            arc = first[node]
            while arc >= 0:
                other = heads[arc]
                if side[other] == side[node]:
                    if room[arc ^ flip] > 0 and queued[other] < 0:
                        queue[(front + waiting) % count], queued[other] = other, 1
                        waiting += 1
                    if parent[other] == arc ^ 1:
                        parent[other], orphans[lost] = _ORPHAN, other
                        lost += 1
                arc = following[arc]
            side[node] = 0
