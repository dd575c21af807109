"""Calls a native library in a child process, so that a damaged file cannot end ours."""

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

Answer = TypeVar("Answer")

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from meshseg._io.isolation import serve; serve()"
)


def isolated(function: Callable[..., Answer], *arguments: Any) -> Answer:
    """`function(*arguments)`, with its warnings and errors. All of them must be fit to pickle."""
    call = pickle.dumps(sys.path) + pickle.dumps((function, arguments))
    ran = subprocess.run([sys.executable, "-I", "-c", _START], input=call, capture_output=True)
    if ran.returncode == -9:
        raise MemoryError
    if ran.returncode != 0:
        raise MeshsegError("the file is damaged: the library that reads it crashed")
    answer, error, warnings = pickle.loads(ran.stdout)
    for warning in warnings:
        log.warning("%s", warning)
    if error is not None:
        raise error
    return answer


def serve() -> None:
    """The child's whole life."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever the library prints must not get into the answer
    log.addHandler(heard := BufferingHandler(sys.maxsize))
    log.setLevel(logging.WARNING)
    function, arguments = pickle.load(sys.stdin.buffer)
    answer, error = None, None
    try:
        answer = function(*arguments)
    except Exception as raised:  # a library's own class may not survive a pickle
        known = isinstance(raised, MeshsegError) or type(raised).__module__ == "builtins"
        error = raised if known else RuntimeError(str(raised))
    pickle.dump((answer, error, [record.getMessage() for record in heard.buffer]), answers)
    answers.flush()
    os._exit(0)  # some libraries crash as they unload
