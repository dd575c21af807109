"""Properties that follow from a shape and its labels: vertex labels, sizes and bounding boxes."""

from typing import Any

import numpy as np

from meshseg._arrays import Indices, Labels, Points, argmax_by, majority_vote
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.triangulate import polygon_areas


def vertex_labels(shape: Shape, labels: Labels) -> Labels:
    """Give each vertex its polygons' majority label. Unused vertices copy the nearest used one."""
    if not isinstance(shape, Mesh):
        return labels
    unused = -2
    corner_labels = np.repeat(labels.astype(np.int32), np.diff(shape.offsets))
    result = np.full(len(shape.vertices), unused, np.int32)
    result[shape.corners] = corner_labels
    # Only the vertices on a segment border need a vote.
    is_border = np.zeros(len(result), bool)
    is_border[shape.corners[result[shape.corners] != corner_labels]] = True
    voters = np.flatnonzero(is_border[shape.corners])
    ballots = corner_labels[voters] + 1  # `majority_vote` needs non-negative labels
    winners = majority_vote(shape.corners[voters], ballots, np.ones(len(voters)), len(result))
    result[is_border] = winners[is_border] - 1
    if (result == unused).any():
        from scipy.spatial import cKDTree

        is_used = result != unused
        is_isolated = ~is_used & np.isfinite(shape.vertices).all(axis=1)
        tree = cKDTree(shape.vertices[is_used], balanced_tree=False)
        result[is_isolated] = result[is_used][tree.query(shape.vertices[is_isolated])[1]]
    return np.maximum(result, -1).astype(np.int64)


def describe(
    shape: Shape, labels: Labels, centers: Indices, neighbors: Labels
) -> list[dict[str, Any]]:
    """Return a dict of JSON values per segment, with positions and areas in the shape's units."""
    k = len(centers)
    adjacent: list[list[int]] = [[] for _ in range(k)]
    for a, b in neighbors.tolist():
        adjacent[a].append(b)
        adjacent[b].append(a)
    columns: dict[str, Any] = {
        "label": range(k),
        "size": np.bincount(labels + 1, minlength=k + 1)[1:].tolist(),
        "center": centers.tolist(),
        "neighbors": [sorted(others) for others in adjacent],
    }
    if isinstance(shape, Mesh):
        sizes, corners = np.diff(shape.offsets), shape.vertices[shape.corners]
        centroids = np.add.reduceat(corners, shape.offsets[:-1])[centers] / sizes[centers, None]
        columns["area"] = np.bincount(labels + 1, polygon_areas(shape), k + 1)[1:].tolist()
        columns["position"] = centroids.tolist()
        columns["bounds"] = _bounding_boxes(corners, np.repeat(labels, sizes), k)
    elif isinstance(shape, Cloud):
        columns["position"] = shape.points[centers].tolist()
        columns["bounds"] = _bounding_boxes(shape.points, labels, k)
    return [dict(zip(columns, row)) for row in zip(*columns.values())]


def _bounding_boxes(points: Points, labels: Labels, k: int) -> list[Any]:
    """Return each segment's minimum and maximum corner, as nested lists of shape (k, 2, d)."""
    is_valid = (labels >= 0) & np.isfinite(points).all(axis=1)
    points, labels = points[is_valid], labels[is_valid]
    ends = [[axis[argmax_by(labels, sign * axis, k)] for axis in points.T] for sign in (-1, 1)]
    return np.transpose(ends, (2, 0, 1)).tolist()
