"""Gathers the sites of a large shape into groups, by one Voronoi pass or by voxels."""

import math

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Labels, argmax_by, stretches
from meshseg._compile import kernel
from meshseg._geometry.curve import even_sample
from meshseg._geometry.sites import Sites
from meshseg._graphs.dijkstra import voronoi
from meshseg._graphs.network import Network
from meshseg._metrics.base import Contraction
from meshseg._threads import in_slices

#: The share of seeds that goes by count and not by mass, so that a few huge faces cannot take all.
_BY_COUNT = 0.1

#: The groups on an area of one side of a voxel.
_GROUPS_A_SQUARE = 1.9

#: A site takes over as a seed under this share of its squared distance, so rounding settles no tie.
_NEARER = 1 - 1e-6

#: The axes of the voxels. Askew to any plane that people model in, they cut it into groups that
#: have six neighbours, so that paths among them favour no direction.
_ASKEW = np.array([[0.7236, 0.5878, -0.3618], [-0.4472, 0.7986, 0.4028], [0.5257, -0.1297, 0.8407]])


def contract(sites: Sites, network: Network, count: int, keep: Ints | None = None) -> Contraction:
    """About `count` groups of like mass. Each piece has a seed, and each of `keep` is one."""
    weights = sites.mass + _BY_COUNT * sites.mass.mean()
    seeds = even_sample(sites.order, weights, count)
    if keep is not None:
        seeds = np.r_[seeds, np.setdiff1d(keep, seeds)]
    seeds = seed_every_component(sites.piece, seeds, sites.mass)
    return Contraction(seeds, *voronoi(network, seeds))


def seed_every_component(component: Labels, seeds: Indices, priority: Floats) -> Indices:
    """Append to `seeds` the site of highest `priority` in each component that has none."""
    is_bare = np.bincount(component[seeds], minlength=component.max() + 1) == 0
    if not is_bare.any():
        return seeds
    return np.r_[seeds, argmax_by(component, priority, len(is_bare))[is_bare]]


def voxel_contraction(sites: Sites, count: int) -> Contraction | None:
    """About `count` stretches of a surface, each in one voxel, with straight distances in them.

    It takes a fifth of the time, but its groups are uneven, so a cell needs many of them. None if
    a few huge faces leave too few groups.
    """
    assert sites.positions is not None
    positions, voxel = np.ascontiguousarray(sites.positions), np.empty(len(sites), np.int32)
    axes = _ASKEW * np.sqrt(count / (_GROUPS_A_SQUARE * sites.mass.sum()))
    in_slices(lambda some: _fill_voxels(positions[some], axes, voxel[some]), len(sites), 300_000)
    group = stretches(len(sites), sites.pairs, voxel)
    if (found := int(group.max()) + 1) < count / 2:
        return None
    distance, half = np.empty(len(sites)), -(-len(sites) // 2)

    def summed(some: slice) -> Floats:
        _add(positions[some], group[some], sums := np.zeros((found, 4)))
        return sums

    def nearest(some: slice) -> tuple[Ints, Floats]:
        seeds, least = np.zeros(found, np.int64), np.full(found, np.inf)
        _center(positions[some], group[some], means, seeds, least, distance[some])
        return seeds + some.start, least

    sums = np.sum(in_slices(summed, len(sites), half), axis=0)
    means = sums[:, :3] / sums[:, 3:]
    (seeds, least), (others, theirs) = in_slices(nearest, len(sites), half)
    return Contraction(np.where(theirs < least * _NEARER, others, seeds), group, distance)


def coarse_sites(sites: Sites, links: Network, contraction: Contraction) -> Sites:
    """The seeds as sites, each with its group's mass. `links` is the contracted network."""
    seeds, once = contraction.seeds, links.tails < links.heads
    group, count = contraction.group, len(seeds)
    step = max(65536, 16 * count)  # numpy widens the indices, so keep them few
    masses = in_slices(lambda x: np.bincount(group[x], sites.mass[x], count), len(sites), step)
    return Sites(
        sites.kind,
        mass=np.sum(masses, axis=0),
        pairs=np.stack([links.tails[once], links.heads[once]], axis=1),
        lengths=links.costs[once],
        site=np.empty(0, np.int32),  # labels go back through a last assignment at full size
        element=sites.element[seeds],
        positions=None if sites.positions is None else sites.positions[seeds],
        scale=sites.scale,
    )


@kernel
def _fill_voxels(positions: Floats, axes: Floats, voxel: Ints) -> None:
    # Linked sites are seldom a thousand voxels apart, so ten bits an axis tell their voxels apart.
    for site in range(len(positions)):
        x, y, z, key = positions[site, 0], positions[site, 1], positions[site, 2], 0
        for axis in range(3):
            step = axes[axis, 0] * x + axes[axis, 1] * y + axes[axis, 2] * z
            key = key << 10 | int(step + 1e9 + 0.317) & 1023
        voxel[site] = key


@kernel
def _add(positions: Floats, group: Ints, sums: Floats) -> None:
    for site in range(len(group)):
        own = np.uint32(group[site])
        sums[own, 3] += 1
        for axis in range(3):
            sums[own, axis] += positions[site, axis]


@kernel
def _center(
    positions: Floats, group: Ints, means: Floats, seeds: Ints, least: Floats, distance: Floats
) -> None:
    # Each site's distance is from the mean of its group, and the nearest site is the seed.
    for site in range(len(group)):
        own, square = np.uint32(group[site]), 0.0
        for axis in range(3):
            square += (positions[site, axis] - means[own, axis]) ** 2
        distance[site] = math.sqrt(square)
        if square < least[own] * _NEARER:
            least[own], seeds[own] = square, site
