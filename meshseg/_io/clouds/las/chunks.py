"""A LAS or LAZ file of any size: read, and written again with labels, a chunk at a time."""

import mmap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, Mask
from meshseg._io.clouds.las import classified, cloud_of
from meshseg._io.clouds.las.extra_bytes import HEIGHT, LABEL, with_ours
from meshseg._io.clouds.las.layout import check_points
from meshseg._io.clouds.las.records import (
    Header,
    field,
    leave_waveforms,
    read_batches,
    read_header,
    write_file,
)
from meshseg._io.paths import extension
from meshseg._io.source import naming_faults
from meshseg._io.target import Target
from meshseg._shapes import Cloud

#: For the points from one place to another: their labels, which are ground, and their heights.
Answers = Callable[[int, int], tuple[Ints, Mask, Floats | None]]


def point_count(path: Path) -> int | None:
    """The number of points that the header gives; None if this is no plain LAS or LAZ file."""
    try:
        with open(path, "rb") as file:
            head = file.read(255)
    except OSError:
        return None
    if not head.startswith(b"LASF") or len(head) < 227:
        return None
    count = int.from_bytes(head[247:255] if head[25] >= 4 else b"", "little")
    return count or int.from_bytes(head[107:111], "little")


def clouds_in(path: Path) -> Iterator[Cloud]:
    """The file's points, in order."""
    with naming_faults(path), _opened(path) as (header, batches):
        yield from (cloud_of(header, records) for records in batches)


def relabel(path: Path, answers: Answers, has_heights: bool, target: Target) -> None:
    """Write the file again, with every record as it was but for what `answers` adds."""
    with _opened(path) as (old, batches), target.staging.opened(target.path) as stream:
        leave_waveforms(old)
        ours = [LABEL, HEIGHT][: 1 + has_heights]
        kept = {i: x for i, x in enumerate(with_ours(old.extras, ours)) if x is not None}
        new = old.with_extras([*kept.values(), *ours])

        def labelled() -> Iterator[Any]:
            start = 0
            for records in batches:
                labels, on_ground, heights = answers(start, start := start + len(records))
                made = new.blank(len(records))
                for name in records.dtype.names[: len(records.dtype.names) - len(old.extras)]:
                    made.array[name] = records[name]
                columns = [*(records[field(i)] for i in kept), labels, heights]
                for number in range(len(new.extras)):
                    made.array[field(number)] = columns[number]
                if target.options.classify and heights is not None:
                    classes = np.array(made["classification"])
                    made["classification"] = classified(classes, on_ground, np.isfinite(heights))
                yield made

        write_file(stream, new, labelled(), extension(target.path) == ".laz")


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Header, Iterator[Any]]]:
    with open(path, "rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        header = read_header(data, stream)
        check_points(data, stream, header.las)
        yield header, read_batches(stream, header, 0, header.las.point_count)
