"""Progress reporting and the package's logger. The library itself prints nothing."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Warnings about the input go here; the command line shows them on standard error.
log = logging.getLogger("meshseg")
log.addHandler(logging.NullHandler())

#: Receives the name of the current step, and the fraction completed if that is known.
Listener = Callable[[str, float | None], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


_is_muted: ContextVar[bool] = ContextVar("is_muted", default=False)
log.addFilter(lambda _: not _is_muted.get())


@contextmanager
def suppress_warnings() -> Iterator[None]:
    """Discard the warnings that this thread logs inside the block."""
    token = _is_muted.set(True)
    try:
        yield
    finally:
        _is_muted.reset(token)


def report(step: str, done: float | None = None) -> None:
    """Tell the listener, if any, the current step and the fraction of it that is `done`."""
    if (listener := _listener.get()) is not None:
        listener(step, done)


@contextmanager
def progress_listener(listener: Listener) -> Iterator[None]:
    """Pass every report made inside the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
