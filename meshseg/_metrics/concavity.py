"""Paths that pay to cross a fold, and most to cross a valley, where people see parts meet."""

from meshseg._errors import MeshsegError
from meshseg._geometry.noise import rippled
from meshseg._geometry.sites import Sites, pair_distances
from meshseg._geometry.surfels import fold_costs
from meshseg._graphs.network import network_of
from meshseg._metrics.base import SiteMetric
from meshseg._metrics.paths import PathMetric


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
