"""Assigns every site to a group of marks, by graph cuts whose unary costs come from the model.

This is interactive segmentation after Boykov and Jolly, "Interactive Graph Cuts for Optimal
Boundary & Region Segmentation of Objects in N-D Images", ICCV 2001, with the marks as hard
constraints. Here the unary costs are learned logits, and a cut moves a border only within a band:
first on the cells, and then on the sites.

"Worth" is what `benchmarks/ablation.py` loses without a rule, here on held-out meshes and clouds.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Mask,
    connected_components,
    dot,
    mean_by,
    unique,
)
from meshseg._graphs.dijkstra import extend_labels, graph_voronoi, multi_source_dijkstra
from meshseg._interactive.centering import center_marks
from meshseg._interactive.features import MarkedCells, Query
from meshseg._interactive.guide import Guide
from meshseg._interactive.history import Correction, History, Marks, Selection
from meshseg._interactive.levels import Level
from meshseg._regions.graph_cut import refine_borders

#: Returns the log-odds (cells,) that each cell goes with a query's positive marks.
Model = Callable[[Query], Floats]


@dataclass(frozen=True)
class SelectionTuning:
    """Tuned values for turning logits into labels. Lengths and areas are on a shape of area 1."""

    #: How far the graph cut on the cells may move a border.
    band_width: float = 0.05
    #: How far the graph cut on the sites may move it, in cell widths.
    fine_band_cells: float = 1.2
    #: Unary cost of one logit on a unit of area, in units of border length.
    unary_weight: float = 20.0
    #: Within about this many cell widths of a mark, `mark_logit` replaces the model's logit. The
    #: border then passes around a mark that is finer than the cells, and leaves no island. Worth
    #: 0.026 ± 0.005 of overlap on small details.
    mark_radius_cells: float = 1.3
    #: The logit at a mark.
    mark_logit: float = 5.0
    #: Least logit on an automatic part that a stroke or a later click asks for as a whole. The
    #: model cannot infer this, since it was trained on marks within one part.
    whole_part_logit: float = 2.0
    #: A stroke asks for a part if it marks this many of its cells and is long enough.
    stroke_cells: int = 6
    #: That length, as a fraction of the square root of the part's area. The simulated user draws no
    #: strokes, but their test needs this rule.
    stroke_length: float = 0.35
    #: A later click asks for a part if less than this fraction of it is selected, and it is deep.
    untouched_fraction: float = 0.05
    #: That depth, in the same unit as `stroke_length`. A nearer click only moves the border. The
    #: rule is for adding a second part, and costs up to 0.01 of overlap on a single one.
    click_depth: float = 0.12


TUNING = SelectionTuning()


@dataclass(frozen=True, eq=False)
class CutDomain:
    """The sites that a graph cut labels, the cells that have the scores, and the marks."""

    sites: Level
    #: (sites,): the cell of each site.
    cell: Labels
    cells: Level
    #: The marked sites of each group.
    marks: Marks


def select_part(
    guide: Guide, include: Indices, exclude: Indices, model: Model, history: History
) -> Mask:
    """(sites,): the part that contains the sites `include` and none of the sites `exclude`."""
    cells = guide.cells
    part = guide.regions[1 + guide.is_scan].take(cells.element)

    def step(marks: Marks, change: Correction | None) -> Selection:
        positive, negative = marks
        sides = MarkedCells(guide, positive), MarkedCells(guide, negative)
        is_wanted = _stroked_parts(cells, part, positive)  # automatic parts to select as a whole
        if change is None:
            guess = Selection(cells, np.isin(part, part[positive]))
            logits = model(Query("opening", *sides, guess, sides[0]))
        else:
            previous, latest = change[0], MarkedCells(guide, change[1])
            logits = model(Query("correction", *sides, previous, latest))
            logits += previous.inertia(*latest.geodesics["plain"])
            is_wanted |= _clicked_parts(previous, part, latest.cells)
        is_wanted[part[negative]] = False
        logits = np.maximum(logits, np.where(is_wanted, TUNING.whole_part_logit, -np.inf)[part])
        labels = _label_cells(cells, marks, _two_scores(logits), has_background=True)
        return Selection(cells, labels == 0, logits)

    result = history.replay(cells, [guide.cell[include], guide.cell[exclude]], step)
    assert result.logits is not None
    scores, labels = _two_scores(result.logits), (~result.mask).astype(np.int32)
    return _label_sites(guide, [include, exclude], scores, labels) == 0


def _stroked_parts(cells: Level, part: Labels, positive: Indices) -> Mask:
    """(parts,): whether the positive cells form a long stroke on each automatic part."""
    areas, count = np.bincount(part, cells.mass), part.max() + 1
    own, points = part[positive], cells.positions[positive]
    marks = np.bincount(own, minlength=count)
    offsets = points - mean_by(own, points, np.ones(len(own)), count)[own]
    # Points that are uniform on a line segment have a variance of its squared length over 12.
    squared_lengths = 12 * np.bincount(own, dot(offsets, offsets), count) / np.maximum(marks, 1)
    return (marks >= TUNING.stroke_cells) & (squared_lengths > TUNING.stroke_length**2 * areas)


def _clicked_parts(previous: Selection, part: Labels, latest: Indices) -> Mask:
    """(parts,): whether a latest mark lies well inside each automatic part that is unselected."""
    mass = previous.level.mass
    areas, selected_areas = np.bincount(part, mass), np.bincount(part, mass * previous.mask)
    is_deep = previous.depths[latest] ** 2 > TUNING.click_depth**2 * areas[part[latest]]
    is_clicked = np.bincount(part[latest[is_deep]], minlength=len(areas)) > 0
    return is_clicked & (selected_areas < TUNING.untouched_fraction * areas)


def _two_scores(logits: Floats) -> Floats:
    """(2, cells): scores for the selection and the background, whose difference is the logit."""
    return np.stack([logits, -logits]) / 2


def divide_by_marks(guide: Guide, marks: Marks, model: Model) -> Labels:
    """(sites,): the group of each site, given each group's marked sites. It is one-versus-rest."""
    # Order the groups by their first site, so that the order of the input does not matter.
    by_first = {own.min(): group for group, own in enumerate(marks) if len(own)}
    present = np.array([by_first[first] for first in sorted(by_first)], np.int32)
    if len(present) == 1:
        return np.full(len(guide.sites), present[0])
    marks, cells = [marks[group] for group in present], guide.cells
    groups = [unique(guide.cell[own]) for own in marks]
    if guide.is_scan:
        nearest = graph_voronoi(cells.networks["valley"], np.hstack(groups))[0]
        guess: Labels = np.repeat(np.arange(len(groups)), [*map(len, groups)])[nearest]
    else:
        guess = guide.affinity.grow_seeds([guide.patch[own] for own in marks])
        guess = guess[guide.patch.take(cells.element)]
    scores = np.empty((len(groups), len(cells)), np.float32)
    for row, group in enumerate(groups):
        others = unique(np.hstack(groups[:row] + groups[row + 1 :]))
        own, rest = MarkedCells(guide, group), MarkedCells(guide, others)
        scores[row] = model(Query("division", own, rest, Selection(cells, guess == row), own)) / 2
    scores = center_marks(cells, scores, groups)
    labels = _label_cells(cells, groups, scores, has_background=False)
    return present[_label_sites(guide, marks, scores, labels)]


