"""The meshes with named parts that the tables of training/vocabulary describe."""

import importlib
import io
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import trimesh
from entries import DATA_FOLDER, Arrays, Entry, Source, read_table
from scipy.spatial.transform import Rotation

from recipes.part_rules import Shape, apply_rules, index_triangles, weld

TABLES = Path(__file__).resolve().parents[2] / "training" / "vocabulary"

#: Larger meshes are simplified to this many triangles, which bounds the time to render them.
_MAX_FACES = 30_000
#: Parts that come in pairs. The left one is at +x when the shape faces +z.
_PAIRED_PARTS = ("arm", "hand", "leg", "foot")


def entries() -> list[Entry]:
    origins = {row["source"]: row for row in read_table(TABLES / "sources.tsv")}
    result = []
    for category in read_table(TABLES / "parts.tsv"):
        name, parts = category["category"], category["parts"].split()
        for row in read_table(TABLES / f"{name}.tsv"):
            if origin := origins.get(row["source"]):
                source = Source(origin["repository"], origin["commit"], row["path"])
            else:
                source = Source(DATA_FOLDER, "", f"{row['source']}/{row['path']}")
            licence = origin["licence"] if origin else "those of assets/"
            file = f"vocabulary/{name}-{row['name']}.npz"
            recipe = partial(convert, row, name, parts)
            result.append(Entry(file, recipe, (source,), licence))
    return result


def convert(row: dict[str, str], category: str, parts: list[str], content: bytes) -> Arrays:
    """Read a row's model, turn it to face +z with y up, and name its parts."""
    shape = index_triangles(*read_triangles(content, Path(row["path"]).suffix))
    arrays = label_shape(rotate(shape, row["rotation"]), row["rules"], category, parts)
    return arrays | {"family": np.array(f"{category}-{row['family']}")}


def read_triangles(content: bytes, suffix: str) -> tuple[np.ndarray, np.ndarray]:
    """Return a model's (m, 3, 3) triangles, and the "object/material" name of each."""
    if suffix == ".npz":
        with np.load(io.BytesIO(content)) as data:
            return data["vertices"][data["faces"]].astype(float), data["truth"].astype(str)
    if b"KHR_draco_mesh_compression" in content:
        importlib.import_module("DracoPy")  # without it, trimesh would return zeros
    scene = trimesh.load_scene(io.BytesIO(content), suffix[1:], process=False, split_groups=True)
    triangles, names = [], []
    for node in scene.graph.nodes_geometry:
        transform, key = scene.graph[node]
        mesh = scene.geometry[key]
        material = getattr(getattr(mesh.visual, "material", None), "name", "")
        triangles.append(mesh.copy().apply_transform(transform).triangles)
        names += [f"{key}/{material}"] * len(mesh.faces)
    return np.concatenate(triangles), np.array(names)


def rotate(shape: Shape, rotation: str) -> Shape:
    """Apply turns such as "x-90 y180", in degrees about the fixed axes, from left to right."""
    vertices = shape.vertices
    for turn in rotation.split():
        vertices = Rotation.from_euler(turn[0], float(turn[1:]), degrees=True).apply(vertices)
    return replace(shape, vertices=vertices)


def label_shape(shape: Shape, rules: str, category: str, parts: list[str]) -> Arrays:
    """Return the arrays of one training file, with the shape centred on the origin."""
    shape, truth = apply_rules(shape, rules, parts)
    # From here on the components are not needed, and their field carries the labels.
    shape = simplified = replace(shape, components=truth)
    cell_size = 1e-3
    while len(simplified.faces) > _MAX_FACES:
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
        is_paired = np.isin(truth, [parts.index(part) for part in _PAIRED_PARTS])
        side = np.where(vertices[faces, 0].mean(axis=1) > 0, 1, 2)
        arrays["side"] = (side * is_paired).astype(np.int8)
    return arrays
