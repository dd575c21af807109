"""The contingency table of two labellings, from which the comparison measures are computed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._api import load
from meshseg._arrays import Array, Floats, Indices, Labels, Mask, sum_by
from meshseg._errors import MeshsegError, UsageError
from meshseg._shapes import Mesh
from meshseg._shapes.triangulate import polygon_areas


@dataclass(frozen=True)
class Contingency:
    """A sparse contingency table, with one entry per pair of overlapping segments."""

    #: (entries,) the predicted segment of each entry, numbered from 0.
    predicted: Labels
    #: (entries,) the true segment of each entry, numbered from 0.
    true: Labels
    #: (entries,) the area or the number of elements that the two segments have in common.
    mass: Floats
    #: (elements,) the entry that each element belongs to.
    entry: Indices
    #: The caller's label for each predicted segment, and for each true segment.
    original_labels: tuple[Array, Array]

    @property
    def marginals(self) -> Floats:
        """(2, entries) the total mass of each entry's predicted segment and true segment."""
        return np.stack([np.bincount(ids, self.mass)[ids] for ids in (self.predicted, self.true)])


def parse_labels(labels: Any, truth: Any, ignore: Any) -> tuple[Array, list[tuple[Array, Mask]]]:
    """Return the flat predicted labels, and each annotator's labels with a mask of those scored."""
    guess = _label_array(labels)
    # `truth` is one array, or a list with an array or a `Result` per annotator.
    first: Any = truth[0] if isinstance(truth, list | tuple) and truth else 0
    if np.ndim(getattr(first, "labels", first)):
        rows = [_label_array(row) for row in truth]
        rows = [np.stack(rows)] if len({row.shape for row in rows}) == 1 else rows
    else:
        rows = [_label_array(truth)]
    if ignore is not None and np.asarray(ignore).dtype.kind not in "iubf" + rows[0].dtype.kind:
        raise UsageError(f"ignore must be a true label, or a list of them, not {ignore!r}")
    truths: list[Array] = []
    for array in rows:
        # A depth image's labels may keep its rows and columns.
        count = array.size if array.size == guess.size or array.ndim < 2 else array[:1].size
        if count != guess.size or count == 0 or (guess.ndim > 1 and array.shape != guess.shape):
            raise MeshsegError(f"cannot compare {guess.size:,} labels with {count:,}")
        truths.extend(array.reshape(-1, count))
    ignored = [] if ignore is None else ignore
    scored = [(row, kept) for row in truths if (kept := ~np.isin(row, ignored)).any()]
    if not scored:
        raise MeshsegError(f"nothing is left to compare: every true label is {ignore}")
    return guess.ravel(), scored


def mean_over_truths(
    measure: Callable[[Contingency], Any], labels: Any, truth: Any, ignore: Any, shape: Any = None
) -> float:
    """Average a measure over the annotators, weighting by area if `shape` is a mesh."""
    guess, truths = parse_labels(labels, truth, ignore)
    weights = _element_weights(shape, len(guess))
    tables = (_contingency_table(guess[kept], row[kept], weights[kept]) for row, kept in truths)
    return finite_mean(map(measure, tables))


def finite_mean(values: Iterable[Any]) -> float:
    """Return the mean of the finite values, or NaN if there are none."""
    finite = [float(value) for value in values if np.isfinite(value)]
    return sum(finite) / len(finite) if finite else float("nan")


def _label_array(labels: Any) -> Any:
    return np.asarray(getattr(labels, "labels", labels))


def _contingency_table(labels: Array, truth: Array, weights: Floats) -> Contingency:
    predicted_labels, predicted = np.unique(labels, return_inverse=True)
    true_labels, true = np.unique(truth, return_inverse=True)
    keys, entry = np.unique(predicted * len(true_labels) + true, return_inverse=True)
    pairs, mass = np.divmod(keys, len(true_labels)), sum_by(entry, weights, len(keys))
    return Contingency(*pairs, mass, entry, (predicted_labels, true_labels))


def _element_weights(shape: Any, count: int) -> Floats:
    loaded = None if shape is None else load(shape)
    if loaded is not None and len(loaded) != count:
        raise MeshsegError(f"{count:,} labels for a shape of {len(loaded):,} elements")
    return polygon_areas(loaded) if isinstance(loaded, Mesh) else np.ones(count)
