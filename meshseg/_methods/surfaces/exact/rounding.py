"""How far rounding may have moved a mesh's vertices off their true surfaces."""

import numpy as np

from meshseg._arrays import Floats, dot, norm, unique
from meshseg._geometry.surface import Surface

#: Shares of the diagonal. No CAD system is trusted beyond the first; past the second, numbers
#: are round because their designer chose them so.
_FINEST, _COARSEST = 1e-6, 2e-4

#: The relative precision of float32, in which STL files and most readers hold numbers.
_FLOAT32 = 2.0**-23

#: Smaller coordinates, as a share of the size, are zeros with some dust on them.
_ZERO = 1e-6

#: Rounding three coordinates moves a vertex by up to 0.87 steps, and the fit is not perfect.
_MARGIN = 1.2

#: Radians: pairs in one plane fold by less than this.
_FLAT = np.radians(0.02)

#: Pairs thinner than this were spared by rounding. The tolerance is so many times the upper
#: quartile of the others, up to a share of the diagonal: flat parts of splines pass for planes too.
_EXACT, _IN_QUARTILES, _MOST_UNEVEN = 1e-10, 12, 2e-5

#: No more numbers than this say nothing about rounding.
_FEW = 12

#: Coordinates enough to tell how they were written.
_SAMPLE = 3000


def thickness_of(surface: Surface) -> Floats:
    """(e,): the thinnest slab that holds each pair of neighbours."""
    sides = surface.sides
    far = surface.triangles.ravel()[sides - sides % 3 + (sides + 2) % 3]
    start, *others = (surface.vertices.take(x, axis=0) for x in (*surface.pair_ends.T, *far.T))
    along, left, right = (x - start for x in others)
    first, second = np.cross(along, left), np.cross(along, right)
    widest = np.maximum(np.maximum(norm(first), norm(second)), norm(first - second))
    widest = np.maximum(widest, norm(np.cross(left, right)))
    return np.abs(dot(first, right)) / (widest + 1e-300)


def rounding_step(written: Floats, size: float) -> float:
    """The step to which a file of about this size rounded its vertices (n, 3), in its units."""
    values = np.abs(written[:: 1 + len(written) // _SAMPLE]).ravel()
    return _step(unique(values[(values > _ZERO * size) & (values < 1e30)]))


def tolerance_of(surface: Surface, step: float) -> float:
    """The tolerance in the working copy's units, given the file's `rounding_step`."""
    diagonal = float(norm(np.ptp(surface.vertices, axis=0)))
    uneven = min(_unevenness(surface, thickness_of(surface)), _MOST_UNEVEN * diagonal)
    tolerance = max(_MARGIN * step / surface.scale, uneven)
    return float(np.clip(tolerance, _FINEST * diagonal, _COARSEST * diagonal))


def _unevenness(surface: Surface, thickness: Floats) -> float:
    """The rounding that the planes show, which outlasts a change of units or position."""
    flat = np.abs(surface.pair_angles) < _FLAT
    sides = np.bincount(surface.pairs[flat].ravel(), minlength=len(surface.triangles))
    uneven = thickness[flat & (sides[surface.pairs] >= 2).all(axis=1) & (thickness > _EXACT)]
    return _IN_QUARTILES * float(np.quantile(uneven, 0.75)) if len(uneven) > _FEW else 0.0


def _step(values: Floats) -> float:
    """The step to which the largest of these distinct, sorted numbers was rounded, or 0."""
    if len(values) == 0:
        return 0.0
    single = (values.astype(np.float32) == values).all()
    slack = values * (0.6 * _FLOAT32 if single else 1e-14)
    decade = 10.0 ** np.floor(np.log10(values))
    for digits in range(4, 10):
        steps = decade * 10.0 ** (1 - digits)
        if (np.abs(values - np.round(values / steps) * steps) <= slack).all():
            # A few short numbers are a designer's: rounding leaves many that use every digit.
            return float(steps[-1]) if len(values) > _FEW else 0.0
    return float(values[-1] * 2 * _FLOAT32 * single)
