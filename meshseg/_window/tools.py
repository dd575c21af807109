"""What the mouse does to a result: it selects, carves a part out by marks, or brushes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Ints, Mask
from meshseg._errors import MeshsegError
from meshseg._interactive import editing
from meshseg._render.camera import Camera
from meshseg._render.figure import Figure
from meshseg._render.picking import Path
from meshseg._render.pieces import Layer, beads, cover
from meshseg._segmentation import edits
from meshseg._segmentation.record import Segmentation
from meshseg._window.editor import Editor
from meshseg._window.viewer import Viewer

#: Each tool, and what it tells the user when it is taken up.
TOOLS = {
    "select": "Click a segment to select it. Shift adds another.",
    "carve": "Click or draw on the part that you want. Shift takes away, and Enter keeps it.",
    "brush": "Draw to give polygons or points to the selected segment. Shift+click selects.",
}

#: Pixels between the marks of a stroke; and a bead's radius.
_STEP, _BEAD = 10, 5
_CARVED, _IN, _OUT = (255, 120, 20), (20, 150, 60), (200, 30, 30)


@dataclass(frozen=True, eq=False)
class Stroke:
    """A click or a drag so far. All states of one drag have one `gesture`."""

    camera: Camera
    path: Path
    shifted: bool = False
    gesture: object = None
    done: bool = True


@dataclass(frozen=True, eq=False)
class _Marks:
    """The elements that one stroke put in or out of a part, and where they were hit."""

    gesture: object
    elements: Ints
    places: Floats
    adding: bool


@dataclass(frozen=True, eq=False)
class _Sketch:
    """An edit that is shown but not yet made."""

    chosen: Mask
    color: Ints | tuple[int, int, int]
    marks: tuple[_Marks, ...] = ()


class Workbench(Viewer):
    """A viewer with tools. `removing` turns round what shift does in carving."""

    def __init__(self, editor: Editor, scalars: Floats | None = None) -> None:
        super().__init__(editor, scalars)
        self.tool, self.removing, self.radius = "select", False, 12.0
        self.message = TOOLS[self.tool]
        self.sketch: _Sketch | None = None
        self._covered: tuple[_Sketch | None, Figure | None, Layer] = None, None, ()

    def do(self, action: "Action") -> None:
        """Act, and say what came of it. An action that fails changes nothing."""
        before = self.editor.step
        try:
            message = action(self) or ""
        except (MeshsegError, OSError) as error:
            message = f"Not done: {error}"
        if self.editor.step.branch is not before.branch and before.branch in self.editor.drafts:
            draft = self.editor.drafts[before.branch]
            message += f" This cut is without your edits, which are kept in {draft}."
        self.message = message.strip()

    @property
    def overlay(self) -> Layer:
        """The sketch and its marks; the same object until there is something new to draw."""
        sketch, figure = self.sketch, self.figure
        if self._covered[0] is not sketch or self._covered[1] is not figure:
            pieces = []
            if sketch is not None:
                rows = np.flatnonzero(sketch.chosen[self.scene.element[figure.kept]])
                pieces.append(cover(figure, self.spacing, rows, np.asarray(sketch.color)))
                radius = _BEAD * self.camera.pixel
                pieces += [beads(x.places, radius, _IN if x.adding else _OUT) for x in sketch.marks]
            self._covered = sketch, figure, tuple(x for x in pieces if len(x.positions))
        return self._covered[2]

    def take_up(self, tool: str) -> str:
        """Change the tool. A part that was not kept is dropped."""
        selected = () if tool == "carve" else self.look.selected
        self.tool, self.sketch, self.removing = tool, None, False
        self.look = replace(self.look, selected=selected, faded=tool == "carve")
        if tool == "carve":
            editing.warm(self.result)
        return TOOLS[tool]

    def stroke(self, stroke: Stroke) -> str | None:
        """Use the tool."""
        picker, start = self.picker(stroke.camera), stroke.path[0]
        if self.tool == "carve":
            elements, places = picker.along(stroke.path, _STEP)
            adding = stroke.shifted == self.removing
            new = _Marks(stroke.gesture or object(), elements, places, adding)
            old = [
                x
                for x in (self.sketch.marks if self.sketch else ())
                if x.gesture is not new.gesture
            ]
            return self._preview((*old, new)) if len(elements) else None
        if self.tool == "select":
            return self.click(picker.at(*start), stroke.shifted)
        if stroke.shifted or not self.look.selected:
            return self.click(picker.at(*start))
        return self._brush(picker.touched(stroke.path, self.radius), stroke.done)

    def keep(self) -> str:
        """Make the carved part a segment."""
        if self.sketch is None or not self.sketch.marks:
            raise MeshsegError("carve a part first")
        sketch, inside = self.sketch, _elements(self.sketch.marks)[0]
        carved = editing.carve(self.result, sketch.chosen, marks=inside)
        self.take_up("select")
        self.edit(carved, inside)
        return f"Kept as segment {self.look.selected[0]}."

    def undo(self) -> str:
        """Take back the last mark, or else the last step."""
        if self.sketch is not None and self.sketch.marks:
            return self._preview(self.sketch.marks[:-1])
        return super().undo()

    def escape(self) -> str | None:
        """Drop a part that is being carved, or else close."""
        self.closing = self.sketch is None
        return None if self.closing else self._preview(())

    def recover(self, result: Segmentation) -> str:
        """Go on to the edits that an earlier window left."""
        self.edit(replace(result, work=self.result.work), [])
        return "Your earlier edits are back."

    def _preview(self, strokes: tuple[_Marks, ...]) -> str:
        inside, outside = _elements(strokes)
        if len(inside) == 0:
            self.sketch = None
            return TOOLS["carve"]
        self.sketch = _Sketch(editing.select(self.result, inside, outside), _CARVED, strokes)
        return f"{np.count_nonzero(self.sketch.chosen):,} chosen. {TOOLS['carve']}"

    def _brush(self, elements: Ints, done: bool) -> str | None:
        label, chosen = self.look.selected[-1], np.zeros(len(self.result.labels), bool)
        chosen[elements] = True
        self.sketch = None if done else _Sketch(chosen, self.result.colors[label])
        moved = np.flatnonzero(chosen & (self.result.labels != label))
        if not done or len(moved) == 0:
            return None
        self.edit(edits.reassigned(self.result, moved, label), moved)
        return f"Brushed {len(moved):,} into {self.result.names[self.look.selected[0]]}."


def _elements(strokes: tuple[_Marks, ...]) -> tuple[Ints, Ints]:
    """The elements that are marked in and out, in order. A later mark replaces an earlier one."""
    sides = [np.empty(0, np.int64)] * 2
    for each in strokes:
        sides = [own[~np.isin(own, each.elements)] for own in sides]
        sides[not each.adding] = np.r_[sides[not each.adding], each.elements]
    return sides[0], sides[1]


Action = Callable[[Workbench], str | None]
