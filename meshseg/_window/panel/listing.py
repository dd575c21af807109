"""The list of segments: a page of rows, each with its visibility, colour, name and size."""

from functools import partial
from typing import Any

import numpy as np
from open3d.visualization import gui

from meshseg._window.panel.widgets import button, checkbox, column, row
from meshseg._window.session import Frame, Session

#: The most rows on a page. Open3D lays out every widget in every frame, so there are pages.
_ROWS = 40

_CHOSEN, _PLAIN = gui.Color(1.0, 0.8, 0.35), gui.Color(0.85, 0.85, 0.85)


class Listing:
    """`rows` has, for each: the line, its checkbox, its swatch, its name and its size."""

    def __init__(self, session: Session) -> None:
        self._session, self._first, self._fitting = session, 0, 10
        self._frame: Frame | None = None
        self._texts: dict[int, str] = {}
        self.adding = False
        self.rows = [self._row(place) for place in range(_ROWS)]
        self._title = gui.Label("Segments")
        self._turns = [
            button(text, partial(self._turn, by)) for text, by in (("Back", -1), ("Next", 1))
        ]
        show_all = button("Show all", lambda: session.ask(lambda bench: bench.show_all()))
        lines = column(*(each[0] for each in self.rows), spacing=2)
        self.widget = column(row(self._title, None, *self._turns, show_all), lines)

    def show(self, frame: Frame | None, bottom: int) -> bool:
        """Fill as many rows as fit above this pixel, and say whether anything was new."""
        top, before = self.rows[0][0].frame, self._frame
        fitting = int(np.clip((bottom - top.y) // (max(top.height, 20) + 2), 1, _ROWS))
        if frame is before and fitting == self._fitting and self._texts:
            return False
        self._frame, self._fitting = frame, fitting
        if frame and frame.look.selected and (not before or before.look is not frame.look):
            label = frame.look.selected[-1]
            if not self._first <= label < self._first + fitting:
                self._first = label - label % fitting
        self._fill()
        return True

    def _fill(self) -> None:
        frame, k = self._frame, self._frame.result.k if self._frame else 0
        self._first = max(min(self._first, (k - 1) // self._fitting * self._fitting), 0)
        last = min(self._first + self._fitting, k)
        self._title.text = f"{self._first}-{last - 1} of {k:,}" if k > self._fitting else "Segments"
        for each in self._turns:
            each.visible = k > self._fitting
        self._texts.setdefault(-1, "")
        for place, (line, shown, swatch, name, size) in enumerate(self.rows):
            line.visible = (label := self._first + place) < last
            if frame is None or not line.visible:
                continue
            result, chosen = frame.result, label in frame.look.selected
            shown.checked = label not in frame.look.hidden
            swatch.background_color = gui.Color(*result.colors[label] / 255)
            swatch.text = " > " if chosen else "    "
            size.text, size.text_color = f"{result.sizes[label]:>9,}", _CHOSEN if chosen else _PLAIN
            name.placeholder_text = result.names[label]
            if self._texts.get(place) != (text := result.given_names[label] or ""):
                name.text_value = self._texts[place] = text

    def _row(self, place: int) -> tuple[Any, ...]:
        def toggle(_: bool) -> None:
            label = self._first + place
            self._session.ask(lambda bench: bench.toggle_hidden(label))

        def select() -> None:
            label, add = self._first + place, self.adding
            self._session.ask(lambda bench: bench.select(label, add))

        def rename(text: str) -> None:
            assert self._frame is not None
            element = int(np.argmax(self._frame.result.labels == self._first + place))
            self._texts[place] = text
            self._session.ask(lambda bench: bench.rename(element, text))

        name, size = gui.TextEdit(), gui.Label("")
        name.set_on_value_changed(rename)
        shown, swatch = checkbox("", toggle, "Show it"), button("", select, "Select it")
        return row(shown, swatch, name, size), shown, swatch, name, size

    def _turn(self, by: int) -> None:
        self._first += by * self._fitting
        self._texts.clear()
