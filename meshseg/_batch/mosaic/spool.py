"""A survey's points on disk, packed so that those of any rectangle can be fetched alone."""

import os
import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from meshseg._arrays import Floats, Ints, spans
from meshseg._errors import MeshsegError
from meshseg._io.clouds.las.chunks import clouds_in, point_count
from meshseg._io.reading import load
from meshseg._regions.ground.cells import placed
from meshseg._shapes import Cloud
from meshseg._shapes.working import Frame, working_shape

Kept = TypeVar("Kept")

#: Points in a page, which is what is fetched or not.
_PAGE = 4096

_ROW = np.dtype([("at", "<f8", 3), ("index", "<u4")])


@dataclass(frozen=True, eq=False)
class Chunk:
    """`count` points of an input from `start` on. Its file has those with a position, in pages.

    `boxes` (pages, 4) are the pages' least and greatest x and y, and `sizes` their numbers.
    """

    path: Path
    start: int
    count: int
    boxes: Floats
    sizes: Ints


def kept(path: Path, make: Callable[[], Kept]) -> Kept:
    """What an earlier run of ours left at this path, or else what `make` gives, left there."""
    if not path.exists():
        temporary = path.with_suffix(f".{os.urandom(4).hex()}")
        temporary.write_bytes(pickle.dumps(make()))
        temporary.replace(path)
    return fetched(path)


def fetched(path: Path) -> Any:
    """What `kept` left. The folder is the user's alone, as a pickle's must be."""
    return pickle.loads(path.read_bytes())


def clouds_of(path: Path) -> Iterator[Cloud]:
    """An input, in chunks if its format allows."""
    if point_count(path) is not None:
        yield from clouds_in(path)
    elif isinstance(cloud := load(path), Cloud) and cloud.points.shape[1] == 3:
        yield cloud
    else:
        raise MeshsegError(f"{path}: a mosaic is of 3-D point clouds, and this is {cloud!r}")


def spooled(job: tuple[int, Path], folder: Path, frame: Frame) -> list[Chunk]:
    """Put the input with this number on disk."""

    def make() -> list[Chunk]:
        chunks, start = list[Chunk](), 0
        for cloud in clouds_of(job[1]):
            seen = working_shape(cloud, frame)
            assert isinstance(seen, Cloud)
            chunks.append(_packed(seen.points, folder / f"{job[0]}-{start}.points", start))
            start += len(cloud)
        return chunks

    return kept(folder / f"{job[0]}.chunks", make)


def _packed(points: Floats, path: Path, start: int) -> Chunk:
    """Sort-tile-recursive packing: strips along x, and pages along y in each."""
    order = np.flatnonzero(placed(points))
    order = order[np.argsort(points[order, 0])]
    strip = _PAGE * (int(np.sqrt(len(order) / _PAGE)) + 1)
    for part in np.split(order, np.arange(strip, len(order), strip)):
        part[:] = part[np.argsort(points[part, 1])]
    rows, firsts = np.empty(len(order), _ROW), np.arange(0, len(order), _PAGE)
    rows["at"], rows["index"] = points[order], order
    rows.tofile(path)
    ends = [each.reduceat(rows["at"][:, :2], firsts) for each in (np.minimum, np.maximum)]
    return Chunk(path, start, len(points), np.hstack(ends), np.diff(np.r_[firsts, len(order)]))


def meeting(boxes: Floats, low: Floats, high: Floats) -> Ints:
    """Which boxes (b, 4) meet a rectangle."""
    return np.flatnonzero(((boxes[:, 2:] >= low) & (boxes[:, :2] < high)).all(axis=1))


def within(chunks: dict[int, Chunk], low: Floats, high: Floats) -> tuple[Floats, Ints]:
    """The points (n, 3) of a rectangle; and their ids, which ascend: chunk << 32 | index in it."""
    points, ids = [np.empty((0, 3))], [np.empty(0, np.int64)]
    for number, chunk in chunks.items():
        if len(pages := meeting(chunk.boxes, low, high)):
            rows = np.memmap(chunk.path, _ROW, "r")[spans(pages * _PAGE, chunk.sizes[pages])]
            rows = rows[((rows["at"][:, :2] >= low) & (rows["at"][:, :2] < high)).all(axis=1)]
            rows = rows[np.argsort(rows["index"])]
            points.append(rows["at"])
            ids.append(number << 32 | rows["index"].astype(np.int64))
    return np.vstack(points), np.concatenate(ids)
