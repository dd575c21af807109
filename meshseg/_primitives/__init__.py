"""Planes, cylinders, cones, spheres and tori, fitted to points with normals.

`simplest_fits(points, normals, groups, tolerance)` finds one for each group, and
`facts_of(fit, points, origin, scale)` says one in the file's own units.
"""

from meshseg._primitives.choosing import simplest_fits
from meshseg._primitives.facts import facts_of
from meshseg._primitives.forms import KINDS, Fit

__all__ = ["KINDS", "Fit", "facts_of", "simplest_fits"]
