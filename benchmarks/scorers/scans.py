"""Scores on the labelled LiDAR scans of the data set `outdoors`."""

from collections.abc import Mapping

import numpy as np

from scorers.contingency import contingency_table

#: The true label of the points that are left out of every score.
UNLABELLED = -1
#: An object of fewer points is too sparsely scanned to be expected.
MIN_OBJECT_POINTS = 30


def ground_error(is_ground: np.ndarray, scan: Mapping[str, np.ndarray]) -> float:
    """The fraction of the labelled points that are wrongly called ground or non-ground."""
    is_wrong = is_ground != scan["ground"]
    return float(np.mean(is_wrong[scan["truth"] != UNLABELLED] if "truth" in scan else is_wrong))


def object_overlap(labels: np.ndarray, truth: np.ndarray) -> float:
    """The mean over the true objects of the intersection over union with their best segment.

    The ground (0) and the background (-2) are not objects, but count against a segment that
    includes them. A negative predicted label is no segment, and matches nothing.
    """
    labels, truth = labels[truth != UNLABELLED], truth[truth != UNLABELLED]
    shared = contingency_table(truth, labels)
    sizes = shared.sum(axis=1)
    iou = shared / (sizes[:, None] + shared.sum(axis=0) - shared) * (np.unique(labels) >= 0)
    is_object = (np.unique(truth) > 0) & (sizes >= MIN_OBJECT_POINTS)
    return float(iou.max(axis=1)[is_object].mean())
