"""Tiles of one scan, segmented so that a label means the same in all of them.

inputs → spool → grid → blocks → joined labels → tiles

Each step leaves its work in a folder beside the outputs, so a run that is cut off goes on from
there, and workers on other machines need only paths.
"""

import hashlib
import os
import shutil
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._batch.job import Job
from meshseg._batch.mosaic.blocks import blocks_of, joined, segmented
from meshseg._batch.mosaic.spool import Chunk, clouds_of, meeting, spooled, within
from meshseg._batch.mosaic.tiles import Tile, written
from meshseg._batch.plan import Task
from meshseg._batch.running import run_all
from meshseg._errors import MeshsegError, UsageError
from meshseg._io.clouds.las.chunks import point_count
from meshseg._io.formats import FORMATS
from meshseg._io.memory import memory_limit
from meshseg._io.paths import extension, in_parts
from meshseg._methods import METHODS, traits
from meshseg._methods.calling import resolved
from meshseg._progress import listening, report
from meshseg._regions.ground.checks import survey_grid
from meshseg._regions.ground.grid import Extent, sample_by
from meshseg._shapes import Cloud
from meshseg._shapes.working import Frame, working_shape

#: A block has about as many points as the largest tile, within these limits.
_BLOCK = (100_000, 1_500_000)

#: Raise it when the files of a run in progress change.
_LAYOUT = 1

#: Bytes of memory for a point of a file that is segmented whole, and of a block.
_WHOLE, _IN_BLOCK = 400, 1500


def is_too_large(task: Task) -> bool:
    """Whether this is a LAS or LAZ file that memory cannot hold whole."""
    return (point_count(Path(task.input)) or 0) * _WHOLE > memory_limit()


def unfit(job: Job, tasks: Sequence[Task]) -> str | None:
    """Why the job cannot be done in tiles, if it cannot."""
    able = [name for name, method in METHODS.items() if method.in_tiles]
    if resolved(Cloud(np.zeros((1, 3))), job.options).method not in able:
        return f"only the methods {', '.join(able)} work in tiles"
    if job.k is not None or job.marks is not None or tasks[0].asked != type(tasks[0].asked)():
        return "tiles take no -k, marks, --table, --holes or --onto"
    for output in tasks[0].outputs:
        if (
            in_parts(output)
            or "cloud" not in FORMATS[extension(output)].writes
            or extension(output) == ".json"
        ):
            return f"{output} cannot hold a tile, which has only some of the segments"
    return None


def mosaic(
    job: Job, tasks: Sequence[Task], todo: Sequence[Task], executor: Executor | None
) -> list[dict[str, Any]]:
    """Segment the tasks' inputs as one scan, and write those `todo`. Returns a report for each."""
    if (cause := unfit(job, tasks)) is not None:
        raise UsageError(f"--mosaic: {cause}")
    start, paths = time.perf_counter(), [Path(task.input).absolute() for task in tasks]
    first = working_shape(next(clouds_of(Path(tasks[0].input))))
    frame = first.metadata.get("frame", Frame((0, 0, 0), (1, 1, 1), False))
    options, folder = resolved(first, job.options), _folder(job, tasks, paths)
    del first

    def each(step: str, work: Callable[[Any], Any], jobs: Sequence[Any]) -> list[Any]:
        answers = {}
        report(step, 0)
        for index, answer in _quietly(run_all(work, jobs, executor)):
            if isinstance(answer, MeshsegError):
                raise answer
            answers[index] = answer
            report(step, len(answers) / len(jobs))
        return [answers[index] for index in range(len(jobs))]

    try:
        inputs = each("Reading", partial(spooled, folder=folder, frame=frame), [*enumerate(paths)])
        chunks = [chunk for own in inputs for chunk in own]
        grid = survey_grid(_sample(chunks), needs_ground=not traits(options.method).takes_k)
        if job.saving.classify and traits(options.method).takes_k and not grid.outdoors:
            raise MeshsegError("there is no ground to classify: use the method ground")
    except MeshsegError:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    largest = max(sum(chunk.count for chunk in own) for own in inputs)
    most = int(min(np.clip(largest, *_BLOCK), memory_limit() / _IN_BLOCK))
    blocks = blocks_of(chunks, grid, most, folder)
    tallies = each("Segmenting", partial(segmented, options=options, grid=grid), blocks)
    finals, sizes, ground = joined(blocks, tallies, grid)

    tiles, number = {}, 0
    boxes = np.array([np.r_[block.low, block.high] for block in blocks])
    for task, path, own in zip(tasks, paths, inputs):
        pages = np.vstack([chunk.boxes for chunk in own])
        corners = (
            pages[:, :2].min(axis=0, initial=np.inf),
            pages[:, 2:].max(axis=0, initial=-np.inf),
        )
        near = meeting(boxes, corners[0], corners[1] + grid.cell)
        held = {blocks[i].path.with_suffix(".npy"): finals[i] for i in near}
        outputs = [Path(job.folder, output) for output in task.outputs]
        tiles[task] = Tile(
            path, outputs, dict(enumerate(own, number)), held, ground, frame.scales[2]
        )
        number += len(own)
    outputs = each("Writing", partial(written, saving=job.saving), [tiles[task] for task in todo])
    shutil.rmtree(folder, ignore_errors=True)
    told: dict[str, Any] = {"kind": "cloud", "method": options.method, "k": len(sizes)}
    told |= {
        "mosaic": len(tasks),
        "seconds": round(time.perf_counter() - start, 3),
        "cell": grid.cell,
    }
    told |= {"ground": ground} if ground >= 0 else {}
    return [{"input": task.input, **told, "outputs": own} for task, own in zip(todo, outputs)]


def _quietly(answers: Any) -> Any:
    """The answers, without the reports of the steps that made each."""
    while True:
        with listening(lambda step, done: None):
            answer = next(answers, None)
        if answer is None:
            return
        yield answer


def _sample(chunks: list[Chunk]) -> Any:
    boxes, every = np.vstack([chunk.boxes for chunk in chunks]), dict(enumerate(chunks))
    if len(boxes) == 0:
        raise MeshsegError("no point of the survey has a position")
    count = sum(int(chunk.sizes.sum()) for chunk in chunks)
    extent = Extent(boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0), count)
    return sample_by(lambda low, high: within(every, low, high)[0], extent)


def _folder(job: Job, tasks: Sequence[Task], paths: list[Path]) -> Path:
    """Where this very work is kept. Another input, option or limit gives another folder."""
    try:
        stamps = [(str(path), (x := path.stat()).st_size, x.st_mtime_ns) for path in paths]
        work = _LAYOUT, stamps, job.options.as_json(), memory_limit()
        name = f".meshseg-mosaic-{hashlib.sha256(ascii(work).encode()).hexdigest()[:16]}"
        folder = Path(tasks[0].outputs[0]).absolute().parent / name
        folder.mkdir(0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise MeshsegError(f"{error.filename}: {error.strerror}") from error
    if hasattr(os, "getuid") and folder.stat().st_uid != os.getuid():
        raise MeshsegError(f"{folder} is another user's: remove it")
    return folder
