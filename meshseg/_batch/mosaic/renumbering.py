"""Adopts the labels of tiles that an earlier run wrote, so that added tiles agree with them.

Segments are numbered by size, so adding a tile to a survey changes the number of almost every
segment. With `--skip-existing`, each segment instead takes the number that it has in the existing
outputs, and new segments get numbers that none of those uses.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from meshseg._arrays import Ints, Labels
from meshseg._batch.mosaic.tiles import Tile
from meshseg._errors import MeshsegError
from meshseg._io.clouds.las.chunks import point_count, read_chunks
from meshseg._io.formats import FORMATS
from meshseg._io.paths import extension
from meshseg._io.reading import read_labels
from meshseg._io.results.seg import find_label_attribute


def count_overlaps(tile: Tile) -> Ints | None:
    """Compare a tile's labels with those in its existing output; None if no output stores any.

    Returns rows (m, 3) of a new label, a saved label and their number of points. The new label is
    -1 if the output has other points than the tile, so that they cannot be compared.
    """
    paths = [path for path in tile.outputs if FORMATS[extension(path)].label_source is not None]
    if not paths:
        return None
    rows, stop = [np.empty((0, 3), np.int64)], 0
    try:
        for saved in _read_saved_labels(paths[0]):
            start, stop = stop, stop + len(saved)
            keys = tile.read_results(start, stop)[0].astype(np.int64) << 32 | saved
            keys, counts = np.unique(keys[saved >= 0], return_counts=True)
            rows.append(np.c_[keys >> 32, keys & 0xFFFFFFFF, counts])
    except MeshsegError as error:
        raise MeshsegError(f"{error}: remove this old output to have it written again") from error
    overlaps = np.vstack(rows)
    if stop != sum(chunk.count for chunk in tile.chunks.values()):
        overlaps[:, 0] = -1
    return overlaps


def _read_saved_labels(path: Path) -> Iterator[Labels]:
    if point_count(path) is None:
        yield read_labels(path)
        return
    for cloud in read_chunks(path):
        try:
            yield find_label_attribute(cloud)
        except MeshsegError as error:
            raise MeshsegError(f"{path}: {error}") from error


def match_saved_labels(overlaps: Sequence[Ints], k: int) -> Labels:
    """(k,): choose a distinct number for each segment, given the rows of `count_overlaps`.

    A segment takes the saved label that covers most of it, unless another segment has more points
    with that label. The others are numbered after the largest saved label.
    """
    rows = np.vstack([np.empty((0, 3), np.int64), *overlaps])
    first_unused, rows = rows[:, 1].max(initial=-1) + 1, rows[rows[:, 0] >= 0]
    pairs, pair = np.unique(rows[:, :2], axis=0, return_inverse=True)
    pairs = pairs[np.argsort(-np.bincount(pair.ravel(), rows[:, 2]), kind="stable")]
    for column in (0, 1):  # keep the largest overlap of each segment, then of each saved label
        pairs = pairs[np.sort(np.unique(pairs[:, column], return_index=True)[1])]
    numbers = np.full(k, -1, np.int64)
    numbers[pairs[:, 0]] = pairs[:, 1]
    numbers[numbers < 0] = first_unused + np.arange(k - len(pairs))
    return numbers
