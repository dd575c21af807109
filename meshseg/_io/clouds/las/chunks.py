"""Streaming of LAS and LAZ files that are too large for memory.

A file is read a batch of points at a time, and is copied with labels in the same way.
"""

import mmap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Array, Floats, Ints, Labels
from meshseg._io.clouds.las import records_to_cloud
from meshseg._io.clouds.las.extra_bytes import HEIGHT_DIM, LABEL_DIM, resolve_clashes
from meshseg._io.clouds.las.records import Header, extra_key, read_batches, read_header, write_las
from meshseg._io.clouds.las.validation import MIN_HEADER_SIZE, check_points
from meshseg._io.paths import extension
from meshseg._io.source import translate_read_errors
from meshseg._io.target import Target
from meshseg._regions.ground.classes import update_classes
from meshseg._shapes import Cloud

#: Maps a range of points (start, stop) to their labels, proposed classes and any heights.
LabelLookup = Callable[[int, int], tuple[Labels, Ints, Floats | None]]


def point_count(path: Path) -> int | None:
    """Return the header's point count, or None unless this is a LAS or LAZ file, not gzipped."""
    try:
        with open(path, "rb") as file:
            head = file.read(255)
    except OSError:
        return None
    if not head.startswith(b"LASF") or len(head) < MIN_HEADER_SIZE:
        return None
    # LAS 1.4 has a 64-bit count. Every version has the legacy 32-bit count.
    count = int.from_bytes(head[247:255], "little") if head[25] >= 4 else 0
    return count or int.from_bytes(head[107:111], "little")


def read_chunks(path: Path) -> Iterator[Cloud]:
    """Yield the file's points in order, as clouds of a bounded size."""
    with translate_read_errors(path), _open_batches(path) as (header, batches):
        yield from (records_to_cloud(header, records) for records in batches)


def copy_with_labels(path: Path, lookup: LabelLookup, has_heights: bool, target: Target) -> None:
    """Copy a file with its labels added as an extra dimension.

    Parameters
    ----------
    path : Path
        The input. Its point records are copied unchanged, except that `target.options.classify`
        updates their classes.
    lookup : LabelLookup
        Gives the results for each batch of points.
    has_heights : bool
        Whether `lookup` gives heights above the ground, which become another extra dimension.
    target : Target
        The output, which is compressed if its extension is `.laz`.
    """
    with (
        _open_batches(path) as (header, batches),
        target.staging.open_temporary(target.path) as stream,
    ):
        header.report_lost_waveforms()
        added = [LABEL_DIM, HEIGHT_DIM] if has_heights else [LABEL_DIM]
        copied = {i: dim for i, dim in enumerate(resolve_clashes(header.extras, added)) if dim}
        new_header = header.with_extras([*copied.values(), *added])

        def label_batches() -> Iterator[Any]:
            stop = 0
            for records in batches:
                start, stop = stop, stop + len(records)
                labels, proposed, heights = lookup(start, stop)
                output, fields = new_header.new_records(len(records)), records.dtype.names or ()
                for name in fields[: len(fields) - len(header.extras)]:  # the standard fields
                    output.array[name] = records[name]
                columns = [*(records[extra_key(i)] for i in copied), labels, heights]
                for index in range(len(new_header.extras)):
                    output.array[extra_key(index)] = columns[index]
                if target.options.classify and heights is not None:
                    classes = np.array(output["classification"])
                    output["classification"] = update_classes(classes, proposed)
                yield output

        write_las(stream, new_header, label_batches(), compress=extension(target.path) == ".laz")


@contextmanager
def _open_batches(path: Path) -> Iterator[tuple[Header, Iterator[Array]]]:
    """Validate a file, and give its header and an iterator over its batches of records."""
    with open(path, "rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        header = read_header(data, stream)
        check_points(data, stream, header.las)
        yield header, read_batches(stream, header)
