"""How long the window takes to carve and to change k, and a picture to be made.

It opens a real window. With no desktop, run it under `xvfb-run -s "-screen 0 1400x820x24"`.
"""

import os
import subprocess
import sys
import time

import numpy as np
from harness import arguments, best_time, large_mesh, table

import meshseg
from meshseg._result import record_of
from meshseg._window.editor import Editor
from meshseg._window.keys import find_key_binding
from meshseg._window.session import Session
from meshseg._window.tools import Stroke, Workbench


def latencies(result: meshseg.Result) -> list[float]:
    """Median seconds from a click in the carve tool, and from the key +, to the new geometry."""
    from meshseg._window.panel.window import PanelWindow

    bench = Workbench(Editor(record_of(result)))
    session = Session(bench)
    window = PanelWindow(session, "meshseg")

    def timed(action: object) -> float:
        window.refresh()  # the driver's own time is left out
        start = time.perf_counter()
        session.submit(action)
        session.wait()
        window.view.show(session.snapshot)
        return time.perf_counter() - start

    keys = [timed(find_key_binding("+").action) for _ in range(5)]
    timed(find_key_binding("k").action)
    middles = bench.scene.centroids[:: len(bench.scene.centroids) // 7]
    paths = [[(x, y)] for x, y, _ in bench.camera.project(middles)]
    strokes = [Stroke(bench.camera, path, index % 3 == 2) for index, path in enumerate(paths)]
    clicks = [timed(lambda bench, stroke=stroke: bench.apply_stroke(stroke)) for stroke in strokes]
    bench.sketch, bench.closing = None, True
    window.run()
    return [float(np.median(clicks)), float(np.median(keys))]


def main() -> None:
    arguments(__doc__).parse_args()
    rows = []
    for count in (100_000, 1_000_000):
        vertices, faces = large_mesh(count)
        result = meshseg.segment((vertices, faces), 8, method="parts")
        rows.append([f"{len(faces):,}", *latencies(result)])
    table("The window, apart from the driver", ["faces", "a click to carve (s)", "k + 1 (s)"], rows)

    cloud = meshseg.Result(meshseg.Cloud(vertices[faces].mean(axis=1)), result.labels)
    rows = [[repr(each.shape), best_time(each.render, 2)[0]] for each in (result, cloud)]
    table("A picture of 1000 by 750 pixels", ["shape", "seconds"], rows)

    no_display = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    command = [sys.executable, "-m", "meshseg", "demo", "--view"]
    seconds, process = best_time(
        lambda: subprocess.run(command, env=no_display, capture_output=True), 2
    )
    rows = [["meshseg demo --view", process.returncode, seconds]]
    table("With no display", ["command", "exit status", "seconds"], rows)


if __name__ == "__main__":
    main()
