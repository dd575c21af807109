"""`meshseg score`: compares labels with the ground truth, for single files or for folders.

The measures themselves are those of `meshseg.measures`.
"""

import json
import math
import os
from argparse import Namespace
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from meshseg import measures
from meshseg._api import load
from meshseg._cli.messages import print_error, print_message, printable
from meshseg._cli.summary import join_truncated
from meshseg._errors import MeshsegError, UsageError, prefix_errors
from meshseg._io.formats import FORMATS, format_defines
from meshseg._io.paths import extension
from meshseg._io.reading import is_result, read_labels, read_truths
from meshseg._measures.contingency import finite_mean
from meshseg._measures.data_sets import Case, find_cases
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.working_copy import working_shape

#: The value of each measure by its JSON key; NaN where the measure is undefined.
Scores = dict[str, float]

#: Each measure's JSON key, and the heading of its column in the table for folders.
_HEADINGS = {
    "rand_error": "rand",
    "hamming_distance": "hamming",
    "cut_discrepancy": "cut",
    "global_consistency_error": "global",
    "local_consistency_error": "local",
    "overlap": "overlap",
}

#: The maximum number of names listed in the warning about files without a counterpart.
_MAX_UNPAIRED_LISTED = 5


def run_score(args: Namespace) -> int:
    """Print each measure, averaged over the true labellings."""
    paths = [args.labels, *args.truth, *filter(None, [args.shape])]
    folders = [path for path in paths if os.path.isdir(path)]
    if not folders:
        return _score_file(args)
    if files := [path for path in paths if path not in folders]:
        cause = f"{files[0]} {'is not' if os.path.exists(files[0]) else 'does not exist'}"
        raise UsageError(f"{folders[0]} is a folder, but {cause}: give only folders or only files")
    return _score_folders(args)


def _score_file(args: Namespace) -> int:
    case = Case(args.labels, args.labels, tuple(args.truth))
    scores, shape = _score_case(case, args.shape or _find_shape_file(case), args.ignore)
    if args.json:
        print(json.dumps(_nan_to_none(scores)))
        return 0
    reason = "a labelling has no border" if isinstance(shape, Mesh) else "needs a mesh (--shape)"
    for name, value in scores.items():
        text = f"none: {reason}" if math.isnan(value) else f"{value:.4f}"
        print(f"{name.replace('_', ' '):<25} {text}")
    if shape is None:
        print("Without --shape, all elements have equal weight, whatever their area.")
    return 0


def _score_folders(args: Namespace) -> int:
    """Print a row for each file of labels that has a ground truth, and then the mean."""
    cases, unpaired = find_cases(args.labels, args.truth, args.shape)
    width = max(len("name"), *(len(case.name) for case in cases))

    def format_row(name: str, cells: Iterable[str]) -> str:
        return f"{printable(name):<{width}}" + "".join(f"{cell:>9}" for cell in cells)

    def print_scores(name: str, scores: Scores, **extra_keys: int) -> None:
        cells = ("none" if math.isnan(value) else f"{value:.4f}" for value in scores.values())
        record = {"name": name, **extra_keys, **_nan_to_none(scores)}
        print(json.dumps(record) if args.json else format_row(name, cells), flush=True)

    if not args.json:
        print(format_row("name", _HEADINGS.values()))
    rows = []
    for case in cases:
        try:
            scores, _ = _score_case(case, _find_shape_file(case, bool(args.shape)), args.ignore)
        except MeshsegError as error:
            if args.json:
                print(json.dumps({"name": case.name, "error": str(error)}), flush=True)
            print_error(error)
        else:
            rows.append(scores)
            print_scores(case.name, scores)
    if rows:
        means = {key: finite_mean(row[key] for row in rows) for key in _HEADINGS}
        print_scores("mean", means, files=len(rows))
    if unpaired:
        names = join_truncated(unpaired, _MAX_UNPAIRED_LISTED)
        print_message(f"{len(unpaired):,} not scored (no labels or no ground truth): {names}")
    return 0 if len(rows) == len(cases) else 1


def _find_shape_file(case: Case, has_shape_folder: bool = False) -> str | None:
    """Choose the file to read the shape from, or return None if there is none.

    A label file that also contains the shape is preferred, unless the user named a folder of
    shapes. Otherwise a separate file with the same name is used, if it is not a list of labels.
    """
    files = case.labels, *case.truths
    embedded = [path for path in files if format_defines(path, "read_truths") or is_result(path)]
    embedded += [path for path in files if _label_storage(path) == "on shape"]
    if has_shape_folder:
        return next(iter([*case.shapes, *embedded]), None)
    separate = [path for path in case.shapes if _label_storage(path) != "listed"]
    return next(iter(embedded + separate), None)


def _label_storage(path: str) -> str | None:
    """How the file's format stores labels: "listed", "on shape", or None if it does not."""
    return FORMATS[extension(path)].label_source if extension(path) in FORMATS else None


def _score_case(case: Case, shape_file: str | None, ignore: Any) -> tuple[Scores, Shape | None]:
    """Score one file of labels against its truths. Also return the shape, if there is one."""
    labels = read_labels(case.labels)
    shape = None if shape_file is None else load(shape_file)
    truths = []
    for path in case.truths:
        rows = read_truths(path)  # one labelling, or a row for each of several
        if len(labels) not in (rows.size, rows.shape[-1]):
            counts = f"{len(labels):,} labels with {rows.shape[-1]:,}"
            raise MeshsegError(f"{case.labels} and {path}: cannot compare {counts}")
        truths.append(rows.reshape(-1, len(labels)))
    truth, mesh = np.vstack(truths), shape if isinstance(shape, Mesh) else None
    with prefix_errors(f"{case.labels} and {case.truths[0]}"):
        if shape is not None and len(shape) != len(labels):
            raise MeshsegError(f"{len(labels):,} labels for a shape of {len(shape):,} elements")
        if shape is not None and isinstance(cloud := working_shape(shape), Cloud):
            has_position = np.isfinite(cloud.points).all(axis=1)
            labels, truth = labels[has_position], truth[:, has_position]
        functions: list[Any] = [  # in the order of `_HEADINGS`
            measures.rand_error,
            partial(measures.hamming_distance, shape=mesh),
            None if mesh is None else partial(measures.cut_discrepancy, shape=mesh),
            partial(measures.consistency_error, shape=mesh),
            partial(measures.consistency_error, shape=mesh, local=True),
            partial(measures.overlap, shape=mesh),
        ]
        values = [f(labels, truth, ignore=ignore) if f else math.nan for f in functions]
    return dict(zip(_HEADINGS, values)), shape


def _nan_to_none(scores: Scores) -> dict[str, float | None]:
    """Replace NaN, which strict JSON does not allow."""
    return {name: None if math.isnan(value) else value for name, value in scores.items()}
