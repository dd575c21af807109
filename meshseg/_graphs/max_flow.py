"""Minimum s-t cuts by the Boykov-Kolmogorov maximum flow algorithm.

Boykov and Kolmogorov, "An Experimental Comparison of Min-Cut/Max-Flow Algorithms for Energy
Minimization in Vision", IEEE TPAMI, 2004. This version uses integer capacities, and an orphan
adopts the first valid parent instead of the one nearest to a terminal. On the thin bands around
segment borders it is several times as fast as SciPy's general algorithm.
"""

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Mask, checked_links
from meshseg._compile import kernel

#: In `parent`: the node is attached directly to a terminal.
_ROOT = -1
#: In `parent`: the node has lost its parent.
_ORPHAN = -2


def minimum_cut(count: int, pairs: Indices, costs: Floats) -> Mask:
    """(count,): flag the source side of a minimum cut between node 0 (source) and node 1 (sink).

    `pairs` (e, 2) are undirected links with the capacities `costs` (e,). Among equal cuts, the one
    with the smallest source side is returned.
    """
    # Integer capacities saturate exactly, and coarse ones need fewer augmenting paths.
    capacity = np.ceil(costs * (200 * len(costs) / max(costs.sum(), 1e-300)) + 1e-3)
    pairs = checked_links(pairs, count)
    low, high = np.minimum(*pairs.T), np.maximum(*pairs.T)
    # Each node's capacity from the source, minus its capacity to the sink.
    supply = np.bincount(high, capacity * (low < 2) * (1 - 2 * low), count).astype(np.int64)
    supply[:2] = 0
    heads, residual = pairs[low > 1].ravel(), capacity[low > 1].astype(np.int64).repeat(2)
    side, nodes = np.sign(supply), np.full((6, count), -1, np.int32)
    _boykov_kolmogorov(heads, residual, supply, side, np.empty_like(heads), nodes)
    side[0] = 1
    return side > 0


@kernel
def _boykov_kolmogorov(
    heads: Indices, residual: Ints, supply: Ints, side: Ints, next_arc: Indices, nodes: Ints
) -> None:
    """Push the maximum flow, and leave each node's search tree in `side`.

    Arcs a and a ^ 1 are the two directions of a link, with the end nodes `heads` and the capacities
    `residual`. `supply` is each node's net terminal capacity. `side` is 1 in the source tree, -1 in
    the sink tree, and 0 for a free node. `next_arc` (arcs,) and `nodes` (6, n), filled with -1, are
    workspace.
    """
    # `first` and `next_arc` list each node's arcs. `parent` is the arc toward the root, so flow
    # runs along `parent ^ (side > 0)`. `queue` is a ring buffer of the active nodes.
    first, parent, queue = nodes[0], nodes[1], nodes[2]
    queued, orphans, verified = nodes[3], nodes[4], nodes[5]
    count, front, active, timestamp = len(side), 0, 0, 0
    for arc in range(len(heads)):
        next_arc[arc], first[heads[arc ^ 1]] = first[heads[arc ^ 1]], arc
    for node in range(count):
        if side[node] != 0:
            queue[active], queued[node] = node, 1
            active += 1
    while active > 0:
        # Growth: extend a tree from an active node until an arc reaches the other tree.
        node, bridge = queue[front], -1
        arc = first[node] if side[node] != 0 else -1
        while arc >= 0 and bridge < 0:
            other, along = heads[arc], arc ^ (side[node] < 0)
            if residual[along] > 0 and side[other] == -side[node]:
                bridge = along
            elif residual[along] > 0 and side[other] == 0:
                side[other], parent[other] = side[node], arc ^ 1
                if queued[other] < 0:
                    queue[(front + active) % count], queued[other] = other, 1
                    active += 1
            arc = next_arc[arc]
        if bridge < 0:
            queued[node], front, active = -1, (front + 1) % count, active - 1
            continue

        # Augmentation: push the path's bottleneck. Nodes behind a saturated arc become orphans.
        amount, orphan_count, timestamp = residual[bridge], 0, timestamp + 1
        for flip in range(2):
            node = heads[bridge ^ flip]
            while parent[node] != _ROOT:
                amount, node = min(amount, residual[parent[node] ^ flip]), heads[parent[node]]
            amount = min(amount, abs(supply[node]))
        residual[bridge] -= amount
        residual[bridge ^ 1] += amount
        for flip in range(2):
            node, arc = heads[bridge ^ flip], 0
            while arc != _ROOT:
                arc = parent[node]
                if arc == _ROOT:
                    supply[node] -= side[node] * amount
                else:
                    residual[arc ^ flip] -= amount
                    residual[arc ^ flip ^ 1] += amount
                if (supply[node] if arc == _ROOT else residual[arc ^ flip]) == 0:
                    parent[node], orphans[orphan_count] = _ORPHAN, node
                    orphan_count += 1
                node = node if arc == _ROOT else heads[arc]

        # Adoption: each orphan finds a parent that still leads to a root, or becomes free.
        while orphan_count > 0:
            orphan_count -= 1
            node = orphans[orphan_count]
            arc, flip = first[node], 1 if side[node] > 0 else 0
            while arc >= 0 and parent[node] == _ORPHAN:
                if side[heads[arc]] == side[node] and residual[arc ^ flip] > 0:
                    top = heads[arc]
                    while verified[top] != timestamp and parent[top] >= 0:
                        top = heads[parent[top]]
                    if parent[top] != _ORPHAN:
                        parent[node], other = arc, node
                        while other != top:
                            verified[other], other = timestamp, heads[parent[other]]
                arc = next_arc[arc]
            if parent[node] != _ORPHAN:
                continue
            arc = first[node]
            while arc >= 0:
                other = heads[arc]
                if side[other] == side[node]:
                    if residual[arc ^ flip] > 0 and queued[other] < 0:
                        queue[(front + active) % count], queued[other] = other, 1
                        active += 1
                    if parent[other] == arc ^ 1:
                        parent[other], orphans[orphan_count] = _ORPHAN, other
                        orphan_count += 1
                arc = next_arc[arc]
            side[node] = 0
