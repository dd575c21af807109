"""Gathers the sites of a large shape into groups, by one Voronoi pass."""

import numpy as np

from meshseg._arrays import Ints, argmax_by
from meshseg._geometry.curve import even_sample
from meshseg._geometry.network import Network
from meshseg._geometry.sites import Sites
from meshseg._metrics.base import Contraction
from meshseg._metrics.dijkstra import voronoi

#: The share of seeds that goes by count and not by mass, so that a few huge faces cannot take all.
_BY_COUNT = 0.1


def contract(sites: Sites, network: Network, count: int, keep: Ints | None = None) -> Contraction:
    """About `count` groups of like mass. Each piece has a seed, and each of `keep` is one."""
    weights = sites.mass + _BY_COUNT * sites.mass.mean()
    seeds = even_sample(sites.order, weights, count)
    if keep is not None:
        seeds = np.r_[seeds, np.setdiff1d(keep, seeds)]
    bare = np.bincount(sites.piece[seeds], minlength=sites.piece.max() + 1) == 0
    if bare.any():
        seeds = np.r_[seeds, argmax_by(sites.piece, sites.mass, len(bare))[bare]]
    return Contraction(seeds, *voronoi(network, seeds))


def coarse_sites(sites: Sites, links: Network, contraction: Contraction) -> Sites:
    """The seeds as sites, each with its group's mass. `links` is the contracted network."""
    seeds, once = contraction.seeds, links.tails < links.heads
    return Sites(
        sites.kind,
        mass=np.bincount(contraction.group, sites.mass),
        pairs=np.stack([links.tails[once], links.heads[once]], axis=1),
        lengths=links.costs[once],
        site=np.empty(0, np.int32),  # labels go back through a last assignment at full size
        element=sites.element[seeds],
        positions=None if sites.positions is None else sites.positions[seeds],
        scale=sites.scale,
    )
