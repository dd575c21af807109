"""Replays marks as a sequence of corrections, each to the selection that came before it.

People click in the middle of an error, so a mark's distance from the old border tells how far to
move that border. The positive and the negative marks each come in order, but how the two lists
interleave has to be inferred. Lengths are on a shape of area 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Indices, Mask, isin_sorted, norm, unique
from meshseg._graphs.dijkstra import multi_source_dijkstra
from meshseg._interactive.levels import Level

#: Consecutive marks within this distance of each other are one stroke.
_STROKE_GAP = 0.03
#: The step with this number takes all remaining marks at once, which bounds the time of a call.
_MAX_STEPS = 12
#: Steps cached for the next call, which usually repeats all but one of them.
_CACHE_SIZE = 48
#: Distances from a border are capped at this.
_MAX_DEPTH = 1.0
#: A correction acts freely within this multiple of its own distance from the border.
_CORRECTION_REACH = 3.0
#: Beyond that reach, this logit is added in favour of the previous selection, so that a correction
#: changes little elsewhere. Without it, a click turns about 25% more area from right to wrong.
#: It costs up to 0.006 of overlap.
_INERTIA = 1.5


@dataclass(frozen=True, eq=False)
class Selection:
    """The selected cells at one step."""

    level: Level
    #: (cells,)
    mask: Mask
    #: (cells,): the logits behind the mask, or None for an initial guess.
    logits: Floats | None = None

    @cached_property
    def depths(self) -> Floats:
        """(cells,): the geodesic distance from the selection's border, on either side of it."""
        network, depths = self.level.networks["plain"], np.full(len(self.level), _MAX_DEPTH)
        is_cut = self.mask.take(network.tails) != self.mask.take(network.heads)
        if is_cut.any():
            multi_source_dijkstra(
                network, unique(network.tails[is_cut]), depths, np.zeros(len(depths), np.int32)
            )
            depths += np.median(network.costs[is_cut]) / 2  # the border runs between the cells
        return depths

    def inertia(self, distance: Floats, nearest: Indices) -> Floats:
        """(cells,): logits that preserve this selection far from the `nearest` correcting mark."""
        weight = 1 - np.exp(-((distance / (_CORRECTION_REACH * self.depths[nearest])) ** 2))
        return np.where(self.mask, _INERTIA, -_INERTIA) * weight


#: An array for each group of marks. A selection has two: the positive and the negative marks.
Marks = list[Indices]
#: A selection, and the cells of the marks that correct it.
Correction = tuple[Selection, Indices]
#: Computes the next selection from all the cells marked so far, and the correction if any.
Step = Callable[[Marks, Correction | None], Selection]


@dataclass(frozen=True, eq=False)
class History:
    """Replays marks on the cells of one shape. Its cache saves time and never changes a result."""

    #: Selections by the sequence of strokes that led to them, least recently used first.
    cache: dict[tuple[bytes, ...], Selection] = field(default_factory=dict)

    def replay(self, level: Level, marks: Marks, step: Step) -> Selection:
        """Return the final selection, given the positive and the negative cells, each in order."""
        ends = [_stroke_ends(level.positions[own]) for own in marks]
        used, totals, current = [0, 0], [*map(len, marks)], None
        key: tuple[bytes, ...] = ()
        while current is None or used != totals:
            if current is None:
                upto = [int(ends[0][0]), 0]
            else:
                is_last = len(key) >= 2 * (_MAX_STEPS - 1)
                upto = totals if is_last else _advance(current, marks, ends, used)
            latest = [own[start:end] for own, start, end in zip(marks, used, upto)]
            key, used = (*key, *(own.tobytes() for own in latest)), upto
            cached, so_far = self.cache.pop(key, None), [unique(x[:n]) for x, n in zip(marks, upto)]
            current = self.cache[key] = cached or _correct(current, latest, so_far, step)
        for key in list(self.cache)[:-_CACHE_SIZE]:
            self.cache.pop(key, None)
        return current


def _correct(old: Selection | None, new: Marks, marks: Marks, step: Step) -> Selection:
    """Apply the `new` marks, unless `old` is wrong only on cells that have marks of both signs."""
    if old is None:
        return step(marks, None)
    positive, negative = new
    wrong = np.r_[positive[~old.mask[positive]], negative[old.mask[negative]]]
    if (isin_sorted(wrong, marks[0]) & isin_sorted(wrong, marks[1])).all():
        return old
    return step(marks, (old, unique(np.r_[positive, negative])))


def _stroke_ends(positions: Floats) -> Indices:
    """(marks,): for each mark, the index just past the last mark of its stroke."""
    breaks = np.flatnonzero(norm(np.diff(positions, axis=0)) > _STROKE_GAP) + 1
    ends = np.r_[breaks, len(positions)]
    return ends[np.searchsorted(ends, np.arange(len(positions)), side="right")]


def _advance(old: Selection, marks: Marks, ends: Marks, used: list[int]) -> list[int]:
    """Return how many marks of each list are used after one more step.

    The step is the next stroke of the list on which the selection is more deeply wrong. If it is
    right on both, the step consumes all strokes up to the next error.
    """
    errors, agreed = [0.0, 0.0], [*map(len, marks)]
    for side, (own, start) in enumerate(zip(marks, used)):
        wrong = start + np.flatnonzero(old.mask[own[start:]] == bool(side))
        if len(wrong):
            agreed[side] = max(start, int(np.searchsorted(ends[side], ends[side][wrong[0]])))
            errors[side] = old.depths[own[wrong[wrong < ends[side][start]]]].max(initial=0)
    if not any(errors):
        return agreed
    side, upto = int(errors[1] > errors[0]), list(used)
    upto[side] = int(ends[side][used[side]])
    return upto
