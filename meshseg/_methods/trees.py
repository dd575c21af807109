"""The `trees` method: the ground, and one segment for each tree crown that is visible from above.

Treetops are local maxima of the canopy height model in a window that widens with height, as in
Popescu and Wynne, "Seeing the Trees in the Forest", Photogrammetric Engineering & Remote Sensing,
2004. Every other canopy cell is assigned to a treetop by hill climbing. The lobes of a broad crown
are then merged by their compactness in plan. Buildings, as `landcover` finds them, are left out of
the canopy.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Ints,
    Labels,
    Points,
    argmax_by,
    compact_labels,
    dot,
    mean_by,
    unique,
)
from meshseg._methods.landcover.classifier import classify_cover
from meshseg._options import Options
from meshseg._partition import Cutter
from meshseg._progress import report
from meshseg._regions.ground.cells import Grid, adjacent_cells, cell_keys
from meshseg._regions.ground.detection import find_terrain
from meshseg._regions.ground.segments import build_ground_cutter
from meshseg._regions.ground.survey import read_survey
from meshseg._shapes import Cloud
from meshseg._shapes.working_copy import in_file_units

#: In metres. The smallest cell. Finer ones would resolve the branches of a densely scanned crown.
_MIN_CELL = 0.4
#: In cells. Lower points are low vegetation.
_MIN_HEIGHT = 3.0
#: In cells. A treetop has nothing higher within this radius, plus a term for its height.
_WINDOW_RADIUS = 3.0
#: Growth of that radius per cell of height, since taller trees have wider crowns.
_RADIUS_PER_HEIGHT = 0.02
#: A top that rises above its saddle by less than this fraction of its height is only a branch.
_MIN_PROMINENCE = 0.05
#: A top that rises by more than this fraction is never a lobe of another crown.
_MAX_LOBE_PROMINENCE = 0.3
#: The greatest `_separation` of lobes. The halves of a disc have 0.56, and tangent discs have 2.
_MAX_LOBE_SEPARATION = 0.8
#: Fewest points in a tree.
_MIN_POINTS = 5


def prepare(shape: Cloud, options: Options, grid: Grid | None = None) -> Cutter:
    """Find the ground and the trees. A tile of a mosaic is given the `grid` of the whole survey."""
    report("Finding the ground")
    survey = read_survey(shape)
    terrain = find_terrain(survey, grid)
    report("Finding the trees")
    grid = replace(terrain.grid, cell=max(terrain.grid.cell, _MIN_CELL * terrain.grid.meter))
    is_ground, heights = terrain.is_ground, terrain.heights * (terrain.grid.cell / grid.cell)
    is_building = classify_cover(survey, terrain)[0] >= 0
    canopy = np.flatnonzero(~is_ground & ~is_building & (heights > _MIN_HEIGHT))
    points, heights = shape.points[canopy], heights[canopy]
    local = grid.to_cells(points)
    keys, cell = np.unique(cell_keys(local[:2]), return_inverse=True)
    # The highest point of each occupied cell gives the canopy height model.
    tops = argmax_by(cell, heights, len(keys))
    treetop = _climb_to_treetops(keys, heights[tops])
    plan = np.floor(local[:2, tops].T)
    treetop = _merge_crowns(keys, plan, heights[tops], treetop)[cell]
    tree = compact_labels(np.where(np.bincount(treetop)[treetop] >= _MIN_POINTS, treetop, -1))[0]
    labels = np.where(is_ground, 0, -1)
    labels[canopy] = np.where(tree < 0, -1, tree + 1)
    is_kept = tree >= 0
    facts = _measure_trees(shape, points[is_kept], heights[is_kept] * grid.cell, tree[is_kept])
    return build_ground_cutter(shape.points, labels, facts, terrain.details)


def _climb_to_treetops(keys: Ints, heights: Floats) -> Indices:
    """Follow each canopy cell's nearest higher cell to a treetop. `keys` (c,) must be sorted."""
    radii = _WINDOW_RADIUS + _RADIUS_PER_HEIGHT * np.minimum(heights, 300)
    max_radius = int(radii.max(initial=0))
    steps = np.mgrid[-max_radius : max_radius + 1, -max_radius : max_radius + 1].reshape(2, -1)
    squares = (steps**2).sum(axis=0)
    # Ranks give a flat top a single maximum.
    rank = np.argsort(np.argsort(heights, kind="stable"))
    parent, active = np.arange(len(keys)), np.arange(len(keys))
    # Search rings of growing radius, until a cell has a parent or its window ends.
    for square in unique(squares)[1:]:
        active = active[(parent[active] == active) & (radii[active] ** 2 >= square)]
        for step in cell_keys(steps[:, squares == square]):
            wanted = keys[active] + step
            other = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
            higher = (keys[other] == wanted) & (rank[other] > rank[parent[active]])
            parent[active[higher]] = other[higher]
    return _find_roots(parent)


