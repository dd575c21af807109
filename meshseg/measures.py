"""Evaluation measures: how well two segmentations agree, and how well one fits a graph.

Labels may be a `Result` or any array with one value per element; their numbering does not matter.
The ground truth may have one row per annotator, in which case the mean over the rows is returned.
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
