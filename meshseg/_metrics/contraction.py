"""Graph contraction: groups the sites of a large shape into the sites of a coarser one.

`contract` takes the Voronoi cells of evenly spread seeds. `voxel_contraction` is a faster vertex
clustering on a grid, for very large meshes.
"""

import math

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Labels, Points, argmax_by, connected_components
from meshseg._compile import kernel
from meshseg._geometry.morton_order import stratified_sample
from meshseg._geometry.sites import Sites
from meshseg._graphs.dijkstra import graph_voronoi
from meshseg._graphs.network import Network
from meshseg._metrics.base import Contraction
from meshseg._threads import map_slices

#: Sampling weight added to every site, as a fraction of the mean mass, so that a few huge faces
#: cannot take all the seeds.
_UNIFORM_WEIGHT = 0.1

#: Groups that result per surface area equal to one face of a voxel. It sets the voxel size.
_GROUPS_PER_VOXEL_FACE = 1.9

#: A site replaces a seed only below this fraction of its squared distance, so that rounding errors
#: do not decide ties.
_TIE_FACTOR = 1 - 1e-6

#: Axes of the voxel grid. They are oblique to the planes that people model in, so such a plane is
#: cut into groups with six neighbours, and paths between the groups favour no direction.
_AXES = np.array([[0.7236, 0.5878, -0.3618], [-0.4472, 0.7986, 0.4028], [0.5257, -0.1297, 0.8407]])


def contract(
    sites: Sites, network: Network, count: int, keep: Indices | None = None
) -> Contraction:
    """Group the sites into about `count` Voronoi cells of similar mass.

    Every connected component gets a seed, and every site in `keep` is a seed.
    """
    seeds = stratified_sample(sites.order, sites.mass + _UNIFORM_WEIGHT * sites.mass.mean(), count)
    if keep is not None:
        seeds = np.r_[seeds, np.setdiff1d(keep, seeds)]
    seeds = seed_every_component(sites.component, seeds, sites.mass)
    return Contraction(seeds, *graph_voronoi(network, seeds))


def seed_every_component(component: Labels, seeds: Indices, priority: Floats) -> Indices:
    """Append to `seeds` the site of highest `priority` in each component that has none."""
    is_unseeded = np.bincount(component[seeds], minlength=component.max() + 1) == 0
    if not is_unseeded.any():
        return seeds
    return np.r_[seeds, argmax_by(component, priority, len(is_unseeded))[is_unseeded]]


def voxel_contraction(sites: Sites, count: int) -> Contraction | None:
    """Group a mesh's sites into about `count` connected components, each inside one voxel.

    Distances within a group are Euclidean. This takes a fifth of the time of `contract`, but the
    groups are uneven, so each k-means cell needs many of them. Returns None if a few huge faces
    leave too few groups.
    """
    assert sites.positions is not None
    positions, voxel = np.ascontiguousarray(sites.positions), np.empty(len(sites), np.int32)
    axes = _AXES * np.sqrt(count / (_GROUPS_PER_VOXEL_FACE * sites.mass.sum()))
    map_slices(lambda rows: _voxel_keys(positions[rows], axes, voxel[rows]), len(sites), 300_000)
    group = connected_components(len(sites), sites.pairs, voxel)
    if (n_groups := int(group.max()) + 1) < count / 2:
        return None
    distance, half = np.empty(len(sites)), -(-len(sites) // 2)

    def sum_positions(rows: slice) -> Floats:
        _accumulate(positions[rows], group[rows], sums := np.zeros((n_groups, 4)))
        return sums

    def find_seeds(rows: slice) -> tuple[Indices, Floats]:
        seeds, best = np.zeros(n_groups, np.int64), np.full(n_groups, np.inf)
        _nearest_to_centroid(positions[rows], group[rows], means, seeds, best, distance[rows])
        return seeds + rows.start, best

    # Always two halves, so that the result does not depend on the number of threads.
    sums = np.sum(map_slices(sum_positions, len(sites), half), axis=0)
    means = sums[:, :3] / sums[:, 3:]
    (seeds_a, best_a), (seeds_b, best_b) = map_slices(find_seeds, len(sites), half)
    return Contraction(np.where(best_b < best_a * _TIE_FACTOR, seeds_b, seeds_a), group, distance)


def coarse_sites(sites: Sites, network: Network, contraction: Contraction) -> Sites:
    """Return the seeds as sites with their groups' masses, linked by the contracted `network`."""
    seeds, is_forward = contraction.seeds, network.tails < network.heads
    group, count = contraction.group, len(seeds)
    step = max(65536, 16 * count)  # bincount copies its indices to 64 bits, so work in slices
    masses = map_slices(lambda x: np.bincount(group[x], sites.mass[x], count), len(sites), step)
    return Sites(
        sites.kind,
        mass=np.sum(masses, axis=0),
        pairs=np.stack([network.tails[is_forward], network.heads[is_forward]], axis=1),
        lengths=network.costs[is_forward],
        site=np.empty(0, np.int32),  # unused: elements are labelled by an assignment at full size
        element=sites.element[seeds],
        positions=None if sites.positions is None else sites.positions[seeds],
        scale=sites.scale,
    )


@kernel
def _voxel_keys(positions: Points, axes: Floats, voxel: Ints) -> None:
    """Fill `voxel` (sites,) with the packed grid coordinates of `positions` (sites, 3).

    Ten bits per axis suffice, because linked sites are seldom a thousand voxels apart.
    """
    for site in range(len(positions)):
        x, y, z, key = positions[site, 0], positions[site, 1], positions[site, 2], 0
        for axis in range(3):
            coordinate = axes[axis, 0] * x + axes[axis, 1] * y + axes[axis, 2] * z
            # 1e9 makes truncation a floor, and 0.317 moves the grid off the origin.
            key = key << 10 | int(coordinate + 1e9 + 0.317) & 1023
        voxel[site] = key


@kernel
def _accumulate(positions: Points, groups: Labels, sums: Floats) -> None:
    """Add each site's (x, y, z, 1) to its group's row of `sums` (groups, 4)."""
    for site in range(len(groups)):
        group = np.uint32(groups[site])
        sums[group, 3] += 1
        for axis in range(3):
            sums[group, axis] += positions[site, axis]


@kernel
def _nearest_to_centroid(
    positions: Points, groups: Labels, means: Points, seeds: Indices, best: Floats, distance: Floats
) -> None:
    """Fill `distance` (sites,) with each site's distance from its group's row of `means`.

    `seeds` (groups,) receives the nearest site, and `best` (groups,) its squared distance.
    """
    for site in range(len(groups)):
        group, square = np.uint32(groups[site]), 0.0
        for axis in range(3):
            square += (positions[site, axis] - means[group, axis]) ** 2
        distance[site] = math.sqrt(square)
        if square < best[group] * _TIE_FACTOR:
            best[group], seeds[group] = square, site
