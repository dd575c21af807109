"""All that the window shows and does, with no window: keys and clicks in, a figure and text out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._centrality import CENTRALITIES
from meshseg._clustering.labelled import distances_to
from meshseg._errors import MeshsegError
from meshseg._io.formats import FORMATS
from meshseg._methods import methods_for, traits
from meshseg._metrics import METRICS
from meshseg._options import Options, options_in
from meshseg._render.attributes import own_colors, scalar_names, scalars_named
from meshseg._render.camera import Camera
from meshseg._render.figure import Figure, Look, figure_of, label_at
from meshseg._render.scene import dot_spacing, scene_of, with_normals
from meshseg._render.upright import FRAMES
from meshseg._segmentation import cutting, edits
from meshseg._segmentation.palette import heat_colors
from meshseg._segmentation.record import Segmentation
from meshseg._window import captions
from meshseg._window.display import SIZE
from meshseg._window.editor import Editor

_OWN, _DISTANCE, _GIVEN = "the shape's own colours", "distance to the centre", "your scalars"


class Viewer:
    """The state behind the window. Its actions return a message, and raise if they cannot act."""

    def __init__(self, editor: Editor, scalars: Floats | None = None) -> None:
        self.editor, self._scalars = editor, scalars
        self.scene = with_normals(scene_of(self.result.shape))
        self.spacing = dot_spacing(self.scene) if self.scene.triangles is None else 0.0
        self.look, self.legend = Look(), ""
        self.message = "Click a segment to select it."
        self.helping = self.closing = self.shooting = False
        self._painting = None if scalars is None else _GIVEN
        self._ending = None if editor.outputs else self._endings()[0]
        self._merging = False
        self._drawn: tuple[Look, Figure] | None = None
        self._paint()
        self.camera = Camera(0, 0, np.zeros(3), 1, SIZE)
        self.reset_view()

    @property
    def result(self) -> Segmentation:
        return self.editor.result

    @property
    def figure(self) -> Figure:
        """The same object until there is something new to draw."""
        if self._drawn is None or self._drawn[0] is not self.look:
            self._drawn = self.look, figure_of(self.scene, self.result, self.look)
        return self._drawn[1]

    @property
    def dot_size(self) -> float:
        """The width of a dot, in pixels."""
        return float(np.clip(self.spacing / self.camera.pixel, 2, self.camera.size[1] / 60))

    def do(self, action: Callable[[Viewer], str | None]) -> None:
        """Act, and show what came of it. An action that fails changes nothing."""
        before = self.editor.step
        try:
            self.message = action(self) or ""
        except (MeshsegError, OSError) as error:
            self.message = f"Not done: {error}"
        if self.editor.step.branch is not before.branch and before.branch in self.editor.drafts:
            draft = self.editor.drafts[before.branch]
            self.message += f" This cut is without your edits, which are kept in {draft}."
            self.message = self.message.strip()

    def click(self, x: float, y: float, add: bool = False) -> str | None:
        label = label_at(self.figure, self.camera, x, y, max(self.dot_size, 5))
        return self.select(label, add)

    def select(self, label: int, add: bool = False) -> str | None:
        """Select one segment, or with `add` turn its selection on or off; -1 selects none."""
        merging, self._merging = self._merging, False
        others = self.look.selected if add or merging else ()
        selected = tuple(each for each in others if each != label)
        if label >= 0 and not (add and label in others):
            selected += (label,)
        self.look = replace(self.look, selected=selected)
        if merging and len(self.look.selected) > 1:
            return self.merge()
        return captions.selection(self.result, self.look.selected)

    def select_next(self) -> str | None:
        shown = [label for label in range(self.result.k) if label not in self.look.hidden]
        last = self.look.selected[-1] if self.look.selected else -1
        return self.select(next((label for label in shown if label > last), -1))

    def merge(self) -> str:
        selected = self._selected()
        if len(selected) == 1:
            self._merging = True
            return f"Now click the segment to merge with segment {selected[0]}."
        first, *others = (np.argmax(self.result.labels == label) for label in selected)
        merged = self.result
        for element in others:
            merged = edits.merge(merged, int(merged.labels[first]), int(merged.labels[element]))
        self._change(partial(self.editor.edit, merged))
        self.look = replace(self.look, selected=(int(merged.labels[first]),))
        return f"Merged {len(selected)} segments."

    def split(self) -> str:
        label = self._selected()[-1]
        members = self.result.labels == label
        self._change(partial(self.editor.edit, edits.split(self.result, label)))
        halves = np.unique(self.result.labels[members]).tolist()
        self.look = replace(self.look, selected=tuple(halves))
        return f"Split into segments {halves[0]} and {halves[-1]}."

    def isolate(self) -> None:
        others = frozenset(range(-1, self.result.k)) - set(self._selected())
        self.look = replace(self.look, hidden=others)

    def hide(self) -> None:
        self.look = replace(self.look, hidden=self.look.hidden | {*self._selected()}, selected=())

    def show_all(self) -> None:
        self.look = replace(self.look, hidden=frozenset(), selected=())

    def undo(self) -> str:
        self._change(self.editor.undo)
        return "Undone."

    def redo(self) -> str:
        self._change(self.editor.redo)
        return "Redone."

    def cut_at(self, k: int) -> None:
        if k < 1 or k == self.result.k:
            raise MeshsegError("there cannot be fewer segments")
        self._recut(cutting.at(self.result, k))

    def next_method(self) -> None:
        def run(name: str) -> Segmentation:
            k = None if traits(name).finds_k else self._k()
            return cutting.again(self.result, k, method=name)

        self._try_next("method", methods_for(self.result.shape), self.result.method, run)

    def next_setting(self, setting: str) -> None:
        """Run k-means with the next metric or centrality that suits the shape."""
        names = list(METRICS if setting == "metric" else CENTRALITIES)
        run, method = self.editor.step.run, options_in(Options)[setting].methods[0]

        def again(name: str) -> Segmentation:
            changes: dict[str, Any] = {"method": method, setting: name}
            return cutting.again(self.result, self._k(), **changes)

        self._try_next(setting, names, (run.options.as_json() | run.details).get(setting), again)

    def new_seed(self) -> None:
        self._recut(cutting.again(self.result, self._k(), seed=self.result.options.seed + 1))

    def step_round(self, by: int) -> None:
        step = self.editor.step
        rounds = len(step.run.history)
        if rounds < 2:
            raise MeshsegError("there are no rounds to step through: only k-means has them")
        now = rounds - 1 if step.round is None else step.round
        self._change(partial(self.editor.show_round, (now + by) % rounds))

    def toggle(self, name: str) -> None:
        """Turn one of the switches of `Look` on or off."""
        if name in ("borders", "wireframe") and self.scene.triangles is None:
            raise MeshsegError(f"only a mesh has {name} to show")
        switch: dict[str, Any] = {name: not getattr(self.look, name)}
        self.look = replace(self.look, **switch)
        if name == "exploded":
            self._frame()

    def toggle_own_colors(self) -> None:
        self._paint_with(None if self._painting == _OWN else _OWN)

    def next_heat_map(self) -> None:
        given = [] if self._scalars is None else [_GIVEN]
        maps = [None, *given, _DISTANCE, *scalar_names(self.result.shape)]
        self._paint_with(_after(maps, None if self._painting == _OWN else self._painting)[0])

    def next_up(self) -> str:
        if self.scene.flat:
            raise MeshsegError("a plane figure has no other side up")
        up = _after(list(FRAMES), self.scene.up)[0]
        self.scene, self._drawn = with_normals(scene_of(self.result.shape, up)), None
        self.reset_view()
        return f"The {up} axis is up."

    def reset_view(self) -> None:
        azimuth, elevation = self.scene.angles
        self.camera = replace(self.camera, azimuth=azimuth, elevation=elevation)
        self._frame()

    def save(self) -> str:
        return f"Saved {captions.files(self.editor.save(self._ending))}."

    def next_format(self) -> str:
        outputs = self.editor.outputs
        self._ending = _after([*([None] if outputs else []), *self._endings()], self._ending)[0]
        paths = outputs if self._ending is None else [self.editor.target(self._ending)]
        return f"The key s now saves {captions.files(paths)}."

    def _endings(self) -> list[str]:
        """Each format that holds this shape; then a few of them as a file a segment."""
        whole = [name for name, each in FORMATS.items() if self.result.shape.kind in each.writes]
        if self.scene.flat:  # no position to speak of, so the labels come first
            whole.sort(key=lambda name: name != ".seg")
        apart = [name for name in (".ply", ".obj", ".stl") if name in whole]
        return whole + [f"/{{part}}{name}" for name in apart]

    def _k(self) -> int:
        return max(self.result.k, 1)

    def _selected(self) -> tuple[int, ...]:
        if not self.look.selected:
            raise MeshsegError("click a segment first")
        return self.look.selected

    def _try_next(
        self, what: str, names: list[str], now: Any, run: Callable[[str], Segmentation]
    ) -> None:
        for name in _after(names, now):
            with suppress(MeshsegError):  # it does not suit this shape
                if name != now:
                    return self._recut(run(name))
        raise MeshsegError(f"no other {what} can segment this {self.result.shape.kind}")

    def _recut(self, result: Segmentation) -> None:
        self._change(partial(self.editor.recut, result))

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
        if self._painting == _DISTANCE:
            self._paint()

    def _paint_with(self, painting: str | None) -> None:
        if painting == _OWN and own_colors(self.result.shape) is None:
            raise MeshsegError("the shape has no colours of its own")
        self._painting = painting
        self._paint()

    def _paint(self) -> None:
        name, shape = self._painting, self.result.shape
        if name is None or name == _OWN:
            colors, self.legend = own_colors(shape) if name else None, name or ""
        else:
            if name == _GIVEN and self._scalars is not None:
                values = self._scalars
            elif name == _DISTANCE:
                result = self.result
                values = distances_to(result.work.sites, result.labels, result.centers)
            else:
                values = scalars_named(shape, name)
            colors, self.legend = heat_colors(values), captions.legend(name, values)
        self.look = replace(self.look, colors=colors)

    def _frame(self) -> None:
        figure = self.figure
        if figure.framed.any():
            self.camera = self.camera.framing(figure.positions[figure.framed])


def _after(choices: Sequence[Any], now: Any) -> list[Any]:
    """The choices in a ring, from the one after `now`."""
    start = choices.index(now) + 1 if now in choices else 0
    return [*choices[start:], *choices[:start]]
