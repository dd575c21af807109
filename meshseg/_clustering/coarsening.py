"""Builds the coarse level on which the k-means loop runs when a shape is large."""

from dataclasses import replace

import numpy as np

from meshseg._arrays import Indices
from meshseg._centrality.cells import MetricSpace
from meshseg._geometry.morton_order import stratified_sample
from meshseg._metrics.base import Contraction
from meshseg._metrics.contraction import coarse_sites, contract, voxel_contraction
from meshseg._metrics.paths import EdgeMetric, PathMetric, contract_network
from meshseg._threads import run_concurrently

#: Coarse sites per k-means cell, which leaves each centre room to move.
_SITES_PER_CELL = 20

#: Fewest sites in a coarse level. The loop is already fast at this size.
_MIN_SITES = 4000

#: A mesh of more sites than this may be contracted by voxels, which saves a shortest-path pass.
_LARGE_MESH_SITES = 200_000

#: Fewest voxel groups per cell. They are uneven, so more are needed than of Voronoi groups.
_MIN_VOXELS_PER_CELL = 100


def coarse_size(space: MetricSpace, k: int) -> int | None:
    """Return the number of coarse sites for k cells, or None if coarsening would not pay.

    A graph is never coarsened: in a small-world graph, every node is a few hops from every seed.
    """
    size = max(_SITES_PER_CELL * k, _MIN_SITES)
    return size if len(space.sites) > 2 * size and space.sites.kind != "graph" else None


def suits_voxels(space: MetricSpace, k: int) -> bool:
    """Return whether a voxel contraction is both accurate enough and worthwhile."""
    is_large = space.sites.kind == "mesh" and len(space.sites) > _LARGE_MESH_SITES
    has_few_cells = _MIN_VOXELS_PER_CELL * k <= _MIN_SITES
    return is_large and has_few_cells and isinstance(space.metric, EdgeMetric)


def coarsen(
    space: MetricSpace, size: int, keep: Indices | None = None, *, use_voxels: bool = False
) -> tuple[MetricSpace, Indices]:
    """Contract to about `size` sites, including `keep`. Also returns their indices in `space`."""
    sites, metric, contraction = space.sites, space.metric, None
    if sites.positions is None:
        return _subsample(space, size, keep)
    if use_voxels:  # another thread builds the cached network meanwhile
        contraction = run_concurrently(
            lambda: sites.network, lambda: voxel_contraction(sites, size)
        )[1]
    network = metric.network if isinstance(metric, PathMetric) else sites.network
    contraction = contraction or contract(sites, network, size, keep)
    metric = metric.coarsen(contraction)
    if isinstance(metric, PathMetric):
        network = metric.network
    else:
        network = contract_network(network, contraction)
    return MetricSpace(coarse_sites(sites, network, contraction), metric), contraction.seeds


def _subsample(space: MetricSpace, size: int, keep: Indices | None) -> tuple[MetricSpace, Indices]:
    """Sample sites that have no links to contract along, with Horvitz-Thompson masses."""
    sites = space.sites
    weights = sites.mass + sites.mass.mean()  # so that a few heavy sites cannot take every sample
    seeds = stratified_sample(sites.order, weights, size)
    seeds = seeds if keep is None else np.union1d(seeds, keep)
    mass = sites.mass[seeds] / np.minimum(1, weights[seeds] * size / weights.sum())
    sample = replace(sites, mass=mass, element=sites.element[seeds], known_component=None)
    metric = space.metric.coarsen(Contraction(seeds, np.empty(0, np.int32), np.empty(0)))
    return MetricSpace(sample, metric), seeds
