"""How much memory there is to use."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from meshseg._errors import MeshsegError, UsageError

#: Bytes, where the system does not say.
_USUAL = 16e9

#: Where a container's limit stands.
_GROUPS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """Bytes: the gigabytes in MESHSEG_MEMORY; or the machine's, its container's or `ulimit`'s."""
    if given := os.environ.get("MESHSEG_MEMORY"):
        with suppress(ValueError):
            if 0 < float(given) < math.inf:
                return float(given) * 1e9
        raise UsageError(f"MESHSEG_MEMORY must be a number of gigabytes, not {given!r}")
    if sys.platform == "win32":
        return _USUAL
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for path in _GROUPS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min((each for each in limits if each > 0), default=_USUAL)


def check_memory(needed: float, what: str, cure: str = "") -> None:
    """Refuse what takes more bytes than there are, before any is spent."""
    if needed > (limit := memory_limit()):
        raise MeshsegError(
            f"{what} need {needed / 1e9:.3g} GB of memory, "
            f"and the limit is {limit / 1e9:.3g} GB{cure and f': {cure}'}"
        )
