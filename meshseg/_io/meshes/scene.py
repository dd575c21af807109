"""What formats made for drawing have in common: trees of instances, and triangle strips."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._errors import MeshsegError
from meshseg._shapes import Mesh
from meshseg._shapes.attributes import joined
from meshseg._shapes.materials import Material
from meshseg._shapes.polygons import Polygons

Node = TypeVar("Node", bound=Hashable)

#: A few lines of a file can place a mesh any number of times, so there must be limits.
_MOST_INSTANCES, _MOST_PLACED = 200_000, 100_000_000


class Placed(NamedTuple):
    """A mesh in the world.

    Attributes
    ----------
    matrix : (4, 4)
    owner : which of the scene's named objects it is, or is a piece of
    material : that of all its polygons, or -1 for none; its own `face_data["material"]` comes first
    """

    mesh: Polygons
    matrix: Floats
    owner: int
    material: int = -1


def assembled(
    placed: Sequence[Placed], names: list[str], materials: Sequence[Material], **metadata: Any
) -> Mesh:
    """One mesh of them all, in their order. It has all the data that any of them has."""
    if not placed:
        raise MeshsegError("the scene holds no polygons")
    meshes, matrices, owners, which = zip(*placed)
    counts = list(map(len, meshes))
    check_placed(len(placed), sum(counts) + sum(len(mesh.vertices) for mesh in meshes))
    metadata = {"materials": tuple(materials), "names": {"object": names}} | metadata
    whole = joined(meshes, metadata, matrices)
    if materials:
        numbers, own = _repeated(which, counts), whole.face_data.get("material")
        whole.face_data["material"] = numbers if own is None else np.where(own < 0, numbers, own)
    whole.face_data["object"] = _repeated(owners, counts)
    return whole


def _repeated(numbers: Sequence[int], counts: list[int]) -> Ints:
    if len(set(numbers)) == 1:  # which is several times as fast
        return np.full(sum(counts), numbers[0], np.int32)
    return np.array(numbers, np.int32).repeat(counts)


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
