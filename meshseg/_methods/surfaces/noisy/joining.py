"""Joins neighbouring regions of a scan that one surface fits."""

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, compact, stretches
from meshseg._methods.surfaces.candidates import Candidates, polished
from meshseg._methods.surfaces.facets import Facets, Rows, rows_of
from meshseg._primitives.choosing import simplest_kinds
from meshseg._primitives.forms import OTHER, measure

#: Radians: no surface bends more than this at a border. A small hole has few facets round it.
_FOLD = np.radians(50)

#: A region stands for this many corners and normals, however large it is.
_SAMPLE = 20

#: In each round a region joins one other, and at most this many pairs are tried.
_ROUNDS, _MOST_PAIRS = 12, 400

#: The simplest kind wins if its error is under this share of the limit: that much is noise.
_AS_GOOD = 0.7

#: A region is a row if this share of its facets is on its rim. Two lie side by side if they share
#: this much of their outlines, and fold by less than this angle.
_ROW, _ALONGSIDE, _ROW_FOLD = 0.85, 0.3, np.radians(32)


def joined(facets: Facets, region: Ints, error: float) -> tuple[Ints, Candidates]:
    """New regions (f,), of which the first are the surfaces that fit them within `error`."""
    region = _rows_together(facets, compact(region)[0])
    fresh = np.ones(region.max() + 1, bool)
    for _ in range(_ROUNDS):
        borders = facets.borders.between(region)
        borders = borders.only((borders.angles < _FOLD) & fresh[borders.pairs].any(axis=1))
        pairs = borders.pairs[np.argsort(-borders.border_lengths, kind="stable")[:_MOST_PAIRS]]
        members = rows_of(region, np.arange(len(region)), len(fresh))
        kinds, _, errors = _fitted(facets, members, pairs, error)
        pairs, errors = pairs[errors < error], errors[errors < error]
        if len(pairs) == 0:
            break
        # A pair joins if each is the other's best; a runner-up tries again in the next round.
        best = argmax_by(pairs.ravel(), -np.repeat(errors, 2), len(fresh)) // 2
        mutual = (best[pairs] == np.arange(len(pairs))[:, None]).all(axis=1)
        group = stretches(len(fresh), pairs[mutual])
        region, fresh = group[region], np.bincount(group, best >= 0) > 0

    members = rows_of(region, np.arange(len(region)), len(fresh))
    kinds, forms, _ = _fitted(
        facets, members, np.arange(len(fresh)).repeat(2).reshape(-1, 2), error
    )
    known = kinds != OTHER
    surfaces = polished(facets, Candidates(kinds, forms, members).take(known))[0]
    return np.argsort(np.argsort(~known, kind="stable"))[region], surfaces


def _rows_together(facets: Facets, region: Ints) -> Ints:
    """The regions, where single rows of facets side by side are one, as on a coarse fillet."""
    pairs, borders = facets.borders.pairs, facets.borders.between(region)
    on_rim = np.bincount(
        pairs[region[pairs[:, 0]] != region[pairs[:, 1]]].ravel(), None, len(region)
    )
    is_row = np.bincount(region, on_rim > 0) > _ROW * np.bincount(region)
    alongside = borders.border_lengths > _ALONGSIDE * borders.perimeters()[borders.pairs].max(
        axis=1
    )
    joins = is_row[borders.pairs].all(axis=1) & alongside & (borders.angles < _ROW_FOLD)
    return stretches(len(is_row), borders.pairs[joins])[region]


def _fitted(
    facets: Facets, members: Rows, pairs: Ints, error: float
) -> tuple[Ints, Floats, Floats]:
    """The simplest surface through each pair of regions, and its error on the worse of the two."""
    if len(pairs) == 0:
        return np.empty(0, int), np.empty((0, 8)), np.empty(0)
    corners = facets.corners_of(members)
    own, at = (_halves(rows.spread(2 * _SAMPLE), pairs) for rows in (members, corners))
    counts = np.minimum(corners.counts[pairs], _SAMPLE).sum(axis=1)
    points = facets.points[at]
    kinds, forms = simplest_kinds(
        points, facets.feet[own], facets.normals[own], counts, error, _AS_GOOD
    )
    squares = measure(kinds[:, None], forms[:, None], points)[0].reshape(-1, 2, _SAMPLE) ** 2
    return kinds, forms, np.where(kinds == OTHER, np.inf, squares.mean(axis=2).max(axis=1) ** 0.5)


def _halves(samples: Ints, pairs: Ints) -> Ints:
    return np.hstack([samples[pairs[:, 0], ::2], samples[pairs[:, 1], 1::2]])
