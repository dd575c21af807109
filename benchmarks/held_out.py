"""Chooses the fold models that have not seen a named shape.

`semantic` and `like` build on the affinities of `parts`, whose shipped model was trained on the
Princeton meshes and the assets. So such a shape needs a fold model of each.
"""

import argparse
import sys
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

from harness import ROOT, fold_model

from meshseg._methods.parts import model as parts_model

sys.path += [str(ROOT / "training"), str(ROOT / "datasets")]

from entries import DATA_FOLDER
from labelled import stratified_fold
from named_shapes import FOLDS, fold_of
from recipes import vocabulary


@dataclass(frozen=True)
class FoldModels:
    """The outputs of `train_semantic.py --folds` and of `train_parts.py --folds`."""

    semantic: Path
    parts: Path

    def semantic_without(self, family: str) -> Path:
        """Return the model of `semantic` that saw no shape of this family."""
        return fold_model(self.semantic, fold_of(family, FOLDS))

    def parts_without(self, path: Path) -> AbstractContextManager:
        """Within this context, `parts` uses a model that did not see the mesh of this file."""
        if (source := _source_in_parts_data(path)) is None:
            return nullcontext()
        unseen = fold_model(self.parts, stratified_fold(source))
        return patch.object(parts_model, "_shipped", partial(parts_model.load_experts, unseen))


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", type=Path, default=ROOT / "build" / "semantic.npz")
    parser.add_argument("--parts", type=Path, default=ROOT / "build" / "parts.npz")


def _source_in_parts_data(path: Path) -> Path | None:
    """The file with the same mesh that `parts` was trained on, if there is one."""
    data, folder = path.parents[1], path.parent.name
    if folder == "named":
        return data / "parts" / path.name
    asset = _assets_of_vocabulary().get(f"{folder}/{path.name}")
    return None if asset is None else data / asset


@cache
def _assets_of_vocabulary() -> dict[str, str]:
    sources = {entry.file: entry.sources[0] for entry in vocabulary.entries()}
    return {file: each.path for file, each in sources.items() if each.repository == DATA_FOLDER}
