"""Moves the borders of a scan's regions to where the triangles fit best."""

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, argmax_by, dot, unique
from meshseg._geometry.surface import Surface
from meshseg._methods.surfaces.facets import rows_of
from meshseg._primitives.forms import measure
from meshseg._primitives.refining import refined

#: A border moves by one triangle a round, for at most this many rounds.
_ROUNDS = 24

#: Radians: a normal that is off by this costs as much as vertices that are off by the tolerance.
_SLANT = np.radians(40)

#: What it costs, in those units, to differ from a neighbour. It keeps noisy borders straight.
_FRAY = 0.03

#: A surface is fitted to at most this many vertices; to its inner ones alone if it has so many.
_MOST, _ENOUGH = 2000, 30


def refined_borders(
    surface: Surface,
    model: Ints,
    unassigned: Mask,
    kinds: Ints,
    forms: Floats,
    region: Ints,
    tolerance: float,
) -> Ints:
    """(t,): the model that each triangle follows, once those at borders have picked the best.

    Models have `kinds`, `forms` and a `region`. `unassigned` triangles take any that reaches them.
    """

    def misfit(triangles: Ints, models: Ints) -> Floats:
        at = surface.vertices[surface.triangles[triangles]]
        distances, normals = measure(kinds[models, None], forms[models, None], at)
        facing = np.abs(dot(normals.mean(axis=1), surface.normals[triangles])).clip(max=1)
        return np.abs(distances).mean(axis=1) / tolerance + np.arccos(facing) / _SLANT

    mate = surface.edges.mate.reshape(-1, 3)
    around = np.where(mate >= 0, mate // 3, np.arange(len(mate))[:, None])
    model, label = model.copy(), np.where(unassigned, -1, region[model])
    active = np.flatnonzero((label[around] != label[:, None]).any(axis=1))
    for turn in range(_ROUNDS):
        beside = label[around[active]]
        row, side = np.nonzero((beside != label[active, None]) & (beside >= 0))
        if len(row) == 0:
            break
        offers = model[around[active[row], side]]
        gains = _FRAY * (beside[row] == region[offers, None]).sum(axis=1) - misfit(
            active[row], offers
        )
        best = argmax_by(row, gains, len(active))
        best = best[best >= 0]
        own, beside = active[row[best]], beside[row[best]]
        now = _FRAY * (beside == label[own, None]).sum(axis=1) - misfit(own, model[own])
        willing = (gains[best] > now + 1e-3) | (label[own] < 0)
        # Neighbours that move at once can swap for ever, so each sits out some rounds.
        moves = willing & (((own * 2654435761 >> turn + 4) & 3 > 0) | (label[own] < 0))
        model[own[moves]] = offers[best[moves]]
        label[own[moves]] = region[model[own[moves]]]
        active = unique(np.r_[around[own[moves]].ravel(), own[willing]])
    return model


def refitted(surface: Surface, model: Ints, kinds: Ints, forms: Floats) -> Floats:
    """The forms of the first models, fitted to their vertices but not their worn edges."""
    count, each = len(kinds), np.repeat(np.minimum(model, len(kinds)), 3)
    corners, owner = surface.triangles.ravel(), np.empty(len(surface.vertices), np.int64)
    owner[corners] = each
    on_rim = np.zeros(len(owner), bool)
    on_rim[corners[owner[corners] != each]] = True
    inner = np.flatnonzero(~on_rim)
    narrow = (np.bincount(owner[inner], minlength=count + 1) < _ENOUGH)[each]
    vertices = rows_of(np.r_[owner[inner], each[narrow]], np.r_[inner, corners[narrow]], count + 1)
    vertices = vertices.sample(np.arange(count), _MOST)
    return refined(kinds, forms, surface.vertices, vertices.values, vertices.bounds)[0]
