"""Segments the tiles of one scan out of core, so that a label means the same in every tile.

1. Each input is copied into a spatially indexed store on disk (`point_store`).
2. One grid for the whole survey is fitted to a sample of the points.
3. The survey is divided into blocks that fit in memory. Each is segmented with a margin, and
   segments that continue across a seam are merged (`blocks`).
4. Each input is written with the survey-wide labels (`tiles`), which follow those of any outputs
   that are kept from an earlier run (`renumbering`). So are any rasters and footprints (`maps`).

Intermediate results are kept in a hidden work folder next to the outputs. An interrupted run
therefore resumes where it stopped, and workers on other machines need only be sent paths.
"""

import hashlib
import os
import shutil
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Labels, Points
from meshseg._batch.job import Job, Report
from meshseg._batch.mosaic.blocks import merge_across_seams, segment_block, split_into_blocks
from meshseg._batch.mosaic.maps import write_mosaic_footprints, write_mosaic_rasters
from meshseg._batch.mosaic.point_store import (
    Chunk,
    bounding_box,
    find_overlapping,
    query_rectangle,
    read_clouds,
    store_input,
)
from meshseg._batch.mosaic.renumbering import count_overlaps, match_saved_labels
from meshseg._batch.mosaic.tiles import Tile, write_tile
from meshseg._batch.plan import Task
from meshseg._batch.running import run_all
from meshseg._errors import MeshsegError, UsageError
from meshseg._io.clouds.las import CHUNKING_ADVICE
from meshseg._io.clouds.las.chunks import point_count
from meshseg._io.crs import Georeference, check_coordinate_systems, read_georeference
from meshseg._io.formats import FORMATS
from meshseg._io.memory import memory_limit
from meshseg._io.paths import extension, is_per_segment_pattern
from meshseg._io.target import remove_abandoned_files
from meshseg._methods import METHODS, method_traits
from meshseg._methods.arguments import resolve_method
from meshseg._options import Options
from meshseg._progress import log, progress_listener, report
from meshseg._regions.ground.cells import has_position
from meshseg._regions.ground.detection import survey_grid
from meshseg._regions.ground.grid_fitting import Extent, sample_survey_blocks
from meshseg._regions.ground.survey import is_noise, stated_meter
from meshseg._segmentation.units import options_in_frame
from meshseg._shapes import Cloud
from meshseg._shapes.working_copy import Frame, working_shape

#: A block has about as many points as the largest tile, clipped to this range.
_BLOCK_SIZE_RANGE = (100_000, 1_500_000)
#: Bytes of memory needed per point to segment a file whole.
_BYTES_PER_FILE_POINT = 400
#: Bytes of memory needed per point of a block.
_BYTES_PER_BLOCK_POINT = 1500
#: Increase this when the work folder's files, or the classes pickled in them, change.
_WORK_FORMAT_VERSION = 4
#: The start of a work folder's name.
_WORK_FOLDER_PREFIX = ".meshseg-mosaic-"


def is_too_large(task: Task) -> bool:
    """Whether the input is a LAS or LAZ file with too many points to segment in memory."""
    return (point_count(Path(task.input)) or 0) * _BYTES_PER_FILE_POINT > memory_limit()


def unsupported_reason(job: Job, task: Task) -> str | None:
    """Return the reason why the job cannot run on this task as a tile, or None if it can."""
    tiled_methods = [name for name, method in METHODS.items() if method.supports_tiles]
    if resolve_method(Cloud(np.zeros((1, 3))), job.options).method not in tiled_methods:
        return f"only the methods {', '.join(tiled_methods)} work on tiles"
    if job.k is not None or job.marks is not None or task.requests.needs_whole_result:
        return "tiles cannot be used with -k, marks, --table, --holes, --isolate or --onto"
    if job.save_options.size or job.save_options.solids:
        return "tiles cannot be used with --size, --solids or --pins, which need a mesh"
    if job.save_options.keep_numbers or job.save_options.pivots or job.save_options.keep_scene:
        return "tiles cannot be used with --keep-numbers, --pivots or --keep-scene"
    if job.save_options.hide:
        return "tiles cannot be used with --hide"
    for output in task.outputs:
        suffix = extension(output)
        if (
            is_per_segment_pattern(output)
            or "cloud" not in FORMATS[suffix].writable_kinds
            or suffix == ".json"
        ):
            return f"{output} cannot store a tile, which has only some of the segments"
    return None


