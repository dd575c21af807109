"""The window's document: the current result, its undo history, autosaving and saving."""

import glob
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

import numpy as np

from meshseg._arrays import Labels
from meshseg._errors import MeshsegError
from meshseg._io.formats import FORMATS
from meshseg._io.paths import FilePath, extension
from meshseg._io.writing import drop_inapplicable_options, input_name, open_outputs, write_result
from meshseg._options import SaveOptions
from meshseg._progress import report
from meshseg._segmentation.cutting import at_round
from meshseg._segmentation.record import Segmentation
from meshseg._segmentation.table import json_columns
from meshseg._solids.printing import PrintVersions
from meshseg._window.drafts import remove_draft, write_draft
from meshseg._window.list_order import carry_order

#: Steps that can be undone. The limit bounds memory, since each holds a label for every element.
_MAX_UNDO_STEPS = 100


@dataclass(frozen=True)
class Step:
    """One entry of the undo history."""

    #: The result to show.
    result: Segmentation
    #: The method's output from which `result` derives.
    run: Segmentation
    #: The k-means round of `run` that is shown, counted from 0; None for the final one.
    round: int | None = None
    #: The number of user edits in `result`.
    edit_count: int = 0
    #: A token shared by all steps that build on the same edits. Each branch has its own draft.
    branch: object = field(default_factory=object)
    #: A token for the drag that made this step, if any. One drag of a slider is one undo step.
    gesture: object = None
    #: (k,) the labels in the order of the window's list; None for the order of their sizes.
    order: Labels | None = None


