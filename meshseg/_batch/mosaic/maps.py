"""Writes the rasters and footprints of a mosaic: one file for the survey, or one for each tile."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from meshseg._arrays import Floats, Labels, Mask, Points
from meshseg._batch.mosaic.blocks import Block
from meshseg._batch.mosaic.point_store import (
    Chunk,
    bounding_box,
    find_overlapping,
    query_rectangle,
)
from meshseg._batch.plan import Task
from meshseg._io.crs import Georeference
from meshseg._io.results.maps import feature_collection, stage_footprints, stage_rasters
from meshseg._io.writing import open_outputs
from meshseg._progress import report
from meshseg._regions.ground.cells import Grid
from meshseg._regions.ground.classes import BUILDING_CLASS, GROUND_CLASS
from meshseg._regions.ground.survey import is_noise
from meshseg._segmentation.queries.footprints import Feature, build_feature, group_by_label
from meshseg._segmentation.queries.rasters import RasterSource
from meshseg._shapes.working_copy import Frame


def write_mosaic_rasters(
    chunks_by_task: Mapping[Task, list[Chunk]],
    pending: Sequence[Task],
    blocks: list[Block],
    grid: Grid,
    frame: Frame,
    reference: Georeference,
) -> None:
    """Write the rasters of the pending tasks. One that several tasks name covers all of them."""
    tasks_by_path = defaultdict(list)
    for task in chunks_by_task:
        for kind, path in task.requests.rasters.items():
            tasks_by_path[kind, path].append(task)
    # The rasters of the same tiles are computed together.
    paths_by_tasks: dict[tuple[Task, ...], dict[str, Path]] = defaultdict(dict)
    for (kind, path), tasks in tasks_by_path.items():
        if not set(tasks).isdisjoint(pending):
            paths_by_tasks[tuple(tasks)][kind] = Path(path)
    read = partial(_read_ground, blocks, np.array([np.r_[x.low, x.high] for x in blocks]))
    for number, (group, paths) in enumerate(paths_by_tasks.items()):
        report("Writing rasters", number / len(paths_by_tasks))
        chunks = [chunk for task in group for chunk in chunks_by_task[task]]
        count = sum(int(chunk.page_sizes.sum()) for chunk in chunks)
        if count:  # otherwise all the tile's points are withheld
            source = RasterSource(read, np.array(bounding_box(chunks)), count, grid, frame)
            with open_outputs(group[0].input, ", ".join(map(str, paths.values()))) as staging:
                stage_rasters(staging, source, paths, group[0].requests.resolution, reference)


def _read_ground(
    blocks: list[Block], boxes: Floats, low: Points, high: Points
) -> tuple[Points, Mask]:
    """Read the points of a rectangle, without the noise, and which of them are ground."""
    found: list[Points] = [np.empty((0, 3))]
    is_ground: list[Mask] = [np.empty(0, bool)]
    for block in (blocks[i] for i in find_overlapping(boxes, low, high)):
        corners = np.maximum(low, block.low), np.minimum(high, block.high)
        points, ids, codes = query_rectangle(block.chunks, *corners)
        if (is_kept := ~is_noise(codes[0])).any():
            rows = np.load(block.labels_path)
            found.append(points[is_kept])
            is_ground.append(
                rows["class"][np.searchsorted(rows["id"], ids[is_kept])] == GROUND_CLASS
            )
    return np.vstack(found), np.concatenate(is_ground)


def write_mosaic_footprints(
    chunks_by_task: Mapping[Task, list[Chunk]],
    pending: Sequence[Task],
    label_maps: Mapping[Block, Labels],
    grid: Grid,
    frame: Frame,
    reference: Georeference,
) -> None:
    """Write the footprints of the pending tasks. A building goes to the tile with most of it."""
    tasks = [task for task, chunks in chunks_by_task.items() for _ in chunks]  # by chunk number
    features: dict[str | None, list[Feature]] = defaultdict(list)
    last_block = {x: block for block, labels in label_maps.items() for x in labels.tolist()}
    unfinished: dict[int, list[Floats]] = defaultdict(list)
    for number, (block, label_map) in enumerate(label_maps.items()):
        report("Outlining buildings", number / len(label_maps))
        rows = np.load(block.labels_path)
        is_building = rows["class"] == BUILDING_CLASS
        xy = query_rectangle(block.chunks, block.low, block.high)[0][is_building, :2]
        rows = rows[is_building]
        columns = np.c_[xy, rows["height"], rows["id"] >> 32]
        for label, part in group_by_label(label_map[rows["label"]], columns).items():
            unfinished[label].append(part)
        # A building is outlined after its last block, so that few are held in memory.
        for label in [label for label in unfinished if last_block[label] is block]:
            points = np.vstack(unfinished.pop(label))
            task = tasks[np.bincount(points[:, 3].astype(np.intp)).argmax()]
            features[task.requests.footprints].append(
                build_feature(label, points[:, :3], grid, frame)
            )
    for path, task in {task.requests.footprints: task for task in pending}.items():
        ordered = sorted(features[path], key=lambda feature: feature["properties"]["label"])
        with open_outputs(task.input, str(path)) as staging:
            stage_footprints(staging, feature_collection(ordered, reference), Path(str(path)))
