"""The five kinds of surface, each as a profile turned about an axis.

A *form* is eight numbers: a point on the axis, the axis, a size and a turn. Where a position is
`r` from the axis and `z` along it, its signed distance from the surface is

    r cos(turn) - z sin(turn) - size     on a plane (turn = -90°), a cylinder (0°) or a cone,
    hypot(r - turn, z) - size            on a sphere (turn = 0) or a torus.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, dot, norm

KINDS = ("plane", "cylinder", "cone", "sphere", "torus", "other")
PLANE, CYLINDER, CONE, SPHERE, TORUS, OTHER = range(6)

#: How many numbers it takes to fix a surface of each kind.
FREEDOM = np.array([3, 5, 6, 4, 7, 0])

#: The columns of a form.
POINT, AXIS, SIZE, TURN = slice(0, 3), slice(3, 6), 6, 7


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted surface: its place in `KINDS`, its form (8,), and its root-mean-square error."""

    kind: int
    form: Floats
    error: float

    def distances(self, points: Floats) -> Floats:
        """(n,): the signed distance of each point, positive away from the axis or centre."""
        return measure(self.kind, self.form, points)[0]


def about_axis(forms: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
    """Each point's distance from the axis, its height along it, and its offset from it."""
    offsets = points - forms[..., POINT]
    z = dot(offsets, forms[..., AXIS])
    offsets = offsets - z[..., None] * forms[..., AXIS]
    return norm(offsets), z, offsets


def measure(kinds: Ints | int, forms: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Signed distances (...) and normals (..., 3), for kinds, forms and points that broadcast."""
    r, z, offsets = about_axis(forms, points)
    turn, is_round = forms[..., TURN], np.asarray(kinds) >= SPHERE
    reach = np.maximum(np.hypot(r - turn, z), 1e-300)
    outward = np.where(is_round, (r - turn) / reach, np.cos(turn))
    upward = np.where(is_round, z / reach, -np.sin(turn))
    distances = np.where(is_round, reach, r * outward + z * upward) - forms[..., SIZE]
    across = offsets / np.maximum(r, 1e-300)[..., None]
    return distances, outward[..., None] * across + upward[..., None] * forms[..., AXIS]


def planes(points: Floats, normals: Floats) -> Floats:
    """(c, 8): the forms of the planes through these points."""
    forms = np.zeros((len(points), 8))
    forms[:, POINT], forms[:, AXIS], forms[:, TURN] = points, normals, -np.pi / 2
    return forms


def unpacked(kinds: Ints, forms: Floats) -> Floats:
    """(c, 11), for kernels: a form, then its profile's normal and 0, or if round, 0, 0 and 1."""
    table = np.empty((len(forms), 11))
    straight, turn = kinds < SPHERE, forms[:, TURN]
    table[:, :8], table[:, 10] = forms, ~straight
    table[:, 8], table[:, 9] = straight * np.cos(turn), straight * -np.sin(turn)
    return table
