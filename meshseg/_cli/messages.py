"""Everything that goes to standard error: warnings, failures and the progress bar."""

import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from meshseg._progress import listening, log

#: Seconds. Work that is over sooner shows no bar, and does not pay for importing one.
_QUIET = 1.0


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


_PRINTER = _Printer()


def show_messages() -> None:
    """Print the library's notices and warnings; and let no file name make printing fail."""
    log.addHandler(_PRINTER)
    log.setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")


def say(message: object) -> None:
    """One line on standard error."""
    print(f"meshseg: {printable(message)}", file=sys.stderr, flush=True)


def complain(error: object) -> None:
    """Say what failed. With MESHSEG_DEBUG set, the traceback comes first."""
    if os.environ.get("MESHSEG_DEBUG") and isinstance(error, BaseException):
        sys.excepthook(type(error), error, error.__traceback__)
    say(error)


def printable(text: object) -> str:
    """Text from a file or its name, with nothing in it that a terminal would act on."""
    return "".join(each if each.isprintable() else "?" for each in str(text))


@contextmanager
def progress_bar(follow_steps: bool = True) -> Iterator["_Bar"]:
    """A bar that appears on a terminal once the work proves long."""
    bar = _Bar()
    timer = threading.Timer(_QUIET, bar.open)
    if sys.stderr.isatty():
        timer.start()
    try:
        with listening(bar.update if follow_steps else lambda step, done: None):
            yield bar
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()
        bar.close()


class _Bar:
    def __init__(self) -> None:
        self._state: tuple[str, float | None] = ("Starting", None)
        self._live: Any = None

    def update(self, step: str, done: float | None) -> None:
        """Set what the bar says, and how full it is."""
        self._state = step, done

    def open(self) -> None:
        """Start drawing."""
        from rich.console import Console
        from rich.live import Live

        self._live = Live(
            console=Console(stderr=True),
            get_renderable=self._drawing,
            transient=True,
            refresh_per_second=5,
            redirect_stdout=sys.stdout.isatty(),
        )
        self._live.start(refresh=True)

    def close(self) -> None:
        """Wipe the bar."""
        if self._live is not None:
            self._live.stop()

    def _drawing(self) -> Any:
        from rich.progress_bar import ProgressBar
        from rich.table import Table

        step, done = self._state
        row = Table.grid(padding=(0, 1))
        row.add_row(ProgressBar(None if done is None else 1, done or 0, width=30), step)
        return row
