"""Decides which links k-means uses, and how many distances it can afford to compute."""

from typing import Any

import numpy as np

from meshseg._arrays import Labels
from meshseg._centrality.cells import MetricSpace
from meshseg._errors import MeshsegError
from meshseg._geometry.sites import Sites
from meshseg._geometry.small_components import bridge_components
from meshseg._options import Options

#: Links that the searches from all pivots may visit in one round. It sets the number of pivots.
LINKS_PER_ROUND = 600_000

#: Range of the number of pivots per cell.
_PIVOT_COUNT_RANGE = (5, 15)


def bridge_cloud(sites: Sites, options: Options, metric: Any) -> Sites:
    """Add bridges between a cloud's components, unless the user specified its neighbourhood graph.

    `density` bridges all components, and other metrics only the small ones. Meshes and graphs are
    returned unchanged.
    """
    has_user_graph = options.epsilon is not None or options.neighbors is not None
    if has_user_graph and sites.kind != "cloud":
        raise MeshsegError(f"epsilon and neighbors apply to point clouds, not to a {sites.kind}")
    if sites.kind != "cloud" or has_user_graph:
        return sites
    return bridge_components(sites, only_small=metric != "density")


def pivot_count(sites: Sites) -> int:
    """Return the number of pivots from which to estimate the centralities in a large cell."""
    return int(np.clip(LINKS_PER_ROUND // (len(sites.pairs) + 1), *_PIVOT_COUNT_RANGE))


def is_exact_affordable(space: MetricSpace, labels: Labels) -> bool:
    """Return whether all pairwise distances inside these cells can be computed quickly."""
    cost_per_pair = max(1.0, len(space.sites.pairs) / (8 * len(labels)))
    return cost_per_pair * np.bincount(labels).max() * len(labels) <= space.metric.max_exact_pairs
