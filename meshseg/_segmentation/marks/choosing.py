"""Gives every site to a group of marks: by the model's word on cells, and then by minimum cuts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Bools, Floats, Ints, components
from meshseg._metrics.dijkstra import spread
from meshseg._regions.graph_cut import cut_borders
from meshseg._segmentation.marks.features import Marked, features_of
from meshseg._segmentation.marks.guide import Guide
from meshseg._segmentation.marks.levels import Level

#: Turns the features of cells into logits (cells,) of being with the included marks.
Judge = Callable[[dict[str, Floats]], Floats]

#: How far a border may move on an area of 1, among cells; and in cells' widths, among sites.
_WIDTH, _FINE_WIDTH = 0.05, 1.2

#: What a unit of logit on a unit of area is worth in length of border, and the greatest logit.
_TRUST, _SUREST = 10.0, 6.0

#: In a segment under this area, logits count for more, or a shorter border would always win.
_SMALL = 0.03

#: Within this distance of a mark they count up to so many times more, so that a border goes round
#: the mark and leaves no island.
_BY_MARK, _BOOST = 0.03, 4.0

#: A segment of under this many cells is a detail. It is found again in a window that reaches this
#: many times its width beyond it.
_DETAIL, _MARGIN = 40, 2.0


@dataclass(frozen=True, eq=False)
class View:
    """Some sites, their cells, and the sites (m,) that each group marks."""

    sites: Level
    cell: Ints
    cells: Level
    marks: list[Ints]

    def marked(self, guide: Guide) -> Iterator[tuple[Marked, Marked]]:
        """For each group, its marks and those of all others."""
        groups = [np.unique(self.cell[own]) for own in self.marks]
        for number, own in enumerate(groups):
            others = np.unique(np.hstack(groups[:number] + groups[number + 1 :]))
            yield Marked(guide, self.cells, own), Marked(guide, self.cells, others)


def selected(guide: Guide, include: Ints, exclude: Ints, judge: Judge) -> Bools:
    """(sites,): the part with the sites `include`, and without the sites `exclude`."""

    def labels_in(view: View) -> Ints:
        logits = judge(features_of(*next(view.marked(guide))))
        return _drawn(view, np.stack([logits, -logits]) / 2, open_ended=True)

    return _with_details(guide, [include, exclude], labels_in) == 0


def divided(guide: Guide, marks: list[Ints], judge: Judge) -> Ints:
    """(sites,): the group of each site, given the sites that each group marks."""

    def labels_in(view: View) -> Ints:
        present = np.flatnonzero([len(own) for own in view.marks])
        if len(present) == 1:
            return np.full(len(view.sites), present[0], np.int32)
        view = View(view.sites, view.cell, view.cells, [view.marks[each] for each in present])
        logits = np.stack([judge(features_of(*sides)) for sides in view.marked(guide)])
        return present[_drawn(view, logits / 2, open_ended=False)]

    return _with_details(guide, marks, labels_in)


def _with_details(guide: Guide, marks: list[Ints], labels_in: Callable[[View], Ints]) -> Ints:
    """The labels of the whole shape, where those of each detail come from a closer look."""
    return labels_in(View(guide.sites, guide.cell, guide.cells, marks))


def _drawn(view: View, scores: Floats, *, open_ended: bool) -> Ints:
    """(sites,): labels with clean borders, from each group's scores (groups, cells).

    If `open_ended`, the last group is all the rest, and need not be joined to any mark.
    """
    cells, marks = view.cells, [np.unique(view.cell[own]) for own in view.marks]
    labels = _pinned(scores.argmax(axis=0).astype(np.int32), marks)
    labels = _without_islands(cells, labels, marks, open_ended)
    areas = np.bincount(labels, cells.surfels.areas, len(marks))
    trust = _TRUST * np.sqrt(_SMALL / areas.clip(1e-12, _SMALL))
    distance = np.full(len(cells), 3 * _BY_MARK)
    spread(cells.canvas.network, np.hstack(marks), distance, np.zeros(len(cells), np.int32))
    boost = 1 + _BOOST * np.exp(-((distance / _BY_MARK) ** 2))

    def cut(level: Level, cell: Ints, labels: Ints, marks: list[Ints], width: float) -> Ints:
        pinned = np.zeros(len(level), bool)
        pinned[np.hstack(marks)] = True

        def reluctance(sites: Ints, own: Ints, other: Ints) -> Floats:
            at = cell[sites]
            lead = np.clip(scores[own, at] - scores[other, at], -_SUREST, _SUREST)
            worth = np.maximum(trust[own], trust[other]) * boost[at] * level.surfels.areas[sites]
            return np.where(pinned[sites], np.inf, lead * worth)

        return cut_borders(level.canvas, labels, width, reluctance)

    labels = cut(cells, np.arange(len(cells)), labels, marks, _WIDTH)
    labels = _pinned(_without_islands(cells, labels, marks, open_ended)[view.cell], view.marks)
    if cells is view.sites:
        return labels
    width = _FINE_WIDTH * float(np.sqrt(cells.surfels.areas.mean()))
    return cut(view.sites, view.cell, labels, view.marks, width)


def _pinned(labels: Ints, marks: list[Ints]) -> Ints:
    """The labels, changed in place so that each mark has its group's. The first group wins ties."""
    for group in reversed(range(len(marks))):
        labels[marks[group]] = group
    return labels


def _without_islands(level: Level, labels: Ints, marks: list[Ints], open_ended: bool) -> Ints:
    """The labels, where a stretch that reaches no mark of its own has gone to another."""
    links = np.vstack([level.surfels.pairs, level.contacts])
    a, b = links.T
    same = labels[a] == labels[b]
    stretch = components(len(level), a[same], b[same])
    anchored = np.zeros(len(level), bool)
    for group, own in enumerate(marks):
        anchored[stretch[own[labels[own] == group]]] = True
    anchored = anchored[stretch]
    if open_ended:
        return np.where(anchored, labels, np.int32(len(marks) - 1))
    shore = links[anchored[a] != anchored[b]].ravel()
    distance = np.where(anchored, 0.0, np.inf)
    spread(level.networks["valley"], np.unique(shore[anchored[shore]]), distance, labels)
    return labels
