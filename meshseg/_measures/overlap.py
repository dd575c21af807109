"""The table of how two labellings overlap, which every comparison of labels starts from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._errors import MeshsegError


@dataclass(frozen=True)
class Overlap:
    """The entries of the table that are not empty: segment `ours` shares `amount` with `theirs`."""

    ours: Ints
    theirs: Ints
    amount: Floats
    #: (elements,): the entry that each element counts in.
    entry: Ints


def paired(labels: Any, truth: Any) -> tuple[Ints, Ints]:
    """Two labellings or results of the same elements, each renumbered from 0."""
    ours, theirs = (np.asarray(getattr(each, "labels", each)) for each in (labels, truth))
    if ours.ndim != 1 or ours.shape != theirs.shape or len(ours) == 0:
        raise MeshsegError(f"cannot compare {ours.size:,} labels with {theirs.size:,}")
    return np.unique(ours, return_inverse=True)[1], np.unique(theirs, return_inverse=True)[1]


def overlap(labels: Any, truth: Any, weights: Floats | None = None) -> Overlap:
    """The overlap by count, or by `weights` (elements,)."""
    ours, theirs = paired(labels, truth)
    if weights is not None and len(weights) != len(ours):
        raise MeshsegError(f"{len(ours):,} labels for a shape of {len(weights):,} elements")
    base = theirs.max() + 1
    keys, entry = np.unique(ours * base + theirs, return_inverse=True)
    return Overlap(keys // base, keys % base, np.bincount(entry, weights).astype(float), entry)
