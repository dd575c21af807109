"""Gives every site to a group of marks: by the model's word on cells, and then by minimum cuts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, argmax_by, compact, dot, mean_by, stretches, unique
from meshseg._graphs.dijkstra import extend_labels, spread, voronoi
from meshseg._interactive.centering import centered
from meshseg._interactive.features import Marked, Question
from meshseg._interactive.guide import Guide
from meshseg._interactive.history import Answer, Before, History
from meshseg._interactive.levels import Level, coarsened
from meshseg._regions.graph_cut import cut_borders

#: Gives the logit (cells,) of being with the first marks of a question, and not with the second.
Judge = Callable[[Question], Floats]

#: How far a border may move on an area of 1, among cells; and in cells' widths, among sites.
_WIDTH, _FINE_WIDTH = 0.05, 1.2

#: What a unit of logit on a unit of area is worth in length of border, and the greatest logit.
_TRUST, _SUREST = 20.0, 6.0

#: In a segment under this area, logits count for more, or a shorter border would always win.
_SMALL = 0.03

#: Within about so many cells' widths of a mark, its own logit counts in place of the model's. A
#: border then goes round a mark that is finer than the cells, and leaves no island.
_BY_MARK, _OF_MARK = 1.3, 5.0

#: The model learned from strokes within one part. So one that marks this many cells of an automatic
#: part, along this share of the root of its area, gives all of it this logit at least.
_STROKE_CELLS, _STROKE_LENGTH, _OF_PART = 6, 0.35, 2.0

#: So does a later mark on a part of which under the first share is selected, if it lies further
#: from the selection than the second share of that root. Nearer, it only moves the border.
_UNTOUCHED, _INTO = 0.05, 0.12

#: A division is judged so many times, each with the answer before in view.
_ROUNDS = 2

#: A group's score falls with the log of the distance from its marks plus a length, so that a border
#: can slide also where the model has no opinion.
_NEARNESS, _CLOSE = 0.6, 0.03

#: Under this share of a separate piece goes with the rest of it, unless it has a mark.
_CRUMB = 0.05

#: A segment of under this many cells is a detail. It is found again in a window that reaches this
#: many times its width beyond it.
_DETAIL, _MARGIN = 15, 1.5


@dataclass(frozen=True, eq=False)
class View:
    """The whole shape or a window on it: sites, the cell of each, and each group's sites (m,)."""

    sites: Level
    cell: Ints
    cells: Level
    marks: list[Ints]


def selected(guide: Guide, include: Ints, exclude: Ints, judge: Judge, history: History) -> Mask:
    """(sites,): the part with the sites `include`, and without the sites `exclude`."""
    whole = View(guide.sites, guide.cell, guide.cells, [include, exclude])

    def answer(cells: Level, inner: Ints, outer: Ints, before: Before | None) -> Answer:
        sides = Marked(guide, cells, inner), Marked(guide, cells, outer)
        part = guide.regions[1 + guide.scanned].take(cells.element)
        if before is None:
            usual = Answer(cells, np.isin(part, part[inner]))
            logits = judge(Question("opening", *sides, usual, sides[0]))
        else:
            old, latest = before[0], Marked(guide, cells, before[1])
            logits = judge(Question("correction", *sides, old, latest))
            logits += old.inertia(*latest.walks["plain"])
            logits = np.maximum(logits, _added(old, part, latest.cells, outer))
        if cells is guide.cells:
            logits = np.maximum(logits, _stroked(cells, part, inner, outer))
        alone = View(cells, np.arange(len(cells)), cells, [inner, outer])
        return Answer(cells, _on_cells(alone, _both(logits), open_ended=True) == 0, logits)

    def labels_in(view: View) -> Ints:
        marks, step = [view.cell[own] for own in view.marks], partial(answer, view.cells)
        if view is whole:
            found = history.replayed(view.cells, marks, step)
        else:
            found = step(unique(marks[0]), unique(marks[1]), None)
        assert found.logits is not None
        return _on_sites(view, _both(found.logits), (~found.chosen).astype(np.int32))

    return _in_whole_pieces(guide, whole, labels_in) == 0


def _stroked(cells: Level, part: Ints, inner: Ints, outer: Ints) -> Floats:
    """(cells,): a least logit, for each `part` that a stroke runs along and nothing excludes."""
    areas, count = np.bincount(part, cells.mass), part.max() + 1
    own, at = part[inner], cells.positions[inner]
    marks = np.bincount(own, minlength=count)
    arms = at - mean_by(own, at, np.ones(len(own)), count)[own]
    squares = 12 * np.bincount(own, dot(arms, arms), count) / np.maximum(marks, 1)  # of its length
    stroked = (marks >= _STROKE_CELLS) & (squares > _STROKE_LENGTH**2 * areas)
    stroked[part[outer]] = False
    return np.where(stroked, _OF_PART, -np.inf)[part]


