"""Carries the warnings of a job in another process, such as a Dask worker, back to its caller."""

import logging
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from meshseg._errors import as_error
from meshseg._progress import log

#: Tells this process from one with the same process ID on another machine.
_IMPORT_TOKEN = os.urandom(8)

#: The level and text of each message so far, by the thread of each job that is running here.
_captured: dict[int, list[tuple[int, str]]] = {}


def _process_identity() -> tuple[bytes, int]:
    return _IMPORT_TOKEN, os.getpid()


def _capture(record: logging.LogRecord) -> bool:
    """A logging filter that withholds the messages of jobs. A job may start threads of its own."""
    jobs = dict(_captured)
    if jobs:
        messages = jobs.get(threading.get_ident(), next(iter(jobs.values())))
        messages.append((record.levelno, record.getMessage()))
    return not jobs


@dataclass(frozen=True)
class Reply:
    """The outcome of a `RemoteCall`: a return value or a `MeshsegError`, and what was logged."""

    outcome: Any
    messages: list[tuple[int, str]]

    def deliver(self) -> Any:
        """Log the messages in this process, and return the outcome."""
        for level, text in self.messages:
            log.log(level, text)
        return self.outcome


@dataclass(frozen=True)
class RemoteCall:
    """Wraps a function so that it returns a `Reply`. In the caller's process it logs as usual."""

    function: Callable[[Any], Any]
    caller: tuple[bytes, int] = field(default_factory=_process_identity)

    def __call__(self, item: Any) -> Reply:
        messages: list[tuple[int, str]] = []
        if self.caller != _process_identity():
            log.addFilter(_capture)
            _captured[threading.get_ident()] = messages
        try:
            return Reply(self.function(item), messages)
        except Exception as error:
            return Reply(as_error(error), messages)
        finally:
            _captured.pop(threading.get_ident(), None)
