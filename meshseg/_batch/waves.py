"""Runs a batch in waves, so that no input's part replaces a file of another input.

With `-o {name}_{part_name}.stl`, the part `b_x` of the input `a` and the part `x` of `a_b` are the
same file, which cannot be known before both have been segmented. Inputs that could collide run in
different waves, and the later one is told which files are taken. Most batches have a single wave.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace

from meshseg._batch.job import Job, Report
from meshseg._batch.part_files import find_overlapping_patterns
from meshseg._batch.plan import Task, find_finished
from meshseg._batch.running import run_all
from meshseg._errors import MeshsegError
from meshseg._io.paths import canonical_path
from meshseg._io.target import is_shared_texture


def run_in_waves(
    job: Job, tasks: Sequence[Task], pending: Sequence[Task], executor: Executor | None
) -> Iterator[tuple[Task, Report | MeshsegError]]:
    """Run the `pending` ones of `tasks`, and yield each with its outcome as it finishes."""
    rivals = _find_rivals(tasks)
    written: dict[Task, list[str]] = {}
    if rivals and (skipped := set(tasks).difference(pending)):
        written = {k: v for k, v in find_finished(tasks, job.part_names).items() if k in skipped}

    def taken_files(task: Task) -> tuple[tuple[str, str], ...]:
        files = ((path, x.input) for x in rivals.get(task, ()) for path in written.get(x, ()))
        return tuple(file for file in files if not is_shared_texture(file[0]))

    for wave in _assign_waves(pending, rivals):
        wave = [replace(task, taken=taken_files(task)) for task in wave]
        for index, outcome in run_all(job, wave, executor):
            if wave[index] in rivals and not isinstance(outcome, MeshsegError):
                written[wave[index]] = outcome["outputs"]
            yield wave[index], outcome


def _find_rivals(tasks: Sequence[Task]) -> dict[Task, set[Task]]:
    """For each task that has any, find the others with which it could share a file name."""
    if not any("{part_name}" in path for path in tasks[0].files):
        return {}
    writers = {canonical_path(path): task for task in tasks for path in task.files}
    rivals = defaultdict(set)
    for a, b in find_overlapping_patterns(writers):
        if writers[a] != writers[b]:
            rivals[writers[a]].add(writers[b])
            rivals[writers[b]].add(writers[a])
    return dict(rivals)


def _assign_waves(tasks: Sequence[Task], rivals: Mapping[Task, set[Task]]) -> list[list[Task]]:
    """Put each task in the wave after its rivals with longer outputs, which match fewer names."""
    number: dict[Task, int] = {}
    for task in sorted(tasks, key=lambda task: -len("".join(task.files))):
        number[task] = 1 + max((number.get(x, -1) for x in rivals.get(task, ())), default=-1)
    waves: list[list[Task]] = [[] for _ in set(number.values())]
    for task in tasks:
        waves[number[task]].append(task)
    return waves
