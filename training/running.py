"""Runs one function on many files, in several processes, and says how far it is."""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from multiprocessing import get_context
from typing import Any


def each_in_turn(work: Callable[[Any], Any], jobs: Sequence[Any], processes: int) -> list[Any]:
    """The answers, in the order of the jobs."""
    done = []
    pool = ProcessPoolExecutor(processes, get_context("spawn")) if processes > 1 else None
    with pool or nullcontext():
        for answer in (pool.map if pool else map)(work, jobs):
            done.append(answer)
            if len(done) % 50 == 0 or len(done) == len(jobs):
                print(f"measured {len(done)} of {len(jobs)} files", file=sys.stderr)
    return done
