"""The three forms of cap that close a segment's boundary.

- A *cone* joins every side of a loop to one apex.
- A *skirted cap* joins each boundary vertex to its own anchor under the surface, by a strip of
  triangles (the skirt), and triangulates the anchors (the top).
- A *shell* is a skirted cap whose top is the segment's own surface, offset inward.

Inner vertices belong to one cap only, so a cap can never duplicate an edge of its part.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Points,
    compact_labels,
    dot,
    mean_by,
    norm,
    unit,
)
from meshseg._geometry.edges import match_halfedges
from meshseg._geometry.rays import RayCaster, build_ray_caster
from meshseg._geometry.vertex_fans import split_vertex_fans
from meshseg._shapes.triangulate import area_vectors
from meshseg._solids.boundary_loops import Loop

#: Fraction of the way back to the surface by which anchors are moved. It keeps those of different
#: caps distinct in float32, so that an STL reader does not weld them.
ANCHOR_SETBACK = 0.005
#: Rounds of Laplacian smoothing of anchors, which evens out the zigzag of a cut along mesh edges.
_SMOOTHING_ROUNDS = 8
#: Distance under the surface at which rays start, in normalised units, so as not to hit it.
_RAY_OFFSET = 1e-5


@dataclass(frozen=True)
class Interior:
    """Answers queries about the inside of the whole shape, which is centred and has size 1."""

    #: (v, 3): the vertices.
    points: Points
    #: (v, 3): their outward normals.
    normals: Points
    #: Takes rays' origins and directions, and returns the distance to each one's first hit.
    cast: RayCaster

    def shape_diameter(self, vertices: Indices) -> Floats:
        """Cast one ray inward from each vertex, and return its length; almost 0 if it escapes."""
        inward = -self.normals[vertices]
        lengths = self.cast(self.points[vertices] + _RAY_OFFSET * inward, inward)
        return np.where(np.isfinite(lengths), lengths, 100 * _RAY_OFFSET) + _RAY_OFFSET

    def medial_points(self, vertices: Indices, a: Indices, b: Indices) -> Points:
        """Return points half the shape diameter under `vertices`, smoothed along edges (a, b).

        `a` and `b` index `vertices`.
        """
        points, depth = self.points[vertices], self.shape_diameter(vertices) / 2
        medial: Points = points - self.normals[vertices] * depth[:, None]
        a, b, own = np.r_[a, b], np.r_[b, a], np.arange(len(medial))
        # A neighbour counts if it is near compared with the depth: long edges have no zigzag.
        weights = np.minimum(0.5 * depth[a] / (norm(points[a] - points[b]) + 1e-30), 1) ** 2
        weights = np.r_[weights, np.full(len(medial), 2.0)]
        for _ in range(_SMOOTHING_ROUNDS):
            medial = mean_by(np.r_[a, own], np.vstack([medial[b], medial]), weights, len(medial))
        return medial


@dataclass(frozen=True)
class Cap:
    """Triangles that close part of the boundary of the segment `label`."""

    label: int
    #: The polygon corner of the mesh whose attributes the cap copies.
    corner: int
    #: (n,): the vertices of the mesh that the cap uses.
    vertices: Indices
    #: (m, 3): new vertices.
    inner: Points
    #: (t, 3): indices below n refer to `vertices`, and the others to `inner`.
    triangles: Indices

    def points(self, interior: Interior) -> Points:
        """(n + m, 3): the positions that the triangles index."""
        return np.vstack([interior.points[self.vertices], self.inner])


def build_interior(points: Points, triangles: Indices) -> Interior:
    """Compute outward vertex normals and a ray caster for a consistently wound surface."""
    area_normals = area_vectors(points, triangles)
    outward = np.sign(dot(points[triangles[:, 0]], area_normals).sum()) or 1
    normals = np.zeros_like(points)
    for corner in range(3):  # angle weights do not depend on how a flat face is triangulated
        a, b, c = (points[column] for column in np.roll(triangles, -corner, axis=1).T)
        angles = np.arccos(dot(unit(b - a), unit(c - a)).clip(-1, 1))
        for axis, weighted in enumerate(unit(area_normals).T * angles):
            normals[:, axis] += np.bincount(triangles[:, corner], weighted, len(points))
    return Interior(points, outward * unit(normals), build_ray_caster(points, triangles))


def signed_volumes(points: Points, triangles: Indices) -> Floats:
    """(t,): the signed volume of the tetrahedron between each triangle and the origin."""
    return dot(points[triangles[:, 0]], area_vectors(points, triangles)) / 3


def cone_cap(loop: Loop, apex: Points) -> Cap:
    """Join each side of the loop to one point."""
    a = np.arange(len(loop.vertices))
    triangles = np.stack([np.roll(a, -1), a, np.full_like(a, len(a))], axis=1)
    return Cap(loop.label, loop.corner, loop.vertices, apex[None], triangles)


def skirted_cap(loops: Sequence[Loop], anchors: Points, top: Indices) -> Cap:
    """Join the loops to one anchor per vertex. `top` triangulates those, wound like the loops."""
    vertices = np.concatenate([loop.vertices for loop in loops])
    a, ends = np.arange(len(vertices)), np.cumsum([len(loop.vertices) for loop in loops])
    b = np.concatenate([np.roll(ring, -1) for ring in np.split(a, ends[:-1])])
    return Cap(loops[0].label, loops[0].corner, vertices, anchors, _skirt(vertices, a, b, top))


def _skirt(vertices: Indices, a: Indices, b: Indices, top: Indices) -> Indices:
    """Two triangles per side (a, b), with a diagonal that both parts agree on; then the top."""
    count, is_ascending = len(vertices), vertices[a] < vertices[b]
    upper = np.stack([b, a, np.where(is_ascending, a, b) + count], axis=1)
    lower = np.stack([np.where(is_ascending, b, a), a + count, b + count], axis=1)
    return np.vstack([upper, lower, top[:, ::-1] + count])


def shell_caps(
    interior: Interior, triangles: Indices, labels: Labels, corners: Indices
) -> list[Cap]:
    """Cap each segment with a copy of its own surface, offset halfway through the shape.

    Such a cap follows a thin curved wall, which a cap stretched over the loop would leave.
    `triangles` (t, 3) form a closed surface. `labels` and `corners` (t,) hold each one's segment
    and one of its polygon corners.
    """
    local, used = compact_labels(triangles)
    surface = interior.points[used]
    offsets = interior.medial_points(used, local.ravel(), local[:, [1, 2, 0]].ravel()) - surface
    # Scale the offsets so that the offset surface encloses as little volume as possible.
    scales = np.linspace(0.6, 1.4, 17)
    enclosed = [abs(signed_volumes(surface + scale * offsets, local).sum()) for scale in scales]
    medial = surface + scales[np.argmin(enclosed)] * offsets
    # Each fan of one segment's triangles around a vertex gets its own anchor.
    mate = match_halfedges(local, len(used)).twin
    is_inner = (mate >= 0) & (labels[mate // 3] == np.repeat(labels, 3))
    vertex, fans = split_vertex_fans(local, np.c_[np.flatnonzero(is_inner), mate[is_inner]])
    centroids = np.repeat(surface[local].mean(axis=1), 3, axis=0)
    fan_centers = mean_by(fans.ravel(), centroids, np.ones(fans.size), len(vertex))
    anchors = medial[vertex] + ANCHOR_SETBACK * (fan_centers - medial[vertex])
    caps = []
    for label in np.unique(labels).tolist():
        is_own = labels == label
        top, own_fans = compact_labels(fans[is_own])
        is_boundary, vertices = ~is_inner.reshape(-1, 3)[is_own], used[vertex[own_fans]]
        faces = _skirt(vertices, top[is_boundary], np.roll(top, -1, axis=1)[is_boundary], top)
        caps.append(Cap(label, corners[is_own][0], vertices, anchors[own_fans], faces))
    return close_gap(interior, caps)


def close_gap(interior: Interior, caps: list[Cap]) -> list[Cap]:
    """Move each top along its normal until no volume is left between them, by Newton's method."""
    for _ in range(4):
        gap, gradients = 0.0, np.empty((len(caps), 3))
        for cap, gradient in zip(caps, gradients):
            points = cap.points(interior)
            gap += signed_volumes(points, cap.triangles).sum()
            inner_fraction = (cap.triangles >= len(cap.vertices)).mean(axis=1)
            gradient[:] = inner_fraction @ area_vectors(points, cap.triangles)
        steps = unit(gradients) * gap / (norm(gradients).sum() + 1e-30)
        caps = [replace(cap, inner=cap.inner - step) for cap, step in zip(caps, steps)]
    return caps
