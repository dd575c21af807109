"""Calls native libraries in a child process, so that a damaged file cannot crash the caller."""

import logging
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from logging.handlers import BufferingHandler
from typing import Any, TypeVar

from meshseg._errors import MeshsegError
from meshseg._progress import log

T = TypeVar("T")

#: The child's program. It takes the parent's `sys.path`, so that it imports the same packages.
_CHILD_SCRIPT = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from meshseg._io.isolation import child_main; child_main()"
)


def run_isolated(function: Callable[..., T], *arguments: Any) -> T:
    """Return `function(*arguments)` from a child process, and relay its warnings and exception.

    The function, its arguments and its result must be picklable. A crash raises `MeshsegError`.
    """
    request = pickle.dumps(sys.path) + pickle.dumps((function, arguments))
    command = [sys.executable, "-I", "-c", _CHILD_SCRIPT]
    child = subprocess.run(command, input=request, capture_output=True)
    if child.returncode == -9:  # SIGKILL, which the system sends when memory runs out
        raise MemoryError
    if child.returncode != 0:
        raise MeshsegError("the file is damaged: the library that reads it crashed")
    result, error, warnings = pickle.loads(child.stdout)
    for warning in warnings:
        log.warning("%s", warning)
    if error is not None:
        raise error
    return result


def child_main() -> None:
    """Read one call from standard input, and write (result, error, warnings) to standard output."""
    reply = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # anything that the library prints goes to standard error, not into the reply
    log.addHandler(handler := BufferingHandler(sys.maxsize))
    log.setLevel(logging.WARNING)
    function, arguments = pickle.load(sys.stdin.buffer)
    result, error = None, None
    try:
        result = function(*arguments)
    except Exception as raised:  # a library's own exception class may not be picklable
        is_picklable = isinstance(raised, MeshsegError) or type(raised).__module__ == "builtins"
        error = raised if is_picklable else RuntimeError(str(raised))
    pickle.dump((result, error, [record.getMessage() for record in handler.buffer]), reply)
    reply.flush()
    os._exit(0)  # skip the interpreter's shutdown, because some libraries crash as they unload