def _added(old: Answer, part: Ints, latest: Ints, outer: Ints) -> Floats:
    """(cells,): a least logit, for each further `part` that one of the `latest` marks asks for."""
    weights = old.level.mass
    areas, taken = np.bincount(part, weights), np.bincount(part, weights * old.chosen)
    added = np.zeros(len(areas), bool)
    added[part[latest[old.depths[latest] ** 2 > _INTO**2 * areas[part[latest]]]]] = True
    added &= taken < _UNTOUCHED * areas
    added[part[outer]] = False
    return np.where(added, _OF_PART, -np.inf)[part]


def _both(logits: Floats) -> Floats:
    return np.stack([logits, -logits]) / 2


def divided(guide: Guide, marks: list[Ints], judge: Judge) -> Ints:
    """(sites,): the group of each site, given the sites that each group marks."""

    def labels_in(view: View) -> Ints:
        firsts = {own.min(): group for group, own in enumerate(view.marks) if len(own)}
        present = np.array([firsts[first] for first in sorted(firsts)], np.int32)
        if len(present) == 1:
            return np.full(len(view.sites), present[0])
        view = replace(view, marks=[view.marks[group] for group in present])
        groups = [unique(view.cell[own]) for own in view.marks]
        scores = np.empty((len(groups), len(view.cells)), np.float32)
        if view.sites is guide.sites and not guide.scanned:
            usual = guide.kinship.gathered([guide.patch[own] for own in view.marks])
            usual = usual[guide.patch.take(view.cells.element)]
        else:
            nearest = voronoi(view.cells.networks["valley"], np.hstack(groups))[0]
            usual = np.repeat(np.arange(len(groups)), [*map(len, groups)])[nearest]
        others = (unique(np.hstack(groups[:row] + groups[row + 1 :])) for row in range(len(groups)))
        sides = [[Marked(guide, view.cells, own) for own in both] for both in zip(groups, others)]
        for _ in range(_ROUNDS):
            for row, (ours, theirs) in enumerate(sides):
                before = Answer(view.cells, usual == row)
                scores[row] = judge(Question("division", ours, theirs, before, ours)) / 2
                scores[row] -= _NEARNESS * np.log(ours.walks["plain"][0] + _CLOSE)
            usual = centered(view.cells, scores, groups).argmax(axis=0)
        return present[_on_sites(view, scores, _on_cells(view, scores, open_ended=False))]

    return _in_whole_pieces(guide, View(guide.sites, guide.cell, guide.cells, marks), labels_in)


def _in_whole_pieces(guide: Guide, view: View, labels_in: Callable[[View], Ints]) -> Ints:
    """(sites,): the labels, where a piece that is nearly all one group's is wholly so."""
    labels, piece, count = _with_details(guide, view, labels_in), guide.regions[0], len(view.marks)
    if len(guide.shares[0]) == 1:
        return labels
    pair, keys = compact(piece * count + labels)
    (own, group), areas = np.divmod(keys, count), np.bincount(pair, guide.sites.mass)
    stray = areas < _CRUMB * guide.shares[0][own]
    stray[pair[np.hstack(view.marks)]] = False
    return np.where(stray, group[argmax_by(own, areas, own.max() + 1)][own], group)[pair]


def _with_details(guide: Guide, view: View, labels_in: Callable[[View], Ints]) -> Ints:
    """(sites,): the labels, where those round each detail come from a closer look."""
    labels = labels_in(view)
    for window in _windows(view, labels):
        kept, pairs = window[view.cell], view.sites.pairs
        if not 2 * window.sum() < kept.sum() < len(kept) / 2:
            continue
        # What lies on the window's rim keeps its label, as if by a stroke.
        rim = pairs[kept[pairs[:, 0]] != kept[pairs[:, 1]]].ravel()
        inside, marks = np.flatnonzero(kept), []
        for group, own in enumerate(view.marks):
            own = np.union1d(own, rim[labels[rim] == group])
            marks.append(np.searchsorted(inside, own[kept[own]]))
        sites = view.sites.window(kept)
        closer = View(sites, *coarsened(sites, guide.regions), marks)
        labels[inside] = _with_details(guide, closer, labels_in)
    return labels


