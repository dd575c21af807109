"""Turns small functions into cached numba kernels, wherever the package is installed.

numba's cache watches only the file of the kernel itself, so a kernel and the helpers that it
calls live in one file. Kernels allocate nothing and call no numpy function: that is most of what
keeps their compiling short. numba itself loads at the first call of a kernel, so a module with
kernels costs nothing to import.
"""

import os
import pickle
import stat
import tempfile
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

from meshseg._progress import log

Function = TypeVar("Function", bound=Callable[..., Any])

_FLAGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


_LOCK = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code for later runs."""
    return cast(Function, _Deferred(function, _cached))


def helper(function: Function) -> Function:
    """Compile `function` for kernels of the same file to call. Python cannot call it."""
    return cast(Function, _Deferred(function, _inner))


class _Deferred:
    """Stands for a kernel until one of its file is called; then numba's own take their places."""

    def __init__(self, function: Any, make: Callable[[Any], Any]) -> None:
        update_wrapper(self, function)
        self._function, self._make = function, make
        self._made: Any = None

    def __call__(self, *arguments: Any) -> Any:
        with _LOCK:
            if self._made is None:
                names = self._function.__globals__
                names.update({n: x._dispatcher() for n, x in names.items() if self._is_sibling(x)})
        return self._dispatcher()(*arguments)

    def _is_sibling(self, other: Any) -> bool:
        return isinstance(other, _Deferred) and other.__module__ == self.__module__

    def _dispatcher(self) -> Any:
        if self._made is None:
            self._made = self._make(self._function)
        return self._made


def _inner(function: Any) -> Any:
    return _numba().njit(no_cpython_wrapper=True, **_FLAGS)(function)


def _cached(function: Any) -> Any:
    dispatcher = _numba().njit(**_FLAGS)(function)
    with suppress(RuntimeError, AttributeError):  # no folder to write; a numba of another make
        _enable_caching(dispatcher)
        dispatcher._cache = _Forgiving(dispatcher._cache)
    return dispatcher


def _enable_caching(dispatcher: Any) -> None:
    try:
        return dispatcher.enable_caching()
    except RuntimeError:  # neither the install folder nor the home folder can be written
        if (folder := _private_folder()) is None:
            raise
    config = _numba().config
    before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        config.CACHE_DIR = before


class _Forgiving:
    """numba's cache of one kernel, where a damaged file or a full disk costs only a compile."""

    def __init__(self, cache: Any) -> None:
        self._cache, files = cache, cache._cache_file
        dump = files._dump
        # Damaged machine code would crash, so it gets a checksum, which unpickling passes over.
        files._dump = lambda value: _with_checksum(dump(value))
        files._load_data = lambda name: _checked(Path(files._data_path(name)).read_bytes())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._cache.load_overload(signature, context)
        except Exception:  # unpickling can raise anything
            with suppress(OSError):
                self._cache.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(signature, compiled)


def _with_checksum(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(4, "little")


def _checked(data: bytes) -> Any:
    if _with_checksum(data[:-4]) != data:
        raise ValueError("a cached kernel is damaged")
    return pickle.loads(data)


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


@cache
def _numba() -> Any:
    """The module, made to say once that a wait is for the compiler."""
    import numba
    from numba.core import event

    class Notice(event.Listener):
        given = False

        def on_start(self, started: Any) -> None:
            ours = started.data["dispatcher"].py_func.__module__.startswith("meshseg")
            if ours and not self.given:
                self.given = True
                log.info("compiling for this machine; later runs start at once")

        def on_end(self, ended: Any) -> None:
            """Nothing is left to say."""

    event.register("numba:compile", Notice())
    return numba
