"""Least-squares fitting of primitives: planes, cylinders, cones, spheres and tori.

`fit_primitives` selects and fits the simplest primitive for each group of points with normals.
`describe_fit` converts a fit to JSON values in the units of the input file.
"""

from meshseg._primitives.facts import describe_fit
from meshseg._primitives.model_selection import fit_primitives
from meshseg._primitives.models import KINDS, Fit

__all__ = ["KINDS", "Fit", "describe_fit", "fit_primitives"]
