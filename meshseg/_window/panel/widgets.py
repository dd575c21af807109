"""Constructors for the small widgets and layouts that the panel and the dialogs share."""

from collections.abc import Callable
from typing import Any

from open3d.visualization import gui

from meshseg._errors import UsageError
from meshseg._options import describe_options
from meshseg._window.option_choices import CHOICES


def button(text: str, on_click: Callable[[], Any], tooltip: str = "") -> Any:
    """Create a compact button."""
    widget = gui.Button(text)
    widget.horizontal_padding_em, widget.vertical_padding_em, widget.tooltip = 0.45, 0.12, tooltip
    widget.set_on_clicked(on_click)
    return widget


def checkbox(text: str, on_change: Callable[[bool], Any], tooltip: str = "") -> Any:
    """Create a checkbox."""
    widget = gui.Checkbox(text)
    widget.tooltip = tooltip
    widget.set_on_checked(on_change)
    return widget


def add_children(layout: Any, *children: Any) -> Any:
    """Fill a layout and return it. A string becomes a label, and None a stretchable space."""
    for child in children:
        if child is None:
            layout.add_stretch()
        else:
            layout.add_child(gui.Label(child) if isinstance(child, str) else child)
    return layout


def row(*children: Any, spacing: int = 4) -> Any:
    """Lay out children, as `add_children` takes them, from left to right."""
    return add_children(gui.Horiz(spacing), *children)


def column(*children: Any, spacing: int = 5, margin: int = 0) -> Any:
    """Lay out children, as `add_children` takes them, from top to bottom."""
    return add_children(gui.Vert(spacing, gui.Margins(*[margin] * 4)), *children)


def set_items(combobox: Any, items: list[str], selected: str | None) -> None:
    """Give a combo box these items, unless it already has them, and select one."""
    if [combobox.get_item(index) for index in range(combobox.number_of_items)] != items:
        combobox.clear_items()
        for item in items:
            combobox.add_item(item)
    if selected in items:
        combobox.selected_text = selected


def option_widget(record_type: type, name: str, value: Any, on_change: Callable[[Any], Any]) -> Any:
    """Create the widget that edits a field of `Options` or `SaveOptions`.

    `on_change` receives a bool or the raw text, which `parse_option` turns into a value.
    """
    option = describe_options(record_type)[name]
    is_switch_with_automatic_state = not option.metavar and getattr(record_type, name) is None
    if is_switch_with_automatic_state:
        widget, states = gui.RadioButton(gui.RadioButton.HORIZ), ("", False, True)
        widget.set_items(["default", "no", "yes"])
        widget.selected_index = states.index("" if value is None else value)
        widget.set_on_selection_changed(lambda index: on_change(states[index]))
    elif not option.metavar:  # a switch
        widget = checkbox("", on_change)
        widget.checked = bool(value)
    elif name in CHOICES:
        widget = gui.Combobox()
        set_items(widget, ["default", *CHOICES[name]], value)
        widget.set_on_selection_changed(lambda text, index: on_change(text if index else ""))
    else:
        widget = gui.TextEdit()
        values = value if isinstance(value, list | tuple) else [] if value is None else [value]
        widget.text_value, widget.placeholder_text = ",".join(map(str, values)), option.metavar
        widget.set_on_value_changed(on_change)
    widget.tooltip = option.help
    return widget


def parse_option(record_type: type, name: str, entry: str | bool) -> Any:
    """Parse an entry for a field of `Options` or `SaveOptions`. Blank text means the default."""
    if not isinstance(entry, str):
        return entry
    parse = describe_options(record_type)[name].value_type.parse
    try:
        return parse(entry.strip()) if entry.strip() else getattr(record_type, name)
    except ValueError as error:
        raise UsageError(f"{name} cannot be {entry!r}") from error
