"""The scrolling list of segments, with each one's visibility, colour, name and size."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from open3d.visualization import gui

from meshseg._window.panel.widgets import button, checkbox, column, row
from meshseg._window.session import Session, Snapshot

#: Most rows on a page. A longer list is paged, because Open3D lays out every widget in every frame.
_MAX_ROWS = 200

#: Text colour of a selected segment's size.
_SELECTED_COLOR = gui.Color(1.0, 0.8, 0.35)
#: Text colour of any other segment's size.
_NORMAL_COLOR = gui.Color(0.85, 0.85, 0.85)


class _Row(NamedTuple):
    """The widgets of one row. They are reused for another segment when the page changes."""

    layout: Any
    visibility: Any
    swatch: Any
    name: Any
    size: Any


class SegmentList:
    """The list at the bottom of the side panel.

    Attributes
    ----------
    header : gui.Widget
        The name of the selected segment, whose row may be out of view, and the list's buttons.
    widget : gui.Widget
        The rows. It scrolls, and the window gives it the space that the controls leave.
    extend_selection : bool
        Whether a click on a swatch adds to the selection. The window sets it while Shift is held.
    """

    def __init__(self, session: Session) -> None:
        self._session, self._first_index = session, 0
        self._snapshot: Snapshot | None = None
        #: The name last put in each field, by row, with None for `selected_name`. Writing only
        #: changed names preserves unfinished typing.
        self._field_names: dict[int | None, tuple[int, str]] = {}
        self._is_stale, self.extend_selection = True, False
        self.rows: list[_Row] = []
        self._title, self.selected_name = gui.Label("Segments"), gui.TextEdit()
        self.selected_name.set_on_value_changed(partial(self._rename, None))
        self._back = button("Back", partial(self._turn_page, -1))
        self._next = button("Next", partial(self._turn_page, 1))
        show_all = button("Show all", lambda: session.submit(lambda bench: bench.show_all()))
        buttons = row(self._title, None, self._back, self._next, show_all)
        self.header = column(row("Name", self.selected_name), buttons)
        self.widget = gui.ScrollableVert(2, gui.Margins(8, 0, 20, 4))

    def update(self, snapshot: Snapshot | None) -> bool:
        """Make the rows reflect a snapshot, and return whether they may have changed."""
        previous, self._snapshot = self._snapshot, snapshot
        if snapshot is previous and not self._is_stale:
            return False
        self._is_stale = False
        selected = snapshot.look.selected if snapshot else ()
        if snapshot and selected and (previous is None or snapshot.look is not previous.look):
            index = int(np.argmax(snapshot.order == selected[-1]))
            self._first_index = index - index % _MAX_ROWS  # the page of the newest selection
        k = snapshot.result.k if snapshot else 0
        start = self._first_index = max(min(self._first_index, (k - 1) // _MAX_ROWS * _MAX_ROWS), 0)
        stop = min(start + _MAX_ROWS, k)
        self._title.text = f"{start + 1}-{stop} of {k:,}" if k > _MAX_ROWS else "Segments"
        self._back.visible = self._next.visible = k > _MAX_ROWS
        self.selected_name.enabled = bool(selected)
        self._show_name(None, self.selected_name)
        while len(self.rows) < stop - start:
            self.rows.append(self._build_row(len(self.rows)))
            self.widget.add_child(self.rows[-1].layout)
        for index, widgets in enumerate(self.rows):
            widgets.layout.visible = (label := self._label(index)) >= 0
            if snapshot is not None and label >= 0:
                widgets.visibility.checked = label not in snapshot.look.hidden
                widgets.swatch.background_color = gui.Color(*snapshot.result.colors[label] / 255)
                widgets.swatch.text = " > " if label in selected else "    "
                widgets.size.text = f"{snapshot.result.sizes[label]:>9,}"
                widgets.size.text_color = _SELECTED_COLOR if label in selected else _NORMAL_COLOR
                self._show_name(index, widgets.name)
        return True

    def _label(self, index: int | None) -> int:
        """The segment in a row, or the last selected one for None; -1 if there is none."""
        if self._snapshot is None:
            return -1
        if index is None:
            return (-1, *self._snapshot.look.selected)[-1]
        order = self._snapshot.order[self._first_index :]
        return int(order[index]) if index < len(order) else -1

    def _show_name(self, index: int | None, field: Any) -> None:
        label, name = self._label(index), ""
        field.placeholder_text = "select a segment"
        if self._snapshot is not None and label >= 0:
            result = self._snapshot.result
            field.placeholder_text, name = result.names[label], result.given_names[label] or ""
        if self._field_names.get(index) != (label, name):
            field.text_value, self._field_names[index] = name, (label, name)

    # Each callback finds its segment at once, since the rows may change before the action runs.

    def _build_row(self, index: int) -> _Row:
        def toggle(_: bool) -> None:
            label = self._label(index)
            self._session.submit(lambda bench: bench.toggle_hidden(label))

        def select() -> None:
            label, add = self._label(index), self.extend_selection
            self._session.submit(lambda bench: bench.select(label, add))

        def highlight(_: str) -> None:
            label = self._label(index)
            if self._snapshot is not None and self._snapshot.look.selected != (label,):
                self._session.submit(lambda bench: bench.highlight(label))

        name, size = gui.TextEdit(), gui.Label("")
        name.set_on_text_changed(highlight)
        name.set_on_value_changed(partial(self._rename, index))
        visibility, swatch = checkbox("", toggle, "Show or hide"), button("", select, "Select")
        return _Row(row(visibility, swatch, name, size), visibility, swatch, name, size)

    def _rename(self, index: int | None, text: str) -> None:
        if self._snapshot is not None and (label := self._label(index)) >= 0:
            element = int(np.argmax(self._snapshot.result.labels == label))
            self._field_names[index] = label, text
            self._session.submit(lambda bench: bench.rename(element, text))

    def _turn_page(self, offset: int) -> None:
        self._first_index += offset * _MAX_ROWS
        self._is_stale = True
