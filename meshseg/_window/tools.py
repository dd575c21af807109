"""The mouse tools: Select, Carve and Lasso (which make a new part), Brush, and Plane."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Mask, Points
from meshseg._errors import MeshsegError
from meshseg._interactive import editing
from meshseg._render.draw_items import Layer, Lines, build_highlight, build_spheres
from meshseg._render.drawable import Drawable
from meshseg._render.picking import Picker
from meshseg._segmentation import edits
from meshseg._segmentation.record import Segmentation
from meshseg._segmentation.smoothing import absorb_leftovers
from meshseg._shapes import Graph
from meshseg._window import strokes
from meshseg._window.editor import Editor
from meshseg._window.strokes import Stroke
from meshseg._window.viewer import Viewer

#: Something that the user can do. It may return a message, and raises if it cannot be done.
Action = Callable[["Workbench"], str | None]

#: The hint that is shown when each tool is chosen.
TOOL_HINTS = {
    "select": "Click a segment to select it. Shift adds another.",
    "carve": "Click or draw on the part that you want. Shift excludes, and Enter keeps the part.",
    "lasso": "Draw a loop around a part. Shift excludes, Enter keeps it, and a right drag orbits.",
    "brush": "Draw to add polygons or points to the selected segment. Shift+click selects.",
    "plane": "Drag a line across a segment to cut it. Shift snaps to an axis. A right drag orbits.",
}
#: The tools whose strokes may start on the background, and take effect when they end.
OUTLINE_TOOLS = ("lasso", "plane")
#: The tools that mark out a new part, which is previewed until it is kept.
_PART_TOOLS = ("carve", "lasso")

#: Distance in pixels between the samples along a carving stroke.
_MARK_SPACING = 10
#: Radius in pixels of the ball that is drawn at each sample.
_MARK_RADIUS = 5
#: 8-bit sRGB colours of positive (True, green) and negative (False, red) marks.
_MARK_COLORS = {True: (20, 150, 60), False: (200, 30, 30)}
#: 8-bit sRGB colour (orange) of the part that is being carved.
_CARVED_COLOR = (255, 120, 20)
#: 8-bit sRGB colour of a lasso, and of the line of a plane.
_OUTLINE_COLOR = (20, 20, 25)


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
    #: The part before the last loop of the lasso.
    earlier: "_Preview | None" = None


class Workbench(Viewer):
    """A viewer with mouse tools. It holds the whole state behind a window.

    Attributes
    ----------
    tool : str
        The current tool, a key of `TOOL_HINTS`.
    invert_marks : bool
        Whether carving strokes and lassos are negative by default, and positive with Shift.
    is_front_only : bool
        Whether the lasso takes only what is visible, and not also what lies behind it.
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
        self.is_front_only = False
        self.sketch: _Preview | None = None
        #: The lasso or the line that is being drawn.
        self._outline: Layer = ()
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
        return (*layer, *self._outline) if self._outline else layer

    def set_tool(self, tool: str) -> str:
        """Change the tool, and discard any edit in progress."""
        selected = () if tool in _PART_TOOLS else self.look.selected
        self.tool, self.sketch, self.invert_marks = tool, None, False
        self.look = replace(self.look, selected=selected, faded=tool in _PART_TOOLS)
        if tool == "carve":
            editing.warm_up(self.result)
        return TOOL_HINTS[tool]

    def apply_stroke(self, stroke: Stroke) -> str | None:
        """Apply the current tool along a stroke."""
        picker, start = self.picker(stroke.camera), stroke.path[0]
        if self.tool in OUTLINE_TOOLS:
            path = stroke.path if self.tool == "lasso" else stroke.path[-1:]
            ends = strokes.build_outline(stroke.camera, [start, *path, start])
            is_shown = len(ends) > 0 and not stroke.is_finished
            self._outline = (Lines(ends, np.array(_OUTLINE_COLOR), 2),) if is_shown else ()
            finish = self._add_loop if self.tool == "lasso" else self._cut_by_line
            return finish(picker, stroke) if stroke.is_finished else None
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
        return self._brush(picker, stroke)

    def keep_carved_part(self) -> str:
        """Turn the previewed part into a segment. The tool stays, ready for the next part."""
        if self.sketch is None or self.tool not in _PART_TOOLS:
            raise MeshsegError("carve or lasso a part first")
        mask, (positive, _) = self.sketch.mask, _marked_elements(self.sketch.marks)
        carved = editing.carve(self.result, mask, marks=positive)
        self.sketch, self.invert_marks = None, False
        self.apply_edit(carved, mask)
        return f"Kept as segment {self.look.selected[0]}."

    def undo(self) -> str:
        """Remove the last mark or loop, or undo the last step if there is none."""
        if self.sketch is not None and self.tool == "lasso":
            return self._show_part(self.sketch.earlier)
        if self.sketch is not None and self.sketch.marks:
            return self._preview_part(self.sketch.marks[:-1])
        return super().undo()

    def escape(self) -> str | None:
        """Discard the edit in progress, or close the window if there is none."""
        self.closing = self.sketch is None
        return None if self.closing else self._show_part(None)

    def recover(self, draft: Segmentation) -> str:
        """Restore the edits that an earlier window left in a draft."""
        self.apply_edit(replace(draft, work=self.result.work), [])
        return "Recovered your earlier edits."

    def _preview_part(self, marks: tuple[_Mark, ...]) -> str:
        """Compute and display the part that the marks select."""
        positive, negative = _marked_elements(marks)
        if len(positive) == 0:
            return self._show_part(None)
        mask = editing.select(self.result, positive, negative)
        return self._show_part(_Preview(mask, _CARVED_COLOR, marks))

    def _show_part(self, part: _Preview | None) -> str:
        """Display a part, or none, in place of the selection."""
        self.sketch = part
        if part is None:
            return TOOL_HINTS[self.tool]
        if self.look.selected:
            self.look = replace(self.look, selected=())
        return f"The part has {np.count_nonzero(part.mask):,} elements. {TOOL_HINTS[self.tool]}"

    def _add_loop(self, picker: Picker, stroke: Stroke) -> str:
        """Add what a lasso encloses to the previewed part, or exclude it."""
        count, is_positive = len(self.result.labels), stroke.has_shift == self.invert_marks
        before = self.sketch.mask if self.sketch else np.zeros(count, bool)
        enclosed = strokes.pick_inside_loop(picker, stroke.path, count, self.is_front_only)
        is_drawn = enclosed & (before != is_positive)
        if not is_drawn.any():
            return TOOL_HINTS["lasso"]
        mask = strokes.smooth_stroke(self.result, before ^ is_drawn, is_drawn, self._is_shown())
        return self._show_part(
            _Preview(mask, _CARVED_COLOR, (), self.sketch) if mask.any() else None
        )

    def _cut_by_line(self, picker: Picker, stroke: Stroke) -> str | None:
        """Cut the selected segment, or else the one that a line mostly crosses. A click selects."""
        if not stroke.is_line:
            return self.select_at(picker.pick(*stroke.path[0]))
        result, selected = self.result, self.look.selected
        elements, hits = picker.pick_along([stroke.path[0], stroke.path[-1]], 1)
        crossed = result.labels[elements]
        if not (crossed >= 0).any():
            raise MeshsegError("the line crosses no segment")
        is_chosen = len(selected) == 1 and selected[0] in crossed
        label = selected[0] if is_chosen else int(np.bincount(crossed[crossed >= 0]).argmax())
        hit = hits[crossed == label].mean(axis=0)
        plane = strokes.plane_through_line(stroke, self.scene, picker.drawable, result, label, hit)
        near = strokes.pick_beside_line(picker, stroke, len(result.labels))
        self.apply_edit(edits.split(result, label, plane, near), result.labels == label)
        return f"Cut by a plane into segments {self.look.selected[0]} and {self.look.selected[-1]}."

    def _brush(self, picker: Picker, stroke: Stroke) -> str | None:
        """Preview the brushed elements, and add them to the selected segment once finished."""
        result, label = self.result, self.look.selected[-1]
        mask, is_inside = np.zeros(len(result.labels), bool), result.labels == label
        mask[picker.pick_under_brush(stroke.path, self.brush_radius)] = True
        self.sketch = None if stroke.is_finished else _Preview(mask, result.colors[label])
        is_drawn = mask & ~is_inside
        if not stroke.is_finished or not is_drawn.any():
            return None
        # Smoothing never takes back what the segment had, or what lies under the pointer itself.
        is_free = self._is_shown() & ~is_inside
        is_free[picker.pick_along(stroke.path, 1)[0]] = False
        mask = strokes.smooth_stroke(result, is_inside | is_drawn, is_drawn, is_free)
        labels = np.where(mask, label, result.labels)
        if not isinstance(result.shape, Graph):
            labels = absorb_leftovers(result.work, result.labels, labels, label)
        moved = np.flatnonzero((labels == label) & ~is_inside)
        self.apply_edit(edits.relabel(result, labels, label), moved)
        return f"Brushed {len(moved):,} elements into {self.result.names[self.look.selected[0]]}."

    def _is_shown(self) -> Mask:
        return ~np.isin(self.result.labels, list(self.look.hidden))


def _marked_elements(marks: tuple[_Mark, ...]) -> tuple[Indices, Indices]:
    """The positive and the negative elements, in order. A later mark overrides an earlier one."""
    by_sign = {True: np.empty(0, np.int64), False: np.empty(0, np.int64)}
    for mark in marks:
        by_sign = {sign: old[~np.isin(old, mark.elements)] for sign, old in by_sign.items()}
        by_sign[mark.is_positive] = np.r_[by_sign[mark.is_positive], mark.elements]
    return by_sign[True], by_sign[False]
