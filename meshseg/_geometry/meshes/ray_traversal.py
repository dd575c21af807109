"""Ray casting on a `TriangleBVH`, for platforms on which Embree has no wheel.

Boxes are tested by the slab method (Kay and Kajiya, "Ray Tracing Complex Scenes", SIGGRAPH 1986),
and triangles as in Möller and Trumbore, "Fast, Minimum Storage Ray-Triangle Intersection", Journal
of Graphics Tools 2(1), 1997.
"""

import numpy as np

from meshseg._arrays import Floats, Indices, Points
from meshseg._compile import helper, kernel
from meshseg._geometry.meshes.bvh import TriangleBVH

#: Each triangle is enlarged by this fraction, so that no ray passes between two neighbours.
_EDGE_TOLERANCE = 1e-9
#: Each box is enlarged by this length for the same reason. Shapes are about one unit across.
_BOX_PADDING = 1e-9
#: Stands in for a zero component of a direction, so that the slab test never computes 0 * inf.
_MIN_COMPONENT = 1e-30
#: Entries in the traversal stack. It needs one for each level of the tree.
_STACK_SIZE = 64


def first_hit_distances(bvh: TriangleBVH, origins: Points, directions: Points) -> Floats:
    """Return the distance (r,) along each ray to its first hit, or infinity for a miss."""
    reciprocals = 1 / np.where(directions == 0, _MIN_COMPONENT, directions)
    rays = np.ascontiguousarray(np.hstack([origins, directions, reciprocals]), float)
    distances = np.full(len(rays), np.inf)
    stack, entries = np.empty(_STACK_SIZE, np.int64), np.empty(_STACK_SIZE)
    _trace(bvh.boxes, bvh.slots, rays, stack, entries, distances)
    return distances


@helper
def _box_entry(boxes: Floats, node: int, rays: Floats, r: int) -> float:
    """Compute the distance at which ray `r` enters a node's box, or infinity if it misses."""
    entry, leaving = 0.0, np.inf
    for axis in range(3):
        low = (boxes[node, axis] - _BOX_PADDING - rays[r, axis]) * rays[r, 6 + axis]
        high = (boxes[node, 3 + axis] + _BOX_PADDING - rays[r, axis]) * rays[r, 6 + axis]
        entry, leaving = max(entry, min(low, high)), min(leaving, max(low, high))
    return entry if entry <= leaving else np.inf


@helper
def _triangle_hit(slots: Floats, t: int, rays: Floats, r: int) -> float:
    """Compute the distance at which ray `r` hits the triangle in slot `t`, or infinity."""
    # a and b are the edges from the first corner, s is the origin relative to it, d the direction.
    ax, ay, az = slots[t, 3] - slots[t, 0], slots[t, 4] - slots[t, 1], slots[t, 5] - slots[t, 2]
    bx, by, bz = slots[t, 6] - slots[t, 0], slots[t, 7] - slots[t, 1], slots[t, 8] - slots[t, 2]
    sx, sy, sz = rays[r, 0] - slots[t, 0], rays[r, 1] - slots[t, 1], rays[r, 2] - slots[t, 2]
    dx, dy, dz = rays[r, 3], rays[r, 4], rays[r, 5]
    px, py, pz = dy * bz - dz * by, dz * bx - dx * bz, dx * by - dy * bx  # d × b
    qx, qy, qz = sy * az - sz * ay, sz * ax - sx * az, sx * ay - sy * ax  # s × a
    # A parallel ray or a degenerate triangle gives inf or NaN here, which fails the test below.
    scale = 1 / (ax * px + ay * py + az * pz)
    u, v = scale * (sx * px + sy * py + sz * pz), scale * (dx * qx + dy * qy + dz * qz)
    distance = scale * (bx * qx + by * qy + bz * qz)
    is_inside = u >= -_EDGE_TOLERANCE and v >= -_EDGE_TOLERANCE and u + v <= 1 + _EDGE_TOLERANCE
    return distance if is_inside and distance > 0 else np.inf


@kernel
def _trace(
    boxes: Floats, slots: Floats, rays: Floats, stack: Indices, entries: Floats, distances: Floats
) -> None:
    """Lower `distances` (r,) to each ray's first hit, by a depth-first search, nearer child first.

    `boxes` and `slots` are those of a `TriangleBVH`. `rays` (r, 9) holds origins, directions and
    the directions' reciprocals. `stack` and `entries` are scratch space for the nodes to visit,
    and for the distances at which the ray enters them.
    """
    leaves = len(boxes) // 2
    leaf_size = len(slots) // leaves
    for r in range(len(rays)):
        depth, stack[0], entries[0] = 1, 1, 0.0
        while depth > 0:
            depth -= 1
            node = stack[depth]
            if entries[depth] >= distances[r]:
                continue
            if node >= leaves:
                for t in range((node - leaves) * leaf_size, (node - leaves + 1) * leaf_size):
                    distances[r] = min(distances[r], _triangle_hit(slots, t, rays, r))
                continue
            left = _box_entry(boxes, 2 * node, rays, r)
            right = _box_entry(boxes, 2 * node + 1, rays, r)
            is_right = right < left
            stack[depth], stack[depth + 1] = 2 * node + 1 - is_right, 2 * node + is_right
            entries[depth], entries[depth + 1] = max(left, right), min(left, right)
            depth += 2
