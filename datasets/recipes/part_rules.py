"""Names a mesh's faces by the rules that training/vocabulary/README.md describes."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import trimesh
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

#: Distance under which vertices coincide, as a fraction of the longest side of the bounding box.
WELD_TOLERANCE = 1e-6
#: A test of one coordinate, such as ``y>0.4``.
COORDINATE_TEST = re.compile(r"([xyzwXYZW])([<>])([\d.]+)")


@dataclass(frozen=True)
class Shape:
    """A triangle mesh, with what the rules can select its faces by."""

    #: (n, 3) positions.
    vertices: np.ndarray
    #: (m, 3) vertex indices.
    faces: np.ndarray
    #: (m,) name of each face's object and material, as "object/material".
    names: np.ndarray
    #: (m,) connected component within an object and material, numbered by decreasing area.
    components: np.ndarray

    def select(self, index: np.ndarray) -> Shape:
        """Return the shape with only the given faces."""
        used, faces = np.unique(self.faces[index], return_inverse=True)
        return Shape(
            self.vertices[used], faces.reshape(-1, 3), self.names[index], self.components[index]
        )


def index_triangles(triangles: np.ndarray, names: np.ndarray) -> Shape:
    """Weld triangles into a shape of unit size, and number its components."""
    corners = triangles.reshape(-1, 3)
    corners = (corners - corners.min(axis=0)) / np.ptp(corners, axis=0).max()
    group = np.unique(names, return_inverse=True)[1]
    # Corners share a key if they coincide and belong to the same object and material.
    keys = np.column_stack([np.round(corners / WELD_TOLERANCE), group.repeat(3)])
    _, first, faces = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    faces = faces.reshape(-1, 3)
    edges = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    graph = coo_array((np.ones(faces.size), edges), shape=(len(first), len(first)))
    component = connected_components(graph, directed=False)[1][faces[:, 0]]
    areas = np.bincount(component, trimesh.triangles.area(corners.reshape(-1, 3, 3)))
    # Rounding keeps the order of mirrored components the same on every machine.
    rank = np.argsort(np.argsort(-areas.round(6), kind="stable"))
    return Shape(corners[first], faces, names, rank[component])


def weld(shape: Shape, cell_size: float) -> Shape:
    """Merge the vertices in each grid cell (Rossignac and Borrel 1993); drop collapsed faces."""
    cells = np.round(shape.vertices / cell_size)
    cell = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    sums = np.column_stack([np.bincount(cell, axis) for axis in shape.vertices.T])
    faces = cell[shape.faces]
    merged = replace(shape, vertices=sums / np.bincount(cell)[:, None], faces=faces)
    return merged.select((faces != np.roll(faces, 1, axis=1)).all(axis=1))


def coordinate(shape: Shape, axis: str) -> np.ndarray:
    """Return each vertex's x, y or z, from 0 to 1 across the bounding box."""
    values = shape.vertices[:, "xyz".index(axis)]
    return (values - values.min()) / np.ptp(values)


def split_faces(shape: Shape, height: np.ndarray) -> Shape:
    """Split each face in three where the per-vertex `height` changes sign."""
    is_above = height[shape.faces] > 0
    is_crossed = is_above.any(axis=1) & ~is_above.all(axis=1)
    crossed, whole = np.flatnonzero(is_crossed), np.flatnonzero(~is_crossed)
    # Each crossed face is turned so that its corner `a` is alone on its side of the cut.
    alone = (is_above[crossed] ^ (is_above[crossed].sum(axis=1) == 2)[:, None]).argmax(axis=1)
    a, b, c = (shape.faces[crossed, (alone + step) % 3] for step in range(3))
    start, end = np.r_[a, a], np.r_[b, c]
    fraction = (height[start] / (height[start] - height[end]))[:, None]
    points = (1 - fraction) * shape.vertices[start] + fraction * shape.vertices[end]
    ab, ac = len(shape.vertices) + np.arange(len(points)).reshape(2, -1)
    faces = np.vstack([shape.faces[whole], np.c_[a, ab, ac], np.c_[ab, b, c], np.c_[ab, c, ac]])
    parent = np.r_[whole, crossed, crossed, crossed]
    vertices = np.vstack([shape.vertices, points])
    return Shape(vertices, faces, shape.names[parent], shape.components[parent])


def matching_faces(shape: Shape, condition: str) -> np.ndarray:
    """Return the mask of the faces that meet one condition of a rule."""
    if condition == "*":
        return np.ones(len(shape.faces), bool)
    if test := COORDINATE_TEST.fullmatch(condition):
        axis, sign, limit = test.groups()
        values = coordinate(shape, axis.lower().replace("w", "x"))[shape.faces].mean(axis=1)
        if axis in "wW":
            values = np.abs(2 * values - 1)
        is_met = values > float(limit) if sign == ">" else values < float(limit)
        return is_met if axis.islower() else ~np.isin(shape.components, shape.components[~is_met])
    if condition[0].isdigit():
        spans = [[int(end) for end in span.split("-")] for span in condition.split(",")]
        return np.isin(shape.components, np.concatenate([np.r_[s[0] : s[-1] + 1] for s in spans]))
    names = [name for name in np.unique(shape.names) if re.search(condition, name, re.IGNORECASE)]
    return np.isin(shape.names, names)


def apply_rules(shape: Shape, rules: str, part_names: list[str]) -> tuple[Shape, np.ndarray]:
    """Return the shape, split along the rules' cuts, and each face's index into `part_names`."""
    for axis, limit in sorted({(a, float(b)) for a, _, b in COORDINATE_TEST.findall(rules)}):
        if axis == "w":
            shape = split_faces(shape, coordinate(shape, "x") - (1 - limit) / 2)
            shape = split_faces(shape, coordinate(shape, "x") - (1 + limit) / 2)
        elif axis.islower():
            shape = split_faces(shape, coordinate(shape, axis) - limit)
    shape = weld(shape, WELD_TOLERANCE)
    truth = np.full(len(shape.faces), -1, np.int8)
    is_kept = np.ones(len(shape.faces), bool)
    for rule in rules.split():
        part, conditions = rule.split("=")
        mask = np.all([matching_faces(shape, each) for each in conditions.split("&")], axis=0)
        if not mask.any():
            raise ValueError(f"The rule {rule} selects no face.")
        if part == "delete":
            is_kept &= ~mask
        else:
            truth[mask] = -1 if part == "unknown" else part_names.index(part)
    return shape.select(is_kept), truth[is_kept]
