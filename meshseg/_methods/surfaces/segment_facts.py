"""Computes the facts of each segment of a mesh: its kind of primitive, parameters and error."""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, Labels, dot
from meshseg._geometry.surface import Surface
from meshseg._methods.surfaces.ragged import group_values
from meshseg._primitives import Fit, describe_fit
from meshseg._primitives.gauss_newton import gauss_newton
from meshseg._primitives.model_selection import select_kinds
from meshseg._primitives.models import OTHER, distances_and_normals

#: The number of a segment's vertices on which the kinds are compared.
_SAMPLE = 64

#: The number of a segment's triangles that decide which side is outside.
_NORMAL_SAMPLE = 16


def segment_facts(
    surface: Surface, labels: Labels, kinds: Ints, coeffs: Floats, tolerances: Floats
) -> list[dict[str, Any]]:
    """Return the facts of each segment, given consecutive triangle labels (t,), with -1 for none.

    `kinds` (k,) and `coeffs` (k, 8) hold the known primitives. Segments of kind `OTHER` are fitted
    here, and keep that kind unless the RMS error is within their entry of `tolerances` (k,).
    """
    count, kinds, coeffs = len(kinds), kinds.copy(), coeffs.copy()
    kept = np.flatnonzero(labels >= 0)
    vertices = group_values(np.repeat(labels[kept], 3), surface.triangles[kept].ravel(), count)
    triangles = group_values(labels[kept], kept, count)
    unknown = np.flatnonzero(kinds == OTHER)
    if len(unknown):
        subset, sample = vertices.take(unknown), triangles.take(unknown).resample(_SAMPLE)
        points = surface.vertices[subset.resample(_SAMPLE)]
        args = points, surface.centers[sample], surface.normals[sample]
        kinds[unknown], coeffs[unknown] = select_kinds(*args, subset.counts, tolerances[unknown])
        new = unknown[kinds[unknown] != OTHER]
        subset = vertices.take(new)
        vertex_args = surface.vertices, subset.values, subset.bounds
        coeffs[new], errors = gauss_newton(kinds[new], coeffs[new], *vertex_args)
        kinds[new[errors > tolerances[new]]] = OTHER

    sample = triangles.resample(_NORMAL_SAMPLE)
    normals = distances_and_normals(kinds[:, None], coeffs[:, None], surface.centers[sample])[1]
    # Positive where the primitive's normals agree with those of the mesh.
    outside = dot(dot(normals, surface.normals[sample]), surface.areas[sample])
    row, points = vertices.row, surface.vertices[vertices.values]
    squares = np.bincount(row, distances_and_normals(kinds[row], coeffs[row], points)[0] ** 2)
    fits = map(Fit, kinds.tolist(), coeffs, np.sqrt(squares / vertices.counts).tolist())
    groups = zip(fits, np.split(points, vertices.bounds[1:-1]), outside.tolist())
    return [describe_fit(fit, xyz, surface.origin, surface.scale, s) for fit, xyz, s in groups]
