"""Opens an Open3D window, or says at once why that cannot be done.

Left to itself, Open3D falls back on drawing off screen and then waits for ever for a user.
"""

import ctypes
import os
import selectors
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from subprocess import PIPE
from typing import IO, Any, cast

from meshseg._errors import MeshsegError

#: The first size of the plain window and of the one with a panel, in points.
SIZE, PANEL_SIZE = (1100, 740), (1280, 720)

#: An X server that has not answered in this many seconds is taken to be gone.
_PATIENCE = 2.5

#: Prints whether it could connect, and holds the connection until it is ended.
_PROBE = """
import ctypes
connect = ctypes.CDLL("libX11.so.6").XOpenDisplay
connect.restype = ctypes.c_void_p
print(bool(connect(None)), flush=True)
input()
"""

#: Draws a frame of the window with a panel. With no Vulkan, Open3D aborts the process that tries.
_PANEL_PROBE = """
import os
from open3d.visualization import gui, rendering
gui.Application.instance.initialize()
window, view = gui.Application.instance.create_window("", 8, 8, 0, 0), gui.SceneWidget()
view.scene = rendering.Open3DScene(window.renderer)
window.add_child(view)
for _ in range(3):
    gui.Application.instance.run_one_tick()
os._exit(0)
"""

#: Seconds for that; a first start on a slow disk takes many.
_PANEL_PATIENCE = 60

NO_PANEL = (
    "the window with a panel cannot start here: install a Vulkan driver for it "
    "(on Debian or Ubuntu: apt install mesa-vulkan-drivers)"
)

_USES_X = sys.platform not in ("win32", "darwin")
_SESSION = "XDG_SESSION_TYPE"
_PACKAGES = "libusb-1.0-0 libgl1 libegl1 libx11-6 libudev1 libidn2-0 libgl1-mesa-dri"
_INSTALL = f"install its libraries (on Debian or Ubuntu: apt install {_PACKAGES})"
_FIND_DISPLAY = "run this on a desktop or through ssh -X"


def check_display() -> None:
    """Refuse at once if there is no display, or no Open3D to draw on it."""
    if _USES_X:
        if not os.environ.get("DISPLAY"):
            raise _refusal("there is no display (DISPLAY is not set)", _FIND_DISPLAY)
        _connect(os.environ["DISPLAY"])
    try:
        import_module("open3d")
    except (ImportError, OSError) as error:
        missing = isinstance(error, ModuleNotFoundError)
        cure = f"pip install open3d and {_INSTALL}" if missing else _INSTALL
        raise _refusal(f"Open3D cannot be imported ({error})", cure) from error


@cache
def has_panel() -> bool:
    """Whether the window with a panel can start, as another process finds out."""
    try:
        with preferring_x():
            command = [
                sys.executable,
                "-c",
                f"import sys; sys.path[:] = {sys.path!r}{_PANEL_PROBE}",
            ]
            tried = subprocess.run(command, capture_output=True, timeout=_PANEL_PATIENCE)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return tried.returncode == 0


@contextmanager
def open_window(title: str) -> Iterator[Any]:
    """A `VisualizerWithKeyCallback` whose window is on a screen."""
    check_display()
    import open3d

    with open3d.utility.VerbosityContextManager(open3d.utility.VerbosityLevel.Error):
        visualizer = open3d.visualization.VisualizerWithKeyCallback()
        width, height = (round(side * pixels_per_point()) for side in SIZE)
        with preferring_x():
            made = visualizer.create_window(title, width, height, left=40, top=40)
        try:
            if not made or (_USES_X and not _draws_on_x()):
                raise _refusal("the display offers Open3D no OpenGL 3.3", _INSTALL)
            yield visualizer
        finally:
            if made:
                visualizer.destroy_window()


def pixels_per_point() -> float:
    """2 on a Retina screen, where the mouse is measured in points and the window in pixels."""
    if sys.platform != "darwin":
        return 1.0
    graphics = ctypes.CDLL("/System/Library/Frameworks/CoreGraphics.framework/CoreGraphics")
    graphics.CGDisplayCopyDisplayMode.restype = ctypes.c_void_p
    mode = ctypes.c_void_p(graphics.CGDisplayCopyDisplayMode(graphics.CGMainDisplayID()))
    if not mode:
        return 1.0
    ratio = graphics.CGDisplayModeGetPixelWidth(mode) / graphics.CGDisplayModeGetWidth(mode)
    graphics.CGDisplayModeRelease(mode)
    return ratio


def _refusal(cause: str, cure: str) -> MeshsegError:
    cause = " ".join(cause.split())
    return MeshsegError(
        f"cannot open a window: {cause}; {cure}, "
        "or ask for a picture with -o picture.png (in Python, result.render())"
    )


@cache
def _connect(name: str) -> None:
    """Connect to an X server and stay connected, since it may reset when its last client leaves."""
    try:
        xlib = ctypes.CDLL("libX11.so.6")
    except OSError as error:
        raise _refusal("Open3D needs libX11, which is missing", _INSTALL) from error
    # Another process asks first: Xlib waits for ever, and ends the process if the server then dies.
    command = [sys.executable, "-I", "-S", "-c", _PROBE]
    with subprocess.Popen(command, stdin=PIPE, stdout=PIPE, stderr=subprocess.DEVNULL) as probe:
        try:
            with selectors.DefaultSelector() as selector:
                selector.register(cast(IO[bytes], probe.stdout), selectors.EVENT_READ)
                answer = [os.read(key.fd, 1) for key, _ in selector.select(_PATIENCE)]
            if answer != [b"T"]:
                raise _refusal(f"the display does not answer (DISPLAY={name})", _FIND_DISPLAY)
            xlib.XInitThreads()
            xlib.XOpenDisplay(None)
        finally:
            probe.kill()


@contextmanager
def quietly() -> Iterator[None]:
    """Drops what Open3D's engine writes on standard output, where a script may await JSON."""
    sys.stdout.flush()
    kept, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
        os.close(nowhere)


@contextmanager
def preferring_x() -> Iterator[None]:
    """Steers GLFW from Wayland to X or XWayland, since Open3D loads OpenGL through GLX."""
    before = os.environ.get(_SESSION)
    os.environ[_SESSION] = "x11"
    try:
        yield
    finally:
        del os.environ[_SESSION]
        if before is not None:
            os.environ[_SESSION] = before


def _draws_on_x() -> bool:
    current = ctypes.CDLL("libGL.so.1").glXGetCurrentContext
    current.restype = ctypes.c_void_p
    return bool(current())
