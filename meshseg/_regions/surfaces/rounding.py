"""How far rounding may have moved a mesh's vertices off their true surfaces."""

import numpy as np

from meshseg._arrays import Floats, norm
from meshseg._shapes.surface import Surface

#: Shares of the diagonal. No CAD system is trusted beyond the first; past the second, numbers
#: are round because their designer chose them so.
_FINEST, _COARSEST = 1e-6, 2e-4

#: The relative precision of float32, in which STL files and most readers hold numbers.
_FLOAT32 = 2.0**-23

#: Smaller coordinates, as a share of the size, are zeros with some dust on them.
_ZERO = 1e-6

#: Coordinates enough to tell how they were written.
_SAMPLE = 3000


def tolerance_of(surface: Surface, written: Floats) -> float:
    """The tolerance in the working copy's units, given the vertices (n, 3) as the file has them."""
    diagonal = float(norm(np.ptp(surface.vertices, axis=0)))
    values = np.abs(written[:: 1 + len(written) // _SAMPLE]).ravel()
    values = values[(values > _ZERO * surface.scale) & (values < 1e30)]
    step = _step(np.unique(values)) / surface.scale
    return float(np.clip(1.2 * step, _FINEST * diagonal, _COARSEST * diagonal))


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
            return float(steps[-1]) if len(values) > 12 else 0.0
    return float(values[-1] * 2 * _FLOAT32 * single)
