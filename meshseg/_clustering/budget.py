"""Decides how many distances k-means can afford to compute."""

import numpy as np

from meshseg._arrays import Labels
from meshseg._centrality.cells import MetricSpace
from meshseg._geometry.sites import Sites

#: Links that the searches from all pivots may visit in one round. It sets the number of pivots.
LINKS_PER_ROUND = 600_000

#: Range of the number of pivots per cell.
_PIVOT_COUNT_RANGE = (5, 15)


def pivot_count(sites: Sites) -> int:
    """Return the number of pivots from which to estimate the centralities in a large cell."""
    return int(np.clip(LINKS_PER_ROUND // (len(sites.pairs) + 1), *_PIVOT_COUNT_RANGE))


def is_exact_affordable(space: MetricSpace, labels: Labels) -> bool:
    """Return whether all pairwise distances inside these cells can be computed quickly."""
    cost_per_pair = max(1.0, len(space.sites.pairs) / (8 * len(labels)))
    return cost_per_pair * np.bincount(labels).max() * len(labels) <= space.metric.max_exact_pairs
