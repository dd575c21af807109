"""Keeps the machine code of kernels on disk.

The cache is in the user's cache folder, or in ``NUMBA_CACHE_DIR`` if that is set. It is never
inside the installed package: pip does not remove files that it did not install, and the folder
left behind would shadow a later install.
"""

import os
import pickle
import stat
import sys
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any


def enable_caching(dispatcher: Any) -> None:
    """Let a numba dispatcher load and save its machine code, if any folder can be written."""
    import numba

    configured = numba.config.CACHE_DIR
    folder = _writable(Path(configured)) if configured else None
    if folder := folder or _user_cache_folder() or _private_temporary_folder():
        # numba reads this setting only here, so other libraries' kernels are not affected.
        numba.config.CACHE_DIR = str(folder)
        try:
            with suppress(RuntimeError, AttributeError):  # no source file; other numba internals
                dispatcher.enable_caching()
                dispatcher._cache = _FaultTolerantCache(dispatcher._cache)
        finally:
            numba.config.CACHE_DIR = configured


def _writable(folder: Path) -> Path | None:
    """Create `folder` if necessary, and return it if a file can be written there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # On Windows, `tempfile` would retry two billion times in a folder that denies access.
        (probe := folder / f"probe-{os.urandom(8).hex()}").touch()
        probe.unlink()
    except OSError:
        return None
    return folder


def _user_cache_folder() -> Path | None:
    """The folder for kernels inside the platform's per-user cache, if it is writable."""
    if sys.platform == "win32":
        root = os.environ.get("LOCALAPPDATA") or "~/AppData/Local"
    elif sys.platform == "darwin":
        root = "~/Library/Caches"
    else:
        root = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    folder = Path(os.path.expanduser(root), "meshseg", "kernels")
    return _writable(folder) if folder.is_absolute() else None


def _private_temporary_folder() -> Path | None:
    """A temporary folder that only this user can write, since the cache holds executable code."""
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(tempfile.gettempdir()) / f"meshseg-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    is_private = status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700
    return _writable(folder) if is_private else None


class _FaultTolerantCache:
    """Wraps numba's cache of one kernel, so that a damaged file or full disk only costs a compile.

    numba has no public hook for this. ``requirements.txt`` therefore bounds numba's version, and
    ``tests/test_compile.py`` fails if these private methods change.
    """

    def __init__(self, cache: Any) -> None:
        self._cache = cache
        files = cache._cache_file
        dump = files._dump
        # Damaged machine code would crash the process, so append a checksum to each pickle.
        files._dump = lambda value: _append_checksum(dump(value))
        files._load_data = lambda name: _load_verified(Path(files._data_path(name)).read_bytes())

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


def _append_checksum(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(4, "little")


def _load_verified(data: bytes) -> Any:
    if _append_checksum(data[:-4]) != data:
        raise ValueError("a cached kernel is damaged")
    return pickle.loads(data)
