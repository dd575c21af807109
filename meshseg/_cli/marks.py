"""Converts the flags `--mark` and `--marks` into groups of marks, as `Result.guided` takes them.

A mark is an element's index or a position. Each group of marks becomes one segment.
"""

import json
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._errors import MeshsegError, UsageError
from meshseg._interactive import collect_marks
from meshseg._interactive.placed_marks import PlacedMarks, with_second_frame
from meshseg._io.reading import is_result, read_result


def collect_mark_groups(args: Namespace) -> Any:
    """Combine the groups in the `--marks` file with each `--mark`.

    Returns
    -------
    dict, list or None
        Lists of marks by segment name; a list of such lists if the file's groups have no names;
        or None if neither flag was given.
    """
    if not args.mark and args.marks is None:
        return None
    if args.k is not None:
        raise UsageError("-k cannot be used with marks, because each group of marks is one segment")
    groups = {} if args.marks is None else _read_groups(args.marks)
    if args.mark and not isinstance(groups, dict):
        raise UsageError(f"{args.marks}: its groups have no names, so --mark cannot add to them")
    for name, mark in map(_parse_mark, args.mark):
        groups[name] = [*groups.get(name, ()), mark]
    return groups


def _parse_mark(text: str) -> tuple[str, int | list[float]]:
    name, _, mark = text.rpartition("=")
    if name:
        with suppress(ValueError):
            return name, [float(word) for word in mark.split(",")] if "," in mark else int(mark)
    raise UsageError(f"--mark takes NAME=INDEX or NAME=X,Y,Z, not {text!r}")


def _read_groups(path: str) -> Any:
    """Read groups of marks from a JSON file, a result's JSON summary or a saved result."""

    def reject_duplicate_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members: dict[str, Any] = {}
        for name, value in pairs:
            if name in members:
                raise MeshsegError(f"{path}: the name {name!r} is used twice")
            members[name] = value
        return members

    try:
        if is_result(path):
            groups: Any = collect_marks(read_result(path))
        else:
            groups = json.loads(Path(path).read_bytes(), object_pairs_hook=reject_duplicate_keys)
    except OSError as error:
        raise MeshsegError(f"cannot read {path}: {error.strerror or error}") from error
    except (ValueError, RecursionError) as error:
        raise MeshsegError(f"{path}: it is neither JSON nor a saved result: {error}") from error
    if isinstance(groups, PlacedMarks):
        return groups
    placement = None
    if isinstance(groups, dict) and "version" in groups and isinstance(groups.get("options"), dict):
        placement = _placement_of(groups.get("details"))  # the file is a result's JSON summary
        groups = groups.get("marks", {})
    if not isinstance(groups, dict | list):
        raise MeshsegError(f'{path}: marks must look like {{"head": [1204], "tail": [[0, 1, 2]]}}')
    if not groups:
        raise MeshsegError(f"{path}: it contains no marks")
    if isinstance(groups, dict):
        groups = {name: _as_mark_list(marks) for name, marks in groups.items()}
        return with_second_frame(groups, placement)
    return groups


def _placement_of(details: Any) -> Any:
    """The map (4, 4) from the input to a result that `--size` scaled; None for any other."""
    try:
        return np.linalg.inv(details["to_input"])
    except (TypeError, KeyError, ValueError):
        return None


def _as_mark_list(marks: Any) -> list[Any]:
    """Wrap a bare index or position in a list. Several numbers with a float are a position."""
    if not isinstance(marks, list):
        return [marks]
    is_numeric = all(isinstance(mark, int | float) for mark in marks)
    is_position = is_numeric and len(marks) > 1 and any(isinstance(mark, float) for mark in marks)
    return [marks] if is_position else marks
