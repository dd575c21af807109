"""Decides which files a batch reads and writes, and refuses a clash before any work."""

import glob
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from meshseg._errors import UsageError
from meshseg._io.formats import check_output, is_readable
from meshseg._io.paths import filled, stem
from meshseg._io.reading import is_result
from meshseg._io.results.asked import NOTHING, Asked

#: Where a result goes with no `-o`. What a PLY cannot hold goes to a CSV of the same name.
DEFAULT_OUTPUT = "{name}_segments.ply"


@dataclass(frozen=True)
class Task:
    """One input and its outputs, in which only `{part}` is still to be filled in."""

    input: str
    outputs: tuple[str, ...]
    asked: Asked = NOTHING

    @property
    def files(self) -> tuple[str, ...]:
        """The outputs, and the tables."""
        return (*self.outputs, *self.asked.tables)

    def written(self) -> list[str]:
        """The files that an earlier run left, if it left some for every output."""
        found = [_existing(output) for output in self.files]
        return [path for paths in found for path in paths] if all(found) else []


def plan(
    inputs: Sequence[str], patterns: Sequence[str], resuming: bool = False, asked: Asked = NOTHING
) -> list[Task]:
    """A task for each file named, and for each shape file directly in a folder named."""
    for pattern in patterns:
        check_output(pattern)
    tasks: dict[str, Task] = {}
    listed = set()
    for given in inputs:
        for path in _files(given):
            tasks.setdefault(
                _key(path), Task(path, outputs_of(patterns, stem(path)), asked.of(stem(path)))
            )
            if path != given:
                listed.add(_key(path))

    # A folder may hold what an earlier run of the same command wrote, and that is no input.
    for key, writer in _rewritten(tasks).items():
        ours = (
            resuming
            or asked.is_table(tasks[key].input)
            or list(patterns) == [DEFAULT_OUTPUT]
            or is_result(tasks[key].input)
        )
        if key in listed and ours and stem(writer.input) != stem(tasks[key].input):
            del tasks[key]
    for key in _rewritten(tasks):
        raise UsageError(f"{tasks[key].input}: it is an input, and an input is never overwritten")
    writers: dict[str, Task] = {}
    for task in tasks.values():
        if len(set(map(_key, task.files))) < len({*map(_key, task.outputs)}) + len(asked.tables):
            raise UsageError(f"{task.asked.tables[-1]}: a table needs a file of its own")
        for output in task.files:
            if (other := writers.setdefault(_key(output), task)) is not task:
                flag, given = asked.flag_of(output, task.asked) or ("-o", "".join(patterns))
                cure = "run them apart" if "{name}" in given else f"put {{name}} in {flag}"
                raise UsageError(
                    f"{other.input} and {task.input} would both write {output}: {cure}"
                )
    return list(tasks.values())


def outputs_of(patterns: Sequence[str], name: str) -> tuple[str, ...]:
    """The distinct outputs of the input with this name."""
    return tuple(dict.fromkeys(filled(pattern, name) for pattern in patterns))


def _files(given: str) -> list[str]:
    if not os.path.isdir(given):  # the shell of Windows leaves wildcards to the program
        return [given] if os.path.exists(given) else sorted(glob.glob(given)) or [given]
    try:
        names = sorted(os.listdir(given))
    except OSError as error:
        raise UsageError(f"{given}: cannot list the folder: {error.strerror}") from error
    paths = [os.path.join(given, n) for n in names if is_readable(n) and not n.startswith(".")]
    paths = [path for path in paths if not os.path.isdir(path)]
    if not paths:
        raise UsageError(f"{given}: the folder holds no mesh, cloud or graph file")
    return paths


def _rewritten(tasks: dict[str, Task]) -> dict[str, Task]:
    """The inputs that some task would write over, each with that task."""
    return {
        key: task
        for task in tasks.values()
        for output in task.files
        for key in map(_key, _existing(output))
        if key in tasks
    }


def _existing(output: str) -> list[str]:
    parts = output.split("{part}")
    exact = re.compile(r"\d+".join(re.escape(os.path.basename(output)).split(r"\{part\}")))
    found = glob.glob("[0-9]*".join(map(glob.escape, parts)))
    return sorted(path for path in found if exact.fullmatch(os.path.basename(path)))


def _key(path: str) -> str:
    """The same for any two names of one file."""
    real = os.path.realpath(path)
    return real if sys.platform == "linux" else real.casefold()
