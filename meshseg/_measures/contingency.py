"""The contingency table of two labellings, which every comparison of labels starts from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._api import load
from meshseg._arrays import Floats, Ints, Mask
from meshseg._errors import MeshsegError, UsageError
from meshseg._shapes import Mesh
from meshseg._shapes.triangulate import polygon_areas


@dataclass(frozen=True)
class Contingency:
    """The entries that are not empty: segment `ours` shares `amount` with `theirs`.

    Attributes
    ----------
    ours, theirs, amount : (entries,)
        Segments are numbered from 0.
    entry : (elements,)
        The entry that each element counts in.
    given : two arrays
        The label that each of our segments came with, and each of theirs.
    """

    ours: Ints
    theirs: Ints
    amount: Floats
    entry: Ints
    given: tuple[Any, Any]

    @property
    def wholes(self) -> Floats:
        """(2, entries): the whole amount of our segment, and of theirs."""
        return np.stack([np.bincount(side, self.amount)[side] for side in (self.ours, self.theirs)])


def labellings(labels: Any, truth: Any, ignore: Any) -> tuple[Ints, list[tuple[Ints, Mask]]]:
    """Our labels; and for each person, theirs and which elements count."""
    ours = _array(labels)
    first: Any = truth[0] if isinstance(truth, list | tuple) and truth else 0
    if np.ndim(getattr(first, "labels", first)):
        rows = [_array(row) for row in truth]
        rows = [np.stack(rows)] if len({row.shape for row in rows}) == 1 else rows
    else:
        rows = [_array(truth)]
    if ignore is not None and np.asarray(ignore).dtype.kind not in "iubf" + rows[0].dtype.kind:
        raise UsageError(f"ignore must be a true label, or a list of them, not {ignore!r}")
    people: list[Ints] = []
    for each in rows:
        # A depth image's labels may keep its rows and columns.
        count = each.size if each.size == ours.size or each.ndim < 2 else each[:1].size
        if count != ours.size or count == 0 or (ours.ndim > 1 and each.shape != ours.shape):
            raise MeshsegError(f"cannot compare {ours.size:,} labels with {count:,}")
        people.extend(each.reshape(-1, count))
    left_out = [] if ignore is None else ignore
    found = [(row, kept) for row in people if (kept := ~np.isin(row, left_out)).any()]
    if not found:
        raise MeshsegError(f"nothing is left to compare: every true label is {ignore}")
    return ours.ravel(), found


def averaged(
    measure: Callable[[Contingency], Any], labels: Any, truth: Any, ignore: Any, shape: Any = None
) -> float:
    """A measure's mean over the people. Amounts are areas if `shape` is a mesh, and else counts."""
    ours, people = labellings(labels, truth, ignore)
    weights = _weights(shape, len(ours))
    return mean_of(measure(_table(ours[kept], row[kept], weights[kept])) for row, kept in people)


def mean_of(values: Iterable[Any]) -> float:
    """The mean of those that are numbers; NaN if none is."""
    known = [float(value) for value in values if np.isfinite(value)]
    return sum(known) / len(known) if known else float("nan")


def _array(labels: Any) -> Any:
    return np.asarray(getattr(labels, "labels", labels))


def _table(labels: Ints, truth: Ints, weights: Floats) -> Contingency:
    (mine, ours), (true, theirs) = (np.unique(x, return_inverse=True) for x in (labels, truth))
    keys, entry = np.unique(ours * len(true) + theirs, return_inverse=True)
    return Contingency(
        *np.divmod(keys, len(true)), np.bincount(entry, weights), entry, (mine, true)
    )


def _weights(shape: Any, count: int) -> Floats:
    loaded = None if shape is None else load(shape)
    if loaded is not None and len(loaded) != count:
        raise MeshsegError(f"{count:,} labels for a shape of {len(loaded):,} elements")
    return polygon_areas(loaded) if isinstance(loaded, Mesh) else np.ones(count)
