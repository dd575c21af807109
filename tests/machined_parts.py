"""Machined parts of known dimensions, as (vertices, triangles, the CAD face of each triangle)."""

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation


def arc(center, radius, start, end, steps):
    """Points along an arc, between angles in degrees."""
    angles = np.radians(np.linspace(start, end, steps + 1))
    return np.c_[np.cos(angles), np.sin(angles)] * radius + center


def _join_curves(curves):
    """Join consecutive curves; return their points and the curve of each line segment."""
    points = np.vstack([curves[0][:1], *(curve[1:] for curve in curves)]).astype(float)
    return points, np.repeat(np.arange(len(curves)), [len(curve) - 1 for curve in curves])


def _strips(grid, face):
    """Triangulate a grid (rows, columns, 3); `face` labels each strip between two rows."""
    index = np.arange(grid[..., 0].size).reshape(grid.shape[:2])
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    triangles = np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3)
    return grid.reshape(-1, 3)[triangles], np.repeat(face, 2 * a.shape[1])


def _weld(corners, face):
    """Merge coincident corners (t, 3, 3) into vertices, and drop degenerate triangles."""
    points = corners.reshape(-1, 3).round(12) + 0
    vertices, triangles = np.unique(points, axis=0, return_inverse=True)
    a, b, c = triangles.reshape(-1, 3).T
    valid = (a != b) & (b != c) & (c != a)
    return vertices, triangles.reshape(-1, 3)[valid], face[valid]


def revolve(curves, steps):
    """Revolve a profile, given as curves of (radius, height), about the z axis."""
    profile, face = _join_curves(curves)
    ring = arc((0, 0), 1, 0, 360, steps)
    x, y = (np.outer(profile[:, 0], column) for column in ring.T)
    grid = np.stack([x, y, np.outer(profile[:, 1], np.ones(len(ring)))], axis=2)
    return _weld(*_strips(grid, face))


def extrude(curves, height):
    """Extrude a closed outline along z and cap it. It must be star-shaped about its first point."""
    outline, face = _join_curves(curves)
    low, high = (np.c_[outline, np.full(len(outline), z)] for z in (0.0, height))
    walls, face = _strips(np.stack([high, low], axis=1), face)
    fan = np.array([(0, i, i + 1) for i in range(1, len(outline) - 2)])
    caps = np.repeat([len(curves), len(curves) + 1], len(fan))
    return _weld(np.vstack([walls, high[fan], low[fan[:, ::-1]]]), np.r_[face, caps])


#: The faces of `knob`, and the sizes that each must report.
KNOB = [
    ("plane", {}),
    ("cone", {"half_angle": 45}),
    ("cylinder", {"radius": 12, "length": 6, "concave": False}),
    ("torus", {"major_radius": 10, "minor_radius": 2, "concave": False}),
    ("plane", {}),
    ("torus", {"major_radius": 7.5, "minor_radius": 1.5, "concave": True}),
    ("cylinder", {"radius": 6, "concave": False}),
    ("sphere", {"radius": 6, "concave": False}),
    ("cylinder", {"radius": 3, "concave": True}),
]


def knob(steps=32, arc_steps=6):
    """A chamfered disc with a filleted, domed post, and a bore through both."""
    top = 16 + 6 * np.sin(np.pi / 3)
    curves = [
        [(3, 0), (11, 0)],
        [(11, 0), (12, 1)],
        [(12, 1), (12, 7)],
        arc((10, 7), 2, 0, 90, arc_steps),
        [(10, 9), (7.5, 9)],
        arc((7.5, 10.5), 1.5, 270, 180, arc_steps),
        [(6, 10.5), (6, 16)],
        arc((0, 16), 6, 0, 60, arc_steps),
        [(3, top), (3, 0)],
    ]
    return revolve(curves, steps)


def plate(steps=5):
    """A plate whose corners are rounded to the radii 2, 3, 4 and 5."""
    arcs = [
        arc((x * (20 - r), y * (12 - r)), r, 90 * i, 90 * i + 90, steps)
        for i, (x, y, r) in enumerate([(1, 1, 2), (-1, 1, 3), (-1, -1, 4), (1, -1, 5)])
    ]
    lines = [[a[-1], b[0]] for a, b in zip(arcs, arcs[1:] + arcs[:1])]
    return extrude([curve for pair in zip(arcs, lines) for curve in pair], 4)


def move_randomly(vertices, seed):
    """Apply a random rigid motion; return the vertices, the rotation and the translation."""
    rng = np.random.default_rng(seed)
    rotation, shift = Rotation.from_quat(rng.normal(size=4)).as_matrix(), rng.uniform(-20, 20, 3)
    return vertices @ rotation.T + shift, rotation, shift


def scanned_can(noise, subdivisions=0):
    """A uniform mesh of a closed can of radius 10. `noise` is a fraction of an edge's length."""
    line = np.linspace
    curves = [line((0, 0), (10, 0), 11), line((10, 0), (10, 24), 25), line((10, 24), (0, 24), 11)]
    vertices, triangles, face = revolve(curves, 64)
    for _ in range(subdivisions):
        vertices, triangles = trimesh.remesh.subdivide(vertices, triangles)
    height = vertices[triangles, 2].mean(axis=1)
    face = (height > 1e-9).astype(int) + (height > 24 - 1e-9)
    offsets = np.random.default_rng(0).normal(0, noise / 2**subdivisions, vertices.shape)
    scale = np.hypot(*vertices.T[:2])[:, None] / 10  # the triangles narrow toward the axis
    return vertices + offsets * np.c_[scale, scale, 1 + 0 * scale], triangles, face


def elbow(leg, sides=16, steps=8):
    """An open pipe of radius 3 with a quarter bend of radius 10, and the face of each triangle."""
    turn = np.linspace(0, np.pi / 2, steps + 1)[[0, *range(steps + 1), steps]]
    outward = np.c_[np.cos(turn), np.sin(turn), 0 * turn][:, None]
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False)[:, None]
    rings = (10 + 3 * np.cos(angles)) * outward + np.sin(angles) * (0, 0, 3)
    rings[0] -= 0, leg, 0
    rings[-1] -= leg, 0, 0
    # Vertex b follows vertex a around their ring.
    a = np.arange((steps + 2) * sides)
    b = a // sides * sides + (a + 1) % sides
    triangles = np.r_[np.c_[a, b, b + sides], np.c_[a, b + sides, a + sides]]
    return rings.reshape(-1, 3), triangles, np.tile(np.digitize(a // sides, [1, steps + 1]), 2)
