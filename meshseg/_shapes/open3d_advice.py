"""What to tell the user when Open3D lacks something, in the terms of their operating system."""

import sys

#: The Debian packages that Open3D needs at run time.
_DEBIAN_LIBRARIES = "libusb-1.0-0 libgl1 libegl1 libx11-6 libudev1 libidn2-0 libgl1-mesa-dri"


def library_advice() -> str:
    """Return the remedy for a system library that Open3D cannot load."""
    return _for_this_system(
        windows="install the latest Microsoft Visual C++ Redistributable",
        macos="install its libraries (with Homebrew: brew install libomp libusb)",
        linux=f"install its libraries (on Debian or Ubuntu: apt install {_DEBIAN_LIBRARIES})",
    )


def opengl_advice() -> str:
    """Return the remedy for a display without OpenGL."""
    return _for_this_system(
        windows="install the latest driver for your graphics card",
        macos="run this on the Mac's own desktop",
        linux=library_advice(),
    )


def panel_advice() -> str:
    """Return the remedy for a panel window that cannot start."""
    return _for_this_system(
        windows=opengl_advice(),
        macos=opengl_advice(),
        linux="install a Vulkan driver (on Debian or Ubuntu: apt install mesa-vulkan-drivers)",
    )


def import_advice(error: Exception) -> str:
    """Return the remedy for the error that importing Open3D raised."""
    is_missing = isinstance(error, ModuleNotFoundError)
    return ("pip install open3d and " if is_missing else "") + library_advice()


def _for_this_system(*, windows: str, macos: str, linux: str) -> str:
    return {"win32": windows, "darwin": macos}.get(sys.platform, linux)
