"""A whole segmentation, with its names, colours and facts, on another copy of its shape."""

from dataclasses import replace

import numpy as np

from meshseg._arrays import compact
from meshseg._options import Options
from meshseg._progress import log
from meshseg._segmentation.queries.transfer import transferred
from meshseg._segmentation.record import Segmentation, Workspace
from meshseg._segmentation.table import column_of
from meshseg._shapes import Shape


def carried(record: Segmentation, other: Shape) -> Segmentation:
    """The record to write for `other`. It keeps its numbering, so its sizes need not descend."""
    labels, kept = compact(transferred(record.shape, record.labels, other))
    if len(kept) and kept[-1] >= len(kept):
        lost = record.k - len(kept)
        log.warning(f"{lost:,} of the segments got no element, so the later labels have moved down")
    table = replace(record.table, centers=None, colors=record.colors, facts=column_of(record.facts))
    sizes, work = np.bincount(labels + 1)[1:], Workspace(other, Options())
    details = {"carried": True}
    return Segmentation(work, labels.astype(np.int64), sizes, table.taken(kept), details=details)
