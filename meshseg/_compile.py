"""Turns small functions into cached numba kernels, wherever the package is installed.

numba's cache watches only the file of the kernel itself, so a kernel and the helpers that it
calls live in one file. Kernels allocate nothing and call no numpy function: that is most of what
keeps their compiling short.
"""

import os
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

from meshseg._progress import log

Function = TypeVar("Function", bound=Callable[..., Any])

_FLAGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code for later runs."""
    try:
        return numba.njit(cache=True, **_FLAGS)(function)
    except RuntimeError:  # neither the install folder nor the home folder can be written
        folder = _private_folder()
    if folder is None:
        return numba.njit(**_FLAGS)(function)
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return numba.njit(cache=True, **_FLAGS)(function)
    finally:
        numba.config.CACHE_DIR = before


def helper(function: Function) -> Function:
    """Compile `function` for kernels of the same file to call. Python cannot call it."""
    return numba.njit(no_cpython_wrapper=True, **_FLAGS)(function)


def _private_folder() -> Path | None:
    """A temporary folder that only this user can write, since the cache holds code."""
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(tempfile.gettempdir()) / f"meshseg-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    private = found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700
    return folder if private else None


class _Notice(event.Listener):
    """Says once that the wait is for the compiler."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith("meshseg"):
            self.given = True
            log.info("compiling for this machine; later runs start at once")

    def on_end(self, ended: Any) -> None:
        """Nothing is left to say."""


event.register("numba:compile", _Notice())
