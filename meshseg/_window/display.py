"""Checks that a window can open, and works around Open3D's behaviour on each platform.

Without a usable display, Open3D falls back to off-screen rendering and then waits for input
forever. The checks here raise an error at once instead, with the cause and a remedy.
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
from meshseg._shapes.open3d_advice import import_advice, library_advice, opengl_advice, panel_advice

#: Initial width and height of the plain window, in points.
PLAIN_WINDOW_SIZE = (1100, 740)

#: Seconds after which an X server that has not answered is considered unreachable.
_X_TIMEOUT = 2.5
#: Seconds allowed for `_PANEL_PROBE`. A first start on a slow disk takes a long time.
_PANEL_TIMEOUT = 60

#: A script that prints whether it could connect to the X server, and stays connected until killed.
_X_PROBE = """
import ctypes
connect = ctypes.CDLL("libX11.so.6").XOpenDisplay
connect.restype = ctypes.c_void_p
print(bool(connect(None)), flush=True)
input()
"""

#: A script that draws a few frames with Open3D's GUI, which aborts the process without Vulkan.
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

#: The explanation that the user gets when the panel window is unavailable.
NO_VULKAN = f"the panel window cannot start here: {panel_advice()}"

#: Whether this platform shows windows through an X server.
_USES_X11 = sys.platform not in ("win32", "darwin")
#: The remedy for a missing or unreachable display.
_DISPLAY_HINT = "run this on a desktop or through ssh -X"


def check_display() -> None:
    """Raise `MeshsegError` if there is no reachable display, or if Open3D cannot be imported."""
    if _USES_X11:
        if not os.environ.get("DISPLAY"):
            raise _window_error("there is no display (DISPLAY is not set)", _DISPLAY_HINT)
        _connect_to_x(os.environ["DISPLAY"])
    try:
        import_module("open3d")
    except (ImportError, OSError) as error:
        cause = f"Open3D cannot be imported ({error})"
        raise _window_error(cause, import_advice(error)) from error


@cache
def can_open_panel() -> bool:
    """Test whether the panel window can start. A subprocess tries it, since failure is fatal."""
    command = [sys.executable, "-c", f"import sys; sys.path[:] = {sys.path!r}{_PANEL_PROBE}"]
    try:
        with prefer_x11():
            probe = subprocess.run(command, capture_output=True, timeout=_PANEL_TIMEOUT)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return probe.returncode == 0


@contextmanager
def open_visualizer(title: str) -> Iterator[Any]:
    """Yield an Open3D `VisualizerWithKeyCallback` whose window is really on a screen."""
    check_display()
    import open3d

    with open3d.utility.VerbosityContextManager(open3d.utility.VerbosityLevel.Error):
        visualizer = open3d.visualization.VisualizerWithKeyCallback()
        width, height = (round(side * pixels_per_point()) for side in PLAIN_WINDOW_SIZE)
        with prefer_x11():
            is_open = visualizer.create_window(title, width, height, left=40, top=40)
        try:
            if not is_open or (_USES_X11 and not _has_glx_context()):
                raise _window_error("the display has no OpenGL 3.3 for Open3D", opengl_advice())
            yield visualizer
        finally:
            if is_open:
                visualizer.destroy_window()


def pixels_per_point() -> float:
    """Return the display's scale factor, which is 2 on a Retina screen and 1 outside macOS.

    On macOS, mouse positions are measured in points, and the window's size in pixels.
    """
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


@contextmanager
def mute_stdout() -> Iterator[None]:
    """Discard what Open3D's renderer prints on standard output, where a script may expect JSON."""
    if sys.__stdout__ is None:  # the process has no console, as under `pythonw`
        yield
        return
    sys.stdout.flush()
    stdout_copy, null_device = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(null_device, 1)
    try:
        yield
    finally:
        # Flush the C library's buffers while they still lead to the null device.
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
        os.dup2(stdout_copy, 1)
        os.close(stdout_copy)
        os.close(null_device)


@contextmanager
def prefer_x11() -> Iterator[None]:
    """Make GLFW use X11 or XWayland rather than Wayland, since Open3D loads OpenGL through GLX."""
    session_type = os.environ.get("XDG_SESSION_TYPE")
    os.environ["XDG_SESSION_TYPE"] = "x11"
    try:
        yield
    finally:
        del os.environ["XDG_SESSION_TYPE"]
        if session_type is not None:
            os.environ["XDG_SESSION_TYPE"] = session_type


def _window_error(cause: str, remedy: str) -> MeshsegError:
    cause = " ".join(cause.split())  # an import error may span several lines
    alternative = "write a picture with -o picture.png (in Python, result.render())"
    return MeshsegError(f"cannot open a window: {cause}; {remedy}, or {alternative}")


@cache
def _connect_to_x(display: str) -> None:
    """Connect to an X server and stay connected, since it may reset when its last client leaves."""
    try:
        xlib = ctypes.CDLL("libX11.so.6")
    except OSError as error:
        raise _window_error("Open3D needs libX11, which is missing", library_advice()) from error
    # A subprocess connects first, because Xlib has no timeout and exits if the server then dies.
    command = [sys.executable, "-I", "-S", "-c", _X_PROBE]
    with subprocess.Popen(command, stdin=PIPE, stdout=PIPE, stderr=subprocess.DEVNULL) as probe:
        try:
            with selectors.DefaultSelector() as selector:
                selector.register(cast(IO[bytes], probe.stdout), selectors.EVENT_READ)
                reply = [os.read(key.fd, 1) for key, _ in selector.select(_X_TIMEOUT)]
            if reply != [b"T"]:  # the first letter of "True"
                cause = f"the display does not answer (DISPLAY={display})"
                raise _window_error(cause, _DISPLAY_HINT)
            xlib.XInitThreads()
            xlib.XOpenDisplay(None)
        finally:
            probe.kill()


def _has_glx_context() -> bool:
    """Whether Open3D draws on the X server, and has not fallen back to off-screen rendering."""
    get_context = ctypes.CDLL("libGL.so.1").glXGetCurrentContext
    get_context.restype = ctypes.c_void_p
    return bool(get_context())
