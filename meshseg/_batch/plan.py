"""Decides which files a batch reads and writes, and rejects conflicts before any work is done.

A conflict is an output that would overwrite an input or one of its side files (materials, buffers
and textures), or two inputs that would write the same file.
"""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from meshseg._batch.output_requests import NO_REQUESTS, OutputRequests
from meshseg._batch.part_files import ANY_NAME, FolderIndex, find_ambiguous_pairs
from meshseg._errors import UsageError
from meshseg._io.formats import FORMATS, check_output, is_project, is_readable
from meshseg._io.paths import canonical_path, extension, fill_pattern, stem
from meshseg._io.reading import is_result, is_shape, side_files
from meshseg._io.results.tables import HEADINGS

#: The output when there is no `-o`. A shape that PLY cannot store gets a CSV file of this name.
DEFAULT_OUTPUT = "{name}_segments.ply"

#: For an output's extension, the extension of a file that it writes and that another input might
#: use as a side file. A picture could itself replace a texture.
_SIDE_EXTENSIONS = {".obj": ".mtl", ".gltf": ".bin", ".png": ".png"}


@dataclass(frozen=True)
class Task:
    """One input and the files to write for it."""

    input: str
    #: The paths of `-o` with `{name}` filled in. They may still contain `{part}` or `{part_name}`.
    outputs: tuple[str, ...]
    #: The paths of `--table`, `--holes` and `--onto`, with `{name}` filled in.
    requests: OutputRequests = NO_REQUESTS
    #: Whether a read error is only a warning. This holds for a file found in a folder, in a format
    #: that earlier releases ignored there, so that a batch which used to succeed still does.
    skip_if_unreadable: bool = field(default=False, compare=False)
    #: Other files that the command reads, which no save may replace.
    protected: tuple[str, ...] = field(default=(), compare=False)
    #: Files that this task might name too, each with the other input for which it was written.
    taken: tuple[tuple[str, str], ...] = field(default=(), compare=False)

    @property
    def files(self) -> tuple[str, ...]:
        """The paths of the outputs and of the other requested files."""
        return (*self.outputs, *self.requests.files)


def find_finished(tasks: Sequence[Task], part_names: str = ANY_NAME) -> dict[Task, list[str]]:
    """Return the tasks whose outputs all exist, each with the files that an earlier run wrote."""
    inputs = {os.path.realpath(path) for task in tasks for path in (task.input, *task.protected)}
    written = FolderIndex(part_names).find_written(
        [x for task in tasks for x in task.files], inputs
    )
    matches = {task: [written[output] for output in task.files] for task in tasks}
    return {task: list(chain(*lists)) for task, lists in matches.items() if lists and all(lists)}


def plan_tasks(
    inputs: Sequence[str],
    patterns: Sequence[str],
    is_resuming: bool = False,
    requests: OutputRequests = NO_REQUESTS,
    recursive: bool = False,
    only_results: bool = False,
    *,
    other_inputs: Sequence[str] = (),
    part_names: str = ANY_NAME,
    is_mosaic: bool = False,
) -> list[Task]:
    """Create a task for each input file, and for each shape file in an input folder.

    Parameters
    ----------
    inputs : sequence of str
        Files, folders or wildcard patterns. A file that is named twice gets one task.
    patterns : sequence of str
        The values of `-o`, which may contain placeholders.
    is_resuming : bool
        Whether `--skip-existing` was given, so that the outputs of an earlier run are expected.
    requests : OutputRequests
        The values of `--table`, `--holes` and `--onto`.
    recursive : bool
        Whether to search subfolders, except hidden ones and the output folders.
    only_results : bool
        Whether a folder's inputs are its saved results and projects, instead of all its shapes.
    other_inputs : sequence of str
        Further files that every task reads, such as that of `--marks`.
    part_names : str
        A regular expression for the values that `{part_name}` can take.
    is_mosaic : bool
        Whether the inputs are tiles of one scan, which may share a raster or a set of footprints.

    Raises
    ------
    UsageError
        If a pattern is invalid, a folder has no shape files, or there is a conflict.
    """
    for pattern in patterns:
        check_output(pattern)
    tasks: dict[str, Task] = {}  # by the input's canonical path
    found_in_folders, index = set(), FolderIndex(part_names)
    output_folders = {canonical_path(os.path.dirname(x.partition("{")[0])) for x in patterns}
    for argument in inputs:
        for path, name in _find_inputs(argument, recursive, output_folders, only_results):
            is_optional = os.path.isdir(argument) and FORMATS[extension(path)].skip_if_unreadable
            task = Task(path, expand_outputs(patterns, name), requests.for_input(name), is_optional)
            tasks.setdefault(canonical_path(path), task)
            _check_copc_source(task, patterns)
            if path != argument:
                found_in_folders.add(canonical_path(path))

    # A folder may contain the outputs of an earlier run of the same command. They are not inputs.
    expects_old_outputs = is_resuming or list(patterns) == [DEFAULT_OUTPUT]
    for key, writer, output in list(_find_overwritten(tasks, index)):
        if key in found_in_folders and key in tasks and writer is not tasks[key]:
            path = tasks[key].input
            is_expected = expects_old_outputs and not index.is_open_ended(output)
            if (is_expected and stem(writer.input) != stem(path)) or _is_our_output(path):
                del tasks[key]
    planned = protect_inputs(list(tasks.values()), other_inputs, index)
    _check_distinct_outputs(planned, patterns, requests, is_mosaic)
    _check_side_files(planned, index)
    return planned


