"""The five kinds of primitive, each represented as a surface of revolution.

A primitive has eight coefficients: a point on the axis, the unit axis, a `size` and a `shape`. At
distance `r` from the axis and height `z` along it, the signed distance to the surface is

    r cos(shape) - z sin(shape) - size    plane (shape = -90°), cylinder (0°), cone (half angle)
    hypot(r - shape, z) - size            sphere (shape = 0), torus (major radius)

So `size` is the radius of a cylinder or a sphere, and the minor radius of a torus. This
parametrization stays well conditioned as a cone approaches a cylinder or a plane.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, Points, dot, norm

KINDS = ("plane", "cylinder", "cone", "sphere", "torus", "other")
PLANE, CYLINDER, CONE, SPHERE, TORUS, OTHER = range(6)

#: The degrees of freedom of each kind.
DOF = np.array([3, 5, 6, 4, 7, 0])

#: The columns of a coefficient array (an enumeration, like the kinds).
POINT, AXIS, SIZE, SHAPE = slice(0, 3), slice(3, 6), 6, 7


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted primitive: its index in `KINDS`, its coefficients (8,) and its RMS error."""

    kind: int
    coeffs: Floats
    error: float

    def distances(self, points: Points) -> Floats:
        """Return the signed distances (n,) of points (n, 3), positive away from the axis."""
        return distances_and_normals(self.kind, self.coeffs, points)[0]


def cylindrical_coords(coeffs: Floats, points: Points) -> tuple[Floats, Floats, Floats]:
    """Return each point's radius (...), height (...) and radial offset (..., 3) about the axis."""
    offsets = points - coeffs[..., POINT]
    z = dot(offsets, coeffs[..., AXIS])
    offsets = offsets - z[..., None] * coeffs[..., AXIS]
    return norm(offsets), z, offsets


def distances_and_normals(
    kinds: Ints | int, coeffs: Floats, points: Points
) -> tuple[Floats, Floats]:
    """Return the signed distances (...) and the surface normals (..., 3) at the points.

    `kinds` (...), `coeffs` (..., 8) and `points` (..., 3) are broadcast against each other.
    """
    r, z, offsets = cylindrical_coords(coeffs, points)
    shape, is_round = coeffs[..., SHAPE], np.asarray(kinds) >= SPHERE
    tube_r = np.maximum(np.hypot(r - shape, z), 1e-300)
    # The radial and axial components of the profile's normal.
    n_r = np.where(is_round, (r - shape) / tube_r, np.cos(shape))
    n_z = np.where(is_round, z / tube_r, -np.sin(shape))
    distances = np.where(is_round, tube_r, r * n_r + z * n_z) - coeffs[..., SIZE]
    radial = offsets / np.maximum(r, 1e-300)[..., None]
    return distances, n_r[..., None] * radial + n_z[..., None] * coeffs[..., AXIS]


def plane_coeffs(points: Points, normals: Points) -> Floats:
    """Return the coefficients (c, 8) of the planes with these points and normals (c, 3)."""
    coeffs = np.zeros((len(points), 8))
    coeffs[:, POINT], coeffs[:, AXIS], coeffs[:, SHAPE] = points, normals, -np.pi / 2
    return coeffs


def kernel_table(kinds: Ints, coeffs: Floats) -> Floats:
    """Return the coefficients as the table (c, 11) that the numba kernels read.

    Columns 8 and 9 hold the radial and axial components of a straight profile's normal. Column 10
    is 1 for a circular profile (sphere or torus), and columns 8 and 9 are then 0.
    """
    table = np.empty((len(coeffs), 11))
    is_line, shape = kinds < SPHERE, coeffs[:, SHAPE]
    table[:, :8], table[:, 10] = coeffs, ~is_line
    table[:, 8], table[:, 9] = is_line * np.cos(shape), is_line * -np.sin(shape)
    return table
