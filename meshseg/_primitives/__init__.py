"""Planes, cylinders, cones, spheres and tori, fitted to points with normals.

`fit = simplest_fit(points, normals, tolerance)` finds one, and
`facts_of(fit, points, origin, scale)` says it in the file's own units.
"""

from meshseg._primitives.choosing import simplest_fit, simplest_fits
from meshseg._primitives.facts import facts_of
from meshseg._primitives.forms import KINDS, Fit

__all__ = ["KINDS", "Fit", "facts_of", "simplest_fit", "simplest_fits"]