def protect_inputs(
    tasks: list[Task], other_inputs: Sequence[str], index: FolderIndex
) -> list[Task]:
    """Raise `UsageError` if a task would overwrite any file that the command reads.

    Where that depends on the segments' names, the task gets the files to check when it saves.
    """
    paths = [x for task in tasks for x in (task.input, task.requests.onto, task.requests.labels)]
    inputs = {canonical_path(path): path for path in (*paths, *other_inputs) if path is not None}

    def find_inputs(index: FolderIndex, output: str) -> list[str]:
        return [
            inputs[key] for key in map(canonical_path, index.find_matches(output)) if key in inputs
        ]

    checked, any_name_index = [], FolderIndex()
    for task in tasks:
        protected = [*other_inputs, *filter(None, [task.requests.onto, task.requests.labels])]
        for output in task.files:
            if (at_risk := find_inputs(index, output)) and not index.is_open_ended(output):
                raise UsageError(f"{at_risk[0]}: it is an input, and an input is never overwritten")
            protected += find_inputs(any_name_index, output) if "{part_name}" in output else []
        checked.append(replace(task, protected=tuple(protected)))
    return checked


def expand_outputs(patterns: Sequence[str], name: str) -> tuple[str, ...]:
    """Replace `{name}` in each pattern with an input's name, and drop duplicates."""
    return tuple(dict.fromkeys(fill_pattern(pattern, name) for pattern in patterns))


def _find_inputs(
    argument: str, recursive: bool, excluded: set[str], only_results: bool
) -> list[tuple[str, str]]:
    """The path and the `{name}` of each input. Subfolders in `excluded` are not searched."""
    if not os.path.isdir(argument):  # Windows shells leave wildcards for the program to expand
        matches = [] if os.path.exists(argument) else sorted(glob.glob(argument))
        return [(path, stem(path)) for path in matches or [argument]]

    def fail(error: OSError) -> None:
        raise UsageError(f"{error.filename}: cannot list the folder: {error.strerror}") from error

    inputs = []
    for folder, subfolders, names in os.walk(argument, onerror=fail):
        visible = sorted(name for name in subfolders if recursive and not name.startswith("."))
        subfolders[:] = [
            x for x in visible if canonical_path(os.path.join(folder, x)) not in excluded
        ]
        parents = Path(os.path.relpath(folder, argument)).parts
        files = _result_files(folder, names) if only_results else _shape_files(folder, names)
        inputs += [(path, "/".join([*parents, stem(path)])) for path in files]
    if not inputs:
        wanted = "saved result or project" if only_results else "mesh, cloud or graph file"
        raise UsageError(f"{argument}: the folder contains no {wanted}")
    return inputs


def _result_files(folder: str, names: list[str]) -> Iterator[str]:
    """Yield a folder's projects, and those of its saved results that have no project's stem."""
    projects = {stem(name) for name in names if is_project(name)}
    for name in sorted(name for name in names if not name.startswith(".")):
        path = os.path.join(folder, name)
        if is_result(path) and (is_project(name) or stem(name) not in projects):
            yield path


