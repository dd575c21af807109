"""The upper part of the side panel: the buttons, the method and its options, k, and the tools."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from open3d.visualization import gui

from meshseg._methods import applicable_methods, method_traits
from meshseg._options import Options
from meshseg._window.option_choices import applicable_options
from meshseg._window.panel import widgets as ui
from meshseg._window.session import Session, Snapshot
from meshseg._window.tools import TOOL_HINTS, Action, Workbench
from meshseg._window.viewer import ceiling_labels

#: Movements of the k slider that are at most this many seconds apart form one undo step.
_DRAG_TIMEOUT = 1.0

#: The caption of the checkbox for each Boolean field of `Look`.
_SWITCHES = {"borders": "Borders", "wireframe": "Edges", "exploded": "Apart", "centers": "Centres"}

#: The action and the tooltip of each button that acts on the workbench.
_BUTTONS: dict[str, tuple[Action, str]] = {
    "Undo": (Workbench.undo, "Undo the last step (u)"),
    "Redo": (Workbench.redo, "Redo the last undone step (y)"),
    "Merge": (Workbench.merge, "Merge the selected segments (m)"),
    "Split": (Workbench.split, "Split the selected segment in two (x)"),
    "Smooth": (Workbench.smooth_borders, "Smooth the selection's borders, or all of them (j)"),
    "Mirror": (Workbench.mirror, "Copy the selected segments to the other side (ctrl+m)"),
    "Hide": (Workbench.hide, "Hide the selected segments (d)"),
    "Keep": (Workbench.keep_carved_part, "Turn the previewed part into a segment (Enter)"),
    "Auto": (lambda bench: bench.set_k(None), "Let the method choose k"),
}


class Controls:
    """The controls above the list of segments.

    Parameters
    ----------
    session : Session
        Receives the user's actions.
    window_buttons : dict
        The callbacks of the buttons that the window handles itself, by caption.

    Attributes
    ----------
    widget : gui.Widget
        The layout that contains all controls.
    by_name : dict
        Each control, by its caption or by the name of its setting.
    """

    def __init__(self, session: Session, window_buttons: dict[str, Callable[[], None]]) -> None:
        self._session = session
        self._slider_gesture, self._slider_moved_at = object(), 0.0
        self._shown_options: Options | None = None
        by_name = {text: ui.button(text, callback) for text, callback in window_buttons.items()}
        self.by_name = by_name
        for text, (action, tooltip) in _BUTTONS.items():
            by_name[text] = ui.button(text, partial(session.submit, action), tooltip)
        for tool, hint in TOOL_HINTS.items():
            set_tool = partial(Workbench.set_tool, tool=tool)
            by_name[tool] = ui.button(tool.capitalize(), partial(session.submit, set_tool), hint)
            by_name[tool].toggleable = True
        for switch, text in _SWITCHES.items():
            by_name[switch] = ui.checkbox(text, partial(self._on_switch, switch))
        on_invert = partial(self._on_tool_setting, "invert_marks")
        by_name["invert"] = ui.checkbox("Exclude", on_invert, "The same as holding Shift")
        on_front_only = partial(self._on_tool_setting, "is_front_only")
        by_name["front"] = ui.checkbox("Front only", on_front_only, "Leave out what lies behind")
        by_name["ceiling"] = ui.checkbox(
            "Hide the ceiling", lambda _: session.submit(Workbench.toggle_ceiling)
        )
        by_name["radius"], by_name["k"] = gui.Slider(gui.Slider.INT), gui.Slider(gui.Slider.INT)
        by_name["radius"].set_limits(1, 80)
        by_name["radius"].set_on_value_changed(partial(self._on_tool_setting, "brush_radius"))
        by_name["k"].set_on_value_changed(self._on_k_slider)
        by_name["method"], by_name["coloring"] = gui.Combobox(), gui.Combobox()
        by_name["method"].set_on_selection_changed(lambda text, _: self._on_option("method", text))
        by_name["coloring"].set_on_selection_changed(self._on_coloring)
        self._options_slot = gui.WidgetProxy()  # its content is rebuilt when the options change
        options_section = ui.add_children(gui.CollapsableVert("Options", 2), self._options_slot)
        options_section.set_is_open(False)
        self._tool_rows = {
            ("carve", "lasso"): ui.row(by_name["Keep"], by_name["invert"], by_name["front"], None),
            ("brush",): ui.row("Brush size", by_name["radius"]),
        }
        self.widget = ui.column(
            ui.row(*map(by_name.get, ("Open", "Save", "Undo", "Redo")), None, by_name["Help"]),
            by_name["Recover earlier edits"],
            ui.row("Method", by_name["method"], by_name["Example"]),
            options_section,
            ui.row("k", by_name["k"], by_name["Auto"]),
            ui.row("Show", by_name["coloring"]),
            ui.row(*(by_name[switch] for switch in _SWITCHES), spacing=0),
            by_name["ceiling"],
            ui.row(*(by_name[tool] for tool in TOOL_HINTS), None),
            *self._tool_rows.values(),
            ui.row(*map(by_name.get, ("Merge", "Split", "Smooth", "Mirror", "Hide")), None),
        )

    def update(self, snapshot: Snapshot | None) -> None:
        """Make every control reflect a snapshot. Without one, only Open and Help are enabled."""
        by_name = self.by_name
        for name, control in by_name.items():
            control.enabled = snapshot is not None or name in ("Open", "Help")
        current_tool = snapshot.bench.tool if snapshot else "select"
        for tool in TOOL_HINTS:
            by_name[tool].is_on = tool == current_tool
        for tools, tool_row in self._tool_rows.items():
            tool_row.visible = current_tool in tools
        by_name["front"].visible = current_tool == "lasso"
        ceiling = ceiling_labels(snapshot.result) if snapshot else frozenset()
        by_name["ceiling"].visible = bool(ceiling)
        if snapshot is None:
            return
        bench, result = snapshot.bench, snapshot.result
        by_name["Undo"].enabled = bool(bench.editor.undo_stack or bench.sketch)
        by_name["Redo"].enabled = bool(bench.editor.redo_stack)
        by_name["Keep"].enabled = bench.sketch is not None
        by_name["invert"].checked = bench.invert_marks
        by_name["front"].checked = bench.is_front_only
        by_name["ceiling"].checked = ceiling <= snapshot.look.hidden
        by_name["radius"].int_value = int(bench.brush_radius)
        for switch in _SWITCHES:
            by_name[switch].checked = getattr(snapshot.look, switch)
        methods = applicable_methods(result.shape, result.options.like is not None)
        methods = methods if result.method else ["your labels", *methods]
        with_examples = map(method_traits, applicable_methods(result.shape, has_examples=True))
        by_name["Example"].enabled = any(method.needs_examples for method in with_examples)
        ui.set_items(by_name["method"], methods, result.method or methods[0])
        colorings = [name or "the segments" for name in bench.colorings]
        ui.set_items(by_name["coloring"], colorings, bench.coloring or colorings[0])
        by_name["k"].enabled = by_name["Auto"].enabled = method_traits(result.method).takes_k
        if time.monotonic() - self._slider_moved_at > _DRAG_TIMEOUT:  # never rescale during a drag
            max_k = min(max(2 * result.k, 24), len(result.shape))
            by_name["k"].set_limits(1, max(max_k, 2))
            by_name["k"].int_value = result.k
        if result.options is not self._shown_options:
            self._shown_options = result.options
            self._options_slot.set_widget(self._build_options_grid(snapshot))

    def _build_options_grid(self, snapshot: Snapshot) -> Any:
        grid = gui.VGrid(2, 4)
        for name in applicable_options(snapshot.result):
            value = getattr(snapshot.result.options, name)
            widget = ui.option_widget(Options, name, value, partial(self._on_option, name))
            ui.add_children(grid, name.replace("_", " "), widget)
        return grid

    def _on_option(self, name: str, entry: str | bool) -> None:
        # Parsing happens on the worker thread, which turns an error into a message.
        parse = partial(ui.parse_option, Options, name, entry)
        self._session.submit(lambda bench: bench.set_option(name, parse()))

    def _on_k_slider(self, value: float) -> None:
        if time.monotonic() - self._slider_moved_at > _DRAG_TIMEOUT:
            self._slider_gesture = object()
        self._slider_moved_at, gesture = time.monotonic(), self._slider_gesture
        self._session.submit(lambda bench: bench.set_k(int(value), gesture), gesture)

    def _on_switch(self, switch: str, _is_checked: bool) -> None:
        self._session.submit(lambda bench: bench.toggle(switch))

    def _on_coloring(self, _text: str, index: int) -> None:
        self._session.submit(lambda bench: bench.set_coloring(bench.colorings[index]))

    def _on_tool_setting(self, attribute: str, value: Any) -> None:
        if self._session.bench is not None:
            setattr(self._session.bench, attribute, value)
