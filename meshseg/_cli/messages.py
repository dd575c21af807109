"""Prints everything that goes to standard error: warnings, errors and the progress bar."""

import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from meshseg._progress import log, progress_listener

#: Seconds before the progress bar appears. Shorter work avoids the cost of importing `rich`.
_BAR_DELAY = 1.0


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print_message(record.getMessage())


#: A single instance, so that repeated calls of `configure_output` install it only once.
_HANDLER = _StderrHandler()


def configure_output() -> None:
    """Print the library's log on standard error, and escape what standard output cannot encode."""
    log.addHandler(_HANDLER)
    log.setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")


def print_message(message: object) -> None:
    """Print one line on standard error."""
    if sys.stderr is not None:  # a worker may have none, and `print` would use standard output
        print(f"meshseg: {printable(message)}", file=sys.stderr, flush=True)


def print_error(error: object) -> None:
    """Print an error as one line, after its traceback if MESHSEG_DEBUG is set."""
    if os.environ.get("MESHSEG_DEBUG") and isinstance(error, BaseException):
        sys.excepthook(type(error), error, error.__traceback__)
    print_message(error)


def printable(text: object) -> str:
    """Replace control characters with "?", so that text from a file cannot control the terminal."""
    return "".join(char if char.isprintable() else "?" for char in str(text))


@contextmanager
def progress_bar(follow_steps: bool = True) -> Iterator["_ProgressBar"]:
    """Show a progress bar if standard error is a terminal and the work takes long enough.

    With `follow_steps`, the bar shows the steps that the library reports. Otherwise those are
    ignored, and the caller updates the bar.
    """
    bar = _ProgressBar()
    timer = threading.Timer(_BAR_DELAY, bar.open)
    if sys.stderr.isatty():
        timer.start()
    try:
        with progress_listener(bar.update if follow_steps else lambda step, fraction: None):
            yield bar
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()
        bar.close()


class _ProgressBar:
    """A one-line display that `rich` redraws in a background thread."""

    def __init__(self) -> None:
        self._state: tuple[str, float | None] = ("Starting", None)
        self._live: Any = None

    def update(self, step: str, fraction: float | None) -> None:
        """Set the caption and the completed fraction, which is None if it is unknown."""
        self._state = step, fraction

    def open(self) -> None:
        """Start drawing the bar."""
        from rich.console import Console
        from rich.live import Live

        self._live = Live(
            console=Console(stderr=True),
            get_renderable=self._render,
            transient=True,
            refresh_per_second=5,
            redirect_stdout=sys.stdout.isatty(),
        )
        self._live.start(refresh=True)

    def close(self) -> None:
        """Erase the bar, if it was drawn."""
        if self._live is not None:
            self._live.stop()

    def _render(self) -> Any:
        from rich.progress_bar import ProgressBar
        from rich.table import Table

        step, fraction = self._state
        row = Table.grid(padding=(0, 1))
        row.add_row(ProgressBar(None if fraction is None else 1, fraction or 0, width=30), step)
        return row
