"""Least squares on true distances, for many surfaces at once."""

import math

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._compile import kernel
from meshseg._primitives.forms import SPHERE

#: What each kind may change: two shifts across the axis, the size, two tilts, the turn, and a
#: shift along the axis.
_FREE = np.array(
    [
        [0, 0, 1, 1, 1, 0, 0],
        [1, 1, 1, 1, 1, 0, 0],
        [1, 1, 1, 1, 1, 1, 0],
        [1, 1, 1, 0, 0, 0, 1],
        [1, 1, 1, 1, 1, 1, 1],
    ],
    float,
)

#: A fit stops after this many steps, or after so many in a row that gain under 1%. A step may go
#: uphill: on a small patch the way down is a narrow, curved valley, which damped steps crawl along.
_STEPS, _PATIENCE = 20, 3


def refined(
    kinds: Ints, forms: Floats, points: Floats, members: Ints, bounds: Ints
) -> tuple[Floats, Floats]:
    """Better forms (c, 8), and their root-mean-square errors (c,), infinite where there is none.

    Form i is fitted to `points[members[bounds[i] : bounds[i + 1]]]`.
    """
    forms, squares = np.array(forms, float, order="C"), np.full(len(forms), np.inf)
    _descend(
        np.asarray(kinds) >= SPHERE,
        _FREE[kinds],
        forms,
        np.require(points, float, ["C", "W"]),
        np.require(members, np.int64, ["C", "W"]),
        np.require(bounds, np.int64, ["C", "W"]),
        squares,
        np.empty((10, 8)),
    )
    return forms, np.sqrt(squares / np.maximum(np.diff(bounds), 1))


@kernel
def _descend(
    is_round: Ints,
    free: Floats,
    forms: Floats,
    points: Floats,
    members: Ints,
    bounds: Ints,
    least: Floats,
    work: Floats,
) -> None:
    """Gauss-Newton. `work` holds the normal equations, then one point's slopes, then the form."""
    row, form = work[8], work[9]
    for c in range(len(forms)):
        for i in range(8):
            form[i] = forms[c, i]
        idle = 0
        for _ in range(_STEPS):
            ax, ay, az, turn = form[3], form[4], form[5], form[7]
            sign = math.copysign(1.0, az)
            h = -1.0 / (sign + az)
            ux, uy, uz = 1.0 + sign * ax * ax * h, sign * ax * ay * h, -sign * ax
            vx, vy, vz = ax * ay * h, sign + ay * ay * h, -ay
            out, up = math.cos(turn), -math.sin(turn)
            for i in range(64):
                work[i >> 3, i & 7] = 0.0
            for m in range(bounds[c], bounds[c + 1]):
                p = members[m]
                px, py, pz = points[p, 0] - form[0], points[p, 1] - form[1], points[p, 2] - form[2]
                x, y = px * ux + py * uy + pz * uz, px * vx + py * vy + pz * vz
                z, r = px * ax + py * ay + pz * az, math.sqrt(x * x + y * y) + 1e-100
                if is_round[c]:
                    reach = math.sqrt((r - turn) * (r - turn) + z * z) + 1e-100
                    out, up = (r - turn) / reach, z / reach
                    row[5] = -out
                else:
                    reach = r * out + z * up
                    row[5] = r * up - z * out
                h = out / r
                row[0], row[1], row[2], row[6], row[7] = -h * x, -h * y, -1.0, -up, form[6] - reach
                row[3], row[4] = (up - h * z) * x, (up - h * z) * y
                for i in range(8):
                    h = row[i]
                    for j in range(8):
                        work[i, j] += h * row[j]
            idle = 0 if work[7, 7] < 0.98 * least[c] else idle + 1
            if work[7, 7] < least[c]:
                least[c] = work[7, 7]
                for i in range(8):
                    forms[c, i] = form[i]
            if idle == _PATIENCE:
                break
            for i in range(7):
                work[i, i] = work[i, i] * (1.0 + 1e-11) + 1e-30
            for i in range(7):  # Gauss-Jordan, in which a fixed unknown's row is wiped
                h = free[c, i] / work[i, i]
                for j in range(8):
                    work[i, j] *= h
                for m in range(7):
                    h = work[m, i] * (m != i)
                    for j in range(8):
                        work[m, j] -= h * work[i, j]
            x, y, z = work[0, 7], work[1, 7], work[6, 7]
            form[0] += x * ux + y * vx + z * ax
            form[1] += x * uy + y * vy + z * ay
            form[2] += x * uz + y * vz + z * az
            x, y = work[3, 7], work[4, 7]
            ax, ay, az = ax + x * ux + y * vx, ay + x * uy + y * vy, az + x * uz + y * vz
            h = math.sqrt(ax * ax + ay * ay + az * az)
            form[3], form[4], form[5] = ax / h, ay / h, az / h
            form[6], form[7] = form[6] + work[2, 7], turn + work[5, 7]
