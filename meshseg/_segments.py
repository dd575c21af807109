"""What follows from a shape and its labels alone: order, vertex labels, sizes and boxes."""

from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, label_pairs, vote
from meshseg._errors import MeshsegError
from meshseg._partition import Partition
from meshseg._shapes import Cloud, Mesh, Shape

#: What a shape of each kind has one label for.
ELEMENTS = {"mesh": "polygons", "cloud": "points", "graph": "nodes"}


def checked_labels(shape: Shape, labels: Any) -> Ints:
    """Any integers, one an element, as small numbers; negative ones become -1."""
    labels = np.asarray(labels)
    if labels.shape != (len(shape),):
        raise MeshsegError(f"{labels.size:,} labels for {len(shape):,} {ELEMENTS[shape.kind]}")
    if labels.dtype.kind not in "iub" and (
        labels.dtype.kind != "f" or (labels != np.floor(labels)).any()
    ):
        raise MeshsegError("labels must be whole numbers")
    return np.where(labels < 0, -1, np.unique(labels, return_inverse=True)[1])


def by_size(partition: Partition) -> tuple[Partition, Ints]:
    """The partition renumbered from its largest segment down, and the size of each."""
    counts = np.bincount(partition.labels + 1)[1:]
    old = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    new = np.full(len(counts) + 1, -1, np.int64)  # the last entry serves the label -1
    new[old] = np.arange(len(old))
    centers, neighbors, facts = partition.centers, partition.neighbors, partition.facts
    if neighbors is not None:
        neighbors = label_pairs(*new[np.minimum(neighbors, len(counts))].T)
    return replace(
        partition,
        labels=new[partition.labels],
        centers=None if centers is None else np.asarray(centers, np.int64)[old],
        neighbors=neighbors,
        facts=None if facts is None else [facts[label] for label in old],
    ), counts[old]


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
        from meshseg._shapes.triangulate import polygon_areas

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
