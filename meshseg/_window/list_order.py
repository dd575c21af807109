"""The order of the window's list of segments, which stays the same when edits renumber them."""

import numpy as np

from meshseg._arrays import Labels
from meshseg._segmentation.record import Segmentation


def carry_order(old: Segmentation, order: Labels, new: Segmentation) -> Labels:
    """Return the labels of `new` in the `order` of the segments of `old` that they continue.

    A segment continues the one with its name, or else the one that it shares most elements with.
    Those that continue none come last.
    """
    if new.labels is old.labels:
        return order
    is_labelled = (old.labels >= 0) & (new.labels >= 0)
    keys = (old.labels.astype(np.int64) * new.k + new.labels)[is_labelled]
    keys, overlaps = np.unique(keys, return_counts=True)
    by_overlap = [divmod(key, new.k) for key in keys[np.argsort(-overlaps, kind="stable")].tolist()]
    by_name = {name: label for label, name in enumerate(new.given_names) if name is not None}
    named = [(label, by_name[x]) for label, x in enumerate(old.given_names) if x in by_name]
    successor, is_listed = np.full(old.k, -1), np.zeros(new.k, bool)
    for before, after in named + by_overlap:
        if successor[before] < 0 and not is_listed[after]:
            successor[before], is_listed[after] = after, True
    listed = successor[order]
    return np.r_[listed[listed >= 0], np.flatnonzero(~is_listed)]
