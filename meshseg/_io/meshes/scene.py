"""What formats made for drawing have in common: trees of instances, and triangle strips."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._errors import MeshsegError

Node = TypeVar("Node", bound=Hashable)

#: A few lines of a file can place a mesh any number of times, so there must be limits.
_MOST_INSTANCES, _MOST_PLACED = 200_000, 100_000_000


def placements(
    roots: Iterable[tuple[Node, Floats]], children: Callable[[Node], list[tuple[Node, Floats]]]
) -> list[tuple[Node, Floats]]:
    """Every node under the roots, depth first, with its 4 x 4 matrix in the world."""
    placed: list[tuple[Node, Floats]] = []
    waiting = [(node, matrix, 0) for node, matrix in roots][::-1]
    above: dict[Node, None] = {}  # the way down to the node at hand, in order
    while waiting:
        node, matrix, depth = waiting.pop()
        while len(above) > depth:
            above.popitem()
        if node in above:
            raise MeshsegError(f"node {node} contains itself")
        placed.append((node, matrix))
        above[node] = None
        waiting += [(child, matrix @ local, depth + 1) for child, local in children(node)][::-1]
        check_placed(len(placed) + len(waiting), 0)
    return placed


def check_placed(instances: int, elements: int) -> None:
    """Refuse a scene that is too large, before it is built."""
    if instances > _MOST_INSTANCES:
        raise MeshsegError(f"the scene has over {_MOST_INSTANCES:,} instances")
    if elements > _MOST_PLACED:
        raise MeshsegError(f"the scene places over {_MOST_PLACED:,} vertices and triangles")


def strip_triangles(run: Ints) -> Ints:
    """(t, 3): the triangles of strips that -1 divides, without those that repeat a vertex."""
    place = np.arange(len(run))
    odd = ((place - np.maximum.accumulate(np.where(run == -1, place, -1))) % 2 == 0)[:-2]
    a, b, c = run[:-2], run[1:-1], run[2:]
    triangles = np.stack([np.where(odd, b, a), np.where(odd, a, b), c], axis=1)
    return triangles[(triangles != -1).all(axis=1) & (a != b) & (b != c) & (c != a)]
