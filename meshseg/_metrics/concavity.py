"""Paths that pay to cross a fold, and most to cross a valley, where people see parts meet."""

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError
from meshseg._geometry.network import network_of
from meshseg._geometry.noise import rippled
from meshseg._geometry.sites import Sites, pair_distances
from meshseg._metrics.base import SiteMetric
from meshseg._metrics.paths import PathMetric

#: The length, on a surface of area 1, that a radian of fold is worth.
_VALLEY, _RIDGE = 0.12, 0.03

#: Radians. A fold well under this is tessellation or noise, and costs next to nothing.
_GENTLE = 0.15


def fold_costs(angles: Floats) -> Floats:
    """What it costs to cross folds of these angles (positive if concave), on top of the length."""
    return np.where(angles > 0, _VALLEY, _RIDGE) * angles**2 / (np.abs(angles) + _GENTLE)


def concavity(sites: Sites) -> SiteMetric:
    """The concavity metric on a mesh."""
    if sites.surface is None or sites.positions is None:
        raise MeshsegError(
            f"the metric concavity needs the folds between a mesh's faces, and a {sites.kind} "
            "has none"
        )
    surface = sites.surface.oriented()
    polygons = surface.polygon[surface.pairs]
    pairs = sites.site[polygons]
    real = (sites.element[pairs] == polygons).all(axis=1)  # dust has no site of its own
    pairs = pairs[real]
    costs = pair_distances(sites.positions, pairs) + fold_costs(surface.pair_angles[real])
    return PathMetric(
        network_of(len(sites), pairs, rippled(pairs, costs)), sites.piece, sites.scale
    )
