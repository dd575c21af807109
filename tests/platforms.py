"""What tests need in order to run on Windows and under Wine as well as on POSIX systems."""

import ctypes
import signal
import sys

import pytest

IS_WINDOWS = sys.platform == "win32"
IS_WINE = IS_WINDOWS and hasattr(ctypes.CDLL("ntdll"), "wine_get_version")

#: The signal with which `os.kill` ends a process at once.
KILL = signal.SIGTERM if IS_WINDOWS else signal.SIGKILL

on_windows = pytest.mark.skipif(not IS_WINDOWS, reason="tests the behaviour of Windows")
needs_local_cluster = pytest.mark.skipif(IS_WINE, reason="Dask's LocalCluster hangs under Wine")


def link(path, target):
    """Make a symbolic link, or a hard link on Windows, where a symbolic one needs a privilege."""
    path.hardlink_to(target) if IS_WINDOWS else path.symlink_to(target)
