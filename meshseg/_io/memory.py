"""The memory limit, and a check against it that readers make before they allocate."""

import ctypes
import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from meshseg._errors import MeshsegError, UsageError

#: The limit in bytes where the system does not report one.
_DEFAULT_LIMIT = 16e9

#: The files that hold a container's limit, for cgroups version 2 and version 1.
_CGROUP_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class _MemoryStatus(ctypes.Structure):
    """The record MEMORYSTATUSEX of Windows. Sizes are in bytes."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("other_sizes", ctypes.c_uint64 * 6),
    )


def memory_limit() -> float:
    """Return the number of bytes that the process may use.

    The environment variable MESHSEG_MEMORY sets it, in gigabytes. Otherwise it is the smallest of
    the physical memory, the container's limit and the limits that `ulimit` sets.
    """
    if setting := os.environ.get("MESHSEG_MEMORY"):
        with suppress(ValueError):
            if 0 < float(setting) < math.inf:
                return float(setting) * 1e9
        raise UsageError(f"MESHSEG_MEMORY must be a number of gigabytes, not {setting!r}")
    if sys.platform == "win32":
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        is_known = ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status))
        return status.total_physical if is_known else _DEFAULT_LIMIT
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for path in _CGROUP_FILES:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min((limit for limit in limits if limit > 0), default=_DEFAULT_LIMIT)


def check_memory(point_count: int, bytes_per_point: int, advice: str = "") -> None:
    """Raise `MeshsegError`, ending in any `advice`, if a file's points would exceed the limit."""
    if (size := point_count * bytes_per_point) > (limit := memory_limit()):
        cause = f"its {point_count:,} points need {size / 1e9:.3g} GB of memory"
        advice = f": {advice}" if advice else ""
        raise MeshsegError(f"{cause}, and the limit is {limit / 1e9:.3g} GB{advice}")
