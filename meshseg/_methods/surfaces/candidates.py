"""Surfaces that compete for facets: fitted to seeds, grown, and chosen largest first."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, stretches
from meshseg._methods.surfaces.facets import Facets, Rows, bounds_of, rows_of
from meshseg._methods.surfaces.growing import grown
from meshseg._methods.surfaces.seeds import Seeds
from meshseg._primitives.choosing import fitted
from meshseg._primitives.forms import FREEDOM, measure
from meshseg._primitives.guessing import evenly
from meshseg._primitives.refining import refined

#: A growing surface is fitted again to this many of its corners, at most this many times.
_SAMPLE, _REFITS = 48, 12


@dataclass(frozen=True, eq=False)
class Candidates:
    """Surfaces: their kinds (c,), their forms (c, 8), and the facets of each."""

    kinds: Ints
    forms: Floats
    members: Rows

    def __len__(self) -> int:
        return len(self.kinds)

    def take(self, wanted: Ints | Mask) -> "Candidates":
        """Some of them, by place or by mask."""
        rows = np.arange(len(self))[wanted]
        return Candidates(self.kinds[rows], self.forms[rows], self.members.take(rows))

    def measure(self, which: Ints, points: Floats) -> tuple[Floats, Floats]:
        """The signed distances and the normals of some surfaces, each at its own points."""
        return measure(self.kinds[which], self.forms[which], points)

    def owners(self, count: int) -> Ints:
        """(count,): the surface that each facet is in, or -1."""
        owner = np.full(count, -1)
        owner[self.members.values] = self.members.row
        return owner


NONE = Candidates(np.empty(0, int), np.empty((0, 8)), Rows(np.zeros(1, int), np.empty(0, int)))


def pooled(groups: Sequence[Candidates]) -> Candidates:
    """All the groups, end to end."""
    groups = [NONE, *groups]
    bounds = bounds_of(np.concatenate([each.members.counts for each in groups]))
    return Candidates(
        np.concatenate([each.kinds for each in groups]),
        np.concatenate([each.forms for each in groups]),
        Rows(bounds, np.concatenate([each.members.values for each in groups])),
    )


def sprouted(
    facets: Facets, seeds: Seeds, kinds: Sequence[int], spare: int, error: float
) -> Candidates:
    """For each seed, the first of the kinds that fits `spare` more corners than it needs."""
    found, waiting = [], np.ones(len(seeds.members), bool)
    for kind in kinds:
        count = FREEDOM[kind] + spare
        rows = np.flatnonzero(waiting & (seeds.needs[:, count - 1] > 0))
        if len(rows):
            corners, members = seeds.first(rows, count)
            at = facets.points[corners], facets.feet[members], facets.normals[members]
            forms, errors = fitted(kind, *at)
            good = errors < error
            waiting[rows[good]] = False
            ends = Rows(2 * np.arange(good.sum() + 1), members[good][:, [0, -1]].ravel())
            found.append(Candidates(np.full(good.sum(), kind), forms[good], ends))
    return pooled(found)


def matured(
    facets: Facets, young: Candidates, tolerance: float, slant: float, barred: Mask | None = None
) -> Candidates:
    """The surfaces grown and fitted in turn until they stop; of those that coincide, one."""
    done, sizes = [], np.zeros(len(young), int)
    for left in reversed(range(_REFITS)):
        if len(young) == 0:
            break
        bounds = young.members.bounds
        ends = young.members.values[np.stack([bounds[:-1], bounds[1:] - 1], axis=1)]
        members = grown(facets, young.kinds, young.forms, ends, tolerance, slant, barred)
        young, counts = Candidates(young.kinds, young.forms, members), members.counts
        growing = (counts > np.maximum(sizes, 1)) & (left > 0)
        done.append(young.take(~growing & (counts > 1)))
        order = np.flatnonzero(growing)[np.argsort(-counts[growing], kind="stable")]
        young, sizes = _refitted(facets, young.take(order)), counts[order]
    return pooled(done)


def _refitted(facets: Facets, surfaces: Candidates) -> Candidates:
    """The surfaces fitted to a sample of their corners."""
    corners = facets.corners.take(surfaces.members.values)
    bounds = corners.bounds[surfaces.members.bounds]
    sample = corners.values[evenly(bounds[:-1], np.diff(bounds), _SAMPLE)].ravel()
    bounds = _SAMPLE * np.arange(len(surfaces) + 1)
    forms = refined(surfaces.kinds, surfaces.forms, facets.points, sample, bounds)[0]
    return Candidates(surfaces.kinds, forms, surfaces.members)


def chosen(pool: Candidates, worth: Floats, count: int, least: int) -> Candidates:
    """Surfaces that share none of the `count` facets, and have at least `least` each.

    The one whose free facets, times its `worth` (c,), come to most takes them, and so on.
    """
    rows = np.split(pool.members.values, pool.members.bounds[1:-1])
    queue = list(zip((-pool.members.counts * worth).tolist(), range(len(pool))))
    heapq.heapify(queue)
    free, winners = np.ones(count, bool), []
    while queue:
        c = heapq.heappop(queue)[1]
        left = rows[c][free[rows[c]]]
        if len(left) < least:
            continue
        if len(left) == len(rows[c]):
            free[left] = False
            winners.append(c)
        else:
            rows[c] = left
            heapq.heappush(queue, (-len(left) * worth[c], c))
    bounds = bounds_of(np.array([len(rows[c]) for c in winners], int))
    members = Rows(bounds, np.concatenate([NONE.members.values, *(rows[c] for c in winners)]))
    return Candidates(pool.kinds[winners], pool.forms[winners], members)


def in_one_piece(facets: Facets, surfaces: Candidates) -> Candidates:
    """A surface for each connected stretch of each."""
    owner, members = surfaces.owners(len(facets)), surfaces.members
    stretch = stretches(len(facets), facets.borders.pairs, owner)[members.values]
    _, first, row = np.unique(stretch, return_index=True, return_inverse=True)
    source = members.row[first]
    members = rows_of(row, members.values, len(first))
    return Candidates(surfaces.kinds[source], surfaces.forms[source], members)


def polished(facets: Facets, surfaces: Candidates) -> tuple[Candidates, Floats]:
    """The surfaces fitted to all of their corners, and their root-mean-square errors."""
    corners = facets.corners_of(surfaces.members)
    at = facets.points, corners.values, corners.bounds
    forms, errors = refined(surfaces.kinds, surfaces.forms, *at)
    return Candidates(surfaces.kinds, forms, surfaces.members), errors
