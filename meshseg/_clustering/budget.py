"""Which links k-means walks, and how many distances it can afford."""

from typing import Any

import numpy as np

from meshseg._arrays import Ints
from meshseg._centrality.cells import Space
from meshseg._errors import MeshsegError
from meshseg._geometry.dust import bridged
from meshseg._geometry.sites import Sites
from meshseg._options import Options

#: Pivots a cell: as many as walk about this many links in one round, within these limits.
LINKS_A_ROUND, _FEWEST_PIVOTS, _MOST_PIVOTS = 600_000, 5, 15


def linked(sites: Sites, options: Options, metric: Any) -> Sites:
    """The sites with the links that the metric should walk: a cloud's own choice is bridged."""
    chosen = options.epsilon is not None or options.neighbors is not None
    if chosen and sites.kind != "cloud":
        raise MeshsegError(f"epsilon and neighbors join points, and this is a {sites.kind}")
    if sites.kind != "cloud" or chosen:
        return sites
    return bridged(sites, only_clumps=metric != "density")


def pivots_for(sites: Sites) -> int:
    """From how many sites to estimate the distances in a large cell."""
    return int(np.clip(LINKS_A_ROUND // (len(sites.pairs) + 1), _FEWEST_PIVOTS, _MOST_PIVOTS))


def affordable(space: Space, labels: Ints) -> bool:
    """Whether all distances inside these cells can be had quickly."""
    density = max(1.0, len(space.sites.pairs) / (8 * len(labels)))
    return density * np.bincount(labels).max() * len(labels) <= space.metric.exact_pairs