def explain_memory_error(job: Job, task: Task, error: MeshsegError) -> None:
    """Replace the reader's advice to run the command with the reason why that did not help."""
    if CHUNKING_ADVICE in str(error):
        if point_count(Path(task.input)) is None:
            reason = "a gzipped file must be unpacked first"
        else:
            reason = unsupported_reason(job, task) or "the window needs the whole file"
        advice = f"a file this large is segmented in tiles, but {reason}"
        error.args = (str(error).replace(CHUNKING_ADVICE, advice),)


def segment_mosaic(
    job: Job, tasks: Sequence[Task], pending: Sequence[Task], executor: Executor | None
) -> list[Report]:
    """Segment the inputs of all `tasks` as one scan, and write the outputs of the `pending` ones.

    Returns a report for each pending task. The first failure ends the run with a `MeshsegError`.
    """
    if (reason := unsupported_reason(job, tasks[0])) is not None:
        raise UsageError(f"--mosaic: {reason}")
    start = time.perf_counter()
    options, frame, reference, meter = _choose_settings(job, tasks)
    folder = _create_work_folder(job, tasks)

    try:
        chunks_by_task = _store_inputs(tasks, folder, frame, executor)
        chunks = [chunk for input_chunks in chunks_by_task.values() for chunk in input_chunks]
        needs_ground = not method_traits(options.method).takes_k  # all but `objects`
        grid = survey_grid(_sample_points(chunks), needs_ground, meter)
        if job.save_options.classify and not needs_ground and not grid.outdoors:
            raise MeshsegError("there is no ground to classify: use the method ground")
        if tasks[0].requests.rasters and not needs_ground and not grid.outdoors:
            raise MeshsegError("a raster needs a ground: use the method ground")
    except MeshsegError:
        shutil.rmtree(folder, ignore_errors=True)
        raise

    largest_tile = max(sum(chunk.count for chunk in tile) for tile in chunks_by_task.values())
    block_size = int(
        min(np.clip(largest_tile, *_BLOCK_SIZE_RANGE), memory_limit() / _BYTES_PER_BLOCK_POINT)
    )
    blocks = split_into_blocks(chunks, grid, block_size, folder)
    segment = partial(segment_block, options=options, grid=grid)
    block_segments = _run_step("Segmenting", segment, blocks, executor)
    label_maps, k, ground_label = merge_across_seams(blocks, block_segments, grid)

    tiles, first_chunk = {}, 0
    block_boxes = np.array([np.r_[block.low, block.high] for block in blocks])
    for task, input_chunks in chunks_by_task.items():
        low, high = bounding_box(input_chunks)
        overlapping = find_overlapping(block_boxes, low, high + grid.cell)
        maps = {blocks[i].labels_path: label_maps[i] for i in overlapping}
        path, outputs = Path(task.input).absolute(), [Path(job.folder, x) for x in task.outputs]
        numbered_chunks = dict(enumerate(input_chunks, first_chunk))
        tiles[task] = Tile(path, outputs, numbered_chunks, maps, ground_label, frame.z_scale)
        first_chunk += len(input_chunks)
    unwritten = {task: tiles.pop(task) for task in pending if task in tiles}
    if tiles and unwritten:
        label_count = max(int(label_map.max(initial=-1)) for label_map in label_maps) + 1
        numbers = _adopt_saved_labels(list(tiles.values()), label_count, executor)
        unwritten = {task: tile.renumber(numbers) for task, tile in unwritten.items()}
        label_maps = [numbers[label_map] for label_map in label_maps]
        k = int(numbers[:k].max(initial=-1)) + 1
        ground_label = next(iter(unwritten.values())).ground_label
    write_mosaic_rasters(chunks_by_task, list(unwritten), blocks, grid, frame, reference)
    if tasks[0].requests.footprints is not None:
        maps_by_block = dict(zip(blocks, label_maps))
        write_mosaic_footprints(
            chunks_by_task, list(unwritten), maps_by_block, grid, frame, reference
        )
    write = partial(write_tile, save_options=job.save_options)
    files = dict(zip(unwritten, _run_step("Writing", write, list(unwritten.values()), executor)))
    files = {task: [*paths, *task.requests.maps] for task, paths in files.items()}
    _clean_up(folder, tasks)

    shared: Report = {"kind": "cloud", "method": options.method, "k": k, "mosaic": len(tasks)}
    shared |= {"seconds": round(time.perf_counter() - start, 3), "cell": grid.cell}
    shared |= {"ground": ground_label} if ground_label >= 0 else {}
    skipped: Report = {"skipped": True, "outputs": []}
    return [
        {"input": task.input} | (shared | {"outputs": files[task]} if task in files else skipped)
        for task in pending
    ]


