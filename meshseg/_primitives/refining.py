"""Least squares on true distances, for many surfaces at once."""

import math

import numpy as np

from meshseg._arrays import Floats, Ints, dot, unit
from meshseg._compile import kernel
from meshseg._primitives.forms import AXIS, CONE, TORUS, TURN, unpacked

#: A fit stops after this many steps, or after so many in a row that bring no gain. A step may go
#: uphill: on a small patch the way down is a narrow, curved valley, which damped steps crawl along.
_STEPS, _PATIENCE = 20, 3

#: A gain is at least this share of the squared error.
_GAIN = 0.01

#: An error this small, among coordinates of about 1, is rounding.
_NOTHING = 1e-13

#: Added to the diagonal, as a share and outright. It only holds still what changes nothing, such
#: as where on its axis a cylinder's point is, and so is the same for a vector's three numbers.
_VECTOR = np.array([0, 0, 0, 1, 1, 1, 2, 3])
_DAMPING, _LEAST_DAMPING = 1e-11 * np.equal.outer(_VECTOR, _VECTOR), 1e-20


def refined(
    kinds: Ints, forms: Floats, points: Floats, members: Ints, bounds: Ints
) -> tuple[Floats, Floats]:
    """Better forms (c, 8), and their root-mean-square errors (c,), infinite where there is none.

    Form i is fitted to `points[members[bounds[i] : bounds[i + 1]]]`, by Gauss-Newton.
    """
    own = np.ascontiguousarray(points.take(members, axis=0), float)
    ranges = np.stack([bounds[:-1], bounds[1:]], axis=1).astype(np.int64)
    counts, turns = np.maximum(np.diff(bounds), 1), (kinds == CONE) | (kinds == TORUS)
    best, least, idle = forms.copy(), np.full(len(forms), np.inf), np.zeros(len(forms), int)
    active, row = np.arange(len(forms)), np.full(9, -1.0)
    for _ in range(_STEPS):
        sums = np.zeros((len(active), 9, 9))
        _add_products(unpacked(kinds[active], forms), own, ranges[active], row, sums)
        squares, before = sums[:, 8, 8], least[active]
        better = squares < before
        best[active[better]], least[active[better]] = forms[better], squares[better]
        idle = np.where(squares < (1 - _GAIN) * before, 0, idle + 1)
        going = (idle < _PATIENCE) & (squares > _NOTHING**2 * counts[active]) & (squares < 1e50)
        active, forms, idle, sums = active[going], forms[going], idle[going], sums[going]

        fixed = ~turns[active]
        sums[fixed, TURN] = sums[fixed, :, TURN] = 0
        diagonal = sums.reshape(-1, 81)[:, :80:10]
        diagonal += diagonal @ _DAMPING + _LEAST_DAMPING
        steps = np.linalg.solve(sums[:, :8, :8], sums[:, :8, 8:])[..., 0]
        going = dot(steps, sums[:, :8, 8]) > _GAIN / 10 * sums[:, 8, 8]  # the gain that it expects
        active, forms, idle = active[going], (forms + steps)[going], idle[going]
        if len(active) == 0:
            break
        forms[:, AXIS] = unit(forms[:, AXIS])
    return best, np.sqrt(least / counts)


@kernel
def _add_products(forms: Floats, points: Floats, ranges: Ints, row: Floats, sums: Floats) -> None:
    """The normal equations. `row` is how a point's distance follows the form, and then its miss."""
    for c in range(len(forms)):
        ax = forms[c, 3]
        ay = forms[c, 4]
        az = forms[c, 5]
        for p in range(ranges[c, 0], ranges[c, 1]):
            x = points[p, 0] - forms[c, 0]
            y = points[p, 1] - forms[c, 1]
            z = points[p, 2] - forms[c, 2]
            h = x * ax + y * ay + z * az
            x = x - h * ax
            y = y - h * ay
            z = z - h * az
            r = math.sqrt(x * x + y * y + z * z) + 1e-100
            out = forms[c, 8]
            up = forms[c, 9]
            row[7] = r * up - h * out
            reach = r * out + h * up
            if forms[c, 10] > 0.0:
                out = r - forms[c, 7]
                reach = math.sqrt(out * out + h * h) + 1e-100
                out = out / reach
                up = h / reach
                row[7] = 0.0 - out
            out = (0.0 - out) / r
            h = up + out * h
            row[0] = out * x - up * ax
            row[1] = out * y - up * ay
            row[2] = out * z - up * az
            row[3] = h * x
            row[4] = h * y
            row[5] = h * z
            row[8] = forms[c, 6] - reach
            for i in range(9):
                h = row[i]
                for j in range(9):
                    sums[c, i, j] += h * row[j]
