"""Chooses the dependencies. All other metadata is in pyproject.toml.

Only the window needs Open3D, which has no source archive, so requiring it where it has no wheel
would make the whole install fail. An environment marker cannot test the C library or the GIL, so
those are tested here, on the machine that builds meshseg. MESHSEG_SLIM=1 also leaves Open3D out.
"""

import os
import platform
import sys
import sysconfig
from pathlib import Path

#: The platforms for which Open3D 0.19 or 0.20 has a wheel.
OPEN3D_PLATFORMS = (
    "sys_platform == 'linux' and platform_machine == 'x86_64'",
    "sys_platform == 'linux' and platform_machine == 'aarch64'",
    "sys_platform == 'darwin' and platform_machine == 'arm64'",
    "sys_platform == 'darwin' and python_version < '3.13'",
    "sys_platform == 'win32' and platform_machine == 'AMD64'",
)
OPEN3D = f"open3d>=0.19; python_version < '3.15' and ({' or '.join(OPEN3D_PLATFORMS)})"


def can_load_open3d_wheel() -> bool:
    """Whether this interpreter meets the conditions that the marker cannot express."""
    if sysconfig.get_config_var("Py_GIL_DISABLED"):
        return False
    if sys.platform != "linux":
        return True
    # Version 0.19 needs an older glibc than 0.20, but has fewer wheels.
    has_older_release = platform.machine() == "x86_64" and sys.version_info < (3, 13)
    library, version = platform.libc_ver()
    found = tuple(map(int, version.split(".")[:2])) if library == "glibc" else ()
    return found >= ((2, 31) if has_older_release else (2, 35))


def requirements() -> list[str]:
    lines = Path(__file__).with_name("requirements.txt").read_text(encoding="utf-8").splitlines()
    core = [line for line in lines if line and not line.startswith("#")]
    is_slim = os.environ.get("MESHSEG_SLIM", "") not in ("", "0")
    return [*core, OPEN3D] if can_load_open3d_wheel() and not is_slim else core


if __name__ == "__main__":
    from setuptools import setup

    setup(install_requires=requirements())
