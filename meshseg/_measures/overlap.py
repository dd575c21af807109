"""Mean best intersection over union (IoU), the usual score for objects and CAD faces."""

from typing import Any

import numpy as np

from meshseg._arrays import Array, Mask, argmax_by
from meshseg._measures.contingency import Contingency, mean_over_truths


def overlap(labels: Array, truth: Any, shape: Any = None, *, ignore: Any = None) -> float:
    """Compute the mean over the true segments of the IoU with the best predicted segment.

    A negative predicted label means no segment, so it can only match a negative true label.

    Parameters
    ----------
    labels : (n,) array-like or Result
        The predicted labels. Their numbering does not matter.
    truth : (n,) or (annotators, n) array-like, Result, or list of these
        The ground truth. With several annotators, the mean over them is returned.
    shape : Mesh, or anything that `load` accepts, optional
        If this is a mesh, polygons are weighted by area. Otherwise elements are counted.
    ignore : label or list of labels, optional
        Leave out the elements that have one of these true labels.

    Returns
    -------
    float
        From 0 to 1, where 1 means full agreement.

    Raises
    ------
    MeshsegError
        If the arguments do not describe the same, non-empty set of elements.

    Examples
    --------
    >>> meshseg.measures.overlap([0, 0, 0, 0], [0, 0, 1, 1])
    0.5
    """
    return mean_over_truths(_overlap, labels, truth, ignore, shape)


def _overlap(table: Contingency) -> float:
    predicted_size, true_size = table.marginals
    iou = table.mass / np.maximum(predicted_size + true_size - table.mass, 1e-300)
    is_unassigned, is_background = map(_is_negative, table.original_labels)
    iou[is_unassigned[table.predicted] & ~is_background[table.true]] = 0
    best = argmax_by(table.true, iou, len(is_background))  # the best entry of each true segment
    best = best[true_size[best] > 0]  # a segment of zero area can be neither found nor missed
    return float(iou[best].mean()) if len(best) else np.nan


def _is_negative(labels: Array) -> Mask:
    return labels < 0 if labels.dtype.kind in "if" else np.zeros(len(labels), bool)
