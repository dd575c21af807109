"""Models solids as signed distance fields, and meshes their union with evenly sized triangles.

A field is negative inside its solid. It takes coordinates first: either a (3, ...) array, or three
arrays x, y and z that broadcast together, such as the axes of a grid.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Points, argmax_by, dot, norm, sum_by, unit
from meshseg._geometry.surface_nets import surface_net

#: A signed distance field: a function from coordinates to distances.
Solid = Callable[[Any], Floats]
#: Three numbers, for x, y and z.
Triple = Sequence[float]


def ellipsoid(center: Triple, radii: Triple) -> Solid:
    """An axis-aligned ellipsoid. The distance is a first-order estimate, valid near the surface."""

    def distance(points: Any) -> Floats:
        squares = [((x - c) / r) ** 2 + 1e-12 for x, c, r in zip(points, center, radii)]
        level = np.sqrt(sum(squares))  # 1 on the surface
        return level * (level - 1) / np.sqrt(sum(s / r**2 for s, r in zip(squares, radii)))

    return distance


def tube(joints: Floats) -> Solid:
    """A chain of tapered capsules through `joints` (n, 4), whose rows are x, y, z and radius."""

    def capsule_distance(points: Any, start: Floats, step: Floats) -> Floats:
        offsets = [x - c for x, c in zip(points, start)]
        # The nearest point on the axis, as a fraction of the way from one joint to the next.
        t = np.clip(sum(x * s for x, s in zip(offsets, step / dot(step[:3], step[:3]))), 0, 1)
        axis_distance = np.sqrt(sum((x - t * s) ** 2 for x, s in zip(offsets, step)))
        return axis_distance - start[3] - t * step[3]

    capsules = list(zip(joints, np.diff(joints, axis=0)))
    return lambda points: np.min([capsule_distance(points, *ends) for ends in capsules], axis=0)


def cylinder(center: Triple, radius: float, height: float, fillet: float, axis: str = "y") -> Solid:
    """A cylinder along a coordinate axis, whose two edges are rounded to the radius `fillet`."""

    def distance(points: Any) -> Floats:
        radial = [x - c for x, c in zip(points, center)]
        axial = radial.pop("xyz".index(axis))
        return _intersect([np.hypot(*radial) - radius, np.abs(axial) - height / 2], fillet)

    return distance


def box(center: Triple, sides: Triple, angle: float = 0.0) -> Solid:
    """A box with the given side lengths, rotated about the y axis by `angle` radians."""

    def distance(points: Any) -> Floats:
        x, y, z = (coordinate - c for coordinate, c in zip(points, center))
        x, z = x * np.cos(angle) - z * np.sin(angle), x * np.sin(angle) + z * np.cos(angle)
        return _intersect([np.abs(offset) - side / 2 for offset, side in zip((x, y, z), sides)], 0)

    return distance


def smooth_union(softness: float, *solids: Solid) -> Solid:
    """The union by a log-sum-exp minimum, which fills the seams to a depth of about `softness`."""
    return lambda xyz: -softness * np.log(sum(np.exp(solid(xyz) / -softness) for solid in solids))


def smooth_difference(solid: Solid, tool: Solid, softness: float) -> Solid:
    """`solid` minus `tool` by a log-sum-exp maximum, which rounds the new edge by `softness`."""
    return lambda xyz: softness * np.logaddexp(solid(xyz) / softness, tool(xyz) / -softness)


def mesh_union(
    parts: Sequence[Solid], low: Triple, high: Triple, spacing: float
) -> tuple[Points, Indices]:
    """Mesh the smooth union of solids, so that mesh edges follow the seams between them.

    A surface net gives a blocky quad mesh. Laplacian smoothing and projection onto the surface then
    alternate, the vertices next to a seam are snapped to it, and the quads are split.

    Parameters
    ----------
    parts : sequence of Solid
    low, high : (3,) sequences
        The corners of a box that contains the union.
    spacing : float
        The spacing of the sampling grid, and so the approximate edge length.

    Returns
    -------
    vertices : (n, 3) array
    triangles : (t, 3) array
        Vertex indices, wound so that the normals point outward.
    """
    union = smooth_union(spacing / 3, *parts)
    axes = [np.arange(start, stop, spacing) for start, stop in zip(low, high)]
    cells, quads = surface_net(union(np.ix_(*axes)) < 0)
    vertices = np.add(low, (cells + 0.5) * spacing)
    tails, heads = quads.ravel(), np.roll(quads, -1, axis=1).ravel()  # the half-edges
    valence = np.bincount(tails)[:, None]
    for _ in range(3):
        for _ in range(2):
            vertices = 0.3 * vertices + 0.7 * sum_by(tails, vertices[heads], len(cells)) / valence
        vertices = _project(vertices, union)
    vertices, labels = _snap_to_seams(vertices, tails, heads, parts)
    vertices = _project(vertices, union)

    # Split each quad along its shorter diagonal, unless that one crosses a seam.
    a, b = quads[:, :2], quads[:, 2:]  # (quads, 2): the ends of the two diagonals
    crosses_seam = (labels[a] != labels[b]) & (labels[a] >= 0) & (labels[b] >= 0)
    cost = norm(vertices[a] - vertices[b]) + 10 * spacing * crosses_seam
    quads = np.where(cost[:, :1] > cost[:, 1:] + 1e-9, np.roll(quads, 1, axis=1), quads)
    return vertices, quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _intersect(distances: list[Floats], fillet: float) -> Floats:
    """The distance to the rounded intersection of solids whose surfaces meet at right angles."""
    shrunk = np.array(np.broadcast_arrays(*distances)) + fillet
    outside = np.sqrt((np.maximum(shrunk, 0) ** 2).sum(axis=0))
    return outside + np.minimum(shrunk.max(axis=0), 0) - fillet


def _project(vertices: Points, solid: Solid) -> Points:
    """Move vertices (n, 3) onto the surface, by one step along the finite-difference gradient."""
    # The field at each vertex, and after a small shift along each of the three axes.
    distance, *shifted = solid(vertices.T[:, None] + 1e-5 * np.eye(3, 4, 1)[..., None])
    return vertices - distance[:, None] * unit(np.transpose(shifted - distance))


def _snap_to_seams(
    vertices: Points, tails: Indices, heads: Indices, parts: Sequence[Solid]
) -> tuple[Points, Labels]:
    """For each edge between two parts, slide the end that is nearer to their seam onto it.

    Returns the vertices (n, 3), and the nearest part (n,) of each, which is -1 on a seam.
    """
    distances = np.array([part(vertices.T) for part in parts])
    labels = distances.argmin(axis=0)
    crosses_seam = labels[tails] != labels[heads]
    tails, heads = tails[crosses_seam], heads[crosses_seam]
    # The seam is where the two parts are equally far: a fraction t of the way along the edge.
    at_tail = distances[labels[heads], tails] - distances[labels[tails], tails]
    at_head = distances[labels[heads], heads] - distances[labels[tails], heads]
    t = at_tail / (at_tail - at_head)
    # Each vertex takes the edge with the nearest crossing, if that is in its own half of the edge.
    edges = argmax_by(tails, -t, len(vertices))
    edges = edges[edges >= 0]
    edges = edges[t[edges] <= 0.5]
    tails, heads, snapped = tails[edges], heads[edges], vertices.copy()
    snapped[tails] += t[edges, None] * (vertices[heads] - vertices[tails])
    labels[tails] = -1
    return snapped, labels
