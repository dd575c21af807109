"""Union-find, the kernel behind `_arrays.components`."""

from typing import Any

from meshseg._compile import kernel


@kernel
def unite(links: Any, kinds: Any, parent: Any) -> None:
    """Turn `parent`, at first 0, 1, 2..., into each node's piece, numbered by its lowest node.

    Unless `kinds` is empty, only nodes of one kind join.
    """
    for link in range(len(links)):
        x, y = links[link, 0], links[link, 1]
        if len(kinds) > 0 and kinds[x] != kinds[y]:
            continue
        while parent[x] != parent[y]:  # Rem's algorithm: a parent is never above its child
            if parent[x] < parent[y]:
                x, y = y, x
            above, parent[x] = parent[x], parent[y]
            if above == x:
                break
            x = above
    count = 0
    for node in range(len(parent)):
        if parent[node] == node:
            parent[node] = count
            count += 1
        else:
            parent[node] = parent[parent[node]]
