"""The k-NN graph of a downsampled scan, with a normal, roughness and spacing at each site."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Points, dot, norm, unit
from meshseg._geometry.neighborhood import build_kdtree, k_nearest_neighbors, knn_links
from meshseg._geometry.normals import pca_normals
from meshseg._geometry.sites import DEFAULT_NEIGHBORS, Sites, pair_distances
from meshseg._regions.voxel_downsampling import Voxels

#: Neighbours to which each normal is fitted.
_NORMAL_NEIGHBORS = 12
#: In spacings. A longer link spans a gap, such as the one behind an object's silhouette.
_MAX_LINK_LENGTH = 3.0
#: In spacings. The extra cost of a right angle between normals, which stops patches at creases.
_CREASE_COST = 20.0
#: Neighbours lie along a scan line if their directions agree to this cosine.
_COLLINEAR_COSINE = 0.95
#: A site on a scan line takes every n-th neighbour instead, so as to reach the next line.
_STRIDE = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Scan(Sites):
    """Sites on a scanned surface. Patches grow along their links, whose `lengths` are costs.

    Attributes
    ----------
    all_pairs : (e, 2)
        All pairs of adjacent sites, including any that patches do not grow along.
    normals : (s, 3)
        Unit normals of arbitrary sign.
    roughness : (s,)
        0 on a plane, and up to 1 in foliage.
    spacing : (s,)
        The mean distance to the nearest sites.
    random_priority : (s,)
        A reproducible random number in [0, 1), for choosing seeds and samples.
    origin : (3,)
        `positions * scale + origin` is in the input's units.
    """

    positions: Points
    all_pairs: Indices
    normals: Points
    roughness: Floats
    spacing: Floats
    random_priority: Floats
    origin: Points


def build_scan(voxels: Voxels) -> Scan:
    """Link the occupied voxels as sites of mass 1, and estimate their normals."""
    positions, count = voxels.positions, len(voxels.positions)
    distances, neighbors = k_nearest_neighbors(positions, _NORMAL_NEIGHBORS)
    linear = _find_collinear(positions, neighbors, np.arange(count))
    if len(linear) and count > _NORMAL_NEIGHBORS * _STRIDE:
        ranks = [2, 3, *range(3 * _STRIDE, _NORMAL_NEIGHBORS * _STRIDE + 1, _STRIDE)]
        distances[linear], neighbors[linear] = build_kdtree(positions).query(
            positions[linear], ranks
        )
    spacing = distances[:, :DEFAULT_NEIGHBORS].mean(axis=1) if count > 1 else np.ones(1)
    normals, roughness = pca_normals(positions, neighbors)
    roughness[_find_collinear(positions, neighbors, linear)] = 1  # A wire has no normal.

    links = knn_links(neighbors[:, :DEFAULT_NEIGHBORS])
    lengths = pair_distances(positions, links)
    is_short = lengths < _MAX_LINK_LENGTH * np.minimum(*spacing[links.T])
    links = links.compress(is_short, axis=0)
    costs = link_costs(links, lengths[is_short], normals, spacing)

    # Pick one point per voxel. The extra last slot receives the points with no position.
    element = np.empty(count + 1, np.int64)
    element[voxels.site] = np.arange(len(voxels.site))
    mass, site = np.ones(count), voxels.site
    sites = Sites("cloud", mass, links, costs, site, element[:-1], positions, voxels.scale)
    surface = {"normals": normals, "roughness": roughness, "spacing": spacing}
    return sites.extend(
        Scan,
        all_pairs=links,
        random_priority=voxels.random_priority,
        origin=voxels.origin,
        **surface,
    )


def link_costs(links: Indices, lengths: Floats, normals: Points, spacing: Floats) -> Floats:
    """(e,): compute each link's length in spacings, plus a penalty for differing normals."""
    a, b = links.T
    bend = 1 - np.abs(dot(normals.take(a, axis=0), normals.take(b, axis=0)))
    return 2 * lengths / (spacing[a] + spacing[b]) + _CREASE_COST * np.maximum(bend, 0)


def _find_collinear(positions: Points, neighbors: Indices, sites: Indices) -> Indices:
    """Select the `sites` whose `neighbors` (s, c) lie along one line."""
    if neighbors.shape[1] < DEFAULT_NEIGHBORS:
        return sites[:0]
    axis = unit(positions.take(neighbors[sites, DEFAULT_NEIGHBORS - 1], axis=0) - positions[sites])
    for column in range(DEFAULT_NEIGHBORS - 2, 2, -1):
        offsets = positions.take(neighbors[sites, column], axis=0) - positions.take(sites, axis=0)
        is_collinear = np.abs(dot(offsets, axis)) > _COLLINEAR_COSINE * norm(offsets)
        sites, axis = sites[is_collinear], axis[is_collinear]
    return sites
