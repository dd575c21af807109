"""A fit as a segment's facts: JSON values in the file's own units.

| kind | parameters |
|---|---|
| plane | `normal`, `point` |
| cylinder | `axis`, `point`, `radius`, `length` |
| cone | `axis`, `apex`, `half_angle` |
| sphere | `center`, `radius` |
| torus | `axis`, `center`, `major_radius`, `minor_radius` |
| other | none, and its `error` is None |

Where the outside is known, the curved kinds also have `concave`. docs/surfaces.md defines them all.
"""

import math
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._primitives.forms import (
    AXIS,
    CONE,
    CYLINDER,
    KINDS,
    OTHER,
    PLANE,
    POINT,
    SIZE,
    SPHERE,
    TORUS,
    TURN,
    Fit,
)

#: Decimals kept of a direction, and of a length as a share of the scale. The rest is rounding.
_DECIMALS = 10

#: The parameters of all kinds, and how many numbers each has.
PARAMETERS = dict.fromkeys(("normal", "point", "axis", "center", "apex"), 3) | dict.fromkeys(
    ("radius", "length", "half_angle", "major_radius", "minor_radius", "concave"), 1
)


def facts_of(
    fit: Fit, points: Floats, origin: Floats, scale: float, outside: float = 0.0
) -> dict[str, Any]:
    """`kind`, `parameters` and `error` of a fit to points (n, 3) that are `* scale + origin` there.

    `outside` is positive if the shape's outside is where `fit.distances` grow, negative if it is
    the other way, and 0 if that is not known.
    """
    if fit.kind == OTHER:
        return unfitted()
    decimals = _DECIMALS - math.floor(math.log10(scale))

    def length(value: float) -> float:
        return round(float(value * scale), decimals)

    def place(position: Floats) -> list[float]:
        return [round(x, decimals) + 0.0 for x in (position * scale + origin).tolist()]

    point, axis, size, turn = fit.form[POINT], fit.form[AXIS], fit.form[SIZE], fit.form[TURN]
    parameters: dict[str, Any]
    if fit.kind == PLANE:
        middle = points.mean(axis=0)
        middle -= ((middle - point) @ axis - size) * axis
        parameters = {"normal": _direction(axis, outside), "point": place(middle)}
    elif fit.kind == CYLINDER:
        heights = (points - point) @ axis
        low, high = heights.min(), heights.max()
        parameters = {"axis": _direction(axis), "point": place(point + (low + high) / 2 * axis)}
        parameters |= {"radius": length(size), "length": length(high - low)}
    elif fit.kind == CONE:
        slope = math.tan(turn)
        apex = point - size / (math.sin(turn) or 1e-12) * axis
        parameters = {"axis": _direction(axis, slope), "apex": place(apex)}
        parameters["half_angle"] = round(math.degrees(math.atan(abs(slope))), _DECIMALS - 2)
        outside *= math.cos(turn)
    elif fit.kind == SPHERE:
        parameters = {"center": place(point), "radius": length(size)}
    else:
        parameters = {"axis": _direction(axis), "center": place(point)}
        parameters |= {"major_radius": length(turn), "minor_radius": length(size)}
    if outside and fit.kind != PLANE:
        parameters["concave"] = bool(outside < 0)
    return {"kind": KINDS[fit.kind], "parameters": parameters, "error": length(fit.error)}


def unfitted() -> dict[str, Any]:
    """The facts of a segment that no surface fits."""
    return {"kind": KINDS[OTHER], "parameters": {}, "error": None}


def forms_of(facts: list[dict[str, Any]]) -> tuple[Ints, Floats]:
    """The kinds (c,) and the forms (c, 8) that facts describe, in the file's own units."""
    kinds = [KINDS.index(row["kind"]) if row.get("kind") in KINDS else OTHER for row in facts]
    forms = np.zeros((len(facts), 8))
    for kind, form, row in zip(kinds, forms, facts):
        given = row.get("parameters", {})
        if kind == PLANE:
            form[:] = *given["point"], *given["normal"], 0, -math.pi / 2
        elif kind == CYLINDER:
            form[:] = *given["point"], *given["axis"], given["radius"], 0
        elif kind == CONE:
            form[:] = *given["apex"], *given["axis"], 0, math.radians(given["half_angle"])
        elif kind == SPHERE:
            form[:] = *given["center"], 0, 0, 1, given["radius"], 0
        elif kind == TORUS:
            form[:] = *given["center"], *given["axis"], given["minor_radius"], given["major_radius"]
    return np.array(kinds, int), forms


def _direction(axis: Floats, sign: float = 0.0) -> list[float]:
    """The axis times a sign; with none, so that its largest component is positive."""
    sign = sign or axis[np.abs(axis).round(4).argmax()]
    return [round(x, _DECIMALS) + 0.0 for x in (axis if sign > 0 else -axis).tolist()]
