"""Turns mouse events from either window into camera movements and strokes of the current tool."""

from dataclasses import dataclass
from math import dist
from typing import Literal

from meshseg._window.session import Session
from meshseg._window.strokes import Stroke
from meshseg._window.tools import OUTLINE_TOOLS, Workbench

#: Distance in points that the pointer must move for a press to be a drag rather than a click.
_DRAG_THRESHOLD = 4


@dataclass(eq=False)
class _Press:
    """A mouse button that is being held down."""

    #: What dragging does.
    mode: Literal["orbit", "pan", "draw"]
    is_left: bool
    has_shift: bool
    #: The position of the press, followed when drawing by each later position.
    path: list[tuple[float, float]]
    is_drag: bool = False


class MouseHandler:
    """Tracks the mouse over the 3D view. Positions are in pixels from the view's top left."""

    def __init__(self, session: Session, pixels_per_point: float) -> None:
        self._session, self._drag_threshold = session, _DRAG_THRESHOLD * pixels_per_point
        self._position = 0.0, 0.0
        self._press: _Press | None = None

    def press(self, is_left: bool, has_shift: bool) -> None:
        """Start a stroke of the current tool, or else a camera movement."""
        if (bench := self._session.bench) is None:
            return
        # A tool that takes every left drag leaves orbiting to the other buttons.
        draws_anywhere = bench.tool in OUTLINE_TOOLS
        is_pan = not (is_left or draws_anywhere) or has_shift or bench.scene.is_flat
        self._press = _Press("pan" if is_pan else "orbit", is_left, has_shift, [self._position])
        can_draw = is_left and bench.tool != "select"
        if can_draw and (draws_anywhere or bench.picker(bench.camera).pick(*self._position) >= 0):
            self._press.mode = "draw"
            self._submit_stroke(bench, self._press, is_finished=False)

    def move(self, x: float, y: float) -> None:
        """Follow the pointer. During a drag, extend the stroke or move the camera."""
        (last_x, last_y), self._position = self._position, (x, y)
        press, bench = self._press, self._session.bench
        if press is None or bench is None:
            return
        press.is_drag |= dist(self._position, press.path[0]) > self._drag_threshold
        if press.is_drag and press.mode == "draw":
            press.path.append(self._position)
            self._submit_stroke(bench, press, is_finished=False)
        elif press.is_drag:
            move_camera = bench.camera.panned if press.mode == "pan" else bench.camera.orbited
            bench.camera = move_camera(x - last_x, y - last_y)

    def release(self) -> None:
        """Finish a selecting click or a stroke. Carving has already taken effect."""
        press, bench, self._press = self._press, self._session.bench, None
        if press is None or bench is None:
            return
        is_click = press.mode != "draw" and press.is_left and not press.is_drag
        is_stroke = press.mode == "draw" and bench.tool != "carve"
        if is_stroke or (is_click and bench.tool == "select"):
            self._submit_stroke(bench, press, is_finished=True)

    def scroll(self, steps: float) -> None:
        """Zoom toward the pointer by some steps of the wheel. Rolling it forward zooms in."""
        if (bench := self._session.bench) is not None:
            bench.camera = bench.camera.zoomed(steps, *self._position)

    def _submit_stroke(self, bench: Workbench, press: _Press, is_finished: bool) -> None:
        stroke = Stroke(bench.camera, press.path.copy(), press.has_shift, press, is_finished)
        self._session.submit(lambda bench: bench.apply_stroke(stroke), gesture=press)
