"""Extends a metric from a shape's elements to new points, for the estimator.

Under a shortest-path metric a new point is linked to its neighbours among the elements, as in the
extension of Isomap by Bengio et al., "Out-of-Sample Extensions for LLE, Isomap, MDS, Eigenmaps, and
Spectral Clustering", NIPS 2003. Under other metrics it stands for the nearest element.
"""

import numpy as np

from meshseg._arrays import Floats, Indices, Points
from meshseg._geometry.sites import DEFAULT_NEIGHBORS
from meshseg._metrics.elements import ElementMetric
from meshseg._metrics.paths import DENSITY_POWER

#: The power of a link's length that is its cost, for the metrics that extend by links.
_LINK_POWERS = {"edge": 1, "density": DENSITY_POWER}


def link_new_points(core: ElementMetric, points: Points) -> tuple[Indices, Floats]:
    """Return the (m, c) elements that each finite point is linked to, and the costs of the links.

    The first is the nearest. A link that the graph's rule does not allow has an infinite cost.
    """
    options = core.options
    power = _LINK_POWERS.get(options.metric) if isinstance(options.metric, str) else None
    if power is None:
        return core.nearest(points, 1)[1], np.zeros((len(points), 1))
    # On a mesh, the second nearest polygon may lie across a gap.
    count = (options.neighbors or DEFAULT_NEIGHBORS) if core.shape.kind == "cloud" else 1
    gaps, elements = core.nearest(points, count)
    is_linked = (gaps <= (options.epsilon or np.inf)) & (gaps[:, :1] > 0)  # else it is an element
    is_linked[:, 0] = True
    return elements, np.where(is_linked, gaps**power, np.inf)
