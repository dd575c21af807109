"""Estimates the fitting tolerance from how far rounding has moved a mesh's vertices."""

import numpy as np

from meshseg._arrays import Floats, Points, dot, norm, unique
from meshseg._geometry.surface import Surface

#: The smallest tolerance, as a fraction of the diagonal. No CAD system is trusted beyond it.
_MIN_TOLERANCE = 1e-6

#: The largest tolerance, as a fraction of the diagonal. Coarser numbers are round by design.
_MAX_TOLERANCE = 2e-4

#: The relative precision of float32, which STL files and most readers use.
_FLOAT32_EPS = 2.0**-23

#: Coordinates below this fraction of the mesh's size are zeros with rounding noise.
_ZERO = 1e-6

#: The tolerance in rounding steps. Rounding moves a vertex by up to 0.87, and fits are imperfect.
_MARGIN = 1.2

#: The largest dihedral angle between coplanar triangles, in radians.
_FLAT_ANGLE = np.radians(0.02)

#: Pairs of triangles in a thinner slab than this were not affected by rounding.
_EXACT_WIDTH = 1e-10

#: The tolerance as a multiple of the upper quartile of the other pairs' slab widths. Worth 0.025 of
#: overlap on parts that were rounded and then converted to inches.
_QUARTILE_GAIN = 12

#: The cap on that estimate, as a fraction of the diagonal. Flat parts of splines inflate it.
_MAX_UNEVENNESS = 2e-5

#: Rounding can only be inferred from more values than this.
_MIN_VALUES = 12

#: The number of vertices that are inspected for their digits.
_SAMPLE = 3000


def slab_widths(surface: Surface) -> Floats:
    """Return the width (e,) of the thinnest slab that contains each pair of adjacent triangles."""
    sides = surface.pair_halfedges
    far = surface.triangles.ravel()[sides - sides % 3 + (sides + 2) % 3]
    start, *others = (surface.vertices.take(x, axis=0) for x in (*surface.pair_vertices.T, *far.T))
    along, left, right = (x - start for x in others)
    first, second = np.cross(along, left), np.cross(along, right)
    widest = np.maximum(np.maximum(norm(first), norm(second)), norm(first - second))
    widest = np.maximum(widest, norm(np.cross(left, right)))
    # The pair spans a tetrahedron, whose width is its triple product over the largest cross
    # product.
    return np.abs(dot(first, right)) / (widest + 1e-300)


def rounding_step(vertices: Points, size: float) -> float:
    """Return the step to which a file rounded its vertices (n, 3), in the file's units."""
    values = np.abs(vertices[:: 1 + len(vertices) // _SAMPLE]).ravel()
    return _step(unique(values[(values > _ZERO * size) & (values < 1e30)]))


def estimate_tolerance(surface: Surface, step: float) -> float:
    """Return the fitting tolerance in normalized units, given the file's `rounding_step`."""
    diagonal = float(norm(np.ptp(surface.vertices, axis=0)))
    uneven = min(_unevenness(surface, slab_widths(surface)), _MAX_UNEVENNESS * diagonal)
    tolerance = max(_MARGIN * step / surface.scale, uneven)
    return float(np.clip(tolerance, _MIN_TOLERANCE * diagonal, _MAX_TOLERANCE * diagonal))


def _unevenness(surface: Surface, widths: Floats) -> float:
    """Estimate rounding from the flatness of planes, which survives a change of units or origin."""
    flat = np.abs(surface.dihedral_angles) < _FLAT_ANGLE
    sides = np.bincount(surface.pairs[flat].ravel(), minlength=len(surface.triangles))
    uneven = widths[flat & (sides[surface.pairs] >= 2).all(axis=1) & (widths > _EXACT_WIDTH)]
    return _QUARTILE_GAIN * float(np.quantile(uneven, 0.75)) if len(uneven) > _MIN_VALUES else 0.0


def _step(values: Floats) -> float:
    """Return the rounding step of the largest of these sorted, distinct values; 0 if unrounded."""
    if len(values) == 0:
        return 0.0
    is_float32 = (values.astype(np.float32) == values).all()
    slack = values * (0.6 * _FLOAT32_EPS if is_float32 else 1e-14)
    decade = 10.0 ** np.floor(np.log10(values))
    for digits in range(4, 10):
        steps = decade * 10.0 ** (1 - digits)
        if (np.abs(values - np.round(values / steps) * steps) <= slack).all():
            # A few short numbers are design dimensions. Rounding leaves many that use every digit.
            return float(steps[-1]) if len(values) > _MIN_VALUES else 0.0
    return float(values[-1] * 2 * _FLOAT32_EPS * is_float32)
