"""Candidate primitives: fitted to seeds, grown over facets, and selected largest first.

This is the hypothesize-and-select scheme of Schnabel, Wahl and Klein, "Efficient RANSAC for
point-cloud shape detection", Computer Graphics Forum, 2007. We fit connected seeds by least squares
instead of minimal samples, and find inliers by region growing with repeated refitting.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Labels, Mask, Points, connected_components
from meshseg._methods.surfaces.facets import Facets
from meshseg._methods.surfaces.ragged import Ragged, cumulative_bounds, group_values
from meshseg._methods.surfaces.region_growing import grow_regions
from meshseg._methods.surfaces.seeds import Seeds
from meshseg._primitives.gauss_newton import gauss_newton
from meshseg._primitives.initial_estimates import even_indices
from meshseg._primitives.model_selection import fit_kind
from meshseg._primitives.models import DOF, distances_and_normals

#: The number of corners to which a growing candidate is refitted.
_SAMPLE = 48

#: The most rounds of growing and refitting.
_MAX_REFITS = 12


@dataclass(frozen=True, eq=False)
class Candidates:
    """Primitives with their inliers: kinds (c,), coefficients (c, 8), and the facets of each."""

    kinds: Ints
    coeffs: Floats
    members: Ragged

    def __len__(self) -> int:
        return len(self.kinds)

    def take(self, wanted: Ints | Mask) -> "Candidates":
        """Return the candidates selected by indices or by a mask."""
        rows = np.arange(len(self))[wanted]
        return Candidates(self.kinds[rows], self.coeffs[rows], self.members.take(rows))

    def measure(self, which: Indices, points: Points) -> tuple[Floats, Floats]:
        """Return the signed distance and the normal of candidate `which[i]` at `points[i]`."""
        return distances_and_normals(self.kinds[which], self.coeffs[which], points)

    def labels(self, count: int) -> Labels:
        """Return the candidate (count,) that each facet belongs to, or -1."""
        owner = np.full(count, -1)
        owner[self.members.values] = self.members.row
        return owner


EMPTY = Candidates(np.empty(0, int), np.empty((0, 8)), Ragged(np.zeros(1, int), np.empty(0, int)))


def concatenate(groups: Sequence[Candidates]) -> Candidates:
    """Join several sets of candidates into one."""
    groups = [EMPTY, *groups]
    bounds = cumulative_bounds(np.concatenate([each.members.counts for each in groups]))
    members = Ragged(bounds, np.concatenate([each.members.values for each in groups]))
    kinds = np.concatenate([each.kinds for each in groups])
    return Candidates(kinds, np.concatenate([each.coeffs for each in groups]), members)


def fit_seeds(
    facets: Facets, seeds: Seeds, kinds: Sequence[int], extra: int, max_error: float
) -> Candidates:
    """Fit each seed with the first of `kinds` whose RMS error is below `max_error`.

    A fit uses `extra` more corners than it has degrees of freedom. The members of each returned
    candidate are the first and last facets of its seed.
    """
    found, pending = [], np.ones(len(seeds.members), bool)
    for kind in kinds:
        count = DOF[kind] + extra
        rows = np.flatnonzero(pending & (seeds.needs[:, count - 1] > 0))
        if len(rows):
            corners, members = seeds.first(rows, count)
            args = facets.points[corners], facets.centers[members], facets.normals[members]
            coeffs, errors = fit_kind(kind, *args)
            good = errors < max_error
            pending[rows[good]] = False
            ends = Ragged(2 * np.arange(good.sum() + 1), members[good][:, [0, -1]].ravel())
            found.append(Candidates(np.full(good.sum(), kind), coeffs[good], ends))
    return concatenate(found)


def grow_and_refit(
    facets: Facets, pool: Candidates, tolerance: float, angle: float, blocked: Mask | None = None
) -> Candidates:
    """Alternate growing and refitting until each candidate stops growing. Drop duplicates."""
    done, sizes = [], np.zeros(len(pool), int)
    for left in reversed(range(_MAX_REFITS)):
        if len(pool) == 0:
            break
        bounds = pool.members.bounds
        ends = pool.members.values[np.stack([bounds[:-1], bounds[1:] - 1], axis=1)]
        members = grow_regions(facets, pool.kinds, pool.coeffs, ends, tolerance, angle, blocked)
        pool, counts = Candidates(pool.kinds, pool.coeffs, members), members.counts
        growing = (counts > np.maximum(sizes, 1)) & (left > 0)
        done.append(pool.take(~growing & (counts > 1)))
        # Grow the largest first, so that it is the smaller of two duplicates that is skipped.
        order = np.flatnonzero(growing)[np.argsort(-counts[growing], kind="stable")]
        pool, sizes = _refit_sample(facets, pool.take(order)), counts[order]
    return concatenate(done)


def _refit_sample(facets: Facets, surfaces: Candidates) -> Candidates:
    """Refit the candidates to a sample of their corners."""
    corners = facets.corners.take(surfaces.members.values)
    bounds = corners.bounds[surfaces.members.bounds]
    sample = corners.values[even_indices(bounds[:-1], np.diff(bounds), _SAMPLE)].ravel()
    bounds = _SAMPLE * np.arange(len(surfaces) + 1)
    coeffs = gauss_newton(surfaces.kinds, surfaces.coeffs, facets.points, sample, bounds)[0]
    return Candidates(surfaces.kinds, coeffs, surfaces.members)


def select_disjoint(pool: Candidates, prior: Floats, count: int, min_size: int) -> Candidates:
    """Select candidates that share none of the `count` facets, by lazy greedy set cover.

    The candidate with the most free facets, times the `prior` weight of its kind, takes them next.
    Candidates left with fewer than `min_size` facets are dropped.
    """
    rows = np.split(pool.members.values, pool.members.bounds[1:-1])
    weights = prior[pool.kinds]
    queue = list(zip((-pool.members.counts * weights).tolist(), range(len(pool))))
    heapq.heapify(queue)
    is_free, winners = np.ones(count, bool), []
    while queue:
        c = heapq.heappop(queue)[1]
        left = rows[c][is_free[rows[c]]]
        if len(left) < min_size:
            continue
        if len(left) == len(rows[c]):
            is_free[left] = False
            winners.append(c)
        else:
            rows[c] = left
            heapq.heappush(queue, (-len(left) * weights[c], c))
    bounds = cumulative_bounds(np.array([len(rows[c]) for c in winners], int))
    members = Ragged(bounds, np.concatenate([EMPTY.members.values, *(rows[c] for c in winners)]))
    return Candidates(pool.kinds[winners], pool.coeffs[winners], members)


def split_components(facets: Facets, surfaces: Candidates) -> Candidates:
    """Split each candidate into its connected components."""
    owner, members = surfaces.labels(len(facets)), surfaces.members
    component = connected_components(len(facets), facets.borders.pairs, owner)[members.values]
    _, first, row = np.unique(component, return_index=True, return_inverse=True)
    source = members.row[first]
    members = group_values(row, members.values, len(first))
    return Candidates(surfaces.kinds[source], surfaces.coeffs[source], members)


def refit_all(facets: Facets, surfaces: Candidates) -> tuple[Candidates, Floats]:
    """Refit the candidates to all their corners, and also return their RMS errors (c,)."""
    corners = facets.corners_of(surfaces.members)
    args = facets.points, corners.values, corners.bounds
    coeffs, errors = gauss_newton(surfaces.kinds, surfaces.coeffs, *args)
    return Candidates(surfaces.kinds, coeffs, surfaces.members), errors
