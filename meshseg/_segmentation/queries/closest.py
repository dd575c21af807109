"""The closest triangle to each of many points, by a tree of bounding boxes."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._compile import helper, kernel
from meshseg._threads import in_slices

#: Triangles in a leaf of the tree.
_LEAF = 4


@dataclass(frozen=True, eq=False)
class TriangleTree:
    """Node i has the children 2 i and 2 i + 1; the second half of the nodes are leaves.

    Attributes
    ----------
    boxes : (nodes, 6)
        The lowest corner and the highest.
    rows : (places, 12)
        The three corners and the normal of the triangle at each place in the leaves.
    triangle : (places,)
    """

    boxes: Floats
    rows: Floats
    triangle: Ints

    def closest(
        self, points: Floats, far: float, normals: Floats | None = None, lean: float = 0.0
    ) -> tuple[Ints, Floats]:
        """The best triangle (n,) for each point, and its cost.

        The cost is the distance, with `lean` times the difference between the normals as three
        more dimensions. Beyond `far`, any triangle at up to twice the least cost may be taken.
        """
        queries = np.hstack([points, 0 * points if normals is None else normals], dtype=float)
        places, costs = np.zeros(len(points), np.int64), np.empty(len(points))

        def search(some: slice) -> None:
            room = np.empty(64, np.int64), places[some], costs[some]
            _search(self.boxes, self.rows, queries[some], float(lean) ** 2, float(far) ** 2, *room)

        in_slices(search, len(points), 20_000)
        return self.triangle[places], np.sqrt(costs)


def triangle_tree(corners: Floats, normals: Floats) -> TriangleTree:
    """The tree of triangles (t, 3, 3). Each node halves its own along their longest spread."""
    leaves = 1 << max(0, (len(corners) - 1) // _LEAF).bit_length()
    order = np.arange(leaves * _LEAF) * len(corners) // (leaves * _LEAF)  # some stand twice
    centers = np.ascontiguousarray(corners.mean(axis=1).T, np.float32).take(order, axis=1)
    for level in range(leaves.bit_length() - 1):
        nodes = centers.reshape(3, 1 << level, -1)
        sample = nodes[:, :, :: max(1, nodes.shape[2] // 16)]
        along = nodes[np.ptp(sample, axis=2).argmax(axis=0), np.arange(1 << level)]
        halves = np.argpartition(along, along.shape[1] // 2, axis=1)
        halves = (halves + along.shape[1] * np.arange(1 << level)[:, None]).ravel()
        order, centers = order.take(halves), centers.take(halves, axis=1)
    rows = np.hstack([corners.reshape(-1, 9), normals]).take(order, axis=0)
    boxes = np.zeros((2 * leaves, 6))
    for columns, extreme in ((slice(0, 3), np.minimum), (slice(3, 6), np.maximum)):
        ends = extreme(extreme(rows[:, 0:3], rows[:, 3:6]), rows[:, 6:9])
        while len(ends) > 1:
            ends = extreme(ends[::2], ends[1::2])
            if len(ends) <= leaves:
                boxes[len(ends) : 2 * len(ends), columns] = ends
    return TriangleTree(boxes, rows, order)


@helper
def _to_box(boxes: Floats, node: int, x: float, y: float, z: float) -> float:
    x = max(max(boxes[node, 0] - x, x - boxes[node, 3]), 0.0)
    y = max(max(boxes[node, 1] - y, y - boxes[node, 4]), 0.0)
    z = max(max(boxes[node, 2] - z, z - boxes[node, 5]), 0.0)
    return x * x + y * y + z * z


@helper
def _to_triangle(rows: Floats, t: int, x: float, y: float, z: float) -> float:
    """The squared distance: from the plane if the point is over the triangle, else from a side."""
    nx, ny, nz = rows[t, 9], rows[t, 10], rows[t, 11]
    least, height, over = 1e300, 0.0, True
    for a in range(0, 9, 3):
        b = (a + 3) % 9
        ex, px = rows[t, b] - rows[t, a], x - rows[t, a]
        ey, py = rows[t, b + 1] - rows[t, a + 1], y - rows[t, a + 1]
        ez, pz = rows[t, b + 2] - rows[t, a + 2], z - rows[t, a + 2]
        over &= nx * (ey * pz - ez * py) + ny * (ez * px - ex * pz) + nz * (ex * py - ey * px) > 0
        height = nx * px + ny * py + nz * pz
        along = (ex * px + ey * py + ez * pz) / (ex * ex + ey * ey + ez * ez + 1e-300)
        along = min(max(along, 0.0), 1.0)
        px, py, pz = px - along * ex, py - along * ey, pz - along * ez
        least = min(least, px * px + py * py + pz * pz)
    return height * height if over else least


@kernel
def _search(
    boxes: Floats,
    rows: Floats,
    queries: Floats,
    lean: float,
    far: float,
    stack: Ints,
    places: Ints,
    costs: Floats,
) -> None:
    """Depth first, the nearer child before the other. `lean`, `far` and `costs` are squared."""
    leaves = len(boxes) // 2
    for q in range(len(queries)):
        x, y, z = queries[q, 0], queries[q, 1], queries[q, 2]
        best, depth, stack[0] = 1e300, 1, 1
        while depth > 0:
            depth -= 1
            node = stack[depth]
            if _to_box(boxes, node, x, y, z) >= min(best, max(far, best / 4)):
                continue
            if node < leaves:
                second = _to_box(boxes, 2 * node + 1, x, y, z) < _to_box(boxes, 2 * node, x, y, z)
                stack[depth], stack[depth + 1] = 2 * node + 1 - second, 2 * node + second
                depth += 2
                continue
            for t in range((node - leaves) * _LEAF, (node - leaves + 1) * _LEAF):
                cost = _to_triangle(rows, t, x, y, z)
                for axis in range(3):
                    turn = rows[t, 9 + axis] - queries[q, 3 + axis]
                    cost += lean * turn * turn
                if cost < best:
                    best, places[q] = cost, t
        costs[q] = best
