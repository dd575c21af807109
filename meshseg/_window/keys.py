"""The key bindings of both windows. The help in the window and the terminal is made from them."""

from typing import NamedTuple

from meshseg._window.tools import Action, Workbench


class KeyBinding(NamedTuple):
    """An action, and the keys that trigger it."""

    #: The names of the keys, separated by spaces.
    names: str
    #: The text in the help, of at most 24 characters.
    description: str
    #: What to do to the workbench.
    action: Action
    #: Whether holding a key down repeats the action.
    can_repeat: bool = False


KEY_BINDINGS = (
    KeyBinding("+ up", "more segments", lambda bench: bench.set_k(bench.result.k + 1), True),
    KeyBinding("- down", "fewer segments", lambda bench: bench.set_k(bench.result.k - 1), True),
    KeyBinding("pageup", "twice as many", Workbench.double_k),
    KeyBinding("pagedown", "half as many", lambda bench: bench.set_k(bench.result.k // 2)),
    KeyBinding("1", "next method", Workbench.next_method),
    KeyBinding("2", "next metric", lambda bench: bench.next_kmeans_setting("metric")),
    KeyBinding("3", "next centrality", lambda bench: bench.next_kmeans_setting("centrality")),
    KeyBinding("n", "new seed", Workbench.next_seed),
    KeyBinding("right", "next round of k-means", lambda bench: bench.step_round(1), True),
    KeyBinding("left", "previous round", lambda bench: bench.step_round(-1), True),
    KeyBinding("tab", "select the next segment", Workbench.select_next, can_repeat=True),
    KeyBinding("v", "Select tool", lambda bench: bench.set_tool("select")),
    KeyBinding("k", "Carve tool", lambda bench: bench.set_tool("carve")),
    KeyBinding("l", "Lasso tool", lambda bench: bench.set_tool("lasso")),
    KeyBinding("enter", "keep the new part", Workbench.keep_carved_part),
    KeyBinding("g", "Brush tool", lambda bench: bench.set_tool("brush")),
    KeyBinding("/", "Plane tool", lambda bench: bench.set_tool("plane")),
    KeyBinding("m", "merge the selection", Workbench.merge),
    KeyBinding("x", "split the selection", Workbench.split),
    KeyBinding("j", "smooth the borders", Workbench.smooth_borders),
    KeyBinding("ctrl+m", "mirror the selection", Workbench.mirror),
    KeyBinding("i", "isolate the selection", Workbench.isolate),
    KeyBinding("d delete", "hide the selection", Workbench.hide),
    KeyBinding("0", "hide or show the ceiling", Workbench.toggle_ceiling),
    KeyBinding("a", "show all", Workbench.show_all),
    KeyBinding("u ctrl+z", "undo", Workbench.undo),
    KeyBinding("y", "redo", Workbench.redo),
    KeyBinding("s", "save", Workbench.save),
    KeyBinding("f", "next format to save in", Workbench.next_format),
    KeyBinding("e", "exploded view", lambda bench: bench.toggle("exploded")),
    KeyBinding("c", "centres", lambda bench: bench.toggle("centers")),
    KeyBinding("b", "borders", lambda bench: bench.toggle("borders")),
    KeyBinding("w", "wireframe", lambda bench: bench.toggle("wireframe")),
    KeyBinding("o", "original colours", Workbench.toggle_original_colors),
    KeyBinding("t", "next heat map", Workbench.next_heat_map),
    KeyBinding("r", "reset the view", Workbench.reset_view),
    KeyBinding("z", "next up axis", Workbench.next_up_axis),
    KeyBinding("p", "screenshot", lambda bench: setattr(bench, "wants_screenshot", True)),
    KeyBinding("h", "this help", lambda bench: setattr(bench, "wants_help", not bench.wants_help)),
    KeyBinding("escape", "clear marks, or close", Workbench.escape),
    KeyBinding("q", "close", lambda bench: setattr(bench, "closing", True)),
)

_BINDING_BY_NAME = {name: binding for binding in KEY_BINDINGS for name in binding.names.split()}

#: The help for the mouse, as (input, description) pairs.
_MOUSE_HELP = (
    ("drag", "orbit"),
    ("right drag", "pan"),
    ("wheel", "zoom"),
    ("click", "select a segment"),
    ("shift+click", "add to the selection"),
)


def find_key_binding(name: str) -> KeyBinding | None:
    """Look up a key's binding. `ctrl+s` falls back to `s`, unless it has a binding of its own."""
    return _BINDING_BY_NAME.get(name) or _BINDING_BY_NAME.get(name.removeprefix("ctrl+"))


def help_rows() -> list[tuple[str, str]]:
    """Return an (input, description) pair for each mouse gesture and key binding."""
    key_help = [(key.names.replace(" ", " or "), key.description) for key in KEY_BINDINGS]
    return [*_MOUSE_HELP, *key_help]


def help_text() -> str:
    """Format the help in two columns for the terminal."""
    cells = [f"{names:>14}  {description:<24}" for names, description in help_rows()]
    row_count = (len(cells) + 1) // 2
    return "\n".join("".join(cells[row::row_count]).rstrip() for row in range(row_count))
