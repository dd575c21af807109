"""Divides a survey into blocks, segments each block, and merges segments across the seams.

The blocks are the leaves of a k-d tree in x and y with midpoint splits. A block *owns* the points
in its rectangle, but is segmented together with a margin around it. Points near a seam are thus
labelled by both blocks, and a majority vote over them shows which segments are the same object.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meshseg._arrays import (
    Floats,
    Ints,
    Labels,
    Points,
    components_from_pairs,
    majority_vote,
    unique,
)
from meshseg._batch.mosaic.point_store import (
    Chunk,
    bounding_box,
    find_overlapping,
    load_checkpoint,
    query_rectangle,
    save_array,
    save_checkpoint,
)
from meshseg._methods import method_traits, prepare
from meshseg._options import Options
from meshseg._regions.ground.cells import GROUND, OTHER, VEGETATION, Grid
from meshseg._regions.ground.classes import propose_classes
from meshseg._regions.ground.survey import SURVEY_ATTRIBUTES, is_noise
from meshseg._regions.ground.terrain import heights_above
from meshseg._shapes import Cloud

#: In grid cells: the labels that two blocks give to points this near their seam are compared.
_SEAM_WIDTH = 6
#: A rectangle is split if it has more than this multiple of the target number of points.
_SPLIT_THRESHOLD = 1.3
#: A survey has one segment of each of these kinds, whether or not it is connected.
_GLOBAL_KINDS = (GROUND, OTHER, VEGETATION)


@dataclass(frozen=True, eq=False)
class Block:
    """A rectangle of the survey that is segmented in one go."""

    #: The checkpoint of its `BlockSegments`. The block is finished once this file exists.
    path: Path
    #: A NumPy file: the "id", "label", "height" and proposed "class" of each owned point, by ID.
    labels_path: Path
    #: A checkpoint of the labelled points near its edges: IDs, labels, and whether each is owned.
    seam_path: Path
    #: (2,): the minimum x and y, inclusive.
    low: Points
    #: (2,): the maximum x and y, exclusive.
    high: Points
    #: The chunks that overlap the block or its margin, by their number in the survey.
    chunks: dict[int, Chunk]


@dataclass(frozen=True, eq=False)
class BlockSegments:
    """The segments of one block, indexed by their label within that block."""

    #: (k,): the number of owned points in each segment.
    sizes: Ints
    #: (k,): each segment's index in `_GLOBAL_KINDS`, so 0 for the ground; -1 for an object.
    kinds: Ints


def split_into_blocks(chunks: list[Chunk], grid: Grid, size: int, folder: Path) -> list[Block]:
    """Cover the survey with blocks of about `size` points or fewer, whose files go in `folder`."""
    boxes = np.vstack([chunk.page_boxes for chunk in chunks])
    counts = np.hstack([chunk.page_sizes for chunk in chunks])
    page_chunk = np.repeat(np.arange(len(chunks)), [len(chunk.page_sizes) for chunk in chunks])
    survey_low, survey_high = bounding_box(chunks)
    rectangles = _bisect(boxes, counts, survey_low, survey_high + grid.cell, size, grid.margin)
    blocks = []
    for number, (low, high) in enumerate(rectangles):
        pages = find_overlapping(boxes, low - grid.margin, high + grid.margin)
        nearby_chunks = {i: chunks[i] for i in unique(page_chunk[pages]).tolist()}
        path, labels_path, seam_path = (folder / f"{number}.{x}" for x in ("block", "npy", "seam"))
        blocks.append(Block(path, labels_path, seam_path, low, high, nearby_chunks))
    return blocks


def _bisect(
    boxes: Floats, counts: Ints, low: Points, high: Points, size: int, min_side: float
) -> Iterator[tuple[Points, Points]]:
    """Halve a rectangle along its longer side until it is small enough, and drop empty halves.

    `boxes` (p, 4) and `counts` (p,) are the bounding boxes and point counts of the store's pages.
    """
    pages = find_overlapping(boxes, low, high)
    boxes, counts = boxes[pages], counts[pages]
    # Estimate the rectangle's point count as if the points of each page filled its box evenly.
    padding = 1e-9 * min_side  # a box may have no width
    overlap = np.minimum(boxes[:, 2:], high) - np.maximum(boxes[:, :2], low) + padding
    estimate = counts @ (overlap / (boxes[:, 2:] - boxes[:, :2] + padding)).prod(axis=1)
    if estimate > _SPLIT_THRESHOLD * size and (high - low).max() > min_side:
        is_longer, middle = np.arange(2) == np.argmax(high - low), (low + high) / 2
        yield from _bisect(boxes, counts, low, np.where(is_longer, middle, high), size, min_side)
        yield from _bisect(boxes, counts, np.where(is_longer, middle, low), high, size, min_side)
    elif len(boxes):
        yield low, high


def segment_block(block: Block, options: Options, grid: Grid) -> BlockSegments:
    """Segment a block with its margin and write its three files, unless an earlier run did."""
    if block.path.exists():
        return load_checkpoint(block.path)
    points, ids, codes = query_rectangle(
        block.chunks, block.low - grid.margin, block.high + grid.margin
    )
    xy = points[:, :2]
    is_owned = np.asarray(((xy >= block.low) & (xy < block.high)).all(axis=1))
    labels, kinds = np.full(len(ids), -1, np.int32), np.empty(0, int)
    names: list[str | None] = []
    heights = np.full(len(ids), np.nan, np.float32)
    if (is_owned & ~is_noise(codes[0])).any():
        cloud = Cloud(points, point_data=dict(zip(SURVEY_ATTRIBUTES, codes)))
        partition = prepare(cloud, options, grid).cut(None)
        labels[:] = partition.labels
        names = [row.get("kind") for row in partition.facts or [{}] * (labels.max() + 1)]
        kinds = np.array([_GLOBAL_KINDS.index(x) if x in _GLOBAL_KINDS else -1 for x in names], int)
        if GROUND in names:
            is_ground = np.append(kinds == 0, False)[labels]  # label -1 takes the appended entry
            heights[:] = heights_above(points, is_ground, grid)

    # Each point's distance inside the rectangle's nearest edge, which is negative in the margin.
    depth = np.minimum(xy - block.low, block.high - xy).min(axis=1, initial=np.inf)
    is_on_seam = (np.abs(depth) < _SEAM_WIDTH * grid.cell) & (labels >= 0)
    save_checkpoint(block.seam_path, (ids[is_on_seam], labels[is_on_seam], is_owned[is_on_seam]))
    is_land_cover = method_traits(options.method).finds_buildings
    classes = propose_classes(names, labels, heights / grid.meter, is_land_cover)
    columns = [column[is_owned] for column in (ids, labels, heights, classes)]
    dtype = [
        (name, column.dtype) for name, column in zip(("id", "label", "height", "class"), columns)
    ]
    save_array(block.labels_path, np.asarray(np.rec.fromarrays(columns, dtype)))
    segments = BlockSegments(np.bincount(labels[is_owned] + 1, minlength=len(kinds) + 1)[1:], kinds)
    save_checkpoint(block.path, segments)
    return segments


def merge_across_seams(
    blocks: list[Block], segments: list[BlockSegments], grid: Grid
) -> tuple[list[Labels], int, int]:
    """Give the segments of all blocks survey-wide labels, in order of decreasing size.

    The blocks' segments are the nodes of a graph, whose connected components are the survey's
    segments. An edge joins the segments of each global kind. An edge also joins an object to the
    neighbouring block's object that has most of their shared seam points.

    Returns
    -------
    label_maps : list of (k_block,) arrays
        For each block, the survey-wide label of each of its segments.
    k : int
        The number of non-empty segments in the survey.
    ground_label : int
        The survey-wide label of the ground, or -1 if there is none.
    """
    offsets = np.cumsum([0, *(len(x.sizes) for x in segments)])  # the first node of each block
    sizes, kinds = np.hstack([x.sizes for x in segments]), np.hstack([x.kinds for x in segments])
    edges = [np.empty((0, 2), np.int64)]
    for kind in range(len(_GLOBAL_KINDS)):
        nodes = np.flatnonzero(kinds == kind)
        edges.append(np.c_[nodes[1:], nodes[:-1]])
    boxes, width = np.array([np.r_[x.low, x.high] for x in blocks]), _SEAM_WIDTH * grid.cell
    for a, block in enumerate(blocks):
        ids_a, labels_a, is_owned_a = load_checkpoint(block.seam_path)
        for b in np.setdiff1d(find_overlapping(boxes, block.low - width, block.high + width), a):
            ids_b, labels_b, is_owned_b = load_checkpoint(blocks[b].seam_path)
            # The points of block a's margin that block b owns, and their label in each block.
            _, in_a, in_b = np.intersect1d(ids_a[~is_owned_a], ids_b[is_owned_b], True, True)
            shared_a, shared_b = labels_a[~is_owned_a][in_a], labels_b[is_owned_b][in_b]
            # For each segment of a, the best matching segment of b, or -1.
            match = majority_vote(
                shared_a, shared_b, np.ones(len(shared_b)), len(segments[a].sizes)
            )
            pairs = np.c_[offsets[a] + np.flatnonzero(match >= 0), offsets[b] + match[match >= 0]]
            edges.append(pairs[(kinds[pairs] < 0).all(axis=1)])
    component = components_from_pairs(len(sizes), *np.vstack(edges).T)
    merged_sizes = np.bincount(component, sizes).astype(np.int64)
    labels = np.argsort(np.argsort(-merged_sizes, kind="stable"))[component]
    ground_label = int(labels[kinds == 0].max(initial=-1))
    return np.split(labels, offsets[1:-1]), int(np.count_nonzero(merged_sizes)), ground_label
