"""Generates three deterministic sample shapes: an organic mesh, a depth scan and a machined part.

The demo, the manual and the tests use them. The files in `assets/` are saved copies.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Points, distinct_rows, norm, unit
from meshseg._samples import distance_fields as sdf
from meshseg._shapes import Cloud, Mesh

#: A round hole in a plate: its centre (x, y), and the (radius, z) of each ring of its profile,
#: from the upper face to the lower.
Hole = tuple[tuple[float, float], Sequence[Any]]

#: Metres from the camera at which each ray of the scan starts.
_NEAR_RANGE = 0.6
#: Metres from the camera beyond which a ray has missed.
_FAR_RANGE = 2


def creature() -> Mesh:
    """Generate a baby elephant: one closed surface that stands on y = 0 and faces along z."""
    body = sdf.ellipsoid((0, 0.78, -0.14), (0.53, 0.49, 0.7))
    eyes = [sdf.ellipsoid((side * 0.195, 1.32, 0.89), (0.088, 0.1, 0.088)) for side in (-1, 1)]
    head = sdf.smooth_union(0.008, sdf.ellipsoid((0, 1.2, 0.62), (0.42, 0.41, 0.4)), *eyes)
    # The trunk and the tail follow parabolas, given as columns x, y, z and radius.
    t = np.linspace(0, 1, 10)
    trunk = sdf.tube(np.c_[0 * t, 1.1 - 0.8 * t + t**2, 0.9 + t - 0.4 * t**2, 0.14 - 0.055 * t])
    t = t[::3]
    tail = sdf.tube(np.c_[0 * t, 0.92 + 0.32 * t**2, -0.74 - 0.5 * t + 0.2 * t**2, 0.068 + 0 * t])
    parts = [body, head, trunk, tail]
    for side in (-1, 1):
        ear = sdf.cylinder((side * 0.64, 1.4, 0.56), 0.35, 0.18, 0.09, axis="z")
        ear_hollow = sdf.ellipsoid((side * 0.65, 1.41, 0.69), (0.23, 0.23, 0.1))
        legs = [sdf.cylinder((side * 0.25, 0.35, z), 0.175, 0.7, 0.1) for z in (0.15, -0.44)]
        parts += [sdf.smooth_difference(ear, ear_hollow, 0.025), *legs]
    vertices, faces = sdf.mesh_union(parts, (-1.1, -0.06, -1.26), (1.1, 1.88, 1.7), 0.04)
    return Mesh(vertices.round(4), faces)


def scan() -> Cloud:
    """Simulate a colour depth camera's view of six objects on a table.

    The points are in metres, in the camera's frame: y points down and z points forward.
    """
    t = np.linspace(-1, 1, 9)
    banana = np.c_[0.23 + 0.085 * t, 0.022 + 0 * t, 0.15 - 0.045 * t**2, 0.022 - 0.01 * t**4]
    neck = sdf.tube(np.array([(0.04, 0.1, -0.12, 0.037), (0.04, 0.2, -0.12, 0.017)]))
    bottle = sdf.smooth_union(0.003, sdf.cylinder((0.04, 0.06, -0.12), 0.04, 0.12, 0.01), neck)
    outer, inner = (sdf.ellipsoid((-0.02, 0.12, 0.12), (r, r, r)) for r in (0.12, 0.111))
    shell = sdf.smooth_difference(outer, inner, 0.001)
    bowl = sdf.smooth_difference(shell, sdf.box((-0.02, 0.19, 0.12), (0.3, 0.3, 0.3)), 0.001)
    scene = [  # each solid with its RGB colour
        (sdf.box((0, -0.01, -0.12), (0.8, 0.02, 0.76)), (196, 164, 124)),  # the table
        (sdf.box((-0.2, 0.085, -0.1), (0.15, 0.17, 0.07), -0.4), (214, 92, 60)),  # a carton
        (bottle, (70, 140, 96)),
        (sdf.cylinder((0.24, 0.055, -0.11), 0.042, 0.11, 0.004), (180, 184, 192)),  # a can
        (sdf.ellipsoid((-0.23, 0.045, 0.12), (0.045,) * 3), (240, 160, 40)),  # an orange
        (bowl, (236, 232, 220)),
        (sdf.tube(banana), (240, 212, 70)),
    ]
    # A pinhole camera of 300 x 180 pixels with a focal length of 370 pixels, tilted 40° down.
    eye, cos, sin = np.array([0, 0.8, 0.9]), np.cos(np.radians(40)), np.sin(np.radians(40))
    to_world = np.array([[1, 0, 0], [0, -cos, sin], [0, -sin, -cos]])
    rows, columns = np.mgrid[-90:90, -150:150].reshape(2, -1) / 370
    rays = unit(np.stack([columns, rows, np.ones_like(rows)], axis=1))
    # (solids, rays): the range at which each ray hits each solid. The nearest hit is visible.
    ranges = np.array([_sphere_trace(solid, eye, rays @ to_world) for solid, _ in scene])
    is_hit = np.isfinite(ranges).any(axis=0)
    noise = np.random.default_rng(0).normal(1, 0.0006, is_hit.sum())
    points = rays[is_hit] * (ranges.min(axis=0)[is_hit] * noise)[:, None]
    colors = np.array([color for _, color in scene], np.uint8)[ranges.argmin(axis=0)[is_hit]]
    return Cloud(points.astype(np.float32), point_data={"color": colors}, viewpoint=np.zeros(3))


def bracket() -> Mesh:
    """Generate an angle bracket with two countersunk holes and a filleted boss.

    The mesh is in millimetres with z up. It is modelled as a flat plate, with x across it, y along
    it and z through it. The strip 0 <= y <= 1 is then stretched into a right-angled bend.
    """
    half_width, thickness, bend_radius = 24.0, 6.0, 5.0
    left, right = -half_width, half_width
    angles = np.linspace(0, np.pi / 2, 9)
    quarter_circle = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    # The outlines of the foot, which has rounded corners, and of the wall, which ends in an arch.
    corner = (left + 9, -27) - 9 * quarter_circle
    foot = np.vstack([(left, 0), corner, corner[::-1] * (-1, 1), (right, 0)])
    angles = np.linspace(0, np.pi, 25)
    arch = np.c_[half_width * np.cos(angles), 21 + half_width * np.sin(angles)]
    wall = np.vstack([(right, 1), arch, (left, 1)])
    # The profiles of the holes, as rings of (radius, z).
    countersink = [(6.5, 0), (3.5, -3), (3.5, -thickness)]
    fillet = (16, 3) - 3 * quarter_circle[::2, ::-1]
    boss = [*fillet, (13, 9), (9, 9), (7.5, 7.5), (7.5, -thickness)]
    # The bend is the plate's cross-section in (x, z), swept along y.
    section = [(right, -thickness), (right, 0), (left, 0), (left, -thickness), (right, -thickness)]
    bend = [np.c_[np.full(9, x), np.linspace(0, 1, 9), np.full(9, z)] for x, z in section]
    triangles = _mesh_plate(foot, [((-12, -22), countersink), ((12, -22), countersink)], thickness)
    triangles += _mesh_plate(wall, [((0, 21), boss)], thickness) + _loft(bend)

    x, y, z = np.concatenate(triangles).reshape(-1, 3).T
    angles = y.clip(0, 1) * np.pi / 2
    bent_y = np.minimum(y, 0) + (bend_radius - z) * np.sin(angles)
    bent_z = np.maximum(y - 1, 0) + bend_radius + thickness - (bend_radius - z) * np.cos(angles)
    corners = np.stack([x, bent_y, bent_z], axis=1).round(5)
    first_corners, corner_vertices = distinct_rows(corners)  # weld the triangles together
    return Mesh(corners[first_corners], corner_vertices.reshape(-1, 3))


def _sphere_trace(solid: sdf.Solid, eye: Points, rays: Points) -> Floats:
    """Return the range (n,) at which each unit ray (n, 3) hits the solid, or infinity for a miss.

    Each step advances a ray by the distance to the solid. See J. C. Hart, "Sphere Tracing: A
    Geometric Method for the Antialiased Ray Tracing of Implicit Surfaces", The Visual Computer,
    1996.
    """
    ranges, active = np.full(len(rays), _NEAR_RANGE), np.arange(len(rays))
    for _ in range(80):
        distances = solid((eye + rays[active] * ranges[active, None]).T)
        ranges[active] += distances
        active = active[(distances > 1e-5) & (ranges[active] < _FAR_RANGE)]
    ranges[active] = np.inf
    return np.where(ranges < _FAR_RANGE, ranges, np.inf)


def _mesh_plate(outline: Points, holes: Sequence[Hole], thickness: float) -> list[Points]:
    """Triangulate a plate between z = 0 and z = -thickness, as a list of (t, 3, 3) arrays.

    `outline` (n, 2) is a convex polyline. The side from its last point to its first is left open.
    """
    from scipy.spatial import Delaunay

    angles = np.arange(33) % 32 * np.pi / 16  # 32 points, and the first again
    circle = np.stack([np.cos(angles), np.sin(angles)], axis=1)

    def lift(xy: Points, z: float) -> Points:
        return np.c_[xy, np.full(len(xy), z)]

    triangles = _loft([lift(outline, -thickness), lift(outline, 0)])
    for center, rings in holes:
        triangles += _loft([lift(center + radius * circle, z) for radius, z in rings])
    for ring, z, winding in ((0, 0.0, 1), (-1, -thickness, -1)):  # the upper and the lower face
        hole_outlines = [center + rings[ring][0] * circle[1:] for center, rings in holes]
        xy = np.vstack([outline, *hole_outlines])
        faces = Delaunay(xy).simplices
        for center, rings in holes:  # drop the triangles whose centroid is in a hole
            faces = faces[norm(xy[faces].mean(axis=1) - center) > rings[ring][0]]
        triangles.append(lift(xy, z)[faces[:, ::winding]])
    return triangles


def _loft(polylines: list[Points]) -> list[Points]:
    """Join each polyline (n, 3) to the next with a strip of triangles, as (t, 3, 3) arrays."""
    return [
        np.stack(corners, axis=1)
        for a, b in pairwise(polylines)
        for corners in ((a[:-1], a[1:], b[1:]), (a[:-1], b[1:], b[:-1]))
    ]
