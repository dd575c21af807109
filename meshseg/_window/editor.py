"""The results that a user steps through in the window: edits, undoing, and saving."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._io.formats import FORMATS
from meshseg._io.paths import extension
from meshseg._io.writing import fitted, input_name, write_result
from meshseg._options import SaveOptions
from meshseg._segmentation.cutting import at_round
from meshseg._segmentation.record import Segmentation

#: Each step holds a label for every element, so only this many can be undone.
_MOST_STEPS = 100


@dataclass(frozen=True)
class Step:
    """A result, and how the user came to it.

    Attributes
    ----------
    run : the method's own cut that it stems from
    round : the round of that run which it shows, from 0; None for the last
    edits : the merges and splits made since
    branch : what these steps have in common, and no others
    """

    result: Segmentation
    run: Segmentation
    round: int | None = None
    edits: int = 0
    branch: object = field(default_factory=object)


class Editor:
    """A history of steps. Edits are on disk from the moment they are made, in a draft.

    Each edited cut has a draft of its own, which goes once the edits are saved or undone. So
    neither another cut, nor closing, nor a crash of the graphics driver loses any.
    """

    def __init__(
        self,
        result: Segmentation,
        outputs: Sequence[str | os.PathLike[str]] = (),
        name: str | None = None,
        saving: SaveOptions | None = None,
    ) -> None:
        self.name = name or input_name(result.shape) or result.shape.kind
        self.saving = saving or SaveOptions()
        self.outputs = [Path(path) for path in outputs]
        self.step = Step(result, result)
        self.drafts: dict[object, Path] = {}
        self._past: list[Step] = []
        self._future: list[Step] = []
        self._saved = result
        self._own: dict[str, Path] = {}

    @property
    def result(self) -> Segmentation:
        return self.step.result

    @property
    def unsaved(self) -> bool:
        """Whether the labels differ from those that were opened or last saved."""
        return not np.array_equal(self.result.labels, self._saved.labels)

    def recut(self, result: Segmentation) -> None:
        """Go on to another cut by a method, which knows nothing of the edits so far."""
        self._push(Step(result, result))

    def edit(self, result: Segmentation) -> None:
        """Go on to the result of a merge or a split."""
        self._push(replace(self.step, result=result, edits=self.step.edits + 1))
        self._keep_draft()

    def show_round(self, index: int) -> None:
        """Go to the state after one round of this run of k-means."""
        run = self.step.run
        last = index == len(run.history) - 1
        self._push(Step(run, run) if last else Step(at_round(run, index), run, index))

    def undo(self) -> None:
        self._move(self._past, self._future, "undo")

    def redo(self) -> None:
        self._move(self._future, self._past, "redo")

    def target(self, ending: str) -> Path:
        """Where to save a file with this ending: a new name the first time, then the same."""
        return self._own.get(ending) or self.new_path("_segments", ending)

    def save(self, ending: str | None = None) -> list[Path]:
        """Write the outputs, or else the target with this ending; return the files written."""
        paths = self.outputs if ending is None else [self.target(ending)]
        written = [file for path in paths for file in self._write(path)]
        if ending is not None:
            self._own[ending] = paths[0]
        if any(not FORMATS[extension(path)].picture for path in paths):
            self._saved = self.result
            self._drop_draft()
        return written

    def close(self) -> list[Path]:
        """The drafts that remain. Where files were asked for, another cut counts as an edit."""
        if self.outputs and self.unsaved and not self.step.edits:
            self.drafts[self.step.branch] = self._draft_at(None)
        return list(self.drafts.values())

    def new_path(self, word: str, ending: str) -> Path:
        """A name that is not taken, beside the outputs or else in the current folder."""
        folders = self.outputs[0].parents if self.outputs else []
        folder = next((path for path in folders if "{" not in str(path)), Path())
        names = (f"{self.name}{word}{number if number > 1 else ''}" for number in count(1))
        paths = (folder / f"{name}{ending}" for name in names)
        return next(path for path in paths if not (path.parent if "/" in ending else path).exists())

    def _write(self, path: Path) -> list[Path]:
        return write_result(self.result, path, fitted(self.saving, path, self.name))

    def _push(self, step: Step) -> None:
        self._past = [*self._past, self.step][-_MOST_STEPS:]
        self.step, self._future = step, []

    def _move(self, source: list[Step], sink: list[Step], verb: str) -> None:
        if not source:
            raise MeshsegError(f"there is nothing to {verb}")
        left, self.step = self.step, source.pop()
        sink.append(left)
        if self.step.edits:
            self._keep_draft()
        elif left.edits and verb == "undo":
            self._drop_draft()

    def _keep_draft(self) -> None:
        if self.unsaved:
            self.drafts[self.step.branch] = self._draft_at(self.drafts.get(self.step.branch))
        else:
            self._drop_draft()

    def _draft_at(self, path: Path | None) -> Path:
        path = path or self.new_path("_edited", ".seg")
        try:
            return self._write(path)[0]
        except (MeshsegError, OSError):  # a folder that cannot be written
            return self._write(Path(tempfile.mkdtemp(prefix="meshseg-")) / path.name)[0]

    def _drop_draft(self) -> None:
        if self.step.branch in self.drafts:
            self.drafts.pop(self.step.branch).unlink(missing_ok=True)
