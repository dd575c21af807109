"""Paths on which many short steps are cheaper than one long one, so that gaps part clusters."""

from dataclasses import replace

from meshseg._geometry.sites import Sites
from meshseg._metrics.base import SiteMetric
from meshseg._metrics.paths import PathMetric

#: A link costs its length to this power: enough to follow rings and chains round their bends.
_POWER = 3


def density(sites: Sites) -> SiteMetric:
    """The density metric."""
    network = replace(sites.network, costs=sites.network.costs**_POWER)
    return PathMetric(network, sites.piece, sites.scale**_POWER)
