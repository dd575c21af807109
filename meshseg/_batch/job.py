"""Processes one input of the command: reads it, segments it, writes the outputs and reports."""

import os
import time
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from meshseg._api import segment_with, warn_if_result
from meshseg._batch.part_files import ANY_NAME, predict_part_names
from meshseg._batch.plan import Task
from meshseg._errors import MeshsegError, prefix_errors
from meshseg._interactive import guided
from meshseg._io.reading import is_result, load, read_result
from meshseg._io.results.applying import apply_labels
from meshseg._io.target import protecting
from meshseg._io.unused_options import warn_of_unused_for_input
from meshseg._io.writing import drop_inapplicable_options, open_outputs, write_result
from meshseg._options import Options, SaveOptions
from meshseg._progress import report
from meshseg._segmentation.record import Segmentation
from meshseg._shapes.attributes import has_own_colors
from meshseg._solids.printing import PrintVersions

#: The JSON object that `--json` prints for one input. docs/cli.md lists its keys.
Report = dict[str, Any]


class UnreadableInputError(MeshsegError):
    """An input with `Task.skip_if_unreadable` could not be read. This does not fail the batch."""


@dataclass(frozen=True)
class Job:
    """The work to do on every input. It is picklable and callable, so an executor can run it."""

    #: The number of segments, or None to let the method choose.
    k: int | None
    options: Options
    save_options: SaveOptions
    #: Whether the user gave no `-o`, so that the output's format depends on the kind of shape.
    has_default_output: bool = False
    #: The base of relative paths, for workers that have a different current folder.
    folder: str = ""
    #: Groups of marks as `Result.guided` takes them, or None.
    marks: Any = None
    #: Whether each input's segments are read from it, or from `--labels`, instead of computed.
    is_export: bool = False

    @property
    def part_names(self) -> str:
        """A regular expression for the values that `{part_name}` can take."""
        return ANY_NAME if self.is_export else predict_part_names(self.options, self.marks)

    def __call__(self, task: Task) -> Report:
        """Run a task and return only its report, which is small enough to send between machines."""
        return self.run(task)[1]

    def run(self, task: Task, shape: Any = None) -> tuple[Segmentation, Report]:
        """Segment the task's input, or `shape` if one is given, and write all its files."""
        start = time.perf_counter()
        result = self._read_segments(task) if self.is_export else self._segment_input(task, shape)
        exported = task.requests.apply_isolate(task.requests.apply_onto(result, self.folder))
        versions = PrintVersions(exported)
        inputs = [Path(self.folder, path) for path in task.protected]
        inputs += exported.shape.metadata["files"] if task.requests.onto else ()
        with protecting(inputs, {Path(self.folder, path): owner for path, owner in task.taken}):
            maps = task.requests.write_maps(result, self.folder)
            files = self.save(versions, task) + maps
            files += task.requests.write_tables(result, exported, self.folder)
        entries = _build_report(task.input, result, time.perf_counter() - start, files)
        if task.requests.isolate:
            entries["isolated"] = len(exported.shape)
        if files and (printing := versions.describe(self.save_options)):
            entries["print"] = printing
        return result, entries

    def _segment_input(self, task: Task, shape: Any) -> Segmentation:
        source = path = os.path.join(self.folder, task.input) if shape is None else shape
        if task.skip_if_unreadable:
            try:
                source = load(path)
            except MeshsegError as error:
                raise UnreadableInputError(str(error)) from error
            warn_if_result(path)
        # When the source is a path, `segment` itself puts that path in its errors.
        with prefix_errors(task.input) if task.skip_if_unreadable else nullcontext():
            return self.segment(source)

    def _read_segments(self, task: Task) -> Segmentation:
        path = os.path.join(self.folder, task.input)
        if task.requests.labels is not None:
            shape, labels = load(path), Path(self.folder, task.requests.labels)
            shape.metadata["files"] += (labels.absolute(),)  # so that no save overwrites it
            return apply_labels(shape, labels)
        if os.path.isfile(path) and not is_result(path):
            remedy = "give its labels with --labels, or use `meshseg segment`"
            raise MeshsegError(f"{path}: this is not a saved result or a project: {remedy}")
        report("Reading")
        return read_result(path)

    def segment(self, source: Any) -> Segmentation:
        """Segment a file or a shape, and apply the marks."""
        return self.apply_marks(segment_with(source, self.k, self.options))

    def apply_marks(self, result: Segmentation) -> Segmentation:
        """Cut the shape into one segment per group of marks, if the job has any."""
        return result if self.marks is None else guided(result, self.marks)

    def save(self, versions: PrintVersions, task: Task) -> list[str]:
        """Write the task's outputs, and return the paths of the files written."""
        shape = versions.result.shape
        points = getattr(shape, "points", None)
        is_3d = shape.kind == "mesh" or (points is not None and points.shape[1] == 3)
        files: list[str] = []
        wanted = self.save_options
        if task.requests.isolate and has_own_colors(shape):  # the object should look as it did
            wanted = replace(wanted, keep_colors=True)
        for output in task.outputs:
            report("Writing")
            path = to_csv_path(output) if self.has_default_output and not is_3d else output
            target = os.path.join(self.folder, path)
            with open_outputs(shape, target):  # so that an error names the output
                printable, options = versions.prepare(drop_inapplicable_options(wanted, path))
            files += map(os.fspath, write_result(printable, target, options))
        warn_of_unused_for_input(task.input, shape, self.save_options, task.outputs)
        return files


def to_csv_path(default_output: str) -> str:
    """Return the default output for a graph or for points that are not 3D: CSV instead of PLY."""
    return default_output.removesuffix(".ply") + ".csv"


def _build_report(name: str, result: Segmentation, seconds: float, files: list[str]) -> Report:
    entries: Report = {"input": name, "kind": result.shape.kind, "method": result.method}
    entries.update(k=result.k, sizes=result.sizes.tolist(), seconds=round(seconds, 3))
    entries.update(outputs=files, unlabelled=len(result.labels) - int(result.sizes.sum()))
    if (rows := result.facts) is not None:
        names = [{} if name is None else {"name": name} for name in result.given_names]
        entries["segments"] = [{"label": i} | names[i] | row for i, row in enumerate(rows)]
    # A method's details come last, and never replace a standard key.
    return entries | {key: value for key, value in result.details.items() if key not in entries}
