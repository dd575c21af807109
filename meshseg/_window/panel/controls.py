"""The panel above the list: the buttons, the tools, the method with its options, and k."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from open3d.visualization import gui

from meshseg._methods import methods_for, traits
from meshseg._options import Options, options_in
from meshseg._window.choices import options_for
from meshseg._window.panel.widgets import button, checkbox, column, field, fill, parsed, row
from meshseg._window.session import Frame, Session
from meshseg._window.tools import TOOLS, Action, Workbench

#: Moves of the slider that follow within so many seconds are one step to undo.
_ONE_DRAG = 1.0

_SEGMENTS = "the segments"
_SWITCHES = {"borders": "Borders", "wireframe": "Edges", "exploded": "Apart", "centers": "Centres"}

_BUTTONS: dict[str, tuple[Action, str]] = {
    "Undo": (Workbench.undo, "Take back the last step (u)"),
    "Redo": (Workbench.redo, "Do it again (y)"),
    "Merge": (Workbench.merge, "Make the selected segments one (m)"),
    "Split": (Workbench.split, "Cut the selected segment in two (x)"),
    "Hide": (Workbench.hide, "Hide the selected segments (d)"),
    "Keep": (Workbench.keep, "Make the carved part a segment (Enter)"),
    "Auto": (lambda bench: bench.cut_at(None), "Let the method choose k"),
}


class Controls:
    """`named` has every control by its word. `others` are the buttons that open dialogs."""

    def __init__(self, session: Session, others: dict[str, Callable[[], None]]) -> None:
        self._session, self._drag, self._moved = session, object(), 0.0
        self._options: Any = None
        named = self.named = {text: button(text, does) for text, does in others.items()}
        for text, (action, tip) in _BUTTONS.items():
            named[text] = button(text, partial(session.ask, action), tip)
        for tool, tip in TOOLS.items():
            take_up = partial(session.ask, partial(Workbench.take_up, tool=tool))
            named[tool] = button(tool.capitalize(), take_up, tip)
            named[tool].toggleable = True
        for name, text in _SWITCHES.items():
            toggle = partial(Workbench.toggle, name=name)
            named[name] = checkbox(text, lambda _, toggle=toggle: session.ask(toggle))  # type: ignore[misc]
        named["removing"] = checkbox("Take away", partial(self._set, "removing"), "As shift does")
        named["radius"], named["k"] = gui.Slider(gui.Slider.INT), gui.Slider(gui.Slider.INT)
        named["radius"].set_limits(1, 80)
        named["radius"].set_on_value_changed(partial(self._set, "radius"))
        named["k"].set_on_value_changed(self._slide)
        named["method"], named["painting"] = gui.Combobox(), gui.Combobox()
        named["method"].set_on_selection_changed(lambda text, _: self._change("method", text))
        named["painting"].set_on_selection_changed(self._paint)
        self._proxy, fold = gui.WidgetProxy(), gui.CollapsableVert("Options", 2)
        fold.add_child(self._proxy)
        fold.set_is_open(False)
        self._for_tool = {
            "select": row(named["Merge"], named["Split"], named["Hide"], None),
            "carve": row(named["Keep"], named["removing"], None),
            "brush": row("Brush size", named["radius"]),
        }
        self.widget = column(
            row(*(named[x] for x in ("Open", "Save", "Undo", "Redo")), None, named["Help"]),
            named["Recover earlier edits"],
            row("Method", named["method"]),
            fold,
            row("k", named["k"], named["Auto"]),
            row("Show", named["painting"]),
            row(*(named[name] for name in _SWITCHES), spacing=0),
            row("Tool", *(named[tool] for tool in TOOLS), None),
            *self._for_tool.values(),
        )

    def show(self, frame: Frame | None) -> None:
        """Bring every control up to date."""
        named = self.named
        for name, control in named.items():
            control.enabled = frame is not None or name in ("Open", "Help")
        for tool, line in self._for_tool.items():
            line.visible = named[tool].is_on = tool == (frame.bench.tool if frame else "select")
        if frame is None:
            return
        bench, result = frame.bench, frame.result
        named["Undo"].enabled = bench.editor.can_undo or bench.sketch is not None
        named["Redo"].enabled, named["Keep"].enabled = bench.editor.can_redo, bool(bench.sketch)
        named["removing"].checked, named["radius"].int_value = bench.removing, int(bench.radius)
        for name in _SWITCHES:
            named[name].checked = getattr(frame.look, name)
        given = [] if result.method else ["your labels"]
        fill(named["method"], given + methods_for(result.shape), result.method or given[0])
        paintings = [each or _SEGMENTS for each in bench.paintings]
        fill(named["painting"], paintings, bench.painting or _SEGMENTS)
        named["k"].enabled = named["Auto"].enabled = traits(result.method).takes_k
        if time.monotonic() - self._moved > _ONE_DRAG:
            named["k"].set_limits(1, max(min(max(2 * result.k, 24), len(result.shape)), 2))
            named["k"].int_value = result.k
        if result.options is not self._options:
            self._options = result.options
            self._proxy.set_widget(self._fields(frame))

    def _fields(self, frame: Frame) -> Any:
        grid, options = gui.VGrid(2, 4), options_in(Options)
        for name in options_for(frame.result):
            value = getattr(frame.result.options, name)
            grid.add_child(gui.Label(name.replace("_", " ")))
            grid.add_child(field(name, options[name], value, partial(self._change, name)))
        return grid

    def _change(self, name: str, given: Any) -> None:
        option, default = options_in(Options)[name], getattr(Options, name)
        self._session.ask(
            lambda bench: bench.set_option(name, parsed(name, option, given, default))
        )

    def _slide(self, value: float) -> None:
        if time.monotonic() - self._moved > _ONE_DRAG:
            self._drag = object()
        self._moved, drag = time.monotonic(), self._drag
        self._session.ask(lambda bench: bench.cut_at(int(value), drag), drag)

    def _paint(self, text: str, place: int) -> None:
        self._session.ask(lambda bench: bench.paint_with(bench.paintings[place]))

    def _set(self, name: str, value: Any) -> None:
        if self._session.bench is not None:
            setattr(self._session.bench, name, value)
