"""An X server of a test's own, and a command whose window is on it."""

import os
import queue
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from optional import import_or_skip
from PIL import ImageGrab

#: Seconds to wait for anything; only a failure waits this long.
PATIENCE = 60

needs_x = pytest.mark.skipif(
    not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb and xdotool"
)


@contextmanager
def x_server(*flags):
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x820x24", "-nolisten", "tcp", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server, ":" + server.stdout.readline().strip()
        finally:
            server.send_signal(signal.SIGCONT)
            server.terminate()


class Session:
    """A `meshseg` command with its window open."""

    def __init__(self, process, display):
        self.process, self.display, self.lines = process, display, queue.Queue()
        self.reader = threading.Thread(target=lambda: [*map(self.lines.put, process.stderr)])
        self.reader.start()

    def send(self, *words):
        environment = os.environ | {"DISPLAY": self.display}
        subprocess.run(["xdotool", *map(str, words)], env=environment, check=True)

    def hear(self, text):
        """Wait until the terminal shows this text."""
        heard, deadline = [], time.monotonic() + PATIENCE
        while not heard or text not in heard[-1]:
            alive = self.reader.is_alive() or not self.lines.empty()
            assert alive and time.monotonic() < deadline, f"no {text!r} in {heard}"
            with suppress(queue.Empty):
                heard.append(self.lines.get(timeout=0.1))
        return heard[-1]

    def see(self, wanted):
        """Wait until the screen's pixels are as wanted."""
        deadline = time.monotonic() + PATIENCE
        while not wanted(pixels := np.array(ImageGrab.grab(xdisplay=self.display))):
            assert time.monotonic() < deadline, "the screen never showed it"
            time.sleep(0.1)
        return pixels


@contextmanager
def session(folder, *arguments, program=("-m", "meshseg")):
    import_or_skip("open3d")
    with (
        x_server() as (_, display),
        subprocess.Popen(
            [sys.executable, *program, *arguments],
            cwd=folder,
            env=os.environ | {"DISPLAY": display},
            stderr=subprocess.PIPE,
            text=True,
        ) as process,
    ):
        opened = Session(process, display)
        try:
            yield opened
        finally:
            process.kill()
            opened.reader.join()
