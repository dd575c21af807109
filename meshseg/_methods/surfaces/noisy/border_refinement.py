"""Refines the borders of a noisy mesh's regions by iterated conditional modes (ICM).

The unary cost is a triangle's distance and normal deviation from a model, and the pairwise cost is
a Potts term. Unlike in plain ICM, a pseudo-random subset of triangles is updated in parallel.
"""

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Labels, Mask, argmax_by, dot, unique
from meshseg._geometry.surface import Surface
from meshseg._methods.surfaces.ragged import group_values
from meshseg._primitives.gauss_newton import gauss_newton
from meshseg._primitives.models import distances_and_normals

#: The most rounds. A border moves by one triangle in each.
_MAX_ROUNDS = 24

#: A normal deviation of this many radians costs as much as a distance of one tolerance.
_ANGLE_SCALE = np.radians(40)

#: The cost, in tolerances, of differing from a neighbour. It keeps noisy borders straight. Worth
#: 0.02 of overlap at high noise.
_POTTS = 0.03

#: The most vertices to which a primitive is fitted.
_MAX_VERTICES = 2000

#: With this many interior vertices, a primitive is fitted to those alone. Worth 0.002 of overlap.
_MIN_INTERIOR = 30


def refine_borders(
    surface: Surface,
    model: Labels,
    unassigned: Mask,
    kinds: Ints,
    coeffs: Floats,
    region: Labels,
    tolerance: float,
) -> Labels:
    """Return the model of each triangle (t,), after border triangles have moved to the best one.

    `kinds`, `coeffs` and `region` have one row per model. Triangles marked `unassigned` (t,) take
    the first models that reach them.
    """

    def unary_cost(triangles: Indices, models: Ints) -> Floats:
        corners = surface.vertices[surface.triangles[triangles]]
        distances, normals = distances_and_normals(
            kinds[models, None], coeffs[models, None], corners
        )
        cosines = np.abs(dot(normals.mean(axis=1), surface.normals[triangles])).clip(max=1)
        return np.abs(distances).mean(axis=1) / tolerance + np.arccos(cosines) / _ANGLE_SCALE

    mate = surface.edges.twin.reshape(-1, 3)
    neighbors = np.where(mate >= 0, mate // 3, np.arange(len(mate))[:, None])
    model, label = model.copy(), np.where(unassigned, -1, region[model])
    active = np.flatnonzero((label[neighbors] != label[:, None]).any(axis=1))
    for step in range(_MAX_ROUNDS):
        nearby = label[neighbors[active]]
        row, side = np.nonzero((nearby != label[active, None]) & (nearby >= 0))
        if len(row) == 0:
            break
        options = model[neighbors[active[row], side]]
        agreeing = (nearby[row] == region[options, None]).sum(axis=1)
        gains = _POTTS * agreeing - unary_cost(active[row], options)
        best = argmax_by(row, gains, len(active))
        best = best[best >= 0]
        ids, nearby = active[row[best]], nearby[row[best]]
        current = _POTTS * (nearby == label[ids, None]).sum(axis=1) - unary_cost(ids, model[ids])
        improves = (gains[best] > current + 1e-3) | (label[ids] < 0)
        # Neighbours that move together can swap forever, so a hash holds back a quarter of them.
        moves = improves & (((ids * 2654435761 >> step + 4) & 3 > 0) | (label[ids] < 0))
        model[ids[moves]] = options[best[moves]]
        label[ids[moves]] = region[model[ids[moves]]]
        active = unique(np.r_[neighbors[ids[moves]].ravel(), ids[improves]])
    return model


def refit_interiors(surface: Surface, model: Labels, kinds: Ints, coeffs: Floats) -> Floats:
    """Refit the first models to their vertices, leaving out borders, which may be worn."""
    count, models = len(kinds), np.repeat(np.minimum(model, len(kinds)), 3)
    corners, owner = surface.triangles.ravel(), np.empty(len(surface.vertices), np.int64)
    owner[corners] = models
    on_border = np.zeros(len(owner), bool)
    on_border[corners[owner[corners] != models]] = True
    inner = np.flatnonzero(~on_border)
    narrow = (np.bincount(owner[inner], minlength=count + 1) < _MIN_INTERIOR)[models]
    rows, values = np.r_[owner[inner], models[narrow]], np.r_[inner, corners[narrow]]
    vertices = group_values(rows, values, count + 1).sample(np.arange(count), _MAX_VERTICES)
    return gauss_newton(kinds, coeffs, surface.vertices, vertices.values, vertices.bounds)[0]
