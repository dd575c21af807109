"""The things of a scan from outdoors: what is left, in clusters, once the ground is taken away."""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, compact, label_pairs, mean_by, norm, stretches
from meshseg._geometry.neighborhood import bridges, tree_of
from meshseg._geometry.sites import Sites, pair_distances
from meshseg._graphs.region_graph import build_region_graph
from meshseg._regions.ground.cells import GROUND, voxel_keys
from meshseg._regions.ground.checks import Terrain
from meshseg._regions.supervoxel_tree import ScanCutter
from meshseg._threads import thread_count

#: In cells: points this near are one thing. Heights count half, since a sensor's lines are far
#: apart.
_LINK, _SQUEEZE = 1.1, 0.5

#: The same in a survey, whose cell is about the gap between its points.
_SURVEY_LINK = 1.6

#: In cells: the voxel that stands for its points, and the side of a leaf of the merge tree.
_VOXEL, _LEAF = 0.3, 8.0

#: A thing has at least so many voxels.
_FEWEST = 6

#: From above, foliage is sparser than a roof. A cluster of under so many voxels reaches so many
#: times as far.
_LOOSE, _WIDER = 30, 2.0

#: A voxel is linked to at most so many others.
_AROUND = 16


def things_on(points: Floats, terrain: Terrain, detail: float) -> ScanCutter:
    """The ground and the things. Each depends on its surroundings alone, so tiles agree."""
    raised = np.flatnonzero(~terrain.on_ground & ~np.isnan(terrain.heights))
    local = terrain.grid.local(points) * [[1], [1], [_SQUEEZE]]
    places, voxel = _gathered(local[:, raised], _VOXEL)
    reach = (_LINK if terrain.grid.sweep else _SURVEY_LINK) / detail**0.5
    links = _links(places, reach)
    thing = stretches(len(places), links)
    if not terrain.grid.sweep and (loose := np.bincount(thing)[thing] < _LOOSE).any():
        links = np.vstack([links, _wider_links(places, np.flatnonzero(loose), _WIDER * reach)])
        thing = stretches(len(places), links)
    block = voxel_keys(places.T / _LEAF)
    leaf = stretches(len(places), links[np.equal(*block[links.T])])
    leaf, _ = compact(np.where(np.bincount(thing)[thing] >= _FEWEST, leaf, -1))
    count, links = int(leaf.max(initial=-1)) + 1, links[leaf[links[:, 0]] >= 0]

    site, ground = np.full(len(points), -1, np.int32), np.flatnonzero(terrain.on_ground)
    tiles, tile = _gathered(local[:, ground] * [[1], [1], [0]], _LEAF)
    site[raised], site[ground] = leaf[voxel], count + tile
    labels = np.zeros(count + len(tiles), np.int32)
    labels[leaf[leaf >= 0]] = compact(thing[leaf >= 0])[0] + (len(tiles) > 0)
    own = np.flatnonzero(site >= 0)
    if len(own) == 0:  # a few points, far apart
        own, labels = raised, np.zeros(1, np.int32)
        site[own] = 0
    positions = mean_by(site[own], local.T[own], np.ones(len(own)), len(labels))
    element = own[argmax_by(site[own], -norm(local.T[own] - positions[site[own]]), len(labels))]

    graph = build_region_graph(np.r_[leaf, -1], links)  # the -1 stands in if there are no voxels
    inner, contact = graph.pairs, graph.border_lengths
    floor = count + _floor_links(tiles)
    lowest = argmax_by(labels, -positions[:, 2], labels.max() + 1)[1:] if len(tiles) else own[:0]
    feet = np.c_[lowest, count + _nearest(tiles, positions[lowest] * (1, 1, 0))]
    pairs = np.vstack([inner, floor, feet])
    scores = np.r_[contact / (contact + 20), np.full(len(floor), 0.99), np.zeros(len(feet))]
    mass, lengths = np.bincount(site[own]).astype(float), pair_distances(positions, pairs)
    leaves = Sites("cloud", mass, pairs, lengths, site, element, positions)
    facts: list[dict[str, Any]] = [{"kind": GROUND}, *[{"on": 0}] * labels.max()]
    return ScanCutter(leaves, labels, scores, True, facts if len(tiles) else None, terrain.details)


def _gathered(local: Floats, side: float) -> tuple[Floats, Ints]:
    """The mean (v, 3) of each voxel of points (3, n), and each point's voxel."""
    keys, voxel = np.unique(voxel_keys(local / side), return_inverse=True)
    return mean_by(voxel, local.T, np.ones(len(voxel)), len(keys)), voxel


def _links(places: Floats, reach: float) -> Ints:
    """(e, 2): pairs that are within reach, enough to join all that such pairs would."""
    found = [np.empty((0, 2), np.int32)]
    # Where it is dense, the nearest do not span the reach, so a thinned copy is linked too.
    thinned = np.unique(voxel_keys(places.T / (0.6 * reach)), return_index=True)[1]
    for some in (np.arange(len(places)), thinned) if len(places) else ():
        tree, some = tree_of(places[some]), some.astype(np.int32)
        for start in range(0, len(some), 200_000):
            own = tree.indices[start : start + 200_000]
            near = tree.query(tree.data[own], _AROUND, 0, 2, reach, thread_count())[1][:, 1:]
            row, column = np.nonzero(near < len(some))
            found.append(np.stack([some[own[row]], some[near[row, column]]], axis=1))
    return np.vstack(found)


def _wider_links(places: Floats, loose: Ints, reach: float) -> Ints:
    """(e, 2): from each of the `loose` places to its nearest within reach."""
    near = tree_of(places).query(places[loose], _LOOSE + 1, 0, 2, reach, thread_count())[1][:, 1:]
    row, column = np.nonzero(near < len(places))
    return np.stack([loose[row], near[row, column]], axis=1)


def _floor_links(tiles: Floats) -> Ints:
    """Links that make the ground's leaves one piece, also across water and shadows."""
    if len(tiles) < 2:
        return np.empty((0, 2), np.int64)
    near = tree_of(tiles).query(tiles, min(6, len(tiles)))[1]
    pairs = label_pairs(np.repeat(near[:, 0], near.shape[1]), near.ravel())
    return label_pairs(*np.vstack([pairs, bridges(tiles, stretches(len(tiles), pairs))]).T)


def _nearest(tiles: Floats, places: Floats) -> Ints:
    return tree_of(tiles).query(places)[1] if len(places) else np.empty(0, np.int64)
