"""`meshseg score`."""

import json
import math
import os
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np

from meshseg import measures
from meshseg._api import load
from meshseg._cli.messages import complain, printable, say
from meshseg._errors import MeshsegError, UsageError, naming
from meshseg._io.formats import FORMATS, offers
from meshseg._io.paths import extension
from meshseg._io.reading import is_result, read_labels, read_truths
from meshseg._measures.contingency import mean_of
from meshseg._measures.data_sets import Case, cases_in
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.working import working_shape

#: Each score, and the heading of its column.
_HEADINGS = {
    "rand_error": "rand",
    "hamming_distance": "hamming",
    "cut_discrepancy": "cut",
    "global_consistency_error": "global",
    "local_consistency_error": "local",
    "overlap": "overlap",
}

#: So many of the names that have no partner are listed.
_LISTED = 5


def score(call: Namespace) -> int:
    """Print each measure, averaged over the true labellings; of folders, for each file too."""
    paths = [call.labels, *call.truth, *filter(None, [call.shape])]
    folders = [path for path in paths if os.path.isdir(path)]
    if not folders:
        return _one(call)
    if other := [path for path in paths if path not in folders]:
        cause = "is not" if os.path.exists(other[0]) else "does not exist"
        raise UsageError(f"{folders[0]} is a folder, and {other[0]} {cause}: give folders for all")
    return _many(call)


def _one(call: Namespace) -> int:
    case = Case(call.labels, call.labels, tuple(call.truth))
    scores, shape = _scored(case, call.shape or _carrier(case), getattr(call, "ignore", None))
    if call.json:
        print(json.dumps(_strict(scores)))
        return 0
    reason = "a labelling has no border" if isinstance(shape, Mesh) else "needs a mesh, by --shape"
    for name, value in scores.items():
        text = f"none: {reason}" if math.isnan(value) else f"{value:.4f}"
        print(f"{name.replace('_', ' '):<25} {text}")
    if shape is None:
        print("With no --shape, every element counts alike, whatever its area.")
    return 0


def _many(call: Namespace) -> int:
    cases, alone = cases_in(call.labels, call.truth, call.shape)
    width = max(4, *(len(case.name) for case in cases))

    def row(name: str, cells: Any) -> str:
        return f"{printable(name):<{width}}" + "".join(f"{cell:>9}" for cell in cells)

    def tell(name: str, scores: dict[str, float], **more: Any) -> None:
        cells = ("none" if math.isnan(value) else f"{value:.4f}" for value in scores.values())
        told = {"name": name} | more | _strict(scores)
        print(json.dumps(told) if call.json else row(name, cells), flush=True)

    if not call.json:
        print(row("name", _HEADINGS.values()))
    done = []
    for case in cases:
        try:
            done.append(
                _scored(case, _carrier(case, bool(call.shape)), getattr(call, "ignore", None))[0]
            )
        except MeshsegError as error:
            if call.json:
                print(json.dumps({"name": case.name, "error": str(error)}), flush=True)
            complain(error)
        else:
            tell(case.name, done[-1])
    if done:
        tell("mean", {key: mean_of(each[key] for each in done) for key in done[0]}, files=len(done))
    if alone:
        names = ", ".join(alone[:_LISTED]) + (", ..." if len(alone) > _LISTED else "")
        say(f"{len(alone):,} left out, for want of labels or of a truth: {names}")
    return 0 if len(done) == len(cases) else 1


def _carrier(case: Case, given_first: bool = False) -> str | None:
    """The file to take the shape from."""
    files = case.labels, *case.truths
    own = [path for path in files if offers(path, "read_truths") or is_result(path)]
    own += [path for path in files if _labels_kept(path) == "on shape"]
    beside = [path for path in case.shapes if given_first or _labels_kept(path) != "listed"]
    return next(iter([*beside, *own] if given_first else [*own, *beside]), None)


def _labels_kept(path: str) -> str | None:
    return FORMATS[extension(path)].labels if extension(path) in FORMATS else None


def _scored(case: Case, source: str | None, ignore: Any) -> tuple[dict[str, float], Shape | None]:
    """The scores of one file of labels, and the shape if one is known."""
    labels, shape = read_labels(case.labels), None if source is None else load(source)
    truths = []
    for path in case.truths:
        rows = read_truths(path)
        if rows.size != len(labels) != rows.shape[-1]:
            counts = f"{len(labels):,} labels with {rows.shape[-1]:,}"
            raise MeshsegError(f"{case.labels} and {path}: cannot compare {counts}")
        truths.append(rows.reshape(-1, len(labels)))
    truth, mesh = np.vstack(truths), shape if isinstance(shape, Mesh) else None
    with naming(f"{case.labels} and {case.truths[0]}"):
        if shape is not None and len(shape) != len(labels):
            raise MeshsegError(f"{len(labels):,} labels for a shape of {len(shape):,} elements")
        if shape is not None and isinstance(seen := working_shape(shape), Cloud):
            placed = np.isfinite(seen.points).all(axis=1)
            labels, truth = labels[placed], truth[:, placed]
        wanted: list[Any] = [
            measures.rand_error,
            partial(measures.hamming_distance, shape=mesh),
            None if mesh is None else partial(measures.cut_discrepancy, shape=mesh),
            partial(measures.consistency_error, shape=mesh),
            partial(measures.consistency_error, shape=mesh, local=True),
            partial(measures.overlap, shape=mesh),
        ]
        values = [each(labels, truth, ignore=ignore) if each else math.nan for each in wanted]
    return dict(zip(_HEADINGS, values)), shape


def _strict(scores: dict[str, float]) -> dict[str, float | None]:
    return {name: None if math.isnan(value) else value for name, value in scores.items()}
