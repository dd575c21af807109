"""Two distances between clusterings, both 0 for full agreement.

See Meilă, "Comparing clusterings: an axiomatic view", ICML 2005.
"""

from typing import Any

import numpy as np

from meshseg._measures.contingency import Contingency, mean_over_truths


def variation_of_information(labels: Any, truth: Any, *, ignore: Any = None) -> float:
    """Compute the variation of information, H(A|B) + H(B|A).

    Parameters
    ----------
    labels : (n,) array-like or Result
        The predicted labels. Their numbering does not matter.
    truth : (n,) or (annotators, n) array-like, Result, or list of these
        The ground truth. With several annotators, the mean over them is returned.
    ignore : label or list of labels, optional
        Leave out the elements that have one of these true labels.

    Returns
    -------
    float
        The sum of the two conditional entropies, in nats. 0 means full agreement.

    Raises
    ------
    MeshsegError
        If the arguments do not describe the same, non-empty set of elements.

    Examples
    --------
    >>> round(meshseg.measures.variation_of_information([0, 0, 0, 0], [0, 0, 1, 1]), 3)
    0.693
    """
    return mean_over_truths(_variation, labels, truth, ignore)


def classification_error(labels: Any, truth: Any, *, ignore: Any = None) -> float:
    """Compute the fraction of misclassified elements under the best one-to-one segment matching.

    Parameters
    ----------
    labels : (n,) array-like or Result
        The predicted labels. Their numbering does not matter.
    truth : (n,) or (annotators, n) array-like, Result, or list of these
        The ground truth. With several annotators, the mean over them is returned.
    ignore : label or list of labels, optional
        Leave out the elements that have one of these true labels.

    Returns
    -------
    float
        From 0 to 1, where 0 means full agreement.

    Raises
    ------
    MeshsegError
        If the arguments do not describe the same, non-empty set of elements.

    Examples
    --------
    >>> meshseg.measures.classification_error([0, 0, 0, 1], [5, 5, 7, 7])
    0.25
    """
    return mean_over_truths(_classification_error, labels, truth, ignore)


def _variation(table: Contingency) -> float:
    predicted_size, true_size = table.marginals
    terms = table.mass * np.log(predicted_size * true_size / table.mass**2)
    return terms.sum() / len(table.entry)


def _classification_error(table: Contingency) -> float:
    from scipy.sparse import csr_matrix, hstack, identity
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    overlaps = csr_matrix((table.mass + 1, (table.predicted, table.true)))
    # A dummy column per predicted segment guarantees a full matching. Every weight is offset by 1,
    # because a sparse zero would mean no edge.
    weights = hstack([overlaps, identity(overlaps.shape[0])], format="csr")
    rows, columns = min_weight_full_bipartite_matching(weights, maximize=True)
    return 1 - (weights[rows, columns].sum() - len(rows)) / len(table.entry)
