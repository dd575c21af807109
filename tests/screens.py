"""Helpers that run a meshseg command with its window on a private X server."""

import os
import queue
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from subprocess import PIPE

import numpy as np
import pytest
from optional import import_or_skip
from PIL import ImageGrab

#: Seconds to wait for any event. Only a failing test waits this long.
TIMEOUT = 60

HAS_X_TOOLS = shutil.which("Xvfb") and shutil.which("xdotool")
needs_x = pytest.mark.skipif(not HAS_X_TOOLS, reason="needs Xvfb and xdotool")


@contextmanager
def x_server(*flags):
    """Start Xvfb, and yield its process and its value for DISPLAY."""
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x820x24", "-nolisten", "tcp", *flags]
    with subprocess.Popen(command, stdout=PIPE, text=True) as server:
        try:
            yield server, ":" + server.stdout.readline().strip()
        finally:
            server.send_signal(signal.SIGCONT)  # a test may have suspended it
            server.terminate()


class WindowProcess:
    """A running `meshseg` command with an open window."""

    def __init__(self, process, display):
        self.process, self.display, self.lines = process, display, queue.Queue()
        self.reader = threading.Thread(target=lambda: [*map(self.lines.put, process.stderr)])
        self.reader.start()

    def xdotool(self, *arguments):
        """Send mouse or keyboard input to the window."""
        environment = os.environ | {"DISPLAY": self.display}
        subprocess.run(["xdotool", *map(str, arguments)], env=environment, check=True)

    def expect(self, text):
        """Wait for a line of standard error that contains `text`, and return it."""
        lines, deadline = [], time.monotonic() + TIMEOUT
        while not lines or text not in lines[-1]:
            has_more = self.reader.is_alive() or not self.lines.empty()
            assert has_more and time.monotonic() < deadline, f"no {text!r} in {lines}"
            with suppress(queue.Empty):
                lines.append(self.lines.get(timeout=0.1))
        return lines[-1]

    def expect_screen(self, condition):
        """Wait until the screen's pixels satisfy `condition`, and return them."""
        deadline = time.monotonic() + TIMEOUT
        while not condition(pixels := np.array(ImageGrab.grab(xdisplay=self.display))):
            assert time.monotonic() < deadline, "the screen never met the condition"
            time.sleep(0.1)
        return pixels


@contextmanager
def launch(folder, *arguments, program=("-m", "meshseg")):
    """Run meshseg in `folder` on a new X server, and kill it at the end of the block."""
    import_or_skip("open3d")
    with x_server() as (_, display):
        command, env = [sys.executable, *program, *arguments], os.environ | {"DISPLAY": display}
        with subprocess.Popen(command, cwd=folder, env=env, stderr=PIPE, text=True) as process:
            window = WindowProcess(process, display)
            try:
                yield window
            finally:
                process.kill()
                window.reader.join()
