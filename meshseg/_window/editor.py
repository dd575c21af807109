"""The results that a user steps through in the window: edits, undoing, and saving."""

import glob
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
from meshseg._progress import report
from meshseg._segmentation.cutting import at_round
from meshseg._segmentation.record import Segmentation
from meshseg._window.drafts import remove_draft, write_draft

#: Each step holds a label for every element, so only this many can be undone.
_MOST_STEPS = 100


@dataclass(frozen=True)
class Step:
    """A result, and how the user came to it.

    Attributes
    ----------
    run : the method's own cut that it stems from
    round : the round of that run which it shows, from 0; None for the last
    edits : how many of the user's edits it holds
    branch : what these steps have in common, and no others
    gesture : what made it, if a next step by the same is to replace it, as a slider's does
    """

    result: Segmentation
    run: Segmentation
    round: int | None = None
    edits: int = 0
    branch: object = field(default_factory=object)
    gesture: object = None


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
        """Whether the labels or names differ from those that were opened or last saved."""
        now, saved = self.result, self._saved
        return now.given_names != saved.given_names or not np.array_equal(now.labels, saved.labels)

    @property
    def at_stake(self) -> bool:
        """Whether there is work that the user would want to save before leaving."""
        return self.unsaved and bool(self.step.edits or self.outputs)

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def recut(self, result: Segmentation, gesture: object = None) -> None:
        """Go on to another cut by a method. Unless it has kept the edits, it begins a branch."""
        if self.step.edits and result.table.edited is not None and result.table.edited.any():
            self._push(replace(self.step, result=result, run=result, round=None, gesture=gesture))
            self._keep_draft()
        else:
            self._push(Step(result, result, gesture=gesture))

    def edit(self, result: Segmentation) -> None:
        """Go on to the result of an edit by the user."""
        self._push(replace(self.step, result=result, edits=self.step.edits + 1, gesture=None))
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
        written = self._save(paths, self.saving)
        if ending is not None:
            self._own[ending] = paths[0]
        return written

    def save_as(self, path: Path, saving: SaveOptions) -> list[Path]:
        """Write this path. Unless it is a picture, it is the output from now on."""
        written = self._save([path], saving)
        if not FORMATS[extension(path)].picture:
            self.outputs, self.saving = [path], saving
        return written

    def close(self) -> list[Path]:
        """The drafts that remain. Where files were asked for, another cut counts as an edit."""
        if self.outputs and self.unsaved and not self.step.edits:
            self.drafts[self.step.branch] = self._draft_at(None)
        return list(self.drafts.values())

    @property
    def folder(self) -> Path:
        """That of the outputs, or else the current one."""
        folders = self.outputs[0].parents if self.outputs else []
        return next((path for path in folders if "{" not in str(path)), Path())

    def old_draft(self) -> Path | None:
        """The newest draft that an earlier window left of this shape."""
        found = self.folder.glob(f"{glob.escape(self.name)}_edited*.seg")
        return max(found, key=lambda path: path.stat().st_mtime, default=None)

    def new_path(self, word: str, ending: str) -> Path:
        """A name that is not taken, beside the outputs or else in the current folder."""
        names = (f"{self.name}{word}{number if number > 1 else ''}" for number in count(1))
        paths = (self.folder / f"{name}{ending}" for name in names)
        return next(path for path in paths if not (path.parent if "/" in ending else path).exists())

    def _save(self, paths: Sequence[Path], saving: SaveOptions) -> list[Path]:
        written = []
        for path in paths:
            report("Writing")
            written += write_result(self.result, path, fitted(saving, path, self.name))
        if any(not FORMATS[extension(path)].picture for path in paths):
            self._saved = self.result
            self._drop_draft()
        return written

    def _push(self, step: Step) -> None:
        if step.gesture is None or step.gesture is not self.step.gesture:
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
            return write_draft(self.result, path)
        except (MeshsegError, OSError):  # a folder that cannot be written
            return write_draft(self.result, Path(tempfile.mkdtemp(prefix="meshseg-")) / path.name)

    def _drop_draft(self) -> None:
        if self.step.branch in self.drafts:
            remove_draft(self.drafts.pop(self.step.branch))
