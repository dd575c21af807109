"""The method `trees`: the ground, and a segment for each crown that is seen from above."""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, compact, unique
from meshseg._options import Options
from meshseg._partition import Cutter
from meshseg._progress import report
from meshseg._regions.ground.cells import Grid, cell_keys
from meshseg._regions.ground.checks import terrain_of
from meshseg._regions.ground.segments import grounded
from meshseg._shapes import Cloud
from meshseg._shapes.working import in_file_units

#: In cells: lower points are low plants.
_LOW = 3.0

#: In cells: a top has nothing higher within this distance plus this share of its height.
_CROWN, _WIDENING = 3.0, 0.02

#: A tree has at least so many points.
_FEWEST = 5


def prepare(shape: Cloud, options: Options, grid: Grid | None = None) -> Cutter:
    """Find the ground and the trees. A tile of a mosaic is given the `grid` of the whole."""
    report("Finding the ground")
    terrain = terrain_of(shape.points, grid)
    grid, on_ground, heights = terrain.grid, terrain.on_ground, terrain.heights
    report("Finding the trees")
    high = np.flatnonzero(~on_ground & (heights > _LOW))
    points, heights = shape.points[high], heights[high]
    local = grid.local(points)
    keys, cell = np.unique(cell_keys(local[:2]), return_inverse=True)
    tops = argmax_by(cell, heights, len(keys))
    summit = _summits(keys, heights[tops])[cell]
    tree = compact(np.where(np.bincount(summit)[summit] >= _FEWEST, summit, -1))[0]
    labels = np.where(on_ground, 0, -1)
    labels[high] = np.where(tree < 0, -1, tree + 1)
    kept = tree >= 0
    facts = _facts(shape, points[kept], heights[kept] * grid.cell, tree[kept])
    return grounded(shape.points, labels, facts, terrain.details)


def _summits(keys: Ints, heights: Floats) -> Ints:
    """For each cell of the canopy, the top that steps to the nearest higher cell lead to."""
    radii = _CROWN + _WIDENING * np.minimum(heights, 300)
    most = int(radii.max(initial=0))
    steps = np.mgrid[-most : most + 1, -most : most + 1].reshape(2, -1)
    squares = (steps**2).sum(axis=0)
    rank = np.argsort(np.argsort(heights, kind="stable"))  # a flat top has one summit too
    parent, waiting = np.arange(len(keys)), np.arange(len(keys))
    for square in unique(squares)[1:]:
        waiting = waiting[(parent[waiting] == waiting) & (radii[waiting] ** 2 >= square)]
        for step in cell_keys(steps[:, squares == square]):
            wanted = keys[waiting] + step
            other = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
            higher = (keys[other] == wanted) & (rank[other] > rank[parent[waiting]])
            parent[waiting[higher]] = other[higher]
    while not np.array_equal(above := parent[parent], parent):
        parent = above
    return parent


def _facts(shape: Cloud, points: Floats, heights: Floats, tree: Ints) -> list[dict[str, Any]]:
    """For each tree: the place on the ground under its top, its height, and its crown's width."""
    count = int(tree.max(initial=-1)) + 1
    top = argmax_by(tree, heights, count)
    feet = points[top] - np.outer(heights[top], (0, 0, 1))
    widths = np.zeros(count)
    for direction in np.array([[1, 0], [0, 1], [0.5**0.5, 0.5**0.5], [0.5**0.5, -(0.5**0.5)]]):
        along = points[:, :2] @ direction
        widths += (along[argmax_by(tree, along, count)] - along[argmax_by(tree, -along, count)]) / 4
    rows = zip(in_file_units(shape, feet).tolist(), heights[top].tolist(), widths.tolist())
    return [
        {"kind": "tree", "position": foot, "height": height, "crown_width": width, "on": 0}
        for foot, height, width in rows
    ]
