"""Decides which files a batch reads and writes, and refuses a clash before any work."""

import glob
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from meshseg._batch.listing import Listing, clashing
from meshseg._batch.output_requests import NOTHING, Asked
from meshseg._errors import UsageError
from meshseg._io.formats import FORMATS, check_output, is_readable
from meshseg._io.paths import extension, filled, stem
from meshseg._io.reading import is_result, is_shape, side_files

#: Where a result goes with no `-o`. What a PLY cannot hold goes to a CSV of the same name.
DEFAULT_OUTPUT = "{name}_segments.ply"

#: For an output's extension, that of a file which it writes and an input may need.
_BESIDE = {".obj": ".mtl", ".gltf": ".bin", ".png": ".png"}


@dataclass(frozen=True)
class Task:
    """One input and its outputs, in which only `{part}` and `{part_name}` are still to be filled.

    A `guest` came with a folder, in a format that was once passed over there.
    """

    input: str
    outputs: tuple[str, ...]
    asked: Asked = NOTHING
    guest: bool = field(default=False, compare=False)

    @property
    def files(self) -> tuple[str, ...]:
        """The outputs, and the tables."""
        return (*self.outputs, *self.asked.tables)

    def written(self, listing: Listing) -> list[str]:
        """The files that an earlier run left, if it left some for every output."""
        found = [listing.matching(output) for output in self.files]
        return [path for paths in found for path in paths] if all(found) else []


def plan(
    inputs: Sequence[str],
    patterns: Sequence[str],
    resuming: bool = False,
    asked: Asked = NOTHING,
    recursive: bool = False,
) -> list[Task]:
    """A task for each file named, and for each shape file in a folder named."""
    for pattern in patterns:
        check_output(pattern)
    tasks: dict[str, Task] = {}
    listed, listing = set(), Listing()
    barred = {_key(os.path.dirname(pattern.partition("{")[0])) for pattern in patterns}
    for given in inputs:
        for path, name in _files(given, recursive, barred):
            guest = os.path.isdir(given) and FORMATS[extension(path)].guest
            tasks.setdefault(
                _key(path), Task(path, outputs_of(patterns, name), asked.of(name), guest)
            )
            if path != given:
                listed.add(_key(path))

    # A folder may hold what an earlier run of the same command wrote, and that is no input.
    earlier = resuming or list(patterns) == [DEFAULT_OUTPUT]
    for key, writer in [*_rewritten(tasks, listing)]:
        if key in listed and key in tasks and writer is not tasks[key]:
            path = tasks[key].input
            named_apart = stem(writer.input) != stem(path)
            if (earlier and named_apart) or asked.is_table(path) or _is_ours(path):
                del tasks[key]
    for key, _ in _rewritten(tasks, listing):
        raise UsageError(f"{tasks[key].input}: it is an input, and an input is never overwritten")
    _check_writers([*tasks.values()], patterns, asked)
    _check_side_files([*tasks.values()], listing)
    return list(tasks.values())


def outputs_of(patterns: Sequence[str], name: str) -> tuple[str, ...]:
    """The distinct outputs of the input with this name."""
    return tuple(dict.fromkeys(filled(pattern, name) for pattern in patterns))


def _files(given: str, recursive: bool, barred: set[str]) -> list[tuple[str, str]]:
    """Each input with its name. Below a folder, those `barred` are left out."""
    if not os.path.isdir(given):  # the shell of Windows leaves wildcards to the program
        paths = [given] if os.path.exists(given) else sorted(glob.glob(given)) or [given]
        return [(path, stem(path)) for path in paths]

    def refuse(error: OSError) -> None:
        raise UsageError(f"{error.filename}: cannot list the folder: {error.strerror}") from error

    found = []
    for folder, below, names in os.walk(given, onerror=refuse):
        wanted = (x for x in below if x[0] != "." and _key(os.path.join(folder, x)) not in barred)
        below[:] = sorted(wanted) if recursive else []
        steps = Path(os.path.relpath(folder, given)).parts
        found += [(path, "/".join([*steps, stem(path)])) for path in _shapes(folder, names)]
    if not found:
        raise UsageError(f"{given}: the folder holds no mesh, cloud or graph file")
    return found


def _shapes(folder: str, names: list[str]) -> Iterator[str]:
    names = sorted(name for name in names if is_readable(name) and not name.startswith("."))
    taken = {stem(name) for name in names if not FORMATS[extension(name)].guest}
    for name in names:
        path = os.path.join(folder, name)
        if not FORMATS[extension(name)].guest:
            yield path
        elif stem(name) not in taken and is_shape(path):
            taken.add(stem(name))
            yield path


def _is_ours(path: str) -> bool:
    """Whether a file says that it is of our making."""
    with suppress(OSError), open(path, "rb") as file:
        return is_result(path) or b"meshseg" in file.read(1024)
    return False


def _rewritten(tasks: dict[str, Task], listing: Listing) -> Iterator[tuple[str, Task]]:
    """The inputs that some task would write over, each with that task."""
    for task in tasks.values():
        keys = (_key(path) for output in task.files for path in listing.matching(output))
        yield from ((key, task) for key in keys if key in tasks)


def _check_writers(tasks: list[Task], patterns: Sequence[str], asked: Asked) -> None:
    writers: dict[str, Task] = {}
    for task in tasks:
        if len(set(map(_key, task.files))) < len({*map(_key, task.outputs)}) + len(asked.tables):
            raise UsageError(f"{task.asked.tables[-1]}: a table needs a file of its own")
        for output in task.files:
            if (other := writers.setdefault(_key(output), task)) is not task:
                flag, given = asked.flag_of(output, task.asked) or ("-o", "".join(patterns))
                cure = "run them apart" if "{name}" in given else f"put {{name}} in {flag}"
                raise UsageError(
                    f"{other.input} and {task.input} would both write {output}: {cure}"
                )
    for a, b in clashing(writers):
        if writers[a] is not writers[b]:
            both, cure = f"{writers[a].input} and {writers[b].input}", "put a _ beside {part}"
            raise UsageError(f"the parts of {both} could get one name: {cure}")


def _check_side_files(tasks: list[Task], listing: Listing) -> None:
    """Refuse to write over another input's MTL, buffer or texture. A task guards its own."""
    at_risk = {
        _key(path): task
        for task in tasks
        if len(tasks) > 1
        for output in task.outputs
        if extension(output) in _BESIDE
        for path in listing.matching(
            re.sub(r"(?i)\.\w+(\.gz)?$", _BESIDE[extension(output)], output)
        )
    }
    above = {os.fspath(folder) for key in at_risk for folder in Path(key).parents}
    for task in tasks:
        for path in side_files(task.input) if os.path.dirname(_key(task.input)) in above else ():
            if (writer := at_risk.get(_key(os.fspath(path)), task)) is not task:
                raise UsageError(f"{writer.input} would replace {path}, which {task.input} needs")


def _key(path: str) -> str:
    """The same for any two names of one file."""
    real = os.path.realpath(path)
    return real if sys.platform == "linux" else real.casefold()
