"""Small widgets that the panel and the dialogs share."""

from collections.abc import Callable
from typing import Any

from open3d.visualization import gui

from meshseg._errors import UsageError
from meshseg._options import Option
from meshseg._window.choices import choices_of

_DEFAULT = "default"


def button(text: str, clicked: Callable[[], Any], tip: str = "") -> Any:
    made = gui.Button(text)
    made.horizontal_padding_em, made.vertical_padding_em, made.tooltip = 0.45, 0.12, tip
    made.set_on_clicked(clicked)
    return made


def checkbox(text: str, checked: Callable[[bool], Any], tip: str = "") -> Any:
    made = gui.Checkbox(text)
    made.tooltip = tip
    made.set_on_checked(checked)
    return made


def row(*children: Any, spacing: int = 4) -> Any:
    """Widgets side by side. A text is a label, and None takes up the spare room."""
    made = gui.Horiz(spacing)
    for child in children:
        if child is None:
            made.add_stretch()
        else:
            made.add_child(gui.Label(child) if isinstance(child, str) else child)
    return made


def column(*children: Any, spacing: int = 5, margin: int = 0) -> Any:
    made = gui.Vert(spacing, gui.Margins(*[margin] * 4))
    for child in children:
        made.add_child(gui.Label(child) if isinstance(child, str) else child)
    return made


def fill(box: Any, items: list[str], chosen: str | None) -> None:
    """Give a combo box these items, unless it has them."""
    if [box.get_item(i) for i in range(box.number_of_items)] != items:
        box.clear_items()
        for item in items:
            box.add_item(item)
    if chosen in items:
        box.selected_text = chosen


def field(name: str, option: Option, value: Any, changed: Callable[[Any], Any]) -> Any:
    """The widget for an option. It passes on a bool, or the text, which `parsed` reads."""
    if not option.value:
        made = checkbox("", changed)
        made.checked = bool(value)
    elif choices := choices_of(name):
        made = gui.Combobox()
        fill(made, [_DEFAULT, *choices], value)
        made.set_on_selection_changed(lambda text, _: changed("" if text == _DEFAULT else text))
    else:
        made = gui.TextEdit()
        values = value if isinstance(value, list | tuple) else [] if value is None else [value]
        made.text_value, made.placeholder_text = ",".join(map(str, values)), option.value
        made.set_on_value_changed(changed)
    made.tooltip = option.help
    return made


def parsed(name: str, option: Option, given: Any, default: Any) -> Any:
    """The value of what a `field` passed on."""
    if not isinstance(given, str):
        return given
    try:
        return option.kind.parse(given.strip()) if given.strip() else default
    except ValueError as error:
        raise UsageError(f"{name} cannot be {given!r}") from error