def _shape_files(folder: str, names: list[str]) -> Iterator[str]:
    """Yield a folder's shape files. One in an optional format is dropped if its stem is taken."""
    names = sorted(name for name in names if is_readable(name) and not name.startswith("."))
    taken_stems = {stem(name) for name in names if not FORMATS[extension(name)].skip_if_unreadable}
    for name in names:
        path = os.path.join(folder, name)
        if not FORMATS[extension(name)].skip_if_unreadable:
            yield path
        elif stem(name) not in taken_stems and is_shape(path):
            taken_stems.add(stem(name))
            yield path


def _is_our_output(path: str) -> bool:
    """Whether the file's content shows that meshseg wrote it, as a table, a result or a shape."""
    with suppress(OSError), open(path, "rb") as file:
        header = file.read(1024)
        is_table = header[:64].replace(b"\t", b",").startswith(HEADINGS)
        return is_table or is_result(path) or b"meshseg" in header
    return False


def _find_overwritten(
    tasks: dict[str, Task], index: FolderIndex
) -> Iterator[tuple[str, Task, str]]:
    """Yield the canonical path of each input that an output matches, its task, and the output."""
    for task in tasks.values():
        for output in task.files:
            keys = map(canonical_path, index.find_matches(output))
            yield from ((key, task, output) for key in keys if key in tasks)


def _check_distinct_outputs(
    tasks: list[Task], patterns: Sequence[str], requests: OutputRequests, is_mosaic: bool
) -> None:
    """Raise `UsageError` if a file could be written twice."""
    writers: dict[str, Task] = {}  # by the output's canonical path
    for task in tasks:
        expected_count = len(set(map(canonical_path, task.outputs))) + len(requests.files)
        if len(set(map(canonical_path, task.files))) < expected_count:
            paths = [canonical_path(path) for path in task.files]
            path = next(x for x in reversed(task.files) if paths.count(canonical_path(x)) > 1)
            noun = "table" if path in task.requests.tables else "raster"
            raise UsageError(f"{path}: each {noun} needs its own file")
        for output in task.files:
            if is_mosaic and output in requests.maps:  # it has no {name}, so the tiles share it
                continue
            if (other := writers.setdefault(canonical_path(output), task)) is not task:
                # Find the flag that gave this path, and its value before `{name}` was filled in.
                keys = [key for key, path in vars(task.requests).items() if path == output]
                flag = f"--{keys[0]}" if keys else "-o"
                pattern = getattr(requests, keys[0]) if keys else "".join(patterns)
                remedy = "run them separately" if "{name}" in pattern else f"put {{name}} in {flag}"
                both = f"{other.input} and {task.input}"
                raise UsageError(f"{both} would both write {output}: {remedy}")
    for a, b in find_ambiguous_pairs(writers):
        if writers[a] is not writers[b]:
            both, remedy = f"{writers[a].input} and {writers[b].input}", "put a _ next to {part}"
            raise UsageError(f"the parts of {both} could get the same file name: {remedy}")


def _check_copc_source(task: Task, patterns: Sequence[str]) -> None:
    """Refuse to let `{name}.laz` replace `a.laz`, the likely source of the input `a.copc.laz`."""
    source = re.sub(r"(?i)\.copc(?=\.laz$)", "", task.input)
    if source != task.input and os.path.exists(source) and source not in patterns:
        for output in task.outputs:
            if canonical_path(output) == canonical_path(source):
                raise UsageError(f"{task.input} would replace {output}: write to another folder")


def _check_side_files(tasks: list[Task], index: FolderIndex) -> None:
    """Raise `UsageError` if a task would overwrite another input's materials, buffer or texture.

    An input's own side files are protected when its result is saved.
    """
    writers: dict[str, Task] = {}  # by the canonical path of an existing file
    for task in tasks if len(tasks) > 1 else ():
        for output in task.outputs:
            if side_extension := _SIDE_EXTENSIONS.get(extension(output)):
                side_output = re.sub(r"(?i)\.\w+(\.gz)?$", side_extension, output)
                writers |= dict.fromkeys(map(canonical_path, index.find_matches(side_output)), task)
    # Listing side files means reading the input, so do it only in folders above a file at risk.
    folders = {os.fspath(folder) for key in writers for folder in Path(key).parents}
    for task in tasks:
        is_at_risk = os.path.dirname(canonical_path(task.input)) in folders
        for path in side_files(task.input) if is_at_risk else ():
            if (writer := writers.get(canonical_path(path), task)) is not task:
                raise UsageError(f"{writer.input} would replace {path}, which {task.input} needs")
