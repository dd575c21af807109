"""Meilă's two distances between clusterings. 0 is full agreement in both."""

from typing import Any

import numpy as np

from meshseg._measures.contingency import Contingency, averaged


def variation_of_information(labels: Any, truth: Any, *, ignore: Any = None) -> float:
    """What either labelling leaves unknown of the other: H(A|B) + H(B|A), in nats."""
    return averaged(_variation, labels, truth, ignore)


def classification_error(labels: Any, truth: Any, *, ignore: Any = None) -> float:
    """The share of elements that are wrong under the best one-to-one matching of the segments."""
    return averaged(_misclassified, labels, truth, ignore)


def _variation(table: Contingency) -> float:
    ours, theirs = table.wholes
    return (table.amount * np.log(ours * theirs / table.amount**2)).sum() / len(table.entry)


def _misclassified(table: Contingency) -> float:
    from scipy.sparse import csr_matrix, hstack, identity
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    shared = csr_matrix((table.amount + 1, (table.ours, table.theirs)))
    # Each of our segments may also match a stand-in, which is worth nothing but the same 1.
    choices = hstack([shared, identity(shared.shape[0])], format="csr")
    rows, columns = min_weight_full_bipartite_matching(choices, maximize=True)
    return 1 - (choices[rows, columns].sum() - len(rows)) / len(table.entry)
