"""How long the window takes to change k, and a picture to be made, at a million elements.

It opens a real window. With no desktop, run it under `xvfb-run -s "-screen 0 1200x820x24"`.
"""

import os
import subprocess
import sys
import time

import numpy as np
from harness import arguments, best_time, large_mesh, table

import meshseg
from meshseg._result import record_of
from meshseg._window.display import open_window
from meshseg._window.editor import Editor
from meshseg._window.keys import key_named
from meshseg._window.viewer import Viewer


def redraws(result: meshseg.Result) -> list[list[object]]:
    """Seconds from a key to the new frame, beside those of a frame in which nothing is new."""
    from meshseg._window.window import Window

    with open_window("meshseg") as visualizer:
        viewer = Viewer(Editor(record_of(result)))
        window = Window(visualizer, viewer)
        window.refresh("")

        def frame() -> None:
            viewer.camera = viewer.camera.orbited(5, 0)
            window.refresh("")

        rows = []
        for name in ("+", "-", "pageup"):
            times = []
            for _ in range(3):
                start = time.perf_counter()
                viewer.do(key_named(name).action)
                window.refresh("")
                times.append(time.perf_counter() - start)
            whole, driver = float(np.median(times)), best_time(frame, 2)[0]
            rows.append([key_named(name).text, whole, driver, whole - driver])
    return rows


def main() -> None:
    arguments(__doc__).parse_args()
    vertices, faces = large_mesh(1_000_000)
    result = meshseg.segment((vertices, faces), 8, method="parts")
    header = ["key", "key to frame (s)", "the driver's frame (s)", "the rest (s)"]
    table(f"The window, on {len(faces):,} faces cut by `parts`", header, redraws(result))

    cloud = meshseg.Result(meshseg.Cloud(vertices[faces].mean(axis=1)), result.labels)
    rows = [[repr(each.shape), best_time(each.render, 2)[0]] for each in (result, cloud)]
    table("A picture of 1000 by 750 pixels", ["shape", "seconds"], rows)

    blind = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    command = [sys.executable, "-m", "meshseg", "demo", "--view"]
    seconds, done = best_time(lambda: subprocess.run(command, env=blind, capture_output=True), 2)
    rows = [["meshseg demo --view", done.returncode, seconds]]
    table("With no display", ["command", "exit status", "seconds"], rows)


if __name__ == "__main__":
    main()
