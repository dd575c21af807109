"""How well two segmentations agree, and how well one fits a graph.

Labels are any array with one value an element, or a `Result`. Their numbering does not matter.
"""

from meshseg._measures.graph import coverage, modularity, performance
from meshseg._measures.information import classification_error, variation_of_information
from meshseg._measures.princeton import (
    consistency_error,
    cut_discrepancy,
    hamming_distance,
    rand_error,
)

__all__ = [
    "classification_error",
    "consistency_error",
    "coverage",
    "cut_discrepancy",
    "hamming_distance",
    "modularity",
    "performance",
    "rand_error",
    "variation_of_information",
]
