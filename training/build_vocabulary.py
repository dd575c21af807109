"""Build meshes with named parts from the tables in training/vocabulary.

    python training/build_vocabulary.py DATA CLONES OUTPUT [--categories sofa lamp]

training/vocabulary/README.md describes the sources, the tables and their rules.
"""

from __future__ import annotations

import argparse
import csv
import io
import re
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import trimesh
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.transform import Rotation

TABLES = Path(__file__).parent / "vocabulary"
#: Larger meshes are simplified to this many triangles, which bounds the time to render them.
MAX_FACES = 30_000
#: Distance under which vertices coincide, as a fraction of the longest side of the bounding box.
WELD_TOLERANCE = 1e-6
#: Parts that come in pairs. The left one is at +x when the shape faces +z.
PAIRED_PARTS = ("arm", "hand", "leg", "foot")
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


def read_table(path: Path) -> list[dict[str, str]]:
    """Return the rows of a tab-separated table with a header."""
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t", restval=""))


def read_triangles(content: bytes, suffix: str) -> tuple[np.ndarray, np.ndarray]:
    """Return a model's (m, 3, 3) triangles, and the "object/material" name of each."""
    if suffix == ".npz":
        with np.load(io.BytesIO(content)) as data:
            return data["vertices"][data["faces"]].astype(float), data["truth"].astype(str)
    scene = trimesh.load_scene(io.BytesIO(content), suffix[1:], process=False, split_groups=True)
    triangles, names = [], []
    for node in scene.graph.nodes_geometry:
        transform, key = scene.graph[node]
        mesh = scene.geometry[key]
        material = getattr(getattr(mesh.visual, "material", None), "name", "")
        triangles.append(mesh.copy().apply_transform(transform).triangles)
        names += [f"{key}/{material}"] * len(mesh.faces)
    return np.concatenate(triangles), np.array(names)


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


def rotate(shape: Shape, rotation: str) -> Shape:
    """Apply turns such as "x-90 y180", in degrees about the fixed axes, from left to right."""
    vertices = shape.vertices
    for turn in rotation.split():
        vertices = Rotation.from_euler(turn[0], float(turn[1:]), degrees=True).apply(vertices)
    return replace(shape, vertices=vertices)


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


def read_shape(row: dict[str, str], data: Path, clones: Path) -> Shape:
    """Read the shape of a table's row, and turn it to face +z with y up."""
    if row["source"] == "assets":
        content = (data / "assets" / row["path"]).read_bytes()
    else:
        source = next(s for s in read_table(TABLES / "sources.tsv") if s["source"] == row["source"])
        clone = clones / source["repository"].split("/")[1]
        command = ["git", "-C", str(clone), "show", f"{source['commit']}:{row['path']}"]
        content = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    shape = index_triangles(*read_triangles(content, Path(row["path"]).suffix))
    return rotate(shape, row["rotation"])


def label_shape(shape: Shape, rules: str, category: str, parts: list[str]) -> dict[str, np.ndarray]:
    """Return the arrays of one training file, with the shape centred on the origin."""
    shape, truth = apply_rules(shape, rules, parts)
    # From here on the components are not needed, and their field carries the labels.
    shape = simplified = replace(shape, components=truth)
    cell_size = 1e-3
    while len(simplified.faces) > MAX_FACES:
        simplified = weld(shape, cell_size)
        cell_size *= 1.25
    vertices, faces, truth = simplified.vertices, simplified.faces, simplified.components
    vertices = vertices - (vertices.min(axis=0) + vertices.max(axis=0)) / 2
    arrays = {
        "vertices": vertices.astype(np.float32),
        "faces": faces.astype(np.int32),
        "truth": truth,
        "part_names": np.array(parts, dtype=str),
        "category": np.array(category),
    }
    if category == "humanoid":
        is_paired = np.isin(truth, [parts.index(part) for part in PAIRED_PARTS])
        side = np.where(vertices[faces, 0].mean(axis=1) > 0, 1, 2)
        arrays["side"] = (side * is_paired).astype(np.int8)
    return arrays


def main() -> None:
    """Write CATEGORY-NAME.npz for each row of the chosen tables."""
    parts = {row["category"]: row["parts"].split() for row in read_table(TABLES / "parts.tsv")}
    parser = argparse.ArgumentParser(description="Build meshes with named parts.")
    parser.add_argument("data", type=Path, help="the data folder, which holds assets/")
    parser.add_argument("clones", type=Path, help="a folder of clones of the source repositories")
    parser.add_argument("output", type=Path, help="the folder to write to")
    parser.add_argument("--categories", nargs="+", choices=list(parts), default=list(parts))
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    for category in args.categories:
        rows = read_table(TABLES / f"{category}.tsv")
        for row in rows:
            shape = read_shape(row, args.data, args.clones)
            arrays = label_shape(shape, row["rules"], category, parts[category])
            path = args.output / f"{category}-{row['name']}.npz"
            np.savez_compressed(path, family=f"{category}-{row['family']}", **arrays)
        print(f"{category}: {len(rows)} shapes")


if __name__ == "__main__":
    main()
