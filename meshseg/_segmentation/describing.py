"""What follows from a shape and its labels alone: vertex labels, sizes and boxes."""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, vote
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.triangulate import polygon_areas


def vertex_labels(shape: Shape, labels: Ints) -> Ints:
    """The label of most polygons at each vertex; an unused vertex takes its nearest vertex's."""
    if not isinstance(shape, Mesh):
        return labels
    unused = -2
    at_corner = np.repeat(labels.astype(np.int32), np.diff(shape.offsets))
    found = np.full(len(shape.vertices), unused, np.int32)
    found[shape.corners] = at_corner
    disputed = np.zeros(len(found), bool)
    disputed[shape.corners[found[shape.corners] != at_corner]] = True
    voters = np.flatnonzero(disputed[shape.corners])
    winners = vote(shape.corners[voters], at_corner[voters] + 1, np.ones(len(voters)), len(found))
    found[disputed] = winners[disputed] - 1
    if (found == unused).any():
        from scipy.spatial import cKDTree

        used = found != unused
        loose = ~used & np.isfinite(shape.vertices).all(axis=1)
        tree = cKDTree(shape.vertices[used], balanced_tree=False)
        found[loose] = found[used][tree.query(shape.vertices[loose])[1]]
    return np.maximum(found, -1).astype(np.int64)


def describe(shape: Shape, labels: Ints, centers: Ints, neighbors: Ints) -> list[dict[str, Any]]:
    """One row of JSON values a segment. Positions and areas are in the shape's own units."""
    k = len(centers)
    touching: list[list[int]] = [[] for _ in range(k)]
    for a, b in neighbors.tolist():
        touching[a].append(b)
        touching[b].append(a)
    columns: dict[str, Any] = {
        "label": range(k),
        "size": np.bincount(labels + 1, minlength=k + 1)[1:].tolist(),
        "center": centers.tolist(),
        "neighbors": [sorted(each) for each in touching],
    }
    if isinstance(shape, Mesh):
        sizes, corners = np.diff(shape.offsets), shape.vertices[shape.corners]
        middles = np.add.reduceat(corners, shape.offsets[:-1])[centers] / sizes[centers, None]
        columns["area"] = np.bincount(labels + 1, polygon_areas(shape), k + 1)[1:].tolist()
        columns["position"] = middles.tolist()
        columns["bounds"] = _bounds(corners, np.repeat(labels, sizes), k)
    elif isinstance(shape, Cloud):
        columns["position"] = shape.points[centers].tolist()
        columns["bounds"] = _bounds(shape.points, labels, k)
    return [dict(zip(columns, row)) for row in zip(*columns.values())]


def _bounds(points: Floats, labels: Ints, k: int) -> list[Any]:
    """The lowest and the highest corner of each segment's box."""
    kept = (labels >= 0) & np.isfinite(points).all(axis=1)
    points, labels = points[kept], labels[kept]
    ends = [[axis[argmax_by(labels, sign * axis, k)] for axis in points.T] for sign in (-1, 1)]
    return np.transpose(ends, (2, 0, 1)).tolist()
