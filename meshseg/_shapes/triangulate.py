"""Polygons into triangles: a fan where that is right, ear clipping where it is not."""

import numpy as np

from meshseg._arrays import Floats, Ints, dot, norm, perpendicular, spans, sum_by, unique, unit
from meshseg._compile import helper, kernel
from meshseg._shapes.polygons import Polygons
from meshseg._threads import in_slices


def triangulate(mesh: Polygons) -> tuple[Ints, Ints]:
    """Split each polygon of w corners into w - 2 triangles.

    Returns
    -------
    corners : (t, 3)
        Indices of corners, so that `mesh.corners[corners]` are the vertices and
        `mesh.corner_data[name][corners]` their data.
    polygon : (t,)
        The polygon that each triangle is part of, ascending.
    """
    if len(mesh.corners) == 3 * len(mesh):
        corners = np.arange(len(mesh.corners), dtype=np.int32).reshape(-1, 3)
        return corners, np.arange(len(mesh), dtype=np.int32)
    starts, sizes = mesh.offsets[:-1], np.diff(mesh.offsets)
    polygon = np.repeat(np.arange(len(mesh), dtype=np.int32), sizes - 2)
    second = spans(starts + 1, sizes - 2)
    corners = np.stack([starts[polygon], second, second + 1], axis=1)

    # A fan is wrong where one of its triangles is flat or faces against the polygon.
    spanned = area_vectors(mesh.vertices, mesh.corners[corners])
    normals = sum_by(polygon, spanned, len(mesh))
    against = dot(spanned, normals[polygon]) <= 1e-9 * dot(normals, normals)[polygon]
    wrong = unique(polygon[against])
    wrong = wrong[(sizes[wrong] > 3) & (norm(normals[wrong]) > 0)]
    if len(wrong):
        rim = spans(starts[wrong], sizes[wrong])
        ends = np.cumsum(sizes[wrong])
        flat = _in_plane(mesh.vertices[mesh.corners[rim]], normals[wrong], sizes[wrong])
        clipped = np.empty((len(rim) - 2 * len(wrong), 3), np.int64)
        _clip_ears(flat, ends, np.empty((2, len(rim)), np.int64), clipped)
        corners[spans(starts[wrong] - 2 * wrong, sizes[wrong] - 2)] = rim[clipped]
    return corners, polygon


def area_vectors(vertices: Floats, triangles: Ints) -> Floats:
    """(t, 3): each triangle's normal, as long as its area."""
    spanned = np.empty((len(triangles), 3))

    def fill(some: slice) -> None:
        a, b, c = (vertices.take(column, axis=0) for column in triangles[some].T)
        spanned[some] = np.cross(b - a, c - a) / 2

    in_slices(fill, len(triangles), 32768)
    return spanned


def triangles_of(mesh: Polygons) -> tuple[Ints, Ints]:
    """(t, 3) vertices of the mesh's triangles, and (t,) the polygon of each."""
    corners, polygon = triangulate(mesh)
    return mesh.corners[corners], polygon


def polygon_areas(mesh: Polygons) -> Floats:
    """(m,): the area of each polygon, in the mesh's units."""
    corners, polygon = triangulate(mesh)
    return np.bincount(polygon, norm(area_vectors(mesh.vertices, mesh.corners[corners])))


def _in_plane(points: Floats, normals: Floats, sizes: Ints) -> Floats:
    """(c, 2): the corners in their polygon's plane, counter-clockwise."""
    normals = unit(normals)
    across = perpendicular(normals)
    frames = np.repeat(np.stack([across, np.cross(normals, across)], axis=1), sizes, axis=0)
    local = points - np.repeat(points[np.cumsum(sizes) - sizes], sizes, axis=0)
    return np.ascontiguousarray(dot(frames, local[:, None]))


@helper
def _turn(flat: Floats, a: int, b: int, c: int) -> float:
    """Twice the signed area of a, b, c."""
    x, y = flat[a, 0], flat[a, 1]
    return (flat[b, 0] - x) * (flat[c, 1] - y) - (flat[b, 1] - y) * (flat[c, 0] - x)


@helper
def _is_ear(flat: Floats, after: Ints, a: int, b: int, c: int) -> bool:
    area = _turn(flat, a, b, c)
    slack = 1e-9 * area
    if area <= 1e-9 * ((flat[a, 0] - flat[c, 0]) ** 2 + (flat[a, 1] - flat[c, 1]) ** 2):
        return False
    other = after[c]
    while other != a:
        u, v, w = _turn(flat, a, b, other), _turn(flat, b, c, other), _turn(flat, c, a, other)
        # A corner that repeats one of the ear's own is the far side of a bridge to a hole.
        if min(u, v, w) >= -slack and max(u, v, w) < area - slack:
            return False
        other = after[other]
    return True


@kernel
def _clip_ears(flat: Floats, ends: Ints, ring: Ints, clipped: Ints) -> None:
    before, after = ring[0], ring[1]
    start = done = 0
    for end in ends:
        for corner in range(start, end):
            before[corner], after[corner] = corner - 1, corner + 1
        before[start], after[end - 1] = end - 1, start
        tip, left, tried = start, end - start, 0
        while left >= 3:
            a, c = before[tip], after[tip]
            # A polygon that crosses itself may have no ear; any corner then has to do.
            if left == 3 or tried > left or _is_ear(flat, after, a, tip, c):
                clipped[done, 0], clipped[done, 1], clipped[done, 2] = a, tip, c
                after[a], before[c] = c, a
                tip, left, tried, done = after[c], left - 1, 0, done + 1
            else:
                tip, tried = c, tried + 1
        start = end
