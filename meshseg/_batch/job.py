"""One input of the command, from its file to its outputs. This is what a worker runs."""

import os
import time
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

from meshseg._api import segment_with
from meshseg._batch.plan import Task
from meshseg._errors import MeshsegError, naming
from meshseg._interactive import guided
from meshseg._io.reading import load
from meshseg._io.writing import fitted, write_result
from meshseg._options import Options, SaveOptions
from meshseg._progress import report
from meshseg._segmentation.record import Segmentation
from meshseg._solids.printing import print_report

#: The keys of a report that `--json` always prints; what a method adds may not replace them.
_FIXED = ("input", "kind", "method", "k", "sizes", "seconds", "outputs")


class PassedOverError(MeshsegError):
    """A guest of a folder cannot be read, which fails no batch."""


@dataclass(frozen=True)
class Job:
    """What is done to every input.

    Attributes
    ----------
    by_default : bool
        Whether the output is the default one, whose format follows the shape.
    folder : str
        What relative paths start from, for a worker whose current folder is another.
    marks
        The groups for `guided`, or None.
    """

    k: int | None
    options: Options
    saving: SaveOptions
    by_default: bool = False
    folder: str = ""
    marks: Any = None

    def __call__(self, task: Task) -> dict[str, Any]:
        """Do the task, and return its report."""
        return self.run(task)[1]

    def run(self, task: Task, shape: Any = None) -> tuple[Segmentation, dict[str, Any]]:
        """The result and the report. A `shape` is used in place of the task's file."""
        start = time.perf_counter()
        source = os.path.join(self.folder, task.input) if shape is None else shape
        if task.guest:
            try:
                source = load(source)
            except MeshsegError as error:
                raise PassedOverError(str(error)) from error
        with naming(task.input) if task.guest else nullcontext():
            result = self.segment(source)
        shown = task.asked.shown(result, self.folder)
        written = self.save(shown, task) + task.asked.write(result, shown, self.folder)
        told = report_of(task.input, result, time.perf_counter() - start, written)
        printed = print_report(shown, self.saving) if written else {}
        return result, told | ({"print": printed} if printed else {})

    def segment(self, source: Any) -> Segmentation:
        """Segment a file or a shape."""
        return self.marked(segment_with(source, self.k, self.options))

    def marked(self, result: Segmentation) -> Segmentation:
        """The result cut by the marks, if there are any."""
        return result if self.marks is None else guided(result, self.marks)

    def save(self, result: Segmentation, task: Task) -> list[str]:
        """Write the task's outputs, and return the files written."""
        written = []
        for output in task.outputs:
            report("Writing")
            points = getattr(result.shape, "points", None)
            spatial = result.shape.kind == "mesh" or (points is not None and points.shape[1] == 3)
            path = as_table(output) if self.by_default and not spatial else output
            saved = write_result(result, os.path.join(self.folder, path), fitted(self.saving, path))
            written += [os.fspath(each) for each in saved]
        return written


def as_table(default_output: str) -> str:
    """The default output for a shape that is not in three dimensions."""
    return default_output.removesuffix(".ply") + ".csv"


def report_of(
    name: str, result: Segmentation, seconds: float, outputs: list[str]
) -> dict[str, Any]:
    """What the command says of one result, as JSON values."""
    values = (name, result.shape.kind, result.method, result.k, result.sizes.tolist())
    told = dict(zip(_FIXED, (*values, round(seconds, 3), outputs)))
    told["unlabelled"] = len(result.labels) - int(result.sizes.sum())
    if (facts := result.facts) is not None:
        told["segments"] = [{"label": label} | row for label, row in enumerate(facts)]
    return told | {key: value for key, value in result.details.items() if key not in told}
