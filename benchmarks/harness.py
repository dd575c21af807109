"""What the benchmarks share: their arguments, a timer, a memory gauge, large shapes and tables."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[1]


def arguments(description: str | None) -> argparse.ArgumentParser:
    """A parser for the data folder."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder that datasets/build.py wrote")
    return parser


def fold_model(model: Path, fold: int) -> Path:
    """The path of the model that was trained without this fold."""
    if not (path := model.with_suffix(f".fold{fold}.npz")).exists():
        sys.exit(f"{path} is missing: train the folds first, as docs/benchmarks.md says")
    return path


def cpu_clock() -> float:
    """The CPU seconds of all threads and finished child processes. Load disturbs it little."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def best_time(
    work: Callable[[], Any], repeats: int = 3, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Any]:
    """The shortest time of several calls, in seconds, and the last call's result."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result


def peak_memory(program: str) -> float:
    """The peak resident memory, in GB, of a fresh Python that runs `program` in this folder.

    Linux only. `getrusage` cannot be used, because a child inherits its parent's peak.
    """
    gauge = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    printed = subprocess.check_output(
        [sys.executable, "-c", program + gauge], cwd=Path(__file__).parent, text=True
    )
    return int(printed.split()[-1]) * 1024 / 1e9


def large_mesh(faces: int) -> tuple[np.ndarray, np.ndarray]:
    """Vertices and triangles of a bumpy torus with about this many faces."""
    around = round((faces / 5) ** 0.5)
    along = faces // (2 * around)
    i, j = np.divmod(np.arange(along * around), around)
    u, v = 2 * np.pi * i / along, 2 * np.pi * j / around
    tube = 0.36 + 0.12 * np.sin(5 * u) + 0.04 * np.sin(3 * v + 2 * u)
    ring = 1 + tube * np.cos(v)
    vertices = np.stack([ring * np.cos(u), ring * np.sin(u), tube * np.sin(v)], axis=1)
    a, b, c, d = (
        (i + di) % along * around + (j + dj) % around for di, dj in ((0, 0), (1, 0), (1, 1), (0, 1))
    )
    return vertices, np.stack([a, b, c, a, c, d], axis=1).reshape(-1, 3)


def acvd(vertices: np.ndarray, faces: np.ndarray, k: int) -> np.ndarray:
    """pyacvd's cluster of each vertex, from raw arrays."""
    import pyacvd
    import pyvista

    return pyacvd.Clustering(pyvista.PolyData.from_regular_faces(vertices, faces)).cluster(k)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table; floats get three significant digits."""
    print(f"\n### {title}\n")
    for row in chain([header, ["---"] * len(header)], rows):
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
