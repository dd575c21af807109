"""Meilă's two distances between clusterings. 0 is full agreement in both."""

from typing import Any

import numpy as np

from meshseg._measures.overlap import overlap


def variation_of_information(labels: Any, truth: Any) -> float:
    """What either labelling leaves unknown of the other: H(A|B) + H(B|A), in nats."""
    table = overlap(labels, truth)
    ours, theirs = (np.bincount(side, table.amount)[side] for side in (table.ours, table.theirs))
    return float((table.amount * np.log(ours * theirs / table.amount**2)).sum() / len(table.entry))


def classification_error(labels: Any, truth: Any) -> float:
    """The share of elements that are wrong under the best one-to-one matching of the segments."""
    from scipy.sparse import csr_matrix, hstack, identity
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    table = overlap(labels, truth)
    shared = csr_matrix((table.amount + 1, (table.ours, table.theirs)))
    # Each of our segments may also match a stand-in, which is worth nothing but the same 1.
    choices = hstack([shared, identity(shared.shape[0])], format="csr")
    rows, columns = min_weight_full_bipartite_matching(choices, maximize=True)
    return float(1 - (choices[rows, columns].sum() - len(rows)) / len(table.entry))
