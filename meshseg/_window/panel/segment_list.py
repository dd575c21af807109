"""The paged list of segments, with each one's visibility, colour, name and size."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from open3d.visualization import gui

from meshseg._window.panel.widgets import button, checkbox, column, row
from meshseg._window.session import Session, Snapshot

#: Maximum rows on a page. The list is paged because Open3D lays out every widget in every frame.
_MAX_ROWS = 40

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
    widget : gui.Widget
        The layout that contains the list.
    extend_selection : bool
        Whether a click on a swatch adds to the selection. The window sets it while Shift is held.
    """

    def __init__(self, session: Session) -> None:
        self._session, self._first_label, self._page_size = session, 0, 10
        self._snapshot: Snapshot | None = None
        #: The name last put in each row. Writing only changed names preserves unfinished typing.
        self._row_names: dict[int, str] = {}
        self._is_stale, self.extend_selection = True, False
        self.rows = [self._build_row(index) for index in range(_MAX_ROWS)]
        self._title = gui.Label("Segments")
        self._back = button("Back", partial(self._turn_page, -1))
        self._next = button("Next", partial(self._turn_page, 1))
        show_all = button("Show all", lambda: session.submit(lambda bench: bench.show_all()))
        header = row(self._title, None, self._back, self._next, show_all)
        self.widget = column(header, column(*(widgets.layout for widgets in self.rows), spacing=2))

    def update(self, snapshot: Snapshot | None, bottom: int) -> bool:
        """Show the rows that fit above the pixel row `bottom`. Return whether any changed."""
        first_row, previous = self.rows[0].layout.snapshot, self._snapshot
        row_height = max(first_row.height, 20) + 2
        page_size = int(np.clip((bottom - first_row.y) // row_height, 1, _MAX_ROWS))
        if snapshot is previous and page_size == self._page_size and not self._is_stale:
            return False
        self._snapshot, self._page_size, self._is_stale = snapshot, page_size, False
        previous_look = previous.look if previous else None
        if snapshot and snapshot.look.selected and snapshot.look is not previous_look:
            label = snapshot.look.selected[-1]  # turn to the page of the newest selection
            if not self._first_label <= label < self._first_label + page_size:
                self._first_label = label - label % page_size
        self._fill_page(snapshot, page_size)
        return True

    def _fill_page(self, snapshot: Snapshot | None, page_size: int) -> None:
        k = snapshot.result.k if snapshot else 0
        last_page_start = (k - 1) // page_size * page_size
        start = self._first_label = max(min(self._first_label, last_page_start), 0)
        stop = min(start + page_size, k)
        self._title.text = f"{start}-{stop - 1} of {k:,}" if k > page_size else "Segments"
        self._back.visible = self._next.visible = k > page_size
        for index, widgets in enumerate(self.rows):
            widgets.layout.visible = (label := start + index) < stop
            if snapshot is None or label >= stop:
                continue
            result, is_selected = snapshot.result, label in snapshot.look.selected
            widgets.visibility.checked = label not in snapshot.look.hidden
            widgets.swatch.background_color = gui.Color(*result.colors[label] / 255)
            widgets.swatch.text = " > " if is_selected else "    "
            widgets.size.text = f"{result.sizes[label]:>9,}"
            widgets.size.text_color = _SELECTED_COLOR if is_selected else _NORMAL_COLOR
            widgets.name.placeholder_text = result.names[label]
            if self._row_names.get(index) != (name := result.given_names[label] or ""):
                widgets.name.text_value = self._row_names[index] = name

    def _build_row(self, index: int) -> _Row:
        # Each callback finds its segment at once, since the page may turn before the action runs.
        def toggle(_: bool) -> None:
            label = self._first_label + index
            self._session.submit(lambda bench: bench.toggle_hidden(label))

        def select() -> None:
            label, add = self._first_label + index, self.extend_selection
            self._session.submit(lambda bench: bench.select(label, add))

        def rename(text: str) -> None:
            assert self._snapshot is not None
            element = int(np.argmax(self._snapshot.result.labels == self._first_label + index))
            self._row_names[index] = text
            self._session.submit(lambda bench: bench.rename(element, text))

        name, size = gui.TextEdit(), gui.Label("")
        name.set_on_value_changed(rename)
        visibility, swatch = checkbox("", toggle, "Show or hide"), button("", select, "Select")
        return _Row(row(visibility, swatch, name, size), visibility, swatch, name, size)

    def _turn_page(self, offset: int) -> None:
        self._first_label += offset * self._page_size
        self._row_names, self._is_stale = {}, True
