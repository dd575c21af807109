"""Gauss-Newton minimization of geometric distance, for many primitives at once.

The objective is that of Lukács, Martin and Marshall, "Faithful least-squares fitting of spheres,
cylinders, cones and tori for reliable segmentation", ECCV, 1998, but with exact distances. Unlike
in Levenberg-Marquardt, a step may increase the error, and the best iterate is kept: on a small
patch the minimum lies in a narrow, curved valley, where damped steps are very slow.
"""

import math

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Points, dot, unit
from meshseg._compile import kernel
from meshseg._primitives.models import AXIS, CONE, SHAPE, TORUS, kernel_table

#: The iteration limit of a fit.
_MAX_STEPS = 20

#: A fit stops after this many consecutive steps without progress.
_PATIENCE = 3

#: A step makes progress if it lowers the squared error by this fraction.
_MIN_GAIN = 0.01

#: An RMS error this small is floating-point rounding, for coordinates of about 1.
_EPSILON = 1e-13

#: The block (point, axis, size or shape) to which each coefficient belongs.
_BLOCK = np.array([0, 0, 0, 1, 1, 1, 2, 3])

#: Relative damping of the diagonal. It only fixes gauge freedoms, such as the position of a
#: cylinder's point along its axis, so it is equal for the three components of a vector.
_DAMPING = 1e-11 * np.equal.outer(_BLOCK, _BLOCK)

#: Absolute damping, which keeps an all-zero system solvable.
_MIN_DAMPING = 1e-20


def gauss_newton(
    kinds: Ints, coeffs: Floats, points: Points, members: Indices, bounds: Ints
) -> tuple[Floats, Floats]:
    """Return refined coefficients (c, 8) and their RMS errors (c,), infinite if a fit failed.

    Primitive i is fitted to `points[members[bounds[i] : bounds[i + 1]]]`.
    """
    packed = np.ascontiguousarray(points.take(members, axis=0), float)
    ranges = np.stack([bounds[:-1], bounds[1:]], axis=1).astype(np.int64)
    counts, has_shape = np.maximum(np.diff(bounds), 1), (kinds == CONE) | (kinds == TORUS)
    best, lowest, stalls = coeffs.copy(), np.full(len(coeffs), np.inf), np.zeros(len(coeffs), int)
    active, row = np.arange(len(coeffs)), np.full(9, -1.0)
    for _ in range(_MAX_STEPS):
        sums = np.zeros((len(active), 9, 9))
        _accumulate(kernel_table(kinds[active], coeffs), packed, ranges[active], row, sums)
        squares, before = sums[:, 8, 8], lowest[active]
        better = squares < before
        best[active[better]], lowest[active[better]] = coeffs[better], squares[better]
        stalls = np.where(squares < (1 - _MIN_GAIN) * before, 0, stalls + 1)
        keep = (stalls < _PATIENCE) & (squares > _EPSILON**2 * counts[active]) & (squares < 1e50)
        active, coeffs, stalls, sums = active[keep], coeffs[keep], stalls[keep], sums[keep]

        # Only cones and tori have a free `SHAPE`.
        is_fixed = ~has_shape[active]
        sums[is_fixed, SHAPE] = sums[is_fixed, :, SHAPE] = 0
        diagonal = sums.reshape(-1, 81)[:, :80:10]
        diagonal += diagonal @ _DAMPING + _MIN_DAMPING
        steps = np.linalg.solve(sums[:, :8, :8], sums[:, :8, 8:])[..., 0]
        # Continue only where the linear model predicts a worthwhile decrease.
        keep = dot(steps, sums[:, :8, 8]) > _MIN_GAIN / 10 * sums[:, 8, 8]
        active, coeffs, stalls = active[keep], (coeffs + steps)[keep], stalls[keep]
        if len(active) == 0:
            break
        coeffs[:, AXIS] = unit(coeffs[:, AXIS])
    return best, np.sqrt(lowest / counts)


@kernel
def _accumulate(table: Floats, points: Points, ranges: Ints, row: Floats, sums: Floats) -> None:
    """Accumulate the normal equations of each primitive into `sums` (c, 9, 9).

    `table` (c, 11) comes from `kernel_table`, and `ranges` (c, 2) gives each primitive's slice of
    `points` (n, 3). `row` (9,) is scratch space for one point's Jacobian row and negated residual.
    Entry 6, the derivative by the size, must be preset to -1. On return, `sums[:, :8, :8]` is JᵀJ,
    `sums[:, :8, 8]` is the right-hand side, and `sums[:, 8, 8]` is the squared error.
    """
    for c in range(len(table)):
        ax = table[c, 3]
        ay = table[c, 4]
        az = table[c, 5]
        for p in range(ranges[c, 0], ranges[c, 1]):
            # Split the offset from the axis point into a height h and a radial vector (x, y, z).
            x = points[p, 0] - table[c, 0]
            y = points[p, 1] - table[c, 1]
            z = points[p, 2] - table[c, 2]
            h = x * ax + y * ay + z * az
            x = x - h * ax
            y = y - h * ay
            z = z - h * az
            r = math.sqrt(x * x + y * y + z * z) + 1e-100
            n_r = table[c, 8]
            n_z = table[c, 9]
            row[7] = r * n_z - h * n_r
            level = r * n_r + h * n_z
            # A circular profile: sphere or torus.
            if table[c, 10] > 0.0:
                n_r = r - table[c, 7]
                level = math.sqrt(n_r * n_r + h * h) + 1e-100
                n_r = n_r / level
                n_z = h / level
                row[7] = 0.0 - n_r
            # Rows 0 to 2 are the derivatives by the point, and 3 to 5 those by the axis.
            n_r = (0.0 - n_r) / r
            h = n_z + n_r * h
            row[0] = n_r * x - n_z * ax
            row[1] = n_r * y - n_z * ay
            row[2] = n_r * z - n_z * az
            row[3] = h * x
            row[4] = h * y
            row[5] = h * z
            row[8] = table[c, 6] - level
            for i in range(9):
                h = row[i]
                for j in range(9):
                    sums[c, i, j] += h * row[j]
