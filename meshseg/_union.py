"""Union-find, the compiled kernel behind connected components.

This is Rem's algorithm with splicing; see Patwary, Blair and Manne, "Experiments on Union-Find
Algorithms for the Disjoint-Set Data Structure", SEA 2010.
"""

from typing import Any

from meshseg._compile import kernel


@kernel
def union_find(links: Any, labels: Any, parent: Any) -> None:
    """Label the connected components of a graph, in the order of their lowest nodes.

    `links` is (e, 2). `labels` is (n,), and restricts unions to nodes with equal labels, or it is
    empty. `parent` holds 0, 1, ..., n - 1 on entry, and each node's component on return.
    """
    for link in range(len(links)):
        x, y = links[link, 0], links[link, 1]
        if len(labels) > 0 and labels[x] != labels[y]:
            continue
        while parent[x] != parent[y]:  # invariant: a parent's index never exceeds its child's
            if parent[x] < parent[y]:
                x, y = y, x
            old_parent, parent[x] = parent[x], parent[y]
            if old_parent == x:
                break
            x = old_parent
    # Parents precede their children, so one ascending pass replaces parents with components.
    count = 0
    for node in range(len(parent)):
        if parent[node] == node:
            parent[node] = count
            count += 1
        else:
            parent[node] = parent[parent[node]]
