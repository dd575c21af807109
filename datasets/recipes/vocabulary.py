"""The meshes with named parts that the tables of training/vocabulary describe."""

import importlib
import sys
from functools import partial
from pathlib import Path

import numpy as np
from entries import DATA_FOLDER, Arrays, Entry, Source, read_table

_TRAINING = Path(__file__).resolve().parents[2] / "training"
_TABLES = _TRAINING / "vocabulary"


def entries() -> list[Entry]:
    origins = {row["source"]: row for row in read_table(_TABLES / "sources.tsv")}
    result = []
    for category in read_table(_TABLES / "parts.tsv"):
        name, parts = category["category"], category["parts"].split()
        for row in read_table(_TABLES / f"{name}.tsv"):
            if origin := origins.get(row["source"]):
                source = Source(origin["repository"], origin["commit"], row["path"])
            else:
                source = Source(DATA_FOLDER, "", f"{row['source']}/{row['path']}")
            licence = origin["licence"] if origin else "those of assets/"
            file, recipe = f"vocabulary/{name}-{row['name']}.npz", partial(label, row, name, parts)
            result.append(Entry(file, recipe, (source,), licence))
    return result


def label(row: dict[str, str], category: str, parts: list[str], content: bytes) -> Arrays:
    """Apply a row's rules, each of which must select some faces."""
    if str(_TRAINING) not in sys.path:
        sys.path.append(str(_TRAINING))
    script = importlib.import_module("build_vocabulary")
    shape = script.index_triangles(*script.read_triangles(content, Path(row["path"]).suffix))
    arrays = script.label_shape(
        script.rotate(shape, row["rotation"]), row["rules"], category, parts
    )
    return arrays | {"family": np.array(f"{category}-{row['family']}")}
