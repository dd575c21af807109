"""Three shapes to try things on: a creature, a scan and a machined part."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from meshseg._arrays import Floats, distinct_rows, norm, unit
from meshseg._samples.distance_fields import (
    Solid,
    blend,
    block,
    carved,
    drum,
    egg,
    limb,
    union_mesh,
)
from meshseg._shapes import Cloud, Mesh


def creature() -> Mesh:
    """A baby elephant: one closed surface that stands on y = 0 and faces along z."""
    body = egg((0, 0.78, -0.14), (0.53, 0.49, 0.7))
    eyes = [egg((side * 0.195, 1.32, 0.89), (0.088, 0.1, 0.088)) for side in (-1, 1)]
    head = blend(0.008, egg((0, 1.2, 0.62), (0.42, 0.41, 0.4)), *eyes)
    t = np.linspace(0, 1, 10)
    trunk = limb(*np.c_[0 * t, 1.1 - 0.8 * t + t**2, 0.9 + t - 0.4 * t**2, 0.14 - 0.055 * t])
    t = t[::3]
    tail = limb(*np.c_[0 * t, 0.92 + 0.32 * t**2, -0.74 - 0.5 * t + 0.2 * t**2, 0.068 + 0 * t])
    parts = [body, head, trunk, tail]
    for side in (-1, 1):
        flap = drum((side * 0.64, 1.4, 0.56), 0.35, 0.18, 0.09, axis="z")
        dish = egg((side * 0.65, 1.41, 0.69), (0.23, 0.23, 0.1))
        parts.append(carved(flap, dish, 0.025))
        parts += [drum((side * 0.25, 0.35, z), 0.175, 0.7, 0.1) for z in (0.15, -0.44)]
    vertices, faces = union_mesh(parts, (-1.1, -0.06, -1.26), (1.1, 1.88, 1.7), 0.04)
    return Mesh(vertices.round(4), faces)


def scan() -> Cloud:
    """Six things on a table, in metres, as a depth camera sees them: y down and z ahead."""
    t = np.linspace(-1, 1, 9)
    banana = limb(*np.c_[0.23 + 0.085 * t, 0.022 + 0 * t, 0.15 - 0.045 * t**2, 0.022 - 0.01 * t**4])
    neck = limb((0.04, 0.1, -0.12, 0.037), (0.04, 0.2, -0.12, 0.017))
    bottle = blend(0.003, drum((0.04, 0.06, -0.12), 0.04, 0.12, 0.01), neck)
    outer, inner = (egg((-0.02, 0.12, 0.12), (r, r, r)) for r in (0.12, 0.111))
    shell = carved(outer, inner, 0.001)
    dish = carved(shell, block((-0.02, 0.19, 0.12), (0.3, 0.3, 0.3)), 0.001)
    things = [
        (block((0, -0.01, -0.12), (0.8, 0.02, 0.76)), (196, 164, 124)),
        (block((-0.2, 0.085, -0.1), (0.15, 0.17, 0.07), -0.4), (214, 92, 60)),
        (bottle, (70, 140, 96)),
        (drum((0.24, 0.055, -0.11), 0.042, 0.11, 0.004), (180, 184, 192)),
        (egg((-0.23, 0.045, 0.12), (0.045,) * 3), (240, 160, 40)),
        (dish, (236, 232, 220)),
        (banana, (240, 212, 70)),
    ]
    eye, tilt = np.array([0, 0.8, 0.9]), np.radians(40)
    to_world = np.array(
        [[1, 0, 0], [0, -np.cos(tilt), np.sin(tilt)], [0, -np.sin(tilt), -np.cos(tilt)]]
    )
    rows, columns = np.mgrid[-90:90, -150:150].reshape(2, -1) / 370
    rays = unit(np.stack([columns, rows, np.ones_like(rows)], axis=1))
    ranges = np.array([_ranges(solid, eye, rays @ to_world) for solid, _ in things])
    hit = np.isfinite(ranges).any(axis=0)
    noise = np.random.default_rng(0).normal(1, 0.0006, hit.sum())
    points = rays[hit] * (ranges.min(axis=0)[hit] * noise)[:, None]
    colors = np.array([color for _, color in things], np.uint8)[ranges.argmin(axis=0)[hit]]
    return Cloud(points.astype(np.float32), point_data={"color": colors}, viewpoint=np.zeros(3))


def bracket() -> Mesh:
    """An angle bracket in millimetres, z up, with two countersunk holes and a filleted boss.

    It is drawn as a flat plate and then bent: x runs across it, y along it, and z through it.
    """
    half, thick, inner = 24.0, 6.0, 5.0
    quarter = np.linspace(0, np.pi / 2, 9)
    corner = np.stack([np.cos(quarter), np.sin(quarter)], axis=1)
    left = (9 - half, -27) - 9 * corner
    foot = np.vstack([(-half, 0), left, left[::-1] * (-1, 1), (half, 0)])
    arch = np.linspace(0, np.pi, 25)
    wall = np.vstack([(half, 1), np.c_[half * np.cos(arch), 21 + half * np.sin(arch)], (-half, 1)])
    # A hole is its middle, and the (radius, z) of each ring from the upper face to the lower.
    sunk = [(6.5, 0), (3.5, -3), (3.5, -thick)]
    boss = [*((16, 3) - 3 * corner[::2, ::-1]), (13, 9), (9, 9), (7.5, 7.5), (7.5, -thick)]
    bend = np.linspace(0, 1, 9)
    triangles = [
        *_plate(foot, [((-12, -22), sunk), ((12, -22), sunk)], thick),
        *_plate(wall, [((0, 21), boss)], thick),
        *_strips(
            [
                np.c_[np.full(9, x), bend, np.full(9, z)]
                for x, z in ((half, -thick), (half, 0), (-half, 0), (-half, -thick), (half, -thick))
            ]
        ),
    ]
    x, y, z = np.concatenate(triangles).reshape(-1, 3).T
    angle = y.clip(0, 1) * np.pi / 2
    y, z = (
        np.minimum(y, 0) + (inner - z) * np.sin(angle),
        np.maximum(y - 1, 0) + inner + thick - (inner - z) * np.cos(angle),
    )
    corners = np.stack([x, y, z], axis=1).round(5)
    first, vertex = distinct_rows(corners)
    return Mesh(corners[first], vertex.reshape(-1, 3))


def _ranges(solid: Solid, eye: Floats, rays: Floats) -> Floats:
    """How far each ray runs before it meets the solid; infinite where it misses."""
    ranges, flying = np.full(len(rays), 0.6), np.arange(len(rays))
    for _ in range(80):
        gaps = solid((eye + rays[flying] * ranges[flying, None]).T)
        ranges[flying] += gaps
        flying = flying[(gaps > 1e-5) & (ranges[flying] < 2)]
    ranges[flying] = np.inf
    return np.where(ranges < 2, ranges, np.inf)


def _plate(
    outline: Floats, holes: Sequence[tuple[tuple[float, float], Sequence[Any]]], thick: float
) -> list[Floats]:
    """(t, 3, 3) arrays: a plate from z = 0 down, open where its convex outline does not close."""
    from scipy.spatial import Delaunay

    turn = np.arange(33) % 32 * np.pi / 16
    circle = np.stack([np.cos(turn), np.sin(turn)], axis=1)

    def level(flat: Floats, z: float) -> Floats:
        return np.c_[flat, np.full(len(flat), z)]

    triangles = _strips([level(outline, -thick), level(outline, 0)])
    for middle, rings in holes:
        triangles += _strips([level(middle + radius * circle, z) for radius, z in rings])
    for ring, z, winding in ((0, 0.0, 1), (-1, -thick, -1)):
        rims = [middle + rings[ring][0] * circle[1:] for middle, rings in holes]
        flat = np.vstack([outline, *rims])
        face = Delaunay(flat).simplices
        for middle, rings in holes:
            face = face[norm(flat[face].mean(axis=1) - middle) > rings[ring][0]]
        triangles.append(level(flat, z)[face[:, ::winding]])
    return triangles


def _strips(lines: list[Floats]) -> list[Floats]:
    """(t, 3, 3) arrays: the triangles between each line of points and the next."""
    return [
        np.stack(corners, axis=1)
        for a, b in pairwise(lines)
        for corners in ((a[:-1], a[1:], b[1:]), (a[:-1], b[1:], b[:-1]))
    ]
