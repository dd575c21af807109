"""Converts between fits and segment facts, which are JSON values in the units of the file.

| kind | parameters |
|---|---|
| plane | `normal`, `point` |
| cylinder | `axis`, `point`, `radius`, `length` |
| cone | `axis`, `apex`, `half_angle` |
| sphere | `center`, `radius` |
| torus | `axis`, `center`, `major_radius`, `minor_radius` |
| other | none, and its `error` is None |

If the outside is known, curved kinds also have `concave`. docs/surfaces.md defines each parameter.
"""

import math
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, Points
from meshseg._primitives.models import CONE, CYLINDER, KINDS, OTHER, PLANE, SPHERE, TORUS, Fit

#: Decimals kept of a direction, or of a length relative to the scale. The rest is rounding noise.
_DECIMALS = 10

#: The parameters of all kinds, with the number of components of each.
PARAMETER_SIZES = dict.fromkeys(("normal", "point", "axis", "center", "apex"), 3) | dict.fromkeys(
    ("radius", "length", "half_angle", "major_radius", "minor_radius", "concave"), 1
)


def describe_fit(
    fit: Fit, points: Points, origin: Points, scale: float, outside: float = 0.0
) -> dict[str, Any]:
    """Return the `kind`, `parameters` and `error` of a fit to normalized points (n, 3).

    File coordinates are `points * scale + origin`. `outside` is positive if `fit.distances`
    increases toward the outside of the shape, negative if it decreases, and 0 if that is unknown.
    """
    if fit.kind == OTHER:
        return unfitted_facts()
    decimals = _DECIMALS - math.floor(math.log10(scale))

    def length(value: float) -> float:
        return round(float(value * scale), decimals)

    def to_file(position: Points) -> list[float]:
        return [round(x, decimals) + 0.0 for x in (position * scale + origin).tolist()]

    point, axis, size, shape = fit.coeffs[:3], fit.coeffs[3:6], *fit.coeffs[6:]
    parameters: dict[str, Any]
    if fit.kind == PLANE:
        centroid = points.mean(axis=0)
        centroid -= ((centroid - point) @ axis - size) * axis
        parameters = {"normal": _direction(axis, outside), "point": to_file(centroid)}
    elif fit.kind == CYLINDER:
        heights = (points - point) @ axis
        low, high = heights.min(), heights.max()
        parameters = {"axis": _direction(axis), "point": to_file(point + (low + high) / 2 * axis)}
        parameters |= {"radius": length(size), "length": length(high - low)}
    elif fit.kind == CONE:
        slope = math.tan(shape)
        apex = point - size / (math.sin(shape) or 1e-12) * axis
        parameters = {"axis": _direction(axis, slope), "apex": to_file(apex)}
        parameters["half_angle"] = round(math.degrees(math.atan(abs(slope))), _DECIMALS - 2)
        outside *= math.cos(shape)
    elif fit.kind == SPHERE:
        parameters = {"center": to_file(point), "radius": length(size)}
    else:
        parameters = {"axis": _direction(axis), "center": to_file(point)}
        parameters |= {"major_radius": length(shape), "minor_radius": length(size)}
    if outside and fit.kind != PLANE:
        parameters["concave"] = bool(outside < 0)
    return {"kind": KINDS[fit.kind], "parameters": parameters, "error": length(fit.error)}


def unfitted_facts() -> dict[str, Any]:
    """Return the facts of a segment that no primitive fits."""
    return {"kind": KINDS[OTHER], "parameters": {}, "error": None}


def parse_facts(facts: list[dict[str, Any]]) -> tuple[Ints, Floats]:
    """Return the kinds (c,) and coefficients (c, 8) that facts describe, in the file's units."""
    kinds = [KINDS.index(row["kind"]) if row.get("kind") in KINDS else OTHER for row in facts]
    table = np.zeros((len(facts), 8))
    for kind, out, row in zip(kinds, table, facts):
        given = row.get("parameters", {})
        if kind == PLANE:
            out[:] = *given["point"], *given["normal"], 0, -math.pi / 2
        elif kind == CYLINDER:
            out[:] = *given["point"], *given["axis"], given["radius"], 0
        elif kind == CONE:
            out[:] = *given["apex"], *given["axis"], 0, math.radians(given["half_angle"])
        elif kind == SPHERE:
            out[:] = *given["center"], 0, 0, 1, given["radius"], 0
        elif kind == TORUS:
            out[:] = *given["center"], *given["axis"], given["minor_radius"], given["major_radius"]
    return np.array(kinds, int), table


def _direction(axis: Points, sign: float = 0.0) -> list[float]:
    """Round the axis and flip it by `sign`; by default, make its largest component positive."""
    sign = sign or axis[np.abs(axis).round(4).argmax()]
    return [round(x, _DECIMALS) + 0.0 for x in (axis if sign > 0 else -axis).tolist()]
