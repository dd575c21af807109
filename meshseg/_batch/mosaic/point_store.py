"""Stores a survey's points on disk, so that those in any rectangle can be read without the rest.

Each input is stored as one or more *chunks*. A chunk's points are grouped into spatially compact
*pages* by Sort-Tile-Recursive (STR) packing [1]_. Only the leaf level of the R-tree is built: a
query tests the bounding box of every page, and reads the pages that overlap.

This module also saves and loads the checkpoints from which an interrupted run resumes.

.. [1] S. T. Leutenegger, M. A. Lopez and J. Edgington, "STR: A Simple and Efficient Algorithm for
   R-Tree Packing", International Conference on Data Engineering (ICDE), 1997.
"""

import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from meshseg._arrays import Array, Floats, Indices, Ints, Points, concatenated_ranges
from meshseg._errors import EmptyInputError, MeshsegError
from meshseg._io.clouds.las.chunks import point_count, read_chunks
from meshseg._io.crs import CoordinateSystem, read_coordinate_system
from meshseg._io.reading import load
from meshseg._regions.ground.cells import has_position
from meshseg._regions.ground.survey import survey_codes
from meshseg._shapes import Cloud
from meshseg._shapes.working_copy import Frame, working_shape

#: Points per page. A query reads whole pages.
_PAGE_SIZE = 4096
#: The size of a point in the store plus that of its result in a block's file.
_WORK_BYTES_PER_POINT = 48
#: A stored point: its position, its index within the chunk, and its `survey_codes`.
_ROW_DTYPE = np.dtype([("xyz", "<f8", 3), ("index", "<u4"), ("codes", "u1", 3)])


@dataclass(frozen=True, eq=False)
class Chunk:
    """A run of consecutive points of one input."""

    #: The file that holds the points with a finite position, page by page.
    path: Path
    #: The index of the chunk's first point in the input.
    start: int
    #: The number of points, including those with no position.
    count: int
    #: (pages, 4): each page's minimum x and y, then its maximum x and y.
    page_boxes: Floats
    #: (pages,): the number of points in each page.
    page_sizes: Ints


@dataclass(frozen=True, eq=False)
class StoredInput:
    """One input in the store. An input with no points has no chunks."""

    chunks: list[Chunk]
    system: CoordinateSystem


@contextmanager
def open_work_file(path: Path) -> Iterator[BinaryIO]:
    """Write a file of the work folder atomically, so that it is either complete or absent."""
    temporary = path.with_suffix(f".{os.urandom(4).hex()}")
    try:
        with open(temporary, "wb") as file:
            yield file
        temporary.replace(path)
    except OSError as error:
        temporary.unlink(missing_ok=True)
        cause = f"cannot write the mosaic's intermediate data: {error.strerror or error}"
        need = f"it takes {_WORK_BYTES_PER_POINT} bytes per point, beside the outputs"
        raise MeshsegError(f"{path.parent.parent}: {cause} ({need})") from error


def save_array(path: Path, rows: Array) -> None:
    """Write a 1-D array as a NumPy file. Unlike `np.save`, this reports why a write failed."""
    with open_work_file(path) as file:
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(rows))
        file.write(rows.view(np.uint8).data)


def save_checkpoint(path: Path, value: Any) -> None:
    """Pickle a value into the work folder."""
    with open_work_file(path) as file:
        pickle.dump(value, file)


def load_checkpoint(path: Path) -> Any:
    """Unpickle a checkpoint. This is safe only because the work folder is private to the user."""
    return pickle.loads(path.read_bytes())


def read_clouds(path: Path) -> Iterator[Cloud]:
    """Yield an input's points: in chunks for LAS and LAZ, and otherwise as one cloud.

    An input with no points yields nothing.
    """
    try:
        yield from _read_nonempty_clouds(path)
    except MeshsegError as error:
        if not isinstance(error.__cause__, EmptyInputError):
            raise


def _read_nonempty_clouds(path: Path) -> Iterator[Cloud]:
    if point_count(path) is not None:
        yield from read_chunks(path)
    elif isinstance(cloud := load(path), Cloud) and cloud.points.shape[1] == 3:
        yield cloud
    else:
        raise MeshsegError(f"{path}: a mosaic needs 3D point clouds, but this is {cloud!r}")


