"""All that a window does to a result, with no window: selecting, editing, cutting and saving."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from meshseg._arrays import Floats, unique
from meshseg._errors import MeshsegError
from meshseg._io.formats import FORMATS
from meshseg._methods import methods_for, traits
from meshseg._options import Options, SaveOptions, options_in
from meshseg._segmentation import cutting, edits
from meshseg._segmentation.record import Segmentation
from meshseg._window import captions
from meshseg._window.choices import choices_of
from meshseg._window.editor import Editor
from meshseg._window.stage import Stage, after


class Viewer(Stage):
    """The state behind a window. Its actions return a message, and raise if they cannot act."""

    def __init__(self, editor: Editor, scalars: Floats | None = None) -> None:
        super().__init__(editor, scalars)
        self.helping = self.closing = self.shooting = False
        self._ending = None if editor.outputs else self._endings()[0]
        self._merging = self._k_is_asked = False

    def click(self, element: int, add: bool = False) -> str | None:
        """Select the segment of an element; -1 stands for the background."""
        return self.select(int(self.result.labels[element]) if element >= 0 else -1, add)

    def select(self, label: int, add: bool = False) -> str | None:
        """Select one segment, or with `add` turn its selection on or off; -1 selects none."""
        merging, self._merging = self._merging, False
        others = self.look.selected if add or merging else ()
        selected = tuple(each for each in others if each != label)
        if 0 <= label < self.result.k and not (add and label in others):
            selected += (label,)
        self.look = replace(self.look, selected=selected)
        if merging and len(self.look.selected) > 1:
            return self.merge()
        return captions.selection(self.result, self.look.selected)

    def select_next(self) -> str | None:
        shown = [label for label in range(self.result.k) if label not in self.look.hidden]
        last = self.look.selected[-1] if self.look.selected else -1
        return self.select(next((label for label in shown if label > last), -1))

    def edit(self, result: Segmentation, elements: Any) -> None:
        """Go on to an edited result, and select the segments of these elements."""
        self._change(partial(self.editor.edit, result))
        self.look = replace(self.look, selected=tuple(unique(result.labels[elements]).tolist()))

    def merge(self) -> str:
        selected = self._selected()
        if len(selected) == 1:
            self._merging = True
            return f"Now click the segment to merge with segment {selected[0]}."
        first, *others = (np.argmax(self.result.labels == label) for label in selected)
        merged = self.result
        for element in others:
            merged = edits.merge(merged, int(merged.labels[first]), int(merged.labels[element]))
        self.edit(merged, [first])
        return f"Merged {len(selected)} segments."

    def split(self) -> str:
        label = self._selected()[-1]
        self.edit(edits.split(self.result, label), self.result.labels == label)
        return f"Split into segments {self.look.selected[0]} and {self.look.selected[-1]}."

    def rename(self, element: int, name: str) -> str | None:
        """Name the segment that holds an element. No text takes its name away."""
        label, given = int(self.result.labels[element]), name.strip() or None
        if given == self.result.given_names[label]:
            return None
        self.editor.edit(edits.named(self.result, {label: given}))
        return f"Segment {label} is now called {self.result.names[label]}."

    def isolate(self) -> None:
        others = frozenset(range(-1, self.result.k)) - set(self._selected())
        self.look = replace(self.look, hidden=others)

    def hide(self) -> None:
        self.look = replace(self.look, hidden=self.look.hidden | {*self._selected()}, selected=())

    def toggle_hidden(self, label: int) -> None:
        selected = tuple(each for each in self.look.selected if each != label)
        if label < self.result.k:
            self.look = replace(self.look, hidden=self.look.hidden ^ {label}, selected=selected)

    def show_all(self) -> None:
        self.look = replace(self.look, hidden=frozenset(), selected=())

    def undo(self) -> str:
        self._change(self.editor.undo)
        return "Undone."

    def redo(self) -> str:
        self._change(self.editor.redo)
        return "Redone."

    def cut_at(self, k: int | None, gesture: object = None) -> None:
        """Cut into k segments, or into as many as the method thinks right."""
        if k is not None and k < 1:
            raise MeshsegError("there cannot be fewer segments")
        if k != self.result.k:
            self._recut(self._again(k), gesture)
            self._k_is_asked = k is not None

    def set_option(self, name: str, value: Any) -> None:
        """Cut again with one of `Options` changed. A k that the user asked for stays."""
        method = traits(value if name == "method" else self.result.method)
        asked = name == "seed" or (self._k_is_asked and name != "method")
        k = self._k() if method.takes_k and (asked or not method.finds_k) else None
        self._recut(self._again(k, {name: value}))
        self._k_is_asked &= k is not None

    def next_method(self) -> None:
        change = partial(self.set_option, "method")
        self._try_next("method", methods_for(self.result.shape), self.result.method, change)

    def next_setting(self, setting: str) -> None:
        """Run k-means with the next metric or centrality that suits the shape."""
        run, method = self.editor.step.run, options_in(Options)[setting].methods[0]

        def change(name: str) -> None:
            self._recut(self._again(self._k(), {"method": method, setting: name}))

        now = (run.options.as_json() | run.details).get(setting)
        self._try_next(setting, choices_of(setting), now, change)

    def new_seed(self) -> None:
        self.set_option("seed", self.result.options.seed + 1)

    def step_round(self, by: int) -> None:
        step = self.editor.step
        rounds = len(step.run.history)
        if rounds < 2:
            raise MeshsegError("there are no rounds to step through: only k-means has them")
        now = rounds - 1 if step.round is None else step.round
        self._change(partial(self.editor.show_round, (now + by) % rounds))

    def save(self) -> str:
        return f"Saved {captions.files(self.editor.save(self._ending))}."

    def save_as(self, path: Path, saving: SaveOptions) -> str:
        written = self.editor.save_as(path, saving)
        if self.editor.outputs == [path]:
            self._ending = None
        return f"Saved {captions.files(written)}."

    def save_screenshot(self, pixels: Floats) -> str:
        path = self.editor.new_path("_screenshot", ".png")
        Image.fromarray(pixels.astype(np.uint8)).save(path)
        return f"Saved {path}."

    def next_format(self) -> str:
        outputs = self.editor.outputs
        self._ending = after([*([None] if outputs else []), *self._endings()], self._ending)[0]
        paths = outputs if self._ending is None else [self.editor.target(self._ending)]
        return f"The key s now saves {captions.files(paths)}."

    def formats(self) -> list[str]:
        """The extension of each format that holds this shape, the most fitting first."""
        whole = [name for name, each in FORMATS.items() if self.result.shape.kind in each.writes]
        if self.scene.flat:  # no position to speak of, so the labels come first
            whole.sort(key=lambda name: name != ".seg")
        return whole

    def _endings(self) -> list[str]:
        """Each format; then a few of them as a file a segment."""
        whole = self.formats()
        return whole + [f"/{{part}}{name}" for name in (".ply", ".obj", ".stl") if name in whole]

    def _k(self) -> int:
        return max(self.result.k, 1)

    def _selected(self) -> tuple[int, ...]:
        if not self.look.selected:
            raise MeshsegError("click a segment first")
        return self.look.selected

    def _try_next(self, what: str, names: list[str], now: Any, run: Callable[[str], None]) -> None:
        for name in after(names, now):
            with suppress(MeshsegError):  # it does not suit this shape
                if name != now:
                    return run(name)
        raise MeshsegError(f"no other {what} can segment this {self.result.shape.kind}")

    def _again(self, k: int | None, changes: dict[str, Any] | None = None) -> Segmentation:
        return cutting.again(self.result, k, True, **(changes or {}))

    def _recut(self, result: Segmentation, gesture: object = None) -> None:
        self._change(partial(self.editor.recut, result, gesture))

    def _change(self, change: Callable[[], None]) -> None:
        """Go to another result. A segment stays hidden if most of it was."""
        before, hidden = self.result, self.look.hidden
        try:
            change()
        finally:  # an edit stands even if its draft could not be written
            if hidden:
                was = np.isin(before.labels, list(hidden)) - 0.5
                votes = np.bincount(self.result.labels + 1, was)
                hidden = frozenset((np.flatnonzero(votes > 0) - 1).tolist())
            self.look, self._merging = replace(self.look, hidden=hidden, selected=()), False
        self.repaint()
