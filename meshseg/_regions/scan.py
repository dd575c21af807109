"""A scan as sites that know their normal, their spacing and their neighbours."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Points, dot, norm, unit
from meshseg._geometry.neighborhood import nearest, nearest_pairs, tree_of
from meshseg._geometry.normals import pca_normals
from meshseg._geometry.sites import NEIGHBORS, Sites, pair_distances
from meshseg._regions.voxel_downsampling import Voxels

#: Neighbours that fix a normal.
_FITTED = 12

#: In spacings: a longer link spans a gap, such as the one behind an object's outline.
_LONGEST = 3.0

#: What a right angle between normals adds to a link's cost, in spacings: patches stop at creases.
_BEND = 20.0

#: Neighbours lie along a scan line if their directions agree to this cosine. Such a site takes
#: one neighbour in so many from farther out, which reaches the next line.
_IN_LINE, _STRIDE = 0.95, 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Scan(Sites):
    """Sites on a surface. Their edges are those that patches grow along, with costs as lengths.

    Attributes
    ----------
    all_pairs : (e, 2)
        All pairs of sites that touch.
    normals : (s, 3)
        Of length 1, pointing to either side.
    roughness : (s,)
        0 on a plane, and up to 1 in foliage.
    spacing : (s,)
        The mean distance to the nearest sites.
    luck : (s,)
        A random number under 1.
    origin : (3,)
        `positions * scale + origin` is in the input's units.
    """

    positions: Points
    all_pairs: Indices
    normals: Floats
    roughness: Floats
    spacing: Floats
    luck: Floats
    origin: Floats


def scan_of(voxels: Voxels) -> Scan:
    """Join the sites of a voxels cloud, each of mass 1, and find their normals."""
    positions, count = voxels.positions, len(voxels.positions)
    distances, found = nearest(positions, _FITTED)
    lined = _in_line(positions, found, np.arange(count))
    if len(lined) and count > _FITTED * _STRIDE:
        ranks = [2, 3, *range(3 * _STRIDE, _FITTED * _STRIDE + 1, _STRIDE)]
        distances[lined], found[lined] = tree_of(positions).query(positions[lined], ranks)
    spacing = distances[:, :NEIGHBORS].mean(axis=1) if count > 1 else np.ones(1)
    normals, roughness = pca_normals(positions, found)
    roughness[_in_line(positions, found, lined)] = 1  # a wire has no normal

    links = nearest_pairs(found[:, :NEIGHBORS])
    lengths = pair_distances(positions, links)
    short = lengths < _LONGEST * np.minimum(*spacing[links.T])
    links = links.compress(short, axis=0)
    costs = link_costs(links, lengths[short], normals, spacing)

    element = np.empty(count + 1, np.int64)
    element[voxels.site] = np.arange(len(voxels.site))
    mass, site = np.ones(count), voxels.site
    sites = Sites("cloud", mass, links, costs, site, element[:-1], positions, voxels.scale)
    surface = {"normals": normals, "roughness": roughness, "spacing": spacing}
    return sites.extend(Scan, all_pairs=links, luck=voxels.luck, origin=voxels.origin, **surface)


def link_costs(links: Ints, lengths: Floats, normals: Floats, spacing: Floats) -> Floats:
    """(e,): each link's length in spacings, and more for a turn of the normal."""
    a, b = links.T
    turn = 1 - np.abs(dot(normals.take(a, axis=0), normals.take(b, axis=0)))
    return 2 * lengths / (spacing[a] + spacing[b]) + _BEND * np.maximum(turn, 0)


def _in_line(positions: Floats, found: Ints, sites: Ints) -> Ints:
    """Those of the `sites` whose neighbours `found` (s, c) all lie on one line."""
    if found.shape[1] < NEIGHBORS:
        return sites[:0]
    along = unit(positions.take(found[sites, NEIGHBORS - 1], axis=0) - positions[sites])
    for column in range(NEIGHBORS - 2, 2, -1):
        offsets = positions.take(found[sites, column], axis=0) - positions.take(sites, axis=0)
        lined = np.abs(dot(offsets, along)) > _IN_LINE * norm(offsets)
        sites, along = sites[lined], along[lined]
    return sites