def _label_cells(cells: Level, marks: Marks, scores: Floats, has_background: bool) -> Labels:
    """(cells,): labels from the scores (groups, cells), by a graph cut and without islands.

    With `has_background`, the last group is everything else, and need not reach any mark.
    """
    labels = _pin_marks(scores.argmax(axis=0).astype(np.int32), marks)
    labels = _remove_islands(cells, labels, marks, has_background)
    domain = CutDomain(cells, np.arange(len(cells)), cells, marks)
    labels = _graph_cut(domain, scores, labels, TUNING.band_width)
    return _remove_islands(cells, labels, marks, has_background)


def _label_sites(guide: Guide, marks: Marks, scores: Floats, labels: Labels) -> Labels:
    """(sites,): the labels (cells,), refined by a graph cut on the sites."""
    if guide.cells is guide.sites:
        return _pin_marks(labels, marks)
    domain = CutDomain(guide.sites, guide.cell, guide.cells, marks)
    cell_width = float(np.sqrt(guide.cells.mass.mean()))
    return _graph_cut(domain, scores, labels, TUNING.fine_band_cells * cell_width)


def _graph_cut(domain: CutDomain, scores: Floats, labels: Labels, width: float) -> Labels:
    """(sites,): the labels (cells,), with each border moved by up to `width`."""
    cells, marked, count = domain.cells, np.hstack(domain.marks), len(domain.sites)
    radius = TUNING.mark_radius_cells * np.sqrt(cells.mass.mean())
    distance, nearest = np.full(count, 2.5 * radius), np.full(count, -1, np.int32)
    nearest[marked] = np.repeat(np.arange(len(domain.marks)), [*map(len, domain.marks)])
    # `nearest` becomes the group of a mark that is close, and stays -1 elsewhere.
    multi_source_dijkstra(domain.sites.network, marked, distance, nearest)

    def unary_cost(sites: Indices, own: Labels, other: Labels) -> Floats:
        """Return the cost of moving each site from its `own` group to the `other`."""
        cell, gap, group = domain.cell[sites], distance[sites], nearest[sites]
        logit = scores[own, cell] - scores[other, cell]
        if domain.sites is not cells:
            sign = 1 * (group == own) - (group == other)
            blend = np.abs(sign) * np.exp(-((gap / radius) ** 2))
            logit += blend * (TUNING.mark_logit * sign - logit)
        return np.where(gap == 0, np.inf, TUNING.unary_weight * logit * domain.sites.mass[sites])

    initial = _pin_marks(labels[domain.cell], domain.marks)
    return refine_borders(domain.sites, initial, width, unary_cost)


def _pin_marks(labels: Labels, marks: Marks) -> Labels:
    """Give each mark its group's label, in place. The first group wins a shared cell."""
    for group in reversed(range(len(marks))):
        labels[marks[group]] = group
    return labels


def _remove_islands(level: Level, labels: Labels, marks: Marks, has_background: bool) -> Labels:
    """Give each region that has no mark of its own to the background or to the nearest group."""
    region = connected_components(len(level), np.vstack([level.pairs, level.contacts]), labels)
    has_mark = np.zeros(len(level), bool)
    for group, own in enumerate(marks):
        has_mark[region[own[labels[own] == group]]] = True
    if has_background:
        return np.where(has_mark[region], labels, np.int32(len(marks) - 1))
    extend_labels(level.networks["valley"], has_mark[region], labels)
    return labels
