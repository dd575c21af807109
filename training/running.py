"""What the training scripts share: some flags, and work on many files in several processes."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from meshseg import MeshsegError


def each_in_turn(
    work: Callable[[Any], Any], jobs: Sequence[Any], processes: int, noun: str = "files"
) -> list[Any]:
    """The answers, in the order of the jobs."""
    done = []
    pool = ProcessPoolExecutor(processes, get_context("spawn")) if processes > 1 else None
    with pool or nullcontext():
        for answer in (pool.map if pool else map)(work, jobs):
            done.append(answer)
            if len(done) % 50 == 0 or len(done) == len(jobs):
                print(f"done: {len(done)} of {len(jobs)} {noun}", file=sys.stderr)
    return done


def run(parser: argparse.ArgumentParser, train: Callable[[argparse.Namespace], None]) -> None:
    """Add the flags that all training has, and train. An error is one line."""
    parser.add_argument("-o", "--output", type=Path, required=True, help="the model, as .npz")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="processes to use")
    call = parser.parse_args()
    if call.seed < 0 or any(getattr(call, name, 1) < 1 for name in ("jobs", "rounds", "every")):
        parser.error("--seed must be 0 or more, and the other numbers 1 or more")
    try:
        train(call)
    except (MeshsegError, OSError) as error:
        sys.exit(f"error: {error}")