def store_input(numbered_path: tuple[int, Path], folder: Path, frame: Frame) -> StoredInput:
    """Store an input's points in `folder`, transformed to `frame`, unless an earlier run did."""
    number, path = numbered_path
    checkpoint = folder / f"{number}.chunks"
    if not checkpoint.exists():
        chunks, start, system = list[Chunk](), 0, CoordinateSystem()
        for cloud in read_clouds(path):
            system = system if chunks else read_coordinate_system(cloud)
            local = working_shape(cloud, frame)
            assert isinstance(local, Cloud)
            chunks.append(_pack_chunk(local, folder / f"{number}-{start}.points", start))
            start += len(cloud)
        save_checkpoint(checkpoint, StoredInput(chunks, system))
    return load_checkpoint(checkpoint)


def _pack_chunk(cloud: Cloud, path: Path, start: int) -> Chunk:
    """Write points in STR order: sorted by x into strips, and each strip by y into pages."""
    points = cloud.points
    order = np.flatnonzero(has_position(points))
    order = order[np.argsort(points[order, 0])]
    strip_size = _PAGE_SIZE * (int(np.sqrt(len(order) / _PAGE_SIZE)) + 1)
    for strip in np.split(order, np.arange(strip_size, len(order), strip_size)):
        strip[:] = strip[np.argsort(points[strip, 1])]  # a view, so this sorts `order` in place
    rows = np.empty(len(order), _ROW_DTYPE)
    rows["xyz"], rows["index"] = points[order], order
    rows["codes"] = survey_codes(cloud).T[order]
    save_array(path, rows)
    xy, page_starts = rows["xyz"][:, :2], np.arange(0, len(order), _PAGE_SIZE)
    boxes = np.hstack([np.minimum.reduceat(xy, page_starts), np.maximum.reduceat(xy, page_starts)])
    return Chunk(path, start, len(points), boxes, np.diff(np.r_[page_starts, len(order)]))


def bounding_box(chunks: list[Chunk]) -> tuple[Points, Points]:
    """Return the minimum and maximum (x, y) of the chunks' points; (inf, -inf) if there is none."""
    boxes = np.vstack([chunk.page_boxes for chunk in chunks])
    return boxes[:, :2].min(axis=0, initial=np.inf), boxes[:, 2:].max(axis=0, initial=-np.inf)


def find_overlapping(boxes: Floats, low: Points, high: Points) -> Indices:
    """Return the indices of the boxes (b, 4) that overlap the rectangle `low <= (x, y) < high`."""
    return np.flatnonzero(((boxes[:, 2:] >= low) & (boxes[:, :2] < high)).all(axis=1))


def query_rectangle(
    chunks: dict[int, Chunk], low: Points, high: Points
) -> tuple[Points, Ints, Ints]:
    """Read the points with `low <= (x, y) < high` from chunks that are keyed by their number.

    Returns
    -------
    points : (n, 3) array
    ids : (n,) int64 array
        Each point's survey-wide ID, `chunk_number << 32 | index_in_chunk`, in ascending order.
    codes : (3, n) uint8 array
        The points' classes and returns, as `survey_codes` gives them.
    """
    points, ids = [np.empty((0, 3))], [np.empty(0, np.int64)]
    codes = [np.empty((0, 3), np.uint8)]
    for number, chunk in chunks.items():
        if len(pages := find_overlapping(chunk.page_boxes, low, high)):
            page_rows = concatenated_ranges(pages * _PAGE_SIZE, chunk.page_sizes[pages])
            rows = np.load(chunk.path, mmap_mode="r")[page_rows]
            rows = rows[((rows["xyz"][:, :2] >= low) & (rows["xyz"][:, :2] < high)).all(axis=1)]
            rows = rows[np.argsort(rows["index"])]
            points.append(rows["xyz"])
            codes.append(rows["codes"])
            ids.append(number << 32 | rows["index"].astype(np.int64))
    return np.vstack(points), np.concatenate(ids), np.vstack(codes).T