def _merge_crowns(keys: Ints, plan: Points, heights: Floats, treetop: Indices) -> Indices:
    """Join branches and lobes to a higher neighbour. `plan` (c, 2) holds the cells' positions."""
    a, b = adjacent_cells(keys)
    links, saddles = np.c_[np.r_[a, b], np.r_[b, a]], np.tile(np.minimum(heights[a], heights[b]), 2)

    def uphill_borders(max_prominence: float) -> tuple[Indices, Indices, Floats]:
        own, other = treetop[links.T]
        is_kept = (heights[own] < heights[other]) & (saddles > (1 - max_prominence) * heights[own])
        return own[is_kept], other[is_kept], saddles[is_kept]

    def join_best(own: Indices, other: Indices, scores: Floats) -> Indices:
        best = argmax_by(own, scores, len(keys))
        return _find_roots(np.where(best >= 0, np.append(other, 0)[best], treetop))

    treetop = join_best(*uphill_borders(_MIN_PROMINENCE))
    while True:
        own, other, _ = uphill_borders(_MAX_LOBE_PROMINENCE)
        separation = _separation(plan, treetop, own, other)
        if not (is_lobe := separation < _MAX_LOBE_SEPARATION).any():
            return treetop
        treetop = join_best(own[is_lobe], other[is_lobe], -separation[is_lobe])


def _separation(plan: Points, crown: Indices, a: Indices, b: Indices) -> Floats:
    """Return the squared distance between the crowns `a` and `b`, relative to their spreads.

    It is below 1 if their union is more compact than they are: that is, if its mean squared radius
    is less than the sum of theirs.
    """
    count, ones = len(plan), np.ones(len(plan))
    areas, centers = np.bincount(crown), mean_by(crown, plan, ones, count)
    offsets, between = plan - centers[crown], centers[a] - centers[b]
    spreads = mean_by(crown, dot(offsets, offsets), ones, count) + 1 / 6  # that of a cell itself
    limit = (areas[a] + areas[b]) * (spreads[a] / areas[a] + spreads[b] / areas[b])
    return dot(between, between) / limit


def _find_roots(parent: Indices) -> Indices:
    while not np.array_equal(grandparent := parent[parent], parent):
        parent = grandparent
    return parent


def _measure_trees(
    shape: Cloud, points: Points, heights: Floats, tree: Labels
) -> list[dict[str, Any]]:
    """Measure each tree's ground position, height, and crown width (mean of four directions)."""
    count = int(tree.max(initial=-1)) + 1
    top = argmax_by(tree, heights, count)
    bases = points[top] - np.outer(heights[top], (0, 0, 1))
    widths = np.zeros(count)
    for direction in np.array([[1, 0], [0, 1], [0.5**0.5, 0.5**0.5], [0.5**0.5, -(0.5**0.5)]]):
        along = points[:, :2] @ direction
        widths += (along[argmax_by(tree, along, count)] - along[argmax_by(tree, -along, count)]) / 4
    rows = zip(in_file_units(shape, bases).tolist(), heights[top].tolist(), widths.tolist())
    return [
        {"kind": "tree", "position": base, "height": height, "crown_width": width, "on": 0}
        for base, height, width in rows
    ]
