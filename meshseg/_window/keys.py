"""What each key does. The help, in the window and in the terminal, is made from this table."""

from dataclasses import dataclass

from meshseg._window.tools import Action, Workbench
from meshseg._window.viewer import Viewer


@dataclass(frozen=True)
class Key:
    """`names` are the keys that do it, apart by spaces; with `repeats` they can be held down."""

    names: str
    text: str
    action: Action
    repeats: bool = False


KEYS = (
    Key("+ up", "more segments", lambda v: v.cut_at(v.result.k + 1), repeats=True),
    Key("- down", "fewer segments", lambda v: v.cut_at(v.result.k - 1), repeats=True),
    Key("pageup", "twice as many", lambda v: v.cut_at(min(2 * v.result.k, len(v.result.shape)))),
    Key("pagedown", "half as many", lambda v: v.cut_at(v.result.k // 2)),
    Key("1", "next method", Viewer.next_method),
    Key("2", "next metric", lambda v: v.next_setting("metric")),
    Key("3", "next centrality", lambda v: v.next_setting("centrality")),
    Key("n", "new seed", Viewer.new_seed),
    Key("right", "next round of k-means", lambda v: v.step_round(1), repeats=True),
    Key("left", "previous round", lambda v: v.step_round(-1), repeats=True),
    Key("tab", "select the next segment", Viewer.select_next, repeats=True),
    Key("v", "the tool select", lambda v: v.take_up("select")),
    Key("k", "the tool carve", lambda v: v.take_up("carve")),
    Key("enter", "keep the carved part", Workbench.keep),
    Key("g", "the tool brush", lambda v: v.take_up("brush")),
    Key("m", "merge the selection", Viewer.merge),
    Key("x", "split the selection", Viewer.split),
    Key("i", "isolate the selection", Viewer.isolate),
    Key("d delete", "hide the selection", Viewer.hide),
    Key("a", "show all", Viewer.show_all),
    Key("u ctrl+z", "undo", Workbench.undo),
    Key("y", "redo", Viewer.redo),
    Key("s", "save", Viewer.save),
    Key("f", "next format to save in", Viewer.next_format),
    Key("e", "exploded view", lambda v: v.toggle("exploded")),
    Key("c", "centres", lambda v: v.toggle("centers")),
    Key("b", "borders", lambda v: v.toggle("borders")),
    Key("w", "wireframe", lambda v: v.toggle("wireframe")),
    Key("o", "original colours", Viewer.toggle_own_colors),
    Key("t", "next heat map", Viewer.next_heat_map),
    Key("r", "reset the view", Viewer.reset_view),
    Key("z", "next axis up", Viewer.next_up),
    Key("p", "screenshot", lambda v: setattr(v, "shooting", True)),
    Key("h", "this help", lambda v: setattr(v, "helping", not v.helping)),
    Key("escape", "drop the marks, or close", Workbench.escape),
    Key("q", "close", lambda v: setattr(v, "closing", True)),
)

_MOUSE = (
    ("drag", "orbit"),
    ("right drag", "pan"),
    ("wheel", "zoom"),
    ("click", "select a segment"),
    ("shift+click", "select another too"),
)


def key_named(name: str) -> Key | None:
    """The key of this name. Where `ctrl+` changes nothing, as in `ctrl+s`, it is ignored."""
    wanted = (name, name.removeprefix("ctrl+"))
    return next((key for each in wanted for key in KEYS if each in key.names.split()), None)


def help_rows() -> list[tuple[str, str]]:
    """What to press, and what it does."""
    return [*_MOUSE, *((key.names.replace(" ", " or "), key.text) for key in KEYS)]


def help_text() -> str:
    """The help in two columns, for the terminal."""
    cells = [f"{names:>14}  {text:<24}" for names, text in help_rows()]
    half = (len(cells) + 1) // 2
    return "\n".join("".join(cells[row::half]).rstrip() for row in range(half))
