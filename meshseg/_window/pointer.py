"""The mouse, for either window: it moves the camera, or makes strokes for the tool."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from meshseg._window.session import Session
from meshseg._window.tools import Stroke, Workbench

#: A press that moves farther than this, in points, is a drag and not a click.
_STEADY = 4


@dataclass(eq=False)
class _Press:
    """`does` is "orbit", "pan" or "draw"; a left button that is not dragged `clicks`."""

    does: str
    clicks: bool
    shifted: bool
    path: list[tuple[float, float]] = field(default_factory=list)
    dragged: bool = False


class Pointer:
    """Positions are pixels of the 3D view, from its top left."""

    def __init__(self, session: Session, scale: float) -> None:
        self._session, self._steady = session, _STEADY * scale
        self._at = 0.0, 0.0
        self._press: _Press | None = None

    def down(self, left: bool, shifted: bool) -> None:
        """A drag with a tool draws if it begins on the shape. Any other moves the camera."""
        if (bench := self._session.bench) is None:
            return
        does = "pan" if not left or shifted or bench.scene.flat else "orbit"
        if left and bench.tool != "select" and bench.picker(bench.camera).at(*self._at) >= 0:
            does = "draw"
        self._press = _Press(does, left, shifted, [self._at])
        if does == "draw":
            self._stroke(bench, self._press, done=False)

    def move(self, x: float, y: float) -> None:
        before, self._at = self._at, (x, y)
        press, bench = self._press, self._session.bench
        if press is None or bench is None:
            return
        press.dragged |= bool(np.hypot(*np.subtract(self._at, press.path[0])) > self._steady)
        if press.dragged and press.does == "draw":
            press.path.append(self._at)
            self._stroke(bench, press, done=False)
        elif press.dragged:
            move = bench.camera.panned if press.does == "pan" else bench.camera.orbited
            bench.camera = move(x - before[0], y - before[1])

    def up(self) -> None:
        press, bench, self._press = self._press, self._session.bench, None
        if press is None or bench is None:
            return
        if press.does != "draw":
            if press.clicks and not press.dragged and bench.tool == "select":
                self._stroke(bench, press, done=True)
        elif bench.tool == "brush":
            self._stroke(bench, press, done=True)

    def wheel(self, steps: float) -> None:
        if (bench := self._session.bench) is not None:
            bench.camera = bench.camera.zoomed(steps, *self._at)

    def _stroke(self, bench: Workbench, press: _Press, done: bool) -> None:
        stroke = Stroke(bench.camera, [*press.path], press.shifted, press, done)
        self._session.ask(partial(Workbench.stroke, stroke=stroke), press)
