"""`--mark` and `--marks`, as the groups that `guided` takes."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from meshseg._errors import MeshsegError, UsageError
from meshseg._interactive import marks_of
from meshseg._io.reading import is_result, read_result


def groups_of(call: Namespace) -> Any:
    """The file's groups of marks, with those of the flags added; None if the call has neither."""
    if not call.mark and call.marks is None:
        return None
    if call.k is not None:
        raise UsageError("each group of marks is one segment, so leave out -k")
    groups = {} if call.marks is None else _read(call.marks)
    if call.mark and not isinstance(groups, dict):
        raise UsageError(f"{call.marks}: its groups have no names, so --mark cannot add to them")
    for name, mark in map(_parsed, call.mark):
        groups[name] = [*groups.get(name, ()), mark]
    return groups


def _parsed(text: str) -> tuple[str, Any]:
    name, _, mark = text.rpartition("=")
    try:
        if name:
            return name, [*map(float, mark.split(","))] if "," in mark else int(mark)
    except ValueError:
        pass
    raise UsageError(f"--mark takes NAME=INDEX or NAME=X,Y,Z, not {text!r}")


def _read(path: str) -> Any:
    """The groups in a JSON file, in the JSON summary of a result, or in a saved result."""

    def without_doubles(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, value in pairs:
            if name in found:
                raise MeshsegError(f"{path}: the name {name!r} is used twice")
            found[name] = value
        return found

    try:
        if Path(path).suffix.lower() == ".ply" and is_result(path):
            groups: Any = marks_of(read_result(path))
        else:
            groups = json.loads(Path(path).read_bytes(), object_pairs_hook=without_doubles)
    except OSError as error:
        raise MeshsegError(f"cannot read {path}: {error.strerror or error}") from error
    except (ValueError, RecursionError) as error:
        raise MeshsegError(f"{path}: it is neither JSON nor a saved result: {error}") from error
    if isinstance(groups, dict) and "version" in groups and isinstance(groups.get("options"), dict):
        groups = groups.get("marks", {})
    if not isinstance(groups, dict | list):
        raise MeshsegError(f'{path}: marks must look like {{"head": [1204], "tail": [[0, 1, 2]]}}')
    if not groups:
        raise MeshsegError(f"{path}: it holds no marks")
    if isinstance(groups, dict):
        return {name: _as_list(marks) for name, marks in groups.items()}
    return groups


def _as_list(marks: Any) -> list[Any]:
    """A group's marks, where one index or one position may stand alone."""
    if not isinstance(marks, list):
        return [marks]
    numbers = all(isinstance(each, int | float) for each in marks)
    alone = numbers and len(marks) > 1 and any(isinstance(each, float) for each in marks)
    return [marks] if alone else marks
