"""Transfers a whole segmentation, with its names, colours and facts, to a copy of its shape."""

from dataclasses import replace

import numpy as np

from meshseg._arrays import compact_labels
from meshseg._options import Options
from meshseg._progress import log
from meshseg._segmentation.numbering import numbering_details
from meshseg._segmentation.queries.transfer import transfer_labels
from meshseg._segmentation.record import Segmentation, Workspace
from meshseg._segmentation.table import object_column
from meshseg._shapes import Shape


def transfer_segmentation(result: Segmentation, other: Shape) -> Segmentation:
    """Return the segmentation of `other`. Segments keep their order, so sizes need not descend."""
    labels, kept = compact_labels(transfer_labels(result.shape, result.labels, other))
    if len(kept) and kept[-1] >= len(kept):
        lost = result.k - len(kept)
        log.warning(f"{lost:,} of the segments got no element, so later labels were renumbered")
    table = replace(
        result.table, centers=None, colors=result.colors, facts=object_column(result.facts)
    )
    sizes, work = np.bincount(labels + 1)[1:], Workspace(other, Options())
    details = {"carried": True} | numbering_details(result)
    return Segmentation(work, labels.astype(np.int64), sizes, table.take(kept), details=details)
