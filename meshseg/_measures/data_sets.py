"""Which files of two folders hold the labels, the truths and the shape of one case."""

import os
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from meshseg._errors import MeshsegError
from meshseg._io.formats import FORMATS, is_readable
from meshseg._io.paths import extension, stem
from meshseg._io.reading import is_result

#: The command's default output adds this to an input's name.
_SUFFIX = "_segments"


@dataclass(frozen=True)
class Case:
    """The files that are scored together. `shapes` may each hold the shape, the likeliest first."""

    name: str
    labels: str
    truths: tuple[str, ...]
    shapes: tuple[str, ...] = ()


def cases_in(labels: str, truths: list[str], shapes: str | None) -> tuple[list[Case], list[str]]:
    """A case for each name that has labels and a truth; and the names that lack one of them.

    A name includes the folders below the given one. Each folder of truths gives one file of that
    name, and any `NAME.PERSON.seg`.
    """
    ours, theirs = _by_name(labels), [_by_name(folder) for folder in truths]
    known = {name for folder in theirs for name in folder}
    ours = {name if name in known else name.removesuffix(_SUFFIX): x for name, x in ours.items()}
    given = {} if shapes is None else _by_name(shapes)
    found: dict[str, list[str]] = defaultdict(list)
    for folder in theirs:
        people: dict[str, list[str]] = defaultdict(list)
        for name, paths in folder.items():
            whose = name if name in ours else name.removesuffix(_SUFFIX)
            people[whose if whose in ours else name.rpartition(".")[0] or name] += _best(paths)
        for name, paths in people.items():
            # Beside files of labels alone, a shape's file is there for its shape.
            found[name] += [path for path in paths if not is_readable(path)] or paths
    cases = [
        Case(name, best[0], tuple(found[name]), _shapes(name, [given, *theirs]))
        for name, paths in ours.items()
        if (best := _best(paths)) and found[name]
    ]
    if not cases:
        raise MeshsegError(f"no file of labels in {labels} has a truth of its name in {truths[0]}")
    wanted = {name for name in ours if _best(ours[name])} | {name for name in found if found[name]}
    return cases, sorted(wanted - {case.name for case in cases})


def _by_name(folder: str) -> dict[str, list[str]]:
    found = defaultdict(list)
    for path in sorted(Path(folder).rglob("*"), key=lambda path: (path.parent, *_natural(path))):
        below = path.relative_to(folder)
        if path.is_file() and not any(part.startswith(".") for part in below.parts):
            found[(below.parent / stem(path)).as_posix()].append(os.fspath(path))
    return dict(found)


def _natural(path: Path) -> tuple[int, str]:
    """Numbered files in the order of their numbers."""
    return int(stem(path)) if stem(path).isdecimal() else -1, path.name


def _best(paths: list[str]) -> list[str]:
    """Of the files with one name, the surest to hold labels, if any can."""

    def doubt(path: str) -> tuple[bool, bool, int]:
        found = FORMATS[extension(path)]
        return not is_result(path), found.reads, -len(found.also)

    able = [
        path for path in paths if extension(path) in FORMATS and FORMATS[extension(path)].labels
    ]
    return sorted(able, key=doubt)[:1]


def _shapes(name: str, folders: list[dict[str, list[str]]]) -> tuple[str, ...]:
    return tuple(path for folder in folders for path in folder.get(name, ()) if is_readable(path))
