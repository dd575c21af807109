"""Closest-triangle queries on a bounding volume hierarchy (BVH) of axis-aligned boxes.

The hierarchy is a complete binary tree, built by median splits and stored as a heap: node 1 is the
root, node i has the children 2i and 2i + 1, and the second half of the nodes are the leaves.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Points
from meshseg._compile import helper, kernel
from meshseg._threads import map_slices

#: Triangles in each leaf.
_LEAF_SIZE = 4


@dataclass(frozen=True, eq=False)
class TriangleBVH:
    """A hierarchy whose leaf j holds the triangles in `_LEAF_SIZE` consecutive slots."""

    #: (nodes, 6): the minimum and the maximum corner of each node's box.
    boxes: Floats
    #: (slots, 12): the three corners and the unit normal of the triangle in each slot.
    slots: Floats
    #: (slots,): the index of that triangle. Some are repeated, to fill all the leaves.
    triangle: Indices

    def closest(
        self, points: Points, radius: float, normals: Points | None = None, weight: float = 0.0
    ) -> tuple[Indices, Floats]:
        """Find the triangle (n,) of least cost for each of the `points` (n, 3), and that cost (n,).

        The cost is a distance in six dimensions: the position, and the normal times `weight`. The
        search is exact within `radius`. Beyond it, the cost found may be up to twice the least.
        """
        queries = np.hstack([points, 0 * points if normals is None else normals], dtype=float)
        nearest, costs = np.zeros(len(points), np.int64), np.empty(len(points))
        weight_sq, radius_sq = float(weight) ** 2, float(radius) ** 2

        def search(rows: slice) -> None:
            buffers = np.empty(64, np.int64), nearest[rows], costs[rows]
            _find_closest(self.boxes, self.slots, queries[rows], weight_sq, radius_sq, *buffers)

        map_slices(search, len(points), 20_000)
        return self.triangle[nearest], np.sqrt(costs)


def build_bvh(corners: Points, normals: Points) -> TriangleBVH:
    """Build the hierarchy of triangles (t, 3, 3) with unit normals (t, 3), one level at a time."""
    leaves = 1 << max(0, (len(corners) - 1) // _LEAF_SIZE).bit_length()
    slot_count = leaves * _LEAF_SIZE
    triangle = np.arange(slot_count, dtype=np.int64) * len(corners) // slot_count
    centers = np.ascontiguousarray(corners.mean(axis=1).T, np.float32).take(triangle, axis=1)
    for level in range(leaves.bit_length() - 1):
        nodes = centers.reshape(3, 1 << level, -1)  # (axis, node, slot within the node)
        # Split each node at the median, along the axis in which a sample of it is longest.
        sample = nodes[:, :, :: max(1, nodes.shape[2] // 16)]
        keys = nodes[np.ptp(sample, axis=2).argmax(axis=0), np.arange(1 << level)]
        order = np.argpartition(keys, keys.shape[1] // 2, axis=1)
        order = (order + keys.shape[1] * np.arange(1 << level)[:, None]).ravel()
        triangle, centers = triangle.take(order), centers.take(order, axis=1)
    slots = np.hstack([corners.reshape(-1, 9), normals]).take(triangle, axis=0)
    boxes = np.zeros((2 * leaves, 6))
    for columns, extreme in ((slice(0, 3), np.minimum), (slice(3, 6), np.maximum)):
        bounds = extreme(extreme(slots[:, 0:3], slots[:, 3:6]), slots[:, 6:9])
        while len(bounds) > 1:  # merge siblings, from the slots up to the root
            bounds = extreme(bounds[::2], bounds[1::2])
            if len(bounds) <= leaves:
                boxes[len(bounds) : 2 * len(bounds), columns] = bounds
    return TriangleBVH(boxes, slots, triangle)


@helper
def _box_distance_sq(boxes: Floats, node: int, x: float, y: float, z: float) -> float:
    """Compute the squared distance from a point to a node's box, which is 0 inside it."""
    x = max(max(boxes[node, 0] - x, x - boxes[node, 3]), 0.0)
    y = max(max(boxes[node, 1] - y, y - boxes[node, 4]), 0.0)
    z = max(max(boxes[node, 2] - z, z - boxes[node, 5]), 0.0)
    return x * x + y * y + z * z


@helper
def _triangle_distance_sq(slots: Floats, t: int, x: float, y: float, z: float) -> float:
    """Compute the squared distance from a point to the triangle in slot `t`.

    If the point projects inside the triangle, this is measured to its plane; otherwise to an edge.
    """
    nx, ny, nz = slots[t, 9], slots[t, 10], slots[t, 11]
    to_edge, height, is_over = 1e300, 0.0, True
    for a in range(0, 9, 3):  # e is the edge from corner a to b, and p is the point relative to a
        b = (a + 3) % 9
        ex, px = slots[t, b] - slots[t, a], x - slots[t, a]
        ey, py = slots[t, b + 1] - slots[t, a + 1], y - slots[t, a + 1]
        ez, pz = slots[t, b + 2] - slots[t, a + 2], z - slots[t, a + 2]
        side = nx * (ey * pz - ez * py) + ny * (ez * px - ex * pz) + nz * (ex * py - ey * px)
        is_over &= side > 0
        height = nx * px + ny * py + nz * pz
        along = (ex * px + ey * py + ez * pz) / (ex * ex + ey * ey + ez * ez + 1e-300)
        along = min(max(along, 0.0), 1.0)
        px, py, pz = px - along * ex, py - along * ey, pz - along * ez
        to_edge = min(to_edge, px * px + py * py + pz * pz)
    return height * height if is_over else to_edge


@kernel
def _find_closest(
    boxes: Floats,
    slots: Floats,
    queries: Floats,
    weight_sq: float,
    radius_sq: float,
    stack: Indices,
    nearest: Indices,
    costs: Floats,
) -> None:
    """Find each query's triangle by a depth-first search that visits the nearer child first.

    `boxes` and `slots` are those of a `TriangleBVH`. `queries` (n, 6) holds positions and normals,
    and `stack` is scratch space for the nodes to visit. The best slot is written to `nearest` (n,),
    and its squared cost to `costs` (n,).
    """
    leaves = len(boxes) // 2
    for q in range(len(queries)):
        x, y, z = queries[q, 0], queries[q, 1], queries[q, 2]
        best, depth, stack[0] = 1e300, 1, 1
        while depth > 0:
            depth -= 1
            node = stack[depth]
            # Beyond the radius, skip every box that cannot halve the distance.
            if _box_distance_sq(boxes, node, x, y, z) >= min(best, max(radius_sq, best / 4)):
                continue
            if node < leaves:
                to_left = _box_distance_sq(boxes, 2 * node, x, y, z)
                is_right = _box_distance_sq(boxes, 2 * node + 1, x, y, z) < to_left
                stack[depth], stack[depth + 1] = 2 * node + 1 - is_right, 2 * node + is_right
                depth += 2
                continue
            for t in range((node - leaves) * _LEAF_SIZE, (node - leaves + 1) * _LEAF_SIZE):
                cost = _triangle_distance_sq(slots, t, x, y, z)
                for axis in range(3):
                    difference = slots[t, 9 + axis] - queries[q, 3 + axis]
                    cost += weight_sq * difference * difference
                if cost < best:
                    best, nearest[q] = cost, t
        costs[q] = best
