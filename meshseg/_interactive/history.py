"""Reads marks as corrections: each says that the answer before it was wrong round about there.

People click in the middle of what is wrong, so a mark's distance from the old border tells how far
to move it. The two lists of marks give their own order alone; how they took turns is inferred.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, among, norm, unique
from meshseg._graphs.dijkstra import spread
from meshseg._interactive.levels import Level

#: Marks that follow each other within this distance, on an area of 1, are one stroke.
_STROKE = 0.03

#: After so many steps, all further marks are one. This bounds the time of a call.
_MOST_STEPS = 12

#: Steps kept for the next call, which usually repeats all but one.
_REMEMBERED = 48

#: Stands for any greater distance from a border.
_DEEPEST = 1.0

#: A correction changes freely what is within so many times its distance from the border. Further
#: off, the answer before it is worth this logit.
_REACH, _INERTIA = 3.0, 1.5


@dataclass(frozen=True, eq=False)
class Answer:
    """The cells (cells,) that are `chosen`, and the logits that they were chosen by, if any."""

    level: Level
    chosen: Mask
    logits: Floats | None = None

    @cached_property
    def depths(self) -> Floats:
        """(cells,): the distance from the border."""
        network, depths = self.level.networks["plain"], np.full(len(self.level), _DEEPEST)
        crossing = self.chosen.take(network.tails) != self.chosen.take(network.heads)
        if crossing.any():
            spread(network, unique(network.tails[crossing]), depths, np.zeros(len(depths), "i4"))
            depths += np.median(network.costs[crossing]) / 2
        return depths

    def inertia(self, distance: Floats, nearest: Ints) -> Floats:
        """(cells,): logits that hold on to this answer far from the marks that correct it."""
        far = 1 - np.exp(-((distance / (_REACH * self.depths[nearest])) ** 2))
        return np.where(self.chosen, _INERTIA, -_INERTIA) * far


#: An answer, and the cells of the marks that correct it.
Before = tuple[Answer, Ints]

#: Gives the next answer, from all the cells that include and that exclude so far.
Step = Callable[[Ints, Ints, Before | None], Answer]


@dataclass(frozen=True, eq=False)
class History:
    """Replays marks on the cells of one shape. What it remembers saves time and changes nothing."""

    known: dict[tuple[bytes, ...], Answer] = field(default_factory=dict)

    def replayed(self, level: Level, marks: list[Ints], step: Step) -> Answer:
        """The answer to the cells that include and that exclude, each in the order given."""
        ends = [_stroke_ends(level.positions[own]) for own in marks]
        taken, answer = [0, 0], None
        path: tuple[bytes, ...] = ()
        while answer is None or taken != [*map(len, marks)]:
            if answer is None:
                now = [int(ends[0][0]), 0]
            elif len(path) < 2 * (_MOST_STEPS - 1):
                now = _next(answer, marks, ends, taken)
            else:
                now = [*map(len, marks)]
            latest = [own[start:end] for own, start, end in zip(marks, taken, now)]
            path, taken = (*path, *(own.tobytes() for own in latest)), now
            known = self.known.pop(path, None)
            so_far = [unique(own[:end]) for own, end in zip(marks, now)]
            answer = self.known[path] = known or _after(answer, latest, so_far, step)
        for path in list(self.known)[:-_REMEMBERED]:
            self.known.pop(path, None)
        return answer


def _after(answer: Answer | None, latest: list[Ints], marks: list[Ints], step: Step) -> Answer:
    """The next answer. It stays, unless it is wrong on a cell that has one kind of mark alone."""
    if answer is None:
        return step(marks[0], marks[1], None)
    inner, outer = latest
    wrong = np.r_[inner[~answer.chosen[inner]], outer[answer.chosen[outer]]]
    if (among(wrong, marks[0]) & among(wrong, marks[1])).all():
        return answer
    return step(marks[0], marks[1], (answer, unique(np.r_[inner, outer])))


def _stroke_ends(positions: Floats) -> Ints:
    """(marks,): for each, the index just past the last mark of its stroke."""
    ends = np.r_[np.flatnonzero(norm(np.diff(positions, axis=0)) > _STROKE) + 1, len(positions)]
    return ends[np.searchsorted(ends, np.arange(len(positions)), side="right")]


def _next(answer: Answer, marks: list[Ints], ends: list[Ints], taken: list[int]) -> list[int]:
    """How many marks of each list have been made after one more step.

    That is the next stroke of the list where the answer is more deeply wrong; or, if it agrees with
    both, all the strokes that it agrees with.
    """
    errors, agreed = [0.0, 0.0], [*map(len, marks)]
    for side, (own, start) in enumerate(zip(marks, taken)):
        wrong = start + np.flatnonzero(answer.chosen[own[start:]] == bool(side))
        if len(wrong):
            agreed[side] = max(start, int(np.searchsorted(ends[side], ends[side][wrong[0]])))
            first = wrong[wrong < ends[side][start]]
            errors[side] = answer.depths[own[first]].max(initial=0)
    if not any(errors):
        return agreed
    side, now = int(errors[1] > errors[0]), list(taken)
    now[side] = int(ends[side][taken[side]])
    return now
