"""The window's commands: selecting, editing, segmenting again and saving. They need no window."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from meshseg._arrays import Array, Floats, majority_vote, unique
from meshseg._errors import MeshsegError
from meshseg._examples import with_examples
from meshseg._io.formats import FORMATS
from meshseg._methods import applicable_methods, method_traits
from meshseg._options import Options, SaveOptions, describe_options
from meshseg._segmentation import cutting, edits, mirroring
from meshseg._segmentation.record import Segmentation
from meshseg._window.captions import format_paths, format_selection
from meshseg._window.editor import Editor
from meshseg._window.option_choices import CHOICES
from meshseg._window.view_state import ViewState, cycle_after


def ceiling_labels(result: Segmentation) -> frozenset[int]:
    """Return the labels of the segments whose kind is "ceiling"."""
    rows = () if result.table.facts is None else result.table.facts
    return frozenset(label for label, facts in enumerate(rows) if facts.get("kind") == "ceiling")


class Viewer(ViewState):
    """A view with commands. Each may return a message, and raises `MeshsegError` if it cannot run.

    Attributes
    ----------
    wants_help, wants_screenshot, closing : bool
        Requests that only the window itself can carry out. It polls them on every frame.
    """

    def __init__(self, editor: Editor, scalars: Floats | None = None) -> None:
        super().__init__(editor, scalars)
        self.wants_help = self.wants_screenshot = self.closing = False
        #: The suffix of the file that `save` writes; None for the editor's outputs.
        self._save_suffix = None if editor.outputs else self._save_suffixes()[0]
        #: Whether the next segment that is selected will be merged with the current one.
        self._is_merge_pending = False
        #: Whether the user, rather than the method, chose the current k.
        self._is_k_fixed = False

    # Selection and visibility

    def select_at(self, element: int, add: bool = False) -> str | None:
        """Select the segment that contains an element; -1 stands for the background."""
        return self.select(int(self.result.labels[element]) if element >= 0 else -1, add)

    def select(self, label: int, add: bool = False) -> str | None:
        """Select one segment, or none for -1. With `add`, toggle it and leave the others."""
        is_merging, self._is_merge_pending = self._is_merge_pending, False
        previous = self.look.selected if add or is_merging else ()
        selected = tuple(other for other in previous if other != label)
        if 0 <= label < self.result.k and not (add and label in previous):
            selected += (label,)
        self.look = replace(self.look, selected=selected)
        if is_merging and len(selected) > 1:
            return self.merge()
        return format_selection(self.result, selected)

    def select_next(self) -> str | None:
        """Select the next visible segment in the list, or none after the last."""
        order = self.editor.order.tolist()
        later = order[order.index(self.look.selected[-1]) + 1 :] if self.look.selected else order
        return self.select(next((label for label in later if label not in self.look.hidden), -1))

    def highlight(self, label: int) -> str | None:
        """Select the segment whose name is being edited. This never completes a merge."""
        self._is_merge_pending = False
        return self.select(label)

    def isolate(self) -> None:
        """Hide everything but the selected segments."""
        others = frozenset(range(-1, self.result.k)) - set(self._require_selection())
        self.look = replace(self.look, hidden=others)

    def hide(self) -> None:
        """Hide the selected segments."""
        hidden = self.look.hidden.union(self._require_selection())
        self.look = replace(self.look, hidden=hidden, selected=())

    def toggle_hidden(self, label: int) -> None:
        """Hide or show one segment, and deselect it."""
        selected = tuple(other for other in self.look.selected if other != label)
        if label < self.result.k:
            self.look = replace(self.look, hidden=self.look.hidden ^ {label}, selected=selected)

    def toggle_ceiling(self) -> None:
        """Hide the ceiling of a room, or show it again."""
        if not (ceiling := ceiling_labels(self.result)):
            raise MeshsegError("no segment is a ceiling: the method objects finds that of a room")
        hidden = self.look.hidden
        hidden = hidden - ceiling if ceiling <= hidden else hidden | ceiling
        selected = tuple(label for label in self.look.selected if label not in hidden)
        self.look = replace(self.look, hidden=hidden, selected=selected)

    def show_all(self) -> None:
        """Show every segment, and clear the selection."""
        self.look = replace(self.look, hidden=frozenset(), selected=())

    # Editing. Each edit renumbers the labels, so a segment is tracked by one of its elements.

    def apply_edit(self, result: Segmentation, elements: Array | list[Any]) -> None:
        """Record an edited result, and select the segments of `elements` (indices or a mask)."""
        self._change_result(partial(self.editor.edit, result))
        self.look = replace(self.look, selected=tuple(unique(result.labels[elements]).tolist()))

    def merge(self) -> str:
        """Merge the selected segments. If there is only one, wait for the user to pick another."""
        selected = self._require_selection()
        if len(selected) == 1:
            self._is_merge_pending = True
            return f"Now click the segment to merge with segment {selected[0]}."
        anchor, *others = (np.argmax(self.result.labels == label) for label in selected)
        merged = self.result
        for element in others:
            merged = edits.merge(merged, int(merged.labels[anchor]), int(merged.labels[element]))
        self.apply_edit(merged, [anchor])
        return f"Merged {len(selected)} segments."

    def split(self) -> str:
        """Split the last selected segment in two."""
        label = self._require_selection()[-1]
        self.apply_edit(edits.split(self.result, label), self.result.labels == label)
        return f"Split into segments {self.look.selected[0]} and {self.look.selected[-1]}."

    def smooth_borders(self) -> str:
        """Smooth the borders of the selected segments, or all borders if none is selected."""
        old, selected = self.result.labels, self.look.selected
        smoothed = edits.smooth_borders(self.result, selected or None)
        is_labelled = old >= 0
        successor = majority_vote(
            old[is_labelled], smoothed.labels[is_labelled], np.ones(is_labelled.sum()), smoothed.k
        )
        is_moved = is_labelled & (successor[old] != smoothed.labels)
        if not is_moved.any():
            return "The borders are already smooth."
        self.apply_edit(smoothed, np.isin(old, selected) & ~is_moved)
        return f"Smoothed the borders by moving {np.count_nonzero(is_moved):,} elements."

    def mirror(self) -> str:
        """Copy the selected segments to the other side of the plane of symmetry."""
        result, twins = self.result, np.zeros(len(self.result.labels), bool)
        for label in self._require_selection():
            is_member = (self.result.labels == label) & ~twins
            if is_member.any():  # or else it has just been replaced by its twin's copy
                current = int(np.bincount(result.labels[is_member]).argmax())
                result, twin = mirroring.mirror(result, current)
                twins |= result.labels == twin
        self.apply_edit(result, twins)
        return f"Mirrored as {', '.join(result.names[label] for label in self.look.selected)}."

    def rename(self, element: int, text: str) -> str | None:
        """Name the segment that contains an element. Blank text removes its name."""
        label, name = int(self.result.labels[element]), text.strip() or None
        if name == self.result.given_names[label]:
            return None
        self.editor.edit(edits.rename(self.result, {label: name}))
        return f"Segment {label} is now called {self.result.names[label]}."

    def undo(self) -> str:
        """Undo the last edit or run."""
        self._change_result(self.editor.undo)
        return "Undone."

    def redo(self) -> str:
        """Redo the step that was last undone."""
        self._change_result(self.editor.redo)
        return "Redone."

    # Segmenting again

    def set_k(self, k: int | None, gesture: object = None) -> None:
        """Segment into k segments. With None, the method chooses the number."""
        if k is not None and k < 1:
            raise MeshsegError("there must be at least one segment")
        if k != self.result.k:
            self._resegment(k, {}, gesture)
            self._is_k_fixed = k is not None

    def double_k(self) -> None:
        """Segment into twice as many segments, but no more than there are elements."""
        self.set_k(min(2 * self.result.k, len(self.result.shape)))

    def set_option(self, name: str, value: Any) -> None:
        """Segment again with one field of `Options` changed.

        The current k stays if only the seed changes, if the user chose it for this method, or if
        the method cannot choose one.
        """
        method = method_traits(value if name == "method" else self.result.method)
        keep_k = name == "seed" or (self._is_k_fixed and name != "method") or not method.finds_k
        k = max(self.result.k, 1) if method.takes_k and keep_k else None
        self._resegment(k, {name: value})
        self._is_k_fixed &= k is not None

    def apply_example(self, path: Path, vision: bool = True) -> str:
        """Find the parts of a saved result on this shape. It joins any examples already in use."""
        earlier = self.result.options.as_json().get("like", [])
        earlier = [earlier] if isinstance(earlier, str) else earlier
        examples = [
            *(file for file in earlier if Path(file).is_file() and Path(file) != path.absolute()),
            path,
        ]
        method = describe_options(Options)["like"].methods[0]
        self._resegment(None, {"method": method, "like": examples, "vision": vision})
        self._is_k_fixed = False
        return f"Labelled like {format_paths([Path(file) for file in examples])}."

    def next_method(self) -> None:
        """Segment with the next method that accepts the shape."""
        methods, apply = applicable_methods(self.result.shape), partial(self.set_option, "method")
        self._try_next("method", methods, self.result.method, apply)

    def next_kmeans_setting(self, option: str) -> None:
        """Run k-means with the next "metric" or "centrality" that accepts the shape."""
        run, method = self.editor.step.run, describe_options(Options)[option].methods[0]

        def apply(value: str) -> None:
            self._resegment(max(self.result.k, 1), {"method": method, option: value})

        current = (run.options.as_json() | run.details).get(option)
        self._try_next(option, CHOICES[option], current, apply)

    def next_seed(self) -> None:
        """Segment again with the next random seed."""
        self.set_option("seed", self.result.options.seed + 1)

    def step_round(self, offset: int) -> None:
        """Show a later or earlier round of k-means, wrapping around at either end."""
        step = self.editor.step
        round_count = len(step.run.history)
        if round_count < 2:
            raise MeshsegError("there are no rounds to step through: only k-means has them")
        current = round_count - 1 if step.round is None else step.round
        self._change_result(partial(self.editor.push_round, (current + offset) % round_count))

    # Saving

    def save(self) -> str:
        """Save to the outputs, or in the format that `next_format` chose."""
        return f"Saved {format_paths(self.editor.save(self._save_suffix))}."

    def save_as(self, path: Path, options: SaveOptions) -> str:
        """Save to `path`. Unless it is a picture, `save` writes there afterwards."""
        files = self.editor.save_as(path, options)
        if self.editor.outputs == [path]:
            self._save_suffix = None
        return f"Saved {format_paths(files)}."

    def save_screenshot(self, pixels: Array) -> str:
        """Write (height, width, 3) pixels, with values from 0 to 255, to a new PNG file."""
        path = self.editor.unused_path("_screenshot", ".png")
        Image.fromarray(pixels.astype(np.uint8)).save(path)
        return f"Saved {path}."

    def next_format(self) -> str:
        """Make `save` write the next format. Any outputs are one entry in the cycle."""
        outputs = self.editor.outputs
        cycle = [None, *self._save_suffixes()] if outputs else self._save_suffixes()
        suffix = self._save_suffix = cycle_after(cycle, self._save_suffix)[0]
        paths = outputs if suffix is None else [self.editor.default_path(suffix)]
        return f"The key s now saves {format_paths(paths)}."

    def writable_formats(self) -> list[str]:
        """Return the extensions of the formats that can store this shape, the best one first."""
        formats = [
            name for name in FORMATS if self.result.shape.kind in FORMATS[name].writable_kinds
        ]
        if self.scene.is_flat:  # its positions mean little, so a plain list of labels comes first
            formats.sort(key=lambda name: name != ".seg")
        return sorted(formats, key=lambda name: not FORMATS[name].is_project)

    def _save_suffixes(self) -> list[str]:
        """The writable formats, followed by patterns for a folder with one file per segment."""
        formats = self.writable_formats()
        per_segment = [f"/{{part}}{name}" for name in (".ply", ".obj", ".stl") if name in formats]
        return formats + per_segment

    def _require_selection(self) -> tuple[int, ...]:
        if not self.look.selected:
            raise MeshsegError("select a segment first")
        return self.look.selected

    def _try_next(self, option: str, values: list[str], current: Any, apply: Callable) -> None:
        """Call `apply` with each value after the current one, until one succeeds."""
        for value in cycle_after(values, current):
            with suppress(MeshsegError):  # this value does not suit the shape
                if value != current:
                    return apply(value)
        raise MeshsegError(f"no other {option} can segment this {self.result.shape.kind}")

    def _resegment(self, k: int | None, changes: dict[str, Any], gesture: object = None) -> None:
        """Run the method again with some options changed, and preserve the edits."""
        options = self.result.options
        if "like" in changes or (options.like is not None and "method" not in changes):
            # The examples' features depend on `vision`, and a saved result has only their paths.
            like = options.as_json().get("like") if "vision" in changes else options.like
            vision = changes.get("vision", options.vision)
            described = with_examples(Options(like=changes.get("like", like), vision=vision))
            changes = changes | {"like": described.like}
        result = cutting.rerun(self.result, k, keep_edits=True, **changes)
        self._change_result(partial(self.editor.push_run, result, gesture))

    def _change_result(self, change: Callable[[], None]) -> None:
        """Let `change` move the editor to another result, and update the look to match it."""
        old_labels, hidden = self.result.labels, self.look.hidden
        try:
            change()
        finally:  # an edit takes effect even if its draft could not be written
            if hidden:
                # A new segment is hidden if most of its elements were. Hidden elements vote +0.5
                # and visible ones -0.5, and the bins are shifted by one for the label -1.
                votes = np.isin(old_labels, list(hidden)) - 0.5
                totals = np.bincount(self.result.labels + 1, votes)
                hidden = frozenset((np.flatnonzero(totals > 0) - 1).tolist())
            self.look = replace(self.look, hidden=hidden, selected=())
            self._is_merge_pending = False
        self.refresh_coloring()
