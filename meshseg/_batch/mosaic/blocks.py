"""A survey in blocks: each is segmented with a margin, and what crosses a seam is joined."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, components, unique, vote
from meshseg._batch.mosaic.spool import Chunk, fetched, kept, meeting, within
from meshseg._methods import prepare
from meshseg._options import Options
from meshseg._regions.ground.cells import GROUND, Grid
from meshseg._regions.ground.terrain import heights_above
from meshseg._shapes import Cloud

#: In cells: points this near a seam are compared from both sides.
_SEAM = 6

#: There is one segment of each of these kinds in a survey, connected or not.
_SINGLE = (GROUND, "other")


@dataclass(frozen=True, eq=False)
class Block:
    """A rectangle between two corners (2,), and the chunks that it or its margin meets."""

    path: Path
    low: Floats
    high: Floats
    chunks: dict[int, Chunk]


@dataclass(frozen=True, eq=False)
class Tally:
    """A block's own segments: their sizes, and their place in `_SINGLE` or -1."""

    sizes: Ints
    kinds: Ints


def blocks_of(chunks: list[Chunk], grid: Grid, most: int, folder: Path) -> list[Block]:
    """Rectangles that cover the survey, each with about `most` points or fewer."""
    boxes, sizes = np.vstack([x.boxes for x in chunks]), np.hstack([x.sizes for x in chunks])
    owner = np.repeat(np.arange(len(chunks)), [len(x.sizes) for x in chunks])
    corners = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0) + grid.cell
    blocks = list[Block]()
    for low, high in _halved(boxes, sizes, *corners, most, grid.margin):
        near = unique(owner[meeting(boxes, low - grid.margin, high + grid.margin)]).tolist()
        blocks.append(
            Block(folder / f"{len(blocks)}.block", low, high, {i: chunks[i] for i in near})
        )
    return blocks


def _halved(
    boxes: Floats, sizes: Ints, low: Floats, high: Floats, most: int, least: float
) -> Iterator[tuple[Floats, Floats]]:
    boxes, sizes = (each[meeting(boxes, low, high)] for each in (boxes, sizes))
    shared = np.minimum(boxes[:, 2:], high) - np.maximum(boxes[:, :2], low) + 1e-9 * least
    count = sizes @ (shared / (boxes[:, 2:] - boxes[:, :2] + 1e-9 * least)).prod(axis=1)
    longer = np.arange(2) == np.argmax(high - low)
    if count > 1.3 * most and (high - low).max() > least:
        middle = (low + high) / 2
        yield from _halved(boxes, sizes, low, np.where(longer, middle, high), most, least)
        yield from _halved(boxes, sizes, np.where(longer, middle, low), high, most, least)
    elif len(boxes):
        yield low, high


def segmented(block: Block, options: Options, grid: Grid) -> Tally:
    """Leave the labels and heights of the block's own points, and the labels along its seams."""

    def make() -> Tally:
        points, ids = within(block.chunks, block.low - grid.margin, block.high + grid.margin)
        plan = points[:, :2]
        own = np.asarray(((plan >= block.low) & (plan < block.high)).all(axis=1))
        labels, kinds = np.full(len(ids), -1, np.int32), np.empty(0, int)
        heights = np.full(len(ids), np.nan, np.float32)
        if own.any():
            found = prepare(Cloud(points), options, grid).cut(None)
            labels[:], facts = found.labels, found.facts or [{}] * (found.labels.max() + 1)
            named = [row.get("kind") for row in facts]
            kinds = np.array([_SINGLE.index(x) if x in _SINGLE else -1 for x in named], int)
            if (kinds == 0).any():
                heights[:] = heights_above(points, np.append(kinds == 0, False)[labels], grid)
        depth = np.minimum(plan - block.low, block.high - plan).min(axis=1, initial=np.inf)
        seam = (np.abs(depth) < _SEAM * grid.cell) & (labels >= 0)
        kept(block.path.with_suffix(".seam"), lambda: (ids[seam], labels[seam], own[seam]))
        columns = {"id": ids[own], "label": labels[own], "height": heights[own]}
        form = [(name, values.dtype) for name, values in columns.items()]
        np.save(block.path.with_suffix(".npy"), np.rec.fromarrays([*columns.values()], form))
        return Tally(np.bincount(labels[own] + 1, minlength=len(kinds) + 1)[1:], kinds)

    return kept(block.path, make)


def joined(blocks: list[Block], tallies: list[Tally], grid: Grid) -> tuple[list[Ints], Ints, int]:
    """For each block, the survey's label for each of its own; the sizes; and the ground or -1."""
    firsts = np.cumsum([0, *(len(each.sizes) for each in tallies)])
    sizes, kinds = (np.hstack([getattr(x, name) for x in tallies]) for name in ("sizes", "kinds"))
    links = [np.empty((0, 2), np.int64)]
    for kind in range(len(_SINGLE)):
        same = np.flatnonzero(kinds == kind)
        links.append(np.c_[same[1:], same[:-1]])
    boxes, reach = np.array([np.r_[x.low, x.high] for x in blocks]), _SEAM * grid.cell
    for a, block in enumerate(blocks):
        ids, labels, own = fetched(block.path.with_suffix(".seam"))
        for b in np.setdiff1d(meeting(boxes, block.low - reach, block.high + reach), a):
            theirs, their_labels, held = fetched(blocks[b].path.with_suffix(".seam"))
            _, here, there = np.intersect1d(ids[~own], theirs[held], True, True)
            guest, host = labels[~own][here], their_labels[held][there]
            most = vote(guest, host, np.ones(len(host)), len(tallies[a].sizes))
            pairs = np.c_[firsts[a] + np.flatnonzero(most >= 0), firsts[b] + most[most >= 0]]
            links.append(pairs[(kinds[pairs] < 0).all(axis=1)])
    whole = components(len(sizes), *np.vstack(links).T)
    sizes = np.bincount(whole, sizes).astype(np.int64)
    order = np.argsort(-sizes, kind="stable")
    final = np.argsort(order)[whole]
    ground = argmax_by(kinds + 1, kinds, 3)[1]
    return (
        np.split(final, firsts[1:-1]),
        sizes[order][: np.count_nonzero(sizes)],
        int(final[ground]) if ground >= 0 else -1,
    )