def _choose_settings(
    job: Job, tasks: Sequence[Task]
) -> tuple[Options, Frame, Georeference, float | None]:
    """Take the method, frame, coordinate system and unit from the first points with a position."""
    for task in tasks:
        for cloud in map(working_shape, read_clouds(Path(task.input))):
            assert isinstance(cloud, Cloud)
            if has_position(cloud.points).any():
                frame = cloud.metadata.get("frame", Frame((0, 0, 0), (1, 1, 1), False))
                options = options_in_frame(resolve_method(cloud, job.options), frame)
                return options, frame, read_georeference(cloud), stated_meter(cloud)
    raise MeshsegError("no point of the survey has a position")


def _store_inputs(
    tasks: Sequence[Task], folder: Path, frame: Frame, executor: Executor | None
) -> dict[Task, list[Chunk]]:
    """Store and check the inputs, and return the chunks of each one that has points."""
    store = partial(store_input, folder=folder, frame=frame)
    numbered_paths = [(number, Path(task.input).absolute()) for number, task in enumerate(tasks)]
    stored = {}
    for task, tile in zip(tasks, _run_step("Reading", store, numbered_paths, executor)):
        if tile.chunks:
            stored[task] = tile
        else:
            log.warning("%s: the tile is empty, so it gets no output", task.input)
    check_coordinate_systems([x.input for x in stored], [x.system for x in stored.values()])
    return {task: tile.chunks for task, tile in stored.items()}


def _adopt_saved_labels(finished: list[Tile], k: int, executor: Executor | None) -> Labels:
    """(k,): the number that each segment must get to agree with the finished tiles' outputs."""
    overlaps = _run_step("Comparing", count_overlaps, finished, executor)
    if overlaps[0] is None:
        log.warning(
            "labels cannot be read back from %s, so tiles that were added since it was written "
            "will not match it: leave out --skip-existing to write all tiles again",
            finished[0].outputs[0],
        )
    return match_saved_labels([rows for rows in overlaps if rows is not None], k)


def _clean_up(folder: Path, tasks: Sequence[Task]) -> None:
    """Remove the work folder, and the partial outputs of runs or workers that were killed."""
    shutil.rmtree(folder, ignore_errors=True)
    remove_abandoned_files(Path(output) for task in tasks for output in task.outputs)
    for other in sorted(folder.parent.glob(f"{_WORK_FOLDER_PREFIX}*")):
        log.warning("%s belongs to an unfinished mosaic: remove it unless that is resumed", other)


def _run_step(
    name: str, function: Callable[[Any], Any], items: Sequence[Any], executor: Executor | None
) -> list[Any]:
    """Map `function` over `items` in order, reporting progress and raising the first error."""
    results: dict[int, Any] = {}
    report(name, 0)
    with closing(run_all(function, items, executor)) as outcomes:
        while len(results) < len(items):
            # Hide the progress within one item.
            with progress_listener(lambda step, fraction: None):
                index, outcome = next(outcomes)
            if isinstance(outcome, MeshsegError):
                raise outcome
            results[index] = outcome
            report(name, len(results) / len(items))
    return [results[index] for index in range(len(items))]


def _sample_points(chunks: list[Chunk]) -> Points:
    """Read the sample of points (n, 3) to which the survey's grid is fitted."""
    count = sum(int(chunk.page_sizes.sum()) for chunk in chunks)
    extent, numbered_chunks = Extent(*bounding_box(chunks), count), dict(enumerate(chunks))

    def read(low: Points, high: Points) -> Points:
        points, _, codes = query_rectangle(numbered_chunks, low, high)
        return points[~is_noise(codes[0])]

    return sample_survey_blocks(read, extent)


def _create_work_folder(job: Job, tasks: Sequence[Task]) -> Path:
    """Create or reuse a private folder, named by a hash of the inputs, options and memory limit."""
    paths = [Path(task.input).absolute() for task in tasks]
    try:
        stamps = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in paths]
        identity = _WORK_FORMAT_VERSION, stamps, job.options.as_json(), memory_limit()
        name = _WORK_FOLDER_PREFIX + hashlib.sha256(ascii(identity).encode()).hexdigest()[:16]
        folder = Path(tasks[0].outputs[0]).absolute().parent / name
        folder.mkdir(0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise MeshsegError(f"{error.filename}: {error.strerror}") from error
    # Pickles are loaded from the folder, so nobody else may control it.
    if hasattr(os, "getuid") and folder.stat().st_uid != os.getuid():
        raise MeshsegError(f"{folder} belongs to another user: remove it")
    return folder
