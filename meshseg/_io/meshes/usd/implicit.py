"""Tessellates UsdGeom's implicit shapes, which are centred at the origin."""

from collections.abc import Callable
from typing import Any

import numpy as np

from meshseg._arrays import Indices, Points

#: The types of prim that `tessellate` accepts.
IMPLICIT_TYPES = (
    *("Cube", "Sphere", "Plane", "Cone"),
    *("Cylinder", "Cylinder_1", "Capsule", "Capsule_1"),
)

#: The number of segments around a surface of revolution, which is also trimesh's default.
_SEGMENTS = 32

#: The coordinates along which a plane's width and length lie, for each axis of its normal.
_PLANE_AXES = {"X": [2, 1], "Y": [0, 2], "Z": [0, 1]}


def tessellate(kind: str, value: Callable[[str], Any]) -> tuple[Points, Indices]:
    """Return a shape's (n, 3) vertices and (m, 3 or 4) faces. `value` reads an attribute."""
    from trimesh import creation

    if kind == "Plane":
        signs, points = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]), np.zeros((4, 3))
        points[:, _PLANE_AXES[value("axis")]] = signs * [value("width") / 2, value("length") / 2]
        return points, np.array([[0, 1, 2, 3] if value("axis") == "Z" else [3, 2, 1, 0]])
    if kind in ("Cube", "Sphere"):
        is_cube = kind == "Cube"
        solid = creation.box([value("size")] * 3) if is_cube else creation.icosphere(3)
        return solid.vertices * (1 if is_cube else value("radius")), solid.faces
    if kind in ("Cylinder_1", "Capsule_1"):  # these have a radius at each end
        outline = _cylinder_profile if kind == "Cylinder_1" else _capsule_profile
        profile = outline(value("radiusBottom"), value("radiusTop"), value("height"))
        size = np.abs(profile).max() or 1.0  # trimesh's tolerances are absolute
        solid = creation.revolve(profile / size, sections=_SEGMENTS)
        points = solid.vertices * size
    else:
        solid = getattr(creation, kind.lower())(radius=value("radius"), height=value("height"))
        points = solid.vertices - solid.bounds.mean(axis=0)
    # trimesh builds along z, and rolling the coordinates turns that to the axis.
    return np.roll(points, "ZXY".index(value("axis")), axis=1), solid.faces


def _cylinder_profile(bottom: float, top: float, height: float) -> Points:
    """Return the (radius, z) outline of a truncated cone with these radii."""
    return np.array([[0, -height / 2], [bottom, -height / 2], [top, height / 2], [0, height / 2]])


def _capsule_profile(bottom: float, top: float, height: float) -> Points:
    """Return the (radius, z) outline of that truncated cone with a tangent sphere at each end."""
    slope = (bottom - top) / height if height else 0.0
    tangent, arcs = np.arctan(slope), []  # the latitude at which the cone touches both spheres
    for rim, z, start, end in (
        (bottom, -height / 2, -np.pi / 2, tangent),
        (top, height / 2, tangent, np.pi / 2),
    ):
        radius, center = rim / np.cos(tangent), z - rim * slope
        latitude = np.linspace(start, end, _SEGMENTS // 2 if rim else 1)
        arcs.append(np.c_[radius * np.cos(latitude), center + radius * np.sin(latitude)])
    return np.vstack(arcs)
