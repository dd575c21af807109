"""Matches the files of predicted labels, ground truth and shapes across folders, by name."""

import os
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from meshseg._errors import MeshsegError
from meshseg._io.formats import FORMATS, is_readable
from meshseg._io.paths import extension, stem
from meshseg._io.reading import is_result

#: The suffix that the command line appends to an input's name to form its default output.
_OUTPUT_SUFFIX = "_segments"


@dataclass(frozen=True)
class Case:
    """The files that are scored together."""

    #: The path below the folder, without its extension.
    name: str
    #: The file of predicted labels.
    labels: str
    #: One ground-truth file per annotator.
    truths: tuple[str, ...]
    #: Files that may hold the shape, the most likely first.
    shapes: tuple[str, ...] = ()


def find_cases(labels: str, truths: list[str], shapes: str | None) -> tuple[list[Case], list[str]]:
    """Return a case for each name with both labels and a truth, and the names that lack one.

    A name includes any subfolders. Each folder in `truths` contributes one file with that name,
    and any files called `NAME.ANNOTATOR.seg`.
    """
    truth_folders = [_files_by_name(folder) for folder in truths]
    true_names = {name for folder in truth_folders for name in folder}
    predicted = {
        name if name in true_names else name.removesuffix(_OUTPUT_SUFFIX): _best_label_file(paths)
        for name, paths in _files_by_name(labels).items()
    }
    truth_files: dict[str, list[str]] = defaultdict(list)
    for folder in truth_folders:
        annotations: dict[str, list[str]] = defaultdict(list)
        for name, paths in folder.items():
            case = name if name in predicted else name.removesuffix(_OUTPUT_SUFFIX)
            case = case if case in predicted else name.rpartition(".")[0] or name
            annotations[case] += _best_label_file(paths)
        for name, paths in annotations.items():
            # If there are label-only files, a shape file beside them only supplies the geometry.
            truth_files[name] += [path for path in paths if not is_readable(path)] or paths
    shape_folders = [{} if shapes is None else _files_by_name(shapes), *truth_folders]
    cases = [
        Case(name, paths[0], tuple(truth_files[name]), _shape_files(name, shape_folders))
        for name, paths in predicted.items()
        if paths and truth_files[name]
    ]
    if not cases:
        raise MeshsegError(f"no file of labels in {labels} has a truth of its name in {truths[0]}")
    names = {name for files in (predicted, truth_files) for name in files if files[name]}
    return cases, sorted(names - {case.name for case in cases})


def _files_by_name(folder: str) -> dict[str, list[str]]:
    """Group the visible files under a folder by their relative path without its extension."""
    files = defaultdict(list)
    for path in sorted(Path(folder).rglob("*"), key=_natural_order):
        relative = path.relative_to(folder)
        if path.is_file() and not any(part.startswith(".") for part in relative.parts):
            files[(relative.parent / stem(path)).as_posix()].append(os.fspath(path))
    return dict(files)


def _natural_order(path: Path) -> tuple[Path, int, str]:
    """Sort key that orders the numbered files of a folder by their number."""
    return path.parent, int(stem(path)) if stem(path).isdecimal() else -1, path.name


def _best_label_file(paths: list[str]) -> list[str]:
    """Return a list of the one file most likely to hold labels; empty if none can."""

    def rank(path: str) -> tuple[bool, bool, int]:
        file_format = FORMATS[extension(path)]
        return not is_result(path), file_format.is_readable, -len(file_format.optional_functions)

    candidates = [
        p for p in paths if extension(p) in FORMATS and FORMATS[extension(p)].label_source
    ]
    return sorted(candidates, key=rank)[:1]


def _shape_files(name: str, folders: list[dict[str, list[str]]]) -> tuple[str, ...]:
    return tuple(path for folder in folders for path in folder.get(name, ()) if is_readable(path))