def _windows(view: View, labels: Ints) -> Iterator[Mask]:
    """(cells,) each: the surroundings of marks whose stretch is too small for the cells."""
    cells, marked = view.cells, np.hstack(view.marks)
    if cells is view.sites:
        return
    own = np.empty(len(cells), np.int32)
    own[view.cell], own[view.cell[marked]] = labels, labels[marked]
    pairs = cells.pairs
    same = own[pairs[:, 0]] == own[pairs[:, 1]]
    stretch = stretches(len(cells), pairs, own)
    small = (np.bincount(stretch) < _DETAIL)[stretch] & np.isin(stretch, stretch[pairs[~same]])
    small &= np.isin(stretch, stretch[view.cell[marked]])
    small[view.cell[marked[own[view.cell[marked]] != labels[marked]]]] = True
    if not small.any():
        return
    areas = cells.mass
    reach = _MARGIN * np.sqrt(np.bincount(stretch, areas * small) + areas.mean())[stretch]
    distance, source = np.full(len(cells), reach.max()), np.arange(len(cells), dtype=np.int32)
    spread(cells.network, np.flatnonzero(small), distance, source)
    near = distance < reach[source]
    window = stretches(len(cells), pairs[near[pairs].all(axis=1)])
    yield from (window == each for each in unique(window[small]))


def _on_cells(view: View, scores: Floats, *, open_ended: bool) -> Ints:
    """(cells,): labels with clean borders, from each group's scores (groups, cells).

    If `open_ended`, the last group is all the rest, and need not be joined to any mark.
    """
    cells, marks = view.cells, [unique(view.cell[own]) for own in view.marks]
    labels = _pinned(scores.argmax(axis=0).astype(np.int32), marks)
    labels = _without_islands(cells, labels, marks, open_ended)
    labels = _cut(View(cells, np.arange(len(cells)), cells, marks), scores, labels, _WIDTH)
    return _without_islands(cells, labels, marks, open_ended)


def _on_sites(view: View, scores: Floats, labels: Ints) -> Ints:
    """(sites,): the labels of the cells, with clean borders."""
    if view.cells is view.sites:
        return _pinned(labels, view.marks)
    return _cut(view, scores, labels, _FINE_WIDTH * float(np.sqrt(view.cells.mass.mean())))


def _cut(view: View, scores: Floats, labels: Ints, width: float) -> Ints:
    """(sites,): the labels (cells,), with each border moved by up to `width`."""
    cells, marked = view.cells, np.hstack(view.marks)
    areas = np.bincount(labels, cells.mass, len(scores))
    trust = _TRUST * np.sqrt(_SMALL / areas.clip(1e-12, _SMALL))
    reach, sizes = _BY_MARK * np.sqrt(cells.mass.mean()), [*map(len, view.marks)]
    distance, group = np.full(len(view.sites), 2.5 * reach), np.full(len(view.sites), -1, np.int32)
    group[marked] = np.repeat(np.arange(len(sizes)), sizes)
    spread(view.sites.network, marked, distance, group)

    def reluctance(sites: Ints, own: Ints, other: Ints) -> Floats:
        at, away, nearest = view.cell[sites], distance[sites], group[sites]
        lead = np.clip(scores[own, at] - scores[other, at], -_SUREST, _SUREST)
        said = 1 * (nearest == own) - (nearest == other)
        if view.sites is not cells:
            lead += np.abs(said) * np.exp(-((away / reach) ** 2)) * (_OF_MARK * said - lead)
        worth = np.maximum(trust[own], trust[other]) * view.sites.mass[sites]
        return np.where(away == 0, np.inf, lead * worth)

    return cut_borders(view.sites, _pinned(labels[view.cell], view.marks), width, reluctance)


def _pinned(labels: Ints, marks: list[Ints]) -> Ints:
    """The labels, changed in place so that each mark has its group's. The first group wins ties."""
    for group in reversed(range(len(marks))):
        labels[marks[group]] = group
    return labels


def _without_islands(level: Level, labels: Ints, marks: list[Ints], open_ended: bool) -> Ints:
    """The labels, where a stretch that reaches no mark of its own has gone to another."""
    stretch = stretches(len(level), np.vstack([level.pairs, level.contacts]), labels)
    anchored = np.zeros(len(level), bool)
    for group, own in enumerate(marks):
        anchored[stretch[own[labels[own] == group]]] = True
    anchored = anchored[stretch]
    if open_ended:
        return np.where(anchored, labels, np.int32(len(marks) - 1))
    extend_labels(level.networks["valley"], anchored, labels)
    return labels
