"""The mouse tools: Select picks segments, Carve cuts a part out by marks, and Brush relabels."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Mask, Points
from meshseg._errors import MeshsegError
from meshseg._interactive import editing
from meshseg._render.camera import Camera
from meshseg._render.draw_items import Layer, build_highlight, build_spheres
from meshseg._render.drawable import Drawable
from meshseg._render.picking import PixelPath
from meshseg._segmentation import edits
from meshseg._segmentation.record import Segmentation
from meshseg._window.editor import Editor
from meshseg._window.viewer import Viewer

#: Something that the user can do. It may return a message, and raises if it cannot be done.
Action = Callable[["Workbench"], str | None]

#: The hint that is shown when each tool is chosen.
TOOL_HINTS = {
    "select": "Click a segment to select it. Shift adds another.",
    "carve": "Click or draw on the part that you want. Shift excludes, and Enter keeps the part.",
    "brush": "Draw to add polygons or points to the selected segment. Shift+click selects.",
}

#: Distance in pixels between the samples along a carving stroke.
_MARK_SPACING = 10
#: Radius in pixels of the ball that is drawn at each sample.
_MARK_RADIUS = 5
#: 8-bit sRGB colours of positive (True, green) and negative (False, red) marks.
_MARK_COLORS = {True: (20, 150, 60), False: (200, 30, 30)}
#: 8-bit sRGB colour (orange) of the part that is being carved.
_CARVED_COLOR = (255, 120, 20)


@dataclass(frozen=True, eq=False)
class Stroke:
    """A click, or a drag up to the present moment."""

    #: The camera through which the user saw the shape.
    camera: Camera
    #: The pointer's positions, in pixels.
    path: PixelPath
    has_shift: bool = False
    #: A token that all states of one drag share.
    gesture: object = None
    #: Whether the button has been released.
    is_finished: bool = True


@dataclass(frozen=True, eq=False)
class _Mark:
    """One carving stroke, projected onto the shape."""

    gesture: object
    #: (n,) the elements under the stroke.
    elements: Indices
    #: (n, 3) where the stroke hit them, in scene coordinates.
    positions: Points
    #: Whether the elements belong to the part, or are excluded from it.
    is_positive: bool


@dataclass(frozen=True, eq=False)
class _Preview:
    """An edit that is displayed but not yet applied."""

    #: (elements,) the elements that the edit would relabel.
    mask: Mask
    color: Ints | tuple[int, int, int]
    #: The marks that define a carved part; empty for the brush.
    marks: tuple[_Mark, ...] = ()


class Workbench(Viewer):
    """A viewer with mouse tools. It holds the whole state behind a window.

    Attributes
    ----------
    tool : str
        The current tool, a key of `TOOL_HINTS`.
    invert_marks : bool
        Whether carving strokes are negative by default, and positive with Shift.
    brush_radius : float
        In pixels.
    sketch : _Preview or None
        The edit in progress.
    message : str
        The outcome of the last action, for the user.
    has_failed : bool
        Whether the last action ended in an error.
    """

    def __init__(self, editor: Editor, scalars: Floats | None = None) -> None:
        super().__init__(editor, scalars)
        self.tool, self.invert_marks, self.brush_radius = "select", False, 12.0
        self.message, self.has_failed = TOOL_HINTS[self.tool], False
        self.sketch: _Preview | None = None
        self._preview_cache: tuple[_Preview | None, Drawable | None, Layer] = None, None, ()

    def perform(self, action: Action) -> None:
        """Run an action, and record its outcome in `message` and `has_failed`."""
        branch = self.editor.step.branch
        try:
            message, self.has_failed = action(self) or "", False
        except (MeshsegError, OSError) as error:
            message, self.has_failed = f"Not done: {error}", True
        if self.editor.step.branch is not branch and (draft := self.editor.drafts.get(branch)):
            message += f" This result does not include your edits, which are kept in {draft}."
        self.message = message.strip()

    @property
    def preview_layer(self) -> Layer:
        """The geometry of the edit in progress. It stays the same object until that changes."""
        preview, figure = self.sketch, self.figure
        cached_preview, cached_figure, layer = self._preview_cache
        if cached_preview is not preview or cached_figure is not figure:
            batches = []
            if preview is not None:
                # The visible triangles or dots that show an element of the preview.
                rows = np.flatnonzero(preview.mask[self.scene.element[figure.scene_primitives]])
                batches.append(
                    build_highlight(figure, self.spacing, rows, np.asarray(preview.color))
                )
                radius = _MARK_RADIUS * self.camera.pixel_size
                for mark in preview.marks:
                    batches.append(
                        build_spheres(mark.positions, radius, _MARK_COLORS[mark.is_positive])
                    )
            layer = tuple(batch for batch in batches if len(batch.positions))
            self._preview_cache = preview, figure, layer
        return layer

    def set_tool(self, tool: str) -> str:
        """Change the tool, and discard any edit in progress."""
        selected = () if tool == "carve" else self.look.selected
        self.tool, self.sketch, self.invert_marks = tool, None, False
        self.look = replace(self.look, selected=selected, faded=tool == "carve")
        if tool == "carve":
            editing.warm_up(self.result)
        return TOOL_HINTS[tool]

    def apply_stroke(self, stroke: Stroke) -> str | None:
        """Apply the current tool along a stroke."""
        picker, start = self.picker(stroke.camera), stroke.path[0]
        if self.tool == "carve":
            elements, positions = picker.pick_along(stroke.path, _MARK_SPACING)
            is_positive = stroke.has_shift == self.invert_marks
            new_mark = _Mark(stroke.gesture or object(), elements, positions, is_positive)
            # The new mark supersedes the earlier state of the same drag.
            marks = self.sketch.marks if self.sketch else ()
            marks = (*(mark for mark in marks if mark.gesture is not new_mark.gesture), new_mark)
            return self._preview_part(marks) if len(elements) else None
        if self.tool == "select":
            return self.select_at(picker.pick(*start), add=stroke.has_shift)
        if stroke.has_shift or not self.look.selected:  # the brush needs a segment to add to
            return self.select_at(picker.pick(*start))
        return self._brush(
            picker.pick_under_brush(stroke.path, self.brush_radius), stroke.is_finished
        )

    def keep_carved_part(self) -> str:
        """Turn the carved part into a segment, and return to the Select tool."""
        if self.sketch is None or not self.sketch.marks:
            raise MeshsegError("carve a part first")
        positive, _ = _marked_elements(self.sketch.marks)
        carved = editing.carve(self.result, self.sketch.mask, marks=positive)
        self.set_tool("select")
        self.apply_edit(carved, positive)
        return f"Kept as segment {self.look.selected[0]}."

    def undo(self) -> str:
        """Remove the last mark, or undo the last step if there are no marks."""
        if self.sketch is not None and self.sketch.marks:
            return self._preview_part(self.sketch.marks[:-1])
        return super().undo()

    def escape(self) -> str | None:
        """Discard the edit in progress, or close the window if there is none."""
        self.closing = self.sketch is None
        return None if self.closing else self._preview_part(())

    def recover(self, draft: Segmentation) -> str:
        """Restore the edits that an earlier window left in a draft."""
        self.apply_edit(replace(draft, work=self.result.work), [])
        return "Recovered your earlier edits."

    def _preview_part(self, marks: tuple[_Mark, ...]) -> str:
        """Compute and display the part that the marks select."""
        positive, negative = _marked_elements(marks)
        if len(positive) == 0:
            self.sketch = None
            return TOOL_HINTS["carve"]
        mask = editing.select(self.result, positive, negative)
        self.sketch = _Preview(mask, _CARVED_COLOR, marks)
        return f"The part has {np.count_nonzero(mask):,} elements. {TOOL_HINTS['carve']}"

    def _brush(self, elements: Indices, is_finished: bool) -> str | None:
        """Preview the brushed elements, and add them to the selected segment once finished."""
        label, mask = self.look.selected[-1], np.zeros(len(self.result.labels), bool)
        mask[elements] = True
        self.sketch = None if is_finished else _Preview(mask, self.result.colors[label])
        moved = np.flatnonzero(mask & (self.result.labels != label))
        if not is_finished or len(moved) == 0:
            return None
        self.apply_edit(edits.reassign(self.result, moved, label), moved)
        return f"Brushed {len(moved):,} elements into {self.result.names[self.look.selected[0]]}."


def _marked_elements(marks: tuple[_Mark, ...]) -> tuple[Indices, Indices]:
    """The positive and the negative elements, in order. A later mark overrides an earlier one."""
    by_sign = {True: np.empty(0, np.int64), False: np.empty(0, np.int64)}
    for mark in marks:
        by_sign = {sign: old[~np.isin(old, mark.elements)] for sign, old in by_sign.items()}
        by_sign[mark.is_positive] = np.r_[by_sign[mark.is_positive], mark.elements]
    return by_sign[True], by_sign[False]
