"""What the training scripts share: common flags, and a parallel map with progress messages."""

import argparse
import io
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from meshseg import MeshsegError


def parallel_map(
    function: Callable[[Any], Any], jobs: Sequence[Any], processes: int, noun: str = "files"
) -> list[Any]:
    """Apply `function` to each job in worker processes, and return the results in order."""
    results = []
    pool = ProcessPoolExecutor(processes, get_context("spawn")) if processes > 1 else None
    with pool or nullcontext():
        for result in (pool.map if pool else map)(function, jobs):
            results.append(result)
            if len(results) % 50 == 0 or len(results) == len(jobs):
                print(f"done: {len(results)} of {len(jobs)} {noun}", file=sys.stderr)
    return results


def run(parser: argparse.ArgumentParser, train: Callable[[argparse.Namespace], None]) -> None:
    """Add the common flags, parse the command line and train. Errors are reported in one line."""
    parser.add_argument("-o", "--output", type=Path, required=True, help="the model, as .npz")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="processes to use")
    args = parser.parse_args()
    counts = ("jobs", "rounds", "every", "copies")
    if args.seed < 0 or any(getattr(args, name, 1) < 1 for name in counts):
        parser.error("--seed must be 0 or more, and the other numbers 1 or more")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows cannot encode every path
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        train(args)
    except (MeshsegError, OSError) as error:
        sys.exit(f"error: {error}")
