"""The facts of each segment of a mesh: its kind, its parameters and its error."""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, dot
from meshseg._geometry.surface import Surface
from meshseg._methods.surfaces.facets import rows_of
from meshseg._primitives import Fit, facts_of
from meshseg._primitives.choosing import simplest_kinds
from meshseg._primitives.forms import OTHER, measure
from meshseg._primitives.refining import refined

#: The kinds are compared on this many of a segment's vertices, and its outside is found from this
#: many triangles.
_SAMPLE, _FACING = 64, 16


def described(
    surface: Surface, labels: Ints, kinds: Ints, forms: Floats, tolerances: Floats
) -> list[dict[str, Any]]:
    """Facts for each label (t,) but -1, none unused. Those of kind `OTHER` are fitted here."""
    count, kinds, forms = len(kinds), kinds.copy(), forms.copy()
    kept = np.flatnonzero(labels >= 0)
    vertices = rows_of(np.repeat(labels[kept], 3), surface.triangles[kept].ravel(), count)
    triangles = rows_of(labels[kept], kept, count)
    unknown = np.flatnonzero(kinds == OTHER)
    if len(unknown):
        own, sample = vertices.take(unknown), triangles.take(unknown).spread(_SAMPLE)
        at = surface.vertices[own.spread(_SAMPLE)], surface.centers[sample], surface.normals[sample]
        kinds[unknown], forms[unknown] = simplest_kinds(*at, own.counts, tolerances[unknown])
        fresh = unknown[kinds[unknown] != OTHER]
        own = vertices.take(fresh)
        at = surface.vertices, own.values, own.bounds
        forms[fresh], errors = refined(kinds[fresh], forms[fresh], *at)
        kinds[fresh[errors > tolerances[fresh]]] = OTHER

    sample = triangles.spread(_FACING)
    normals = measure(kinds[:, None], forms[:, None], surface.centers[sample])[1]
    outside = dot(dot(normals, surface.normals[sample]), surface.areas[sample])
    row, points = vertices.row, surface.vertices[vertices.values]
    squares = np.bincount(row, measure(kinds[row], forms[row], points)[0] ** 2)
    fits = map(Fit, kinds.tolist(), forms, np.sqrt(squares / vertices.counts).tolist())
    return [
        facts_of(fit, own, surface.origin, surface.scale, side)
        for fit, own, side in zip(fits, np.split(points, vertices.bounds[1:-1]), outside.tolist())
    ]
