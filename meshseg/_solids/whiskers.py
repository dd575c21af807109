"""Detects *whiskers*: the thin shavings that a cut leaves where it grazes the surface.

Rays from the cut measure the material on each side of it. Every oblique cut is thin along its rim,
so only thin places that are far from all thick ones count. Lengths are fractions of the model's
size.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Points, distinct_rows, unit
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._geometry.rays import build_ray_caster
from meshseg._solids.bodies import Body
from meshseg._solids.booleans import Solid, union


@dataclass(frozen=True)
class WhiskerLimits:
    """What counts as a whisker."""

    #: Material under this thickness is thin: one line from a common nozzle, on a model of 100 mm.
    thickness: float = 0.004
    #: How far thin material may extend from thick. This allows a wedge of about 18 degrees.
    max_overhang: float = 0.012
    #: A cut with less overhang than this is clean, and no better one is sought.
    clean_overhang: float = 0.005
    #: Most samples on one cut, which bounds the time.
    max_samples: int = 8000
    #: If more than this fraction of a cut is thin, the part is a film and has no whiskers to trim.
    max_thin_fraction: float = 0.6


LIMITS = WhiskerLimits()


def measure_overhangs(
    body: Body, cut: Body, faces: Indices, size: float
) -> list[tuple[Points, Floats]]:
    """Find the thin material behind a cut through `body`, and then that in front of it.

    The cut consists of these `faces` of another body. For each side, returns points (n, 3) in the
    thin material, and their distances (n,) from thick material as fractions of `size`.
    """
    thickness, nothing = LIMITS.thickness * size, (np.empty((0, 3)), np.empty(0))
    points, face = cut.sample(faces, 0.8 * thickness, LIMITS.max_samples)
    if len(points) == 0:
        return [nothing, nothing]
    near = body.triangles_in(points.min(axis=0) - thickness, points.max(axis=0) + thickness)
    if len(near) == 0:
        return [nothing, nothing]
    origin, normals = points[0], unit(cut.area_normals[face])
    corners = (body.vertices[body.triangles[near]].reshape(-1, 3) - origin) / size
    caster = build_ray_caster(corners, np.arange(len(corners)).reshape(-1, 3))

    def thin_toward(directions: Points) -> tuple[Points, Floats]:
        depths = size * caster((points - origin) / size, directions)
        if not 0 < (is_thin := depths < thickness).mean() < LIMITS.max_thin_fraction:
            return nothing
        gaps = build_kdtree(points[~is_thin]).query(points[is_thin])[0]
        spacing = np.sqrt(cut.areas[faces].sum() / len(points))
        middles = points[is_thin] + depths[is_thin, None] / 2 * directions[is_thin]
        return middles, np.where(gaps > 2 * spacing, gaps / size, 0)  # less is sampling noise

    return [thin_toward(-normals), thin_toward(normals)]


def cover_whiskers(points: Points, size: float) -> Solid:
    """Build a solid that encloses the whiskers at these points (n, 3), from small balls."""
    from manifold3d import Manifold

    radius = 0.9 * LIMITS.max_overhang * size
    centers = points[distinct_rows(np.floor(points / (0.6 * radius)))[0]]
    ball = Manifold.sphere(radius, 8)
    return union([ball.translate(center) for center in centers])