class Editor:
    """An undo history of results, which autosaves every edit to a draft.

    A draft is deleted only when its edits are saved or undone. Edits therefore survive another
    run of a method, closing the window, and a crash of the graphics driver.

    Parameters
    ----------
    result : Segmentation
        The first step of the history.
    outputs : sequence of paths
        The files that `save` writes by default.
    name : str, optional
        The prefix of generated file names. The default is the input file's stem.
    save_options : SaveOptions, optional
        The options with which results are saved.
    """

    def __init__(
        self,
        result: Segmentation,
        outputs: Sequence[FilePath] = (),
        name: str | None = None,
        save_options: SaveOptions | None = None,
    ) -> None:
        self.name = name or input_name(result.shape) or result.shape.kind
        self.save_options = save_options or SaveOptions()
        self.outputs = [Path(path) for path in outputs]
        self.step = Step(result, result)
        self.undo_stack: list[Step] = []
        self.redo_stack: list[Step] = []
        #: The draft of each branch that has unsaved edits.
        self.drafts: dict[object, Path] = {}
        self._saved_result = result
        self._path_by_suffix: dict[str, Path] = {}
        if project := result.shape.metadata.get("project"):  # it is saved in place
            self._path_by_suffix[extension(project)] = project

    @property
    def result(self) -> Segmentation:
        """The current result."""
        return self.step.result

    @property
    def order(self) -> Labels:
        """(k,) the labels in the order of the window's list, which edits do not change."""
        return np.arange(self.result.k) if self.step.order is None else self.step.order

    @property
    def is_unsaved(self) -> bool:
        """Whether the labels, names or plane cuts differ from those opened or last saved."""
        new, old = self.result, self._saved_result
        planes = [json_columns(result.table).get("planes") for result in (new, old)]
        is_same = new.given_names == old.given_names and planes[0] == planes[1]
        return not (is_same and np.array_equal(new.labels, old.labels))

    @property
    def needs_save_prompt(self) -> bool:
        """Whether closing would leave edits unsaved, or requested outputs out of date."""
        return self.is_unsaved and bool(self.step.edit_count or self.outputs)

    @property
    def folder(self) -> Path:
        """Where generated files go: the outputs' nearest folder without a placeholder, or `.`."""
        folders = self.outputs[0].parents if self.outputs else []
        return next((path for path in folders if "{" not in str(path)), Path())

    def push_run(self, result: Segmentation, gesture: object = None) -> None:
        """Record a new output of a method. It starts a new branch unless it preserved the edits."""
        if self.step.edit_count and result.table.edited is not None and result.table.edited.any():
            self._push(replace(self.step, result=result, run=result, round=None, gesture=gesture))
            self._update_draft()
        else:
            self._push(Step(result, result, gesture=gesture))

    def edit(self, result: Segmentation) -> None:
        """Record the result of a user's edit."""
        edit_count = self.step.edit_count + 1
        self._push(replace(self.step, result=result, edit_count=edit_count, gesture=None))
        self._update_draft()

    def push_round(self, index: int) -> None:
        """Record the state of the current k-means run after the given round."""
        run = self.step.run
        is_final = index == len(run.history) - 1
        self._push(Step(run, run) if is_final else Step(at_round(run, index), run, index))

    def undo(self) -> None:
        """Return to the previous step."""
        self._travel(self.undo_stack, self.redo_stack, "undo")

    def redo(self) -> None:
        """Return to the step that was last undone."""
        self._travel(self.redo_stack, self.undo_stack, "redo")

    def default_path(self, suffix: str) -> Path:
        """Return the path that `save` uses for a suffix: an unused one at first, then the same."""
        return self._path_by_suffix.get(suffix) or self.unused_path("_segments", suffix)

    def unused_path(self, tag: str, suffix: str) -> Path:
        """Return `folder/<name><tag><suffix>`, with a number after the tag if that path exists.

        A suffix such as ``/{part}.ply`` stands for a folder of files, and that must not exist.
        """
        stems = (f"{self.name}{tag}{number if number > 1 else ''}" for number in count(1))
        paths = (self.folder / f"{stem}{suffix}" for stem in stems)
        return next(path for path in paths if not (path.parent if "/" in suffix else path).exists())

    def save(self, suffix: str | None = None) -> list[Path]:
        """Write the outputs, or the default path for `suffix`, and return the files written."""
        paths = self.outputs if suffix is None else [self.default_path(suffix)]
        files = self._write(paths, self.save_options)
        if suffix is not None:
            self._path_by_suffix[suffix] = paths[0]
        return files

    def save_as(self, path: Path, options: SaveOptions) -> list[Path]:
        """Write `path`, which becomes the output unless it is a picture. Return the files."""
        files = self._write([path], options)
        if not FORMATS[extension(path)].is_picture:
            self.outputs, self.save_options = [path], options
        return files

    def close(self) -> list[Path]:
        """Return the remaining drafts. If outputs were requested, an unsaved run gets one too."""
        if self.outputs and self.is_unsaved and not self.step.edit_count:
            self.drafts[self.step.branch] = self._write_draft(None)
        return list(self.drafts.values())

    def find_earlier_draft(self) -> Path | None:
        """Return the newest draft of this shape that is on disk, if any."""
        drafts = self.folder.glob(f"{glob.escape(self.name)}_edited*.seg")
        return max(drafts, key=lambda path: path.stat().st_mtime, default=None)

    def _write(self, paths: Sequence[Path], options: SaveOptions) -> list[Path]:
        files, versions = [], PrintVersions(self.result)
        for path in paths:
            report("Writing")
            applicable = drop_inapplicable_options(options, path, self.name)
            with open_outputs(self.result.shape, path):  # so that an error names the output
                printable, remaining = versions.prepare(applicable)
            files += write_result(printable, path, remaining)
        # Pictures hold no labels.
        if any(not FORMATS[extension(path)].is_picture for path in paths):
            self._saved_result = self.result
            self._remove_draft()
        return files

    def _push(self, step: Step) -> None:
        """Make `step` current. It replaces the current step if both belong to one gesture."""
        if step.edit_count:
            step = replace(step, order=carry_order(self.result, self.order, step.result))
        if step.gesture is None or step.gesture is not self.step.gesture:
            self.undo_stack = [*self.undo_stack, self.step][-_MAX_UNDO_STEPS:]
        self.step, self.redo_stack = step, []

    def _travel(self, source: list[Step], destination: list[Step], verb: str) -> None:
        """Take the next step from one stack, and put the current step on the other."""
        if not source:
            raise MeshsegError(f"there is nothing to {verb}")
        previous, self.step = self.step, source.pop()
        destination.append(previous)
        if self.step.edit_count:
            self._update_draft()
        elif previous.edit_count and verb == "undo":
            self._remove_draft()

    def _update_draft(self) -> None:
        if self.is_unsaved:
            self.drafts[self.step.branch] = self._write_draft(self.drafts.get(self.step.branch))
        else:
            self._remove_draft()

    def _write_draft(self, path: Path | None) -> Path:
        """Write a draft to `path` or to a new file; if that fails, to a temporary folder."""
        path = path or self.unused_path("_edited", ".seg")
        try:
            return write_draft(self.result, path)
        except (MeshsegError, OSError):
            return write_draft(self.result, Path(tempfile.mkdtemp(prefix="meshseg-")) / path.name)

    def _remove_draft(self) -> None:
        if self.step.branch in self.drafts:
            remove_draft(self.drafts.pop(self.step.branch))
