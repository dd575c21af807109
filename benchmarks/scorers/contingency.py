"""The contingency table of two labellings."""

import numpy as np


def contingency_table(
    first: np.ndarray, second: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """The weight that each segment of `first` shares with each of `second`, in order of label."""
    rows, columns = (np.unique(labels, return_inverse=True)[1] for labels in (first, second))
    shape = rows.max() + 1, columns.max() + 1
    cells = np.bincount(rows * shape[1] + columns, weights, shape[0] * shape[1])
    return cells.reshape(shape).astype(float)
