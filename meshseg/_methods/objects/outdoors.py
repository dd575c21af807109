"""Finds the objects of an outdoor scan by Euclidean clustering of the points above the ground."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import (
    Ints,
    Points,
    argmax_by,
    compact_labels,
    connected_components,
    label_pairs,
    mean_by,
    norm,
)
from meshseg._geometry.neighborhood import build_kdtree, spanning_bridges
from meshseg._geometry.sites import Sites, pair_distances
from meshseg._graphs.region_graph import build_region_graph
from meshseg._regions.ground.cells import GROUND, voxel_keys
from meshseg._regions.ground.detection import Terrain
from meshseg._regions.supervoxel_tree import ScanCutter
from meshseg._threads import thread_count


@dataclass(frozen=True)
class Clustering:
    """The tuned values of the clustering. Lengths are in cells of the ground grid."""

    #: Points within this distance belong to one object, in a sweep of a spinning sensor.
    radius: float = 1.1
    #: The same distance in an aerial survey, whose cell is about its point spacing.
    survey_radius: float = 1.6
    #: Heights are scaled by this, since a sensor's scan lines are far apart.
    z_scale: float = 0.5
    #: The side of the voxels to which the points are downsampled.
    voxel: float = 0.3
    #: The side of a leaf of the merge tree.
    leaf: float = 8.0
    #: The fewest voxels in an object.
    min_voxels: int = 6
    #: A cluster with fewer voxels is sparse, as foliage is when seen from above.
    sparse_size: int = 30
    #: A sparse cluster's radius is multiplied by this.
    sparse_gain: float = 2.0
    #: The number of nearest neighbours searched for each voxel.
    neighbors: int = 16


_CLUSTER = Clustering()


def outdoor_objects(points: Points, terrain: Terrain, detail: float) -> ScanCutter:
    """Segment the ground and the objects. Every decision is local, so adjacent tiles agree."""
    raised = np.flatnonzero(~terrain.is_ground & ~np.isnan(terrain.heights))
    local = terrain.grid.to_cells(points) * [[1], [1], [_CLUSTER.z_scale]]
    voxels, voxel = _voxelize(local[:, raised], _CLUSTER.voxel)
    radius = (_CLUSTER.radius if terrain.grid.sweep else _CLUSTER.survey_radius) / detail**0.5
    links = _radius_links(voxels, radius)
    cluster = connected_components(len(voxels), links)
    if not terrain.grid.sweep and (sparse := np.bincount(cluster) < _CLUSTER.sparse_size).any():
        wider = _CLUSTER.sparse_gain * radius
        links = np.vstack([links, _sparse_links(voxels, np.flatnonzero(sparse[cluster]), wider)])
        cluster = connected_components(len(voxels), links)
    # The leaves of the merge tree are the connected parts of each object within a coarse block.
    block = voxel_keys(voxels.T / _CLUSTER.leaf)
    leaf = connected_components(len(voxels), links[np.equal(*block[links.T])])
    leaf, _ = compact_labels(
        np.where(np.bincount(cluster)[cluster] >= _CLUSTER.min_voxels, leaf, -1)
    )
    count, links = int(leaf.max(initial=-1)) + 1, links[leaf[links[:, 0]] >= 0]

    # The ground's leaves are square tiles, numbered after those of the objects.
    site, ground = np.full(len(points), -1, np.int32), np.flatnonzero(terrain.is_ground)
    tiles, tile = _voxelize(local[:, ground] * [[1], [1], [0]], _CLUSTER.leaf)
    site[raised], site[ground] = leaf[voxel], count + tile
    labels = np.zeros(count + len(tiles), np.int32)
    labels[leaf[leaf >= 0]] = compact_labels(cluster[leaf >= 0])[0] + (len(tiles) > 0)
    ids = np.flatnonzero(site >= 0)
    if len(ids) == 0:  # only a few points, far apart
        ids, labels = raised, np.zeros(1, np.int32)
        site[ids] = 0
    positions = mean_by(site[ids], local.T[ids], np.ones(len(ids)), len(labels))
    element = ids[argmax_by(site[ids], -norm(local.T[ids] - positions[site[ids]]), len(labels))]

    # Link the leaves within each object, within the ground, and from each object's lowest leaf to
    # the ground. The appended -1 keeps the labels non-empty when there are no voxels.
    graph = build_region_graph(np.r_[leaf, -1], links)
    inner, contact = graph.pairs, graph.border_lengths
    floor = count + _ground_links(tiles)
    lowest = argmax_by(labels, -positions[:, 2], labels.max() + 1)[1:] if len(tiles) else ids[:0]
    nearest = build_kdtree(tiles).query(positions[lowest] * (1, 1, 0))[1] if len(lowest) else lowest
    footing = np.c_[lowest, count + nearest]
    pairs = np.vstack([inner, floor, footing])
    scores = np.r_[contact / (contact + 20), np.full(len(floor), 0.99), np.zeros(len(footing))]
    mass, lengths = np.bincount(site[ids]).astype(float), pair_distances(positions, pairs)
    leaves = Sites("cloud", mass, pairs, lengths, site, element, positions)
    facts: list[dict[str, Any]] = [{"kind": GROUND}, *[{"on": 0}] * labels.max()]
    return ScanCutter(leaves, labels, scores, True, facts if len(tiles) else None, terrain.details)


def _voxelize(local: Points, side: float) -> tuple[Points, Ints]:
    """Return the centroid (v, 3) of each voxel of the points (3, n), and each point's voxel."""
    keys, voxel = np.unique(voxel_keys(local / side), return_inverse=True)
    return mean_by(voxel, local.T, np.ones(len(voxel)), len(keys)), voxel


def _radius_links(voxels: Points, radius: float) -> Ints:
    """Return pairs (e, 2) within `radius`: not all of them, but enough to connect the clusters."""
    found = [np.empty((0, 2), np.int32)]
    # In dense areas the nearest neighbours do not span the radius, so also link a downsampled copy.
    thinned = np.unique(voxel_keys(voxels.T / (0.6 * radius)), return_index=True)[1]
    for subset in (np.arange(len(voxels)), thinned) if len(voxels) else ():
        tree, subset = build_kdtree(voxels[subset]), subset.astype(np.int32)
        for start in range(0, len(subset), 200_000):
            ids = tree.indices[start : start + 200_000]
            _, near = tree.query(tree.data[ids], _CLUSTER.neighbors, 0, 2, radius, thread_count())
            row, column = np.nonzero(near[:, 1:] < len(subset))
            found.append(np.stack([subset[ids[row]], subset[near[row, column + 1]]], axis=1))
    return np.vstack(found)


def _sparse_links(voxels: Points, sparse: Ints, radius: float) -> Ints:
    """Link each of the `sparse` voxels to its nearest neighbours within `radius`."""
    tree, count = build_kdtree(voxels), _CLUSTER.sparse_size + 1
    near = tree.query(voxels[sparse], count, 0, 2, radius, thread_count())[1][:, 1:]
    row, column = np.nonzero(near < len(voxels))
    return np.stack([sparse[row], near[row, column]], axis=1)


def _ground_links(tiles: Points) -> Ints:
    """Return links that connect all ground tiles, even across water and shadows."""
    if len(tiles) < 2:
        return np.empty((0, 2), np.int64)
    near = build_kdtree(tiles).query(tiles, min(6, len(tiles)))[1]
    pairs = label_pairs(np.repeat(near[:, 0], near.shape[1]), near.ravel())
    return label_pairs(
        *np.vstack([pairs, spanning_bridges(tiles, connected_components(len(tiles), pairs))]).T
    )
