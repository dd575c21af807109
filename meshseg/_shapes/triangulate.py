"""Polygon triangulation: a triangle fan where that is valid, and ear clipping elsewhere.

Ear clipping rests on Meisters, "Polygons have ears", American Mathematical Monthly, 1975. This
version also accepts polygons with bridged holes, and always terminates on self-intersecting ones.
"""

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Ints,
    Points,
    concatenated_ranges,
    dot,
    norm,
    perpendicular,
    sum_by,
    unique,
    unit,
)
from meshseg._compile import helper, kernel
from meshseg._shapes.polygons import Polygons
from meshseg._threads import map_slices

#: Triangles per job, when their normals are computed on several threads.
_BLOCK_SIZE = 32768


def triangulate(mesh: Polygons) -> tuple[Indices, Indices]:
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
    second = concatenated_ranges(starts + 1, sizes - 2)
    corners = np.stack([starts[polygon], second, second + 1], axis=1)

    # A fan is invalid if one of its triangles is degenerate or opposes the polygon's normal.
    fan_normals = area_vectors(mesh.vertices, mesh.corners[corners])
    normals = sum_by(polygon, fan_normals, len(mesh))
    is_flipped = dot(fan_normals, normals[polygon]) <= 1e-9 * dot(normals, normals)[polygon]
    invalid = unique(polygon[is_flipped])
    invalid = invalid[(sizes[invalid] > 3) & (norm(normals[invalid]) > 0)]
    if len(invalid):
        boundary = concatenated_ranges(starts[invalid], sizes[invalid])
        ends = np.cumsum(sizes[invalid])
        points = mesh.vertices[mesh.corners[boundary]]
        xy = _project_to_plane(points, normals[invalid], sizes[invalid])
        clipped = np.empty((len(boundary) - 2 * len(invalid), 3), np.int64)
        _clip_ears(xy, ends, np.empty((2, len(boundary)), np.int64), clipped)
        # Polygon p's first triangle has the index starts[p] - 2 * p.
        corners[concatenated_ranges(starts[invalid] - 2 * invalid, sizes[invalid] - 2)] = boundary[
            clipped
        ]
    return corners, polygon


def area_vectors(vertices: Points, triangles: Indices) -> Points:
    """Return the (t, 3) triangle normals, each scaled to its triangle's area."""
    vectors = np.empty((len(triangles), 3))

    def fill(block: slice) -> None:
        a, b, c = (vertices.take(column, axis=0) for column in triangles[block].T)
        vectors[block] = np.cross(b - a, c - a) / 2

    map_slices(fill, len(triangles), _BLOCK_SIZE)
    return vectors


def triangles_of(mesh: Polygons) -> tuple[Indices, Indices]:
    """Return the triangles' (t, 3) vertex indices, and the (t,) polygon of each."""
    corners, polygon = triangulate(mesh)
    return mesh.corners[corners], polygon


def polygon_areas(mesh: Polygons) -> Floats:
    """Return the (m,) area of each polygon, in the mesh's units."""
    triangles, polygon = triangles_of(mesh)
    return sum_by(polygon, norm(area_vectors(mesh.vertices, triangles)), len(mesh))


def _project_to_plane(points: Points, normals: Points, sizes: Ints) -> Points:
    """Project the corners to (c, 2) counter-clockwise coordinates in their polygon's plane."""
    normals = unit(normals)
    tangents = perpendicular(normals)
    frames = np.repeat(np.stack([tangents, np.cross(normals, tangents)], axis=1), sizes, axis=0)
    local = points - np.repeat(points[np.cumsum(sizes) - sizes], sizes, axis=0)
    return np.ascontiguousarray(dot(frames, local[:, None]))


@helper
def _orient2d(xy: Points, a: int, b: int, c: int) -> float:
    """Return twice the signed area of the triangle a, b, c."""
    x, y = xy[a, 0], xy[a, 1]
    return (xy[b, 0] - x) * (xy[c, 1] - y) - (xy[b, 1] - y) * (xy[c, 0] - x)


@helper
def _is_ear(xy: Points, following: Indices, a: int, b: int, c: int) -> bool:
    """Return whether the triangle a, b, c is convex at b and contains no other corner."""
    area = _orient2d(xy, a, b, c)
    tolerance = 1e-9 * area
    if area <= 1e-9 * ((xy[a, 0] - xy[c, 0]) ** 2 + (xy[a, 1] - xy[c, 1]) ** 2):
        return False
    other = following[c]
    while other != a:
        u, v, w = _orient2d(xy, a, b, other), _orient2d(xy, b, c, other), _orient2d(xy, c, a, other)
        # A corner that coincides with one of the ear's belongs to a bridge to a hole: allow it.
        if min(u, v, w) >= -tolerance and max(u, v, w) < area - tolerance:
            return False
        other = following[other]
    return True


@kernel
def _clip_ears(xy: Points, ends: Indices, ring: Indices, clipped: Indices) -> None:
    """Triangulate planar polygons by ear clipping.

    `xy` (c, 2) holds the corners of all polygons, and `ends` (m,) where each polygon ends in it.
    `ring` (2, c) is scratch space for a doubly linked list of the remaining corners. `clipped`
    (c - 2m, 3) receives the triangles, as indices into `xy`.
    """
    preceding, following = ring[0], ring[1]
    start = done = 0
    for end in ends:
        for corner in range(start, end):
            preceding[corner], following[corner] = corner - 1, corner + 1
        preceding[start], following[end - 1] = end - 1, start
        tip, remaining, tried = start, end - start, 0
        while remaining >= 3:
            a, c = preceding[tip], following[tip]
            # A self-intersecting polygon may have no ear. After a full circuit, clip any corner.
            if remaining == 3 or tried > remaining or _is_ear(xy, following, a, tip, c):
                clipped[done, 0], clipped[done, 1], clipped[done, 2] = a, tip, c
                following[a], preceding[c] = c, a
                tip, remaining, tried, done = following[c], remaining - 1, 0, done + 1
            else:
                tip, tried = c, tried + 1
        start = end
