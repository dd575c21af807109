"""Picks the simplest kind of surface that fits."""

from collections.abc import Sequence

import numpy as np

from meshseg._arrays import Floats, Ints, dot
from meshseg._primitives.forms import CYLINDER, FREEDOM, OTHER, PLANE, Fit
from meshseg._primitives.guessing import evenly, guesses
from meshseg._primitives.refining import refined

#: A kind gives way to a less simple one only if that cuts the error to this share. On noise alone
#: its few further numbers gain far less.
_GAIN = 0.8

#: Errors under this share of the tolerance are all as good as none.
_EXACT = 0.01

#: A curved surface needs this many points more than it takes to fix it. A short arc of two
#: facets has only one more, but is too common to leave unnamed.
SPARE = 3

#: The kinds are compared on this many points; only the winner is fitted to all.
_SAMPLE = 192


def fitted(kind: int, points: Floats, feet: Floats, normals: Floats) -> tuple[Floats, Floats]:
    """A form (c, 8) and its error (c,) for each set of points (c, m, 3); see `guesses`."""
    forms = guesses(kind, points, feet, normals)
    tries, count, size = len(forms), *points.shape[:2]
    forms, errors = refined(
        np.full(tries * count, kind),
        forms.reshape(-1, 8),
        points.reshape(-1, 3),
        np.tile(np.arange(count * size), tries),
        np.arange(tries * count + 1) * size,
    )
    best = errors.reshape(tries, count).argmin(axis=0) * count + np.arange(count)
    return forms[best], errors[best]


def simplest_kinds(
    points: Floats,
    feet: Floats,
    normals: Floats,
    counts: Ints,
    tolerance: Floats | float,
    exact: float = _EXACT,
) -> tuple[Ints, Floats]:
    """A kind (c,) and a form (c, 8) for each sample (c, m, 3) of `counts` distinct points.

    Errors under the share `exact` of the tolerance are all as good as none.
    """
    forms, errors = np.zeros((len(points), 5, 8)), np.full((len(points), 5), np.inf)
    limit = np.broadcast_to(tolerance, len(points))
    # The sphere comes late, since one passes through any two circles of a cylinder or a cone.
    for kind in range(OTHER):
        spare = counts - FREEDOM[kind]
        wanted = (errors.min(axis=1) > exact * limit) & (
            (spare >= (1 if kind == CYLINDER else SPARE)) | (kind == PLANE)
        )
        if wanted.any():
            forms[wanted, kind], error = fitted(kind, *(x[wanted] for x in (points, feet, normals)))
            errors[wanted, kind] = error * np.sqrt(counts / np.maximum(spare, 1))[wanted]
    enough = np.minimum(np.maximum(errors.min(axis=1) / _GAIN, exact * limit), limit)
    good = errors <= enough[:, None]
    place = good.argmax(axis=1)
    kinds = np.where(good.any(axis=1), place, OTHER)
    return kinds, forms[np.arange(len(points)), place]


def simplest_fits(
    points: Floats, normals: Floats, groups: Sequence[Ints], tolerance: Floats | float
) -> list[Fit]:
    """For each group of the points (n, 3), the simplest surface that fits about as well as any.

    Groups are indices, and none is empty. The kind is `OTHER` if no surface has a root-mean-square
    error under `tolerance`, for which twice the noise is a good choice. The normals (n, 3) only
    start the search: they may be rough, and of either sign.
    """
    if len(groups) == 0:
        return []
    counts, members = np.array([len(group) for group in groups]), np.concatenate(groups)
    bounds = np.r_[0, np.cumsum(counts)]
    sample = members[evenly(bounds[:-1], counts, min(_SAMPLE, counts.max()))]
    at = points[sample].astype(float)
    kinds, forms = simplest_kinds(at, at, _agreeing(at, normals[sample]), counts, tolerance)
    forms, errors = refined(kinds % OTHER, forms, points, members, bounds)
    return [Fit(int(kind), form, float(error)) for kind, form, error in zip(kinds, forms, errors)]


def _agreeing(points: Floats, normals: Floats) -> Floats:
    """The normals (c, m, 3) turned away from the middle of their points, as on a convex surface."""
    away = dot(points - points.mean(axis=1, keepdims=True), normals)
    # The middle of a narrow patch lies too near it to tell its sides apart; its normals are alike.
    main = np.linalg.eigh(normals.transpose(0, 2, 1) @ normals)[1][:, None, :, 2]
    along = dot(normals, main)
    narrow = np.quantile(np.abs(along), 0.05, axis=1, keepdims=True) > 0.3
    return np.where((np.where(narrow, along, away) < 0)[..., None], -normals, normals)
