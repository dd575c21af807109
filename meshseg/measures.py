"""How well two segmentations agree, and how well one fits a graph.

Labels are any array with one value an element, or a `Result`. Their numbering does not matter.
"""

from meshseg._measures.princeton import (
    consistency_error,
    cut_discrepancy,
    hamming_distance,
    rand_error,
)

__all__ = ["consistency_error", "cut_discrepancy", "hamming_distance", "rand_error"]
