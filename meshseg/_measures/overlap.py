"""Intersection over union, by which objects and faces are usually scored."""

from typing import Any

import numpy as np

from meshseg._arrays import Mask, argmax_by
from meshseg._measures.contingency import Contingency, averaged


def overlap(labels: Any, truth: Any, shape: Any = None, *, ignore: Any = None) -> float:
    """Each true segment's intersection over union with its best match, averaged. 1 is agreement.

    It goes by area if `shape` is a mesh, and otherwise by the elements. The label -1 is no segment,
    so it matches only a true label that is negative too.
    """
    return averaged(_overlap, labels, truth, ignore, shape)


def _overlap(table: Contingency) -> float:
    ours, theirs = table.wholes
    shares = table.amount / np.maximum(ours + theirs - table.amount, 1e-300)
    shares[_negative(table.given[0])[table.ours] & ~_negative(table.given[1])[table.theirs]] = 0
    best = argmax_by(table.theirs, shares, len(table.given[1]))
    best = best[theirs[best] > 0]  # a segment of no area can be neither found nor missed
    return float(shares[best].mean()) if len(best) else np.nan


def _negative(labels: Any) -> Mask:
    return labels < 0 if labels.dtype.kind in "if" else np.zeros(len(labels), bool)
