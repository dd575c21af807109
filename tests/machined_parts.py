"""Machined parts of known size, as (vertices, triangles, the face of each triangle)."""

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation


def arc(center, radius, start, end, steps):
    """Points along an arc, between angles in degrees."""
    angles = np.radians(np.linspace(start, end, steps + 1))
    return np.c_[np.cos(angles), np.sin(angles)] * radius + center


def _chained(curves):
    """The points of curves that follow each other, and the curve of each step."""
    points = np.vstack([curves[0][:1], *(curve[1:] for curve in curves)]).astype(float)
    return points, np.repeat(np.arange(len(curves)), [len(curve) - 1 for curve in curves])


def _strips(grid, face):
    """Triangles between the rows of a grid (rows, columns, 3); `face` is one for each gap."""
    index = np.arange(grid[..., 0].size).reshape(grid.shape[:2])
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    triangles = np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3)
    return grid.reshape(-1, 3)[triangles], np.repeat(face, 2 * a.shape[1])


def _welded(corners, face):
    vertices, triangles = np.unique(
        corners.reshape(-1, 3).round(12) + 0, axis=0, return_inverse=True
    )
    a, b, c = triangles.reshape(-1, 3).T
    sound = (a != b) & (b != c) & (c != a)
    return vertices, triangles.reshape(-1, 3)[sound], face[sound]


def turned(curves, steps):
    """Curves of (radius, height) turned about z."""
    profile, face = _chained(curves)
    ring = arc((0, 0), 1, 0, 360, steps)
    grid = np.stack(
        [
            *(np.outer(profile[:, 0], x) for x in ring.T),
            np.outer(profile[:, 1], 1 + 0 * ring[:, 0]),
        ],
        axis=2,
    )
    return _welded(*_strips(grid, face))


def extruded(curves, height):
    """A closed outline, all of which its first point can see, drawn up along z and capped."""
    outline, face = _chained(curves)
    low, high = (np.c_[outline, np.full(len(outline), z)] for z in (0.0, height))
    walls, face = _strips(np.stack([high, low], axis=1), face)
    fan = np.array([(0, i, i + 1) for i in range(1, len(outline) - 2)])
    caps = np.repeat([len(curves), len(curves) + 1], len(fan))
    return _welded(np.vstack([walls, high[fan], low[fan[:, ::-1]]]), np.r_[face, caps])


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


def knob(steps=32, bends=6):
    """A chamfered disc with a filleted, domed post, and a bore through both."""
    top = 16 + 6 * np.sin(np.pi / 3)
    curves = [
        [(3, 0), (11, 0)],
        [(11, 0), (12, 1)],
        [(12, 1), (12, 7)],
        arc((10, 7), 2, 0, 90, bends),
        [(10, 9), (7.5, 9)],
        arc((7.5, 10.5), 1.5, 270, 180, bends),
        [(6, 10.5), (6, 16)],
        arc((0, 16), 6, 0, 60, bends),
        [(3, top), (3, 0)],
    ]
    return turned(curves, steps)


def plate(steps=5):
    """A plate whose corners are rounded to the radii 2, 3, 4 and 5."""
    arcs = [
        arc((x * (20 - r), y * (12 - r)), r, 90 * i, 90 * i + 90, steps)
        for i, (x, y, r) in enumerate([(1, 1, 2), (-1, 1, 3), (-1, -1, 4), (1, -1, 5)])
    ]
    lines = [[a[-1], b[0]] for a, b in zip(arcs, arcs[1:] + arcs[:1])]
    return extruded([curve for pair in zip(arcs, lines) for curve in pair], 4)


def moved(vertices, seed):
    """The vertices turned and shifted, with the turn and the shift."""
    rng = np.random.default_rng(seed)
    turn, shift = Rotation.from_quat(rng.normal(size=4)).as_matrix(), rng.uniform(-20, 20, 3)
    return vertices @ turn.T + shift, turn, shift


def scanned_can(noise, splits=0):
    """An even mesh of a closed can of radius 10, with noise as a share of an edge."""
    line = np.linspace
    curves = [line((0, 0), (10, 0), 11), line((10, 0), (10, 24), 25), line((10, 24), (0, 24), 11)]
    vertices, triangles, face = turned(curves, 64)
    for _ in range(splits):
        vertices, triangles = trimesh.remesh.subdivide(vertices, triangles)
    height = vertices[triangles, 2].mean(axis=1)
    face = (height > 1e-9).astype(int) + (height > 24 - 1e-9)
    shake = np.random.default_rng(0).normal(0, noise / 2**splits, vertices.shape)
    reach = np.hypot(*vertices.T[:2])[:, None] / 10  # the triangles narrow toward the axis
    return vertices + shake * np.c_[reach, reach, 1 + 0 * reach], triangles, face
