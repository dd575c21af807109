"""How well two segmentations agree, and how well one fits a graph.

Labels are any array with one value an element, or a `Result`. Their numbering does not matter.
A truth may be several people's labels, a row each, and the measure is then their mean. `ignore` is
a true label, or a list of them, whose elements are left out.
"""

from meshseg._measures.graph import coverage, modularity, performance
from meshseg._measures.information import classification_error, variation_of_information
from meshseg._measures.overlap import overlap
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
    "overlap",
    "performance",
    "rand_error",
    "variation_of_information",
]
