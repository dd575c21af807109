"""Merges adjacent regions of a noisy mesh that a single primitive fits."""

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Ints,
    Labels,
    argmax_by,
    compact_labels,
    connected_components,
)
from meshseg._methods.surfaces.candidates import Candidates, refit_all
from meshseg._methods.surfaces.facets import Facets
from meshseg._methods.surfaces.ragged import Ragged, group_values
from meshseg._primitives.model_selection import select_kinds
from meshseg._primitives.models import OTHER, distances_and_normals

#: The largest border angle within a primitive, in radians. A small hole has few facets.
_MAX_ANGLE = np.radians(50)

#: The corners and normals that represent a region, whatever its size.
_SAMPLE = 20

#: The most rounds. In each, a region merges with at most one other. Merging is worth 0.03 to 0.04
#: of overlap.
_MAX_ROUNDS = 12

#: The most pairs that are tested in a round.
_MAX_PAIRS = 400

#: Errors below this fraction of the limit are noise, so the simplest such kind wins.
_NOISE_FLOOR = 0.7

#: A region is a single row if this fraction of its facets is on its border.
_ROW_FRACTION = 0.85

#: Two rows are side by side if they share this fraction of their perimeters.
_MIN_SHARED = 0.3

#: Such rows merge below this dihedral angle, in radians.
_ROW_ANGLE = np.radians(32)


def merge_regions(facets: Facets, region: Labels, error: float) -> tuple[Labels, Candidates]:
    """Return merged regions (f,), and the primitives that fit the first of them within `error`."""
    region = _merge_rows(facets, compact_labels(region)[0])
    changed = np.ones(region.max() + 1, bool)
    for _ in range(_MAX_ROUNDS):
        borders = facets.borders.contract(region)
        borders = borders.select_borders(
            (borders.angles < _MAX_ANGLE) & changed[borders.pairs].any(axis=1)
        )
        pairs = borders.pairs[np.argsort(-borders.border_lengths, kind="stable")[:_MAX_PAIRS]]
        members = group_values(region, np.arange(len(region)), len(changed))
        kinds, _, errors = _fit_pairs(facets, members, pairs, error)
        pairs, errors = pairs[errors < error], errors[errors < error]
        if len(pairs) == 0:
            break
        # Mutually best pairs merge. The others are tested again in the next round.
        best = argmax_by(pairs.ravel(), -np.repeat(errors, 2), len(changed)) // 2
        mutual = (best[pairs] == np.arange(len(pairs))[:, None]).all(axis=1)
        group = connected_components(len(changed), pairs[mutual])
        region, changed = group[region], np.bincount(group, best >= 0) > 0

    members = group_values(region, np.arange(len(region)), len(changed))
    self_pairs = np.arange(len(changed)).repeat(2).reshape(-1, 2)
    kinds, coeffs, _ = _fit_pairs(facets, members, self_pairs, error)
    known = kinds != OTHER
    surfaces = refit_all(facets, Candidates(kinds, coeffs, members).take(known))[0]
    return np.argsort(np.argsort(~known, kind="stable"))[region], surfaces


def _merge_rows(facets: Facets, region: Labels) -> Labels:
    """Merge single rows of facets that lie side by side, as on a coarse fillet.

    Worth 0.003 of overlap at low noise.
    """
    pairs, borders = facets.borders.pairs, facets.borders.contract(region)
    on_border = np.bincount(pairs[np.not_equal(*region[pairs.T])].ravel(), minlength=len(region))
    is_row = np.bincount(region, on_border > 0) > _ROW_FRACTION * np.bincount(region)
    perimeters = borders.perimeters()[borders.pairs].max(axis=1)
    alongside = borders.border_lengths > _MIN_SHARED * perimeters
    merge = is_row[borders.pairs].all(axis=1) & alongside & (borders.angles < _ROW_ANGLE)
    return connected_components(len(is_row), borders.pairs[merge])[region]


def _fit_pairs(
    facets: Facets, members: Ragged, pairs: Indices, error: float
) -> tuple[Ints, Floats, Floats]:
    """Fit the simplest primitive to each pair of regions; its error is that of the worse region."""
    if len(pairs) == 0:
        return np.empty(0, int), np.empty((0, 8)), np.empty(0)
    corners = facets.corners_of(members)
    facet, corner = (_mix(rows.resample(2 * _SAMPLE), pairs) for rows in (members, corners))
    counts = np.minimum(corners.counts[pairs], _SAMPLE).sum(axis=1)
    points, centers, normals = facets.points[corner], facets.centers[facet], facets.normals[facet]
    kinds, coeffs = select_kinds(points, centers, normals, counts, error, _NOISE_FLOOR)
    squares = (
        distances_and_normals(kinds[:, None], coeffs[:, None], points)[0].reshape(-1, 2, _SAMPLE)
        ** 2
    )
    return kinds, coeffs, np.where(kinds == OTHER, np.inf, squares.mean(axis=2).max(axis=1) ** 0.5)


def _mix(samples: Ints, pairs: Indices) -> Indices:
    """Combine alternate samples of the two regions of each pair."""
    return np.hstack([samples[pairs[:, 0], ::2], samples[pairs[:, 1], 1::2]])
