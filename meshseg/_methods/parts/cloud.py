"""Gives a cloud of one object what a mesh has: areas, outward normals, neighbours and an inside."""

from dataclasses import replace

import numpy as np

from meshseg._arrays import Floats, Ints, distinct_rows, dot, mean_by, stretches, unit
from meshseg._geometry.dust import join_pieces
from meshseg._geometry.neighborhood import bridges, nearest, nearest_pairs, tree_of
from meshseg._geometry.noise import warp
from meshseg._geometry.normals import pca_normals
from meshseg._geometry.rays import caster_of
from meshseg._geometry.sites import NEIGHBORS, distinct_points, finite_points, pair_distances
from meshseg._geometry.surfels import Body, build_surfels, fold_angles, tangents
from meshseg._methods.parts.layout import Layout, Overlap
from meshseg._regions.voxel_downsampling import downsample
from meshseg._shapes import Cloud

#: A cloud of more points than this is thinned; at this detail over the root of its size, to
#: at most 30,000 sites.
_MOST_POINTS, _DETAIL = 60_000, 150

#: A cloud is made of scan lines if this share of its points see nothing else nearby. Thinning them
#: stops at this many points.
_LINED, _FEWEST = 0.12, 500

#: Neighbours that a plane is fitted to: for a normal, and for flattening noise.
_FIT, _WIDE_FIT = 12, 28

#: A cloud is noisy if its median roughness is over this; clean ones are under 0.12.
_NOISY = 0.15

#: A stray's neighbours are this many times as far off as theirs are.
_STRAY = 2.5

#: On an area of 1, a wider gap than this parts two pieces if it is also over this many spacings;
#: but a piece under this many points is an accident of sampling.
_GAP, _GAP_IN_SPACINGS, _CLUMP = 0.04, 5, 30

#: In spacings: half the side of the square that stands for a point, and how far off it rays start.
_SQUARE, _SLACK = 1.06, 0.3

#: Rays to either side of each point that look for the way out, and sweeps that pool their votes.
_PROBES, _SWEEPS = 3, 30

#: A ray that ends within this length is likely inside a wall, which counts for this much of an
#: escape. It settles the depths of a cup, from which few rays get out.
_WALL, _WALL_VOTE = 0.04, 0.2


def cloud_layout(cloud: Cloud) -> Layout:
    """One site for each point, or for each voxel of a large cloud. Strays follow the nearest."""
    points, site = _evened(*_sites(cloud.points))
    distances, found = nearest(points, _FIT)
    normals, roughness = pca_normals(points, found)
    kept = _on_surface(distances, found, roughness)
    if not kept.all():
        host = np.cumsum(kept) - 1
        host[~kept] = tree_of(points[kept]).query(points[~kept])[1]
        points, site = points[kept], np.append(host, -1)[site]
    noisy = len(points) > 10 * _WIDE_FIT and np.median(roughness) > _NOISY
    if noisy:
        points = _flattened(points)
    if noisy or not kept.all():
        distances, found = nearest(points, _FIT)
        normals = pca_normals(points, found)[0]

    # The i-th neighbour is about as far as the rim of a disc that holds i points.
    areas = np.pi * (distances**2).sum(axis=1) / max(np.arange(found.shape[1] + 1).sum(), 1) + 1e-24
    middle, scale = np.average(points, axis=0, weights=areas), float(np.sqrt(areas.sum()))
    points, areas = (points - middle) / scale, areas / scale**2
    spacing = np.sqrt(areas)
    pairs = nearest_pairs(found[:, :NEIGHBORS])
    piece = _pieces(points, spacing, pairs)
    normals = _outward(points, normals, spacing, pairs)
    pairs = pairs[dot(normals[pairs[:, 0]], normals[pairs[:, 1]]) > -0.5]  # not through a sheet
    pairs = _reconnected(points, piece, pairs)
    lengths = 0.35 * spacing[pairs].mean(axis=1)
    surfels = build_surfels(
        points, normals, areas, pairs, lengths, fold_angles(points, normals, pairs)
    )
    element = np.empty(len(points) + 1, np.int64)
    element[site] = np.arange(len(site))
    sites = replace(surfels, site=site, element=element[:-1])

    def body(which: int) -> tuple[Body, Overlap]:
        inside = piece == which
        own = surfels.crop(inside, np.average(points[inside], axis=0, weights=areas[inside]))
        widths = np.sqrt(own.mass)
        made = Body(own, _squares(own.positions, own.normals, widths), _SLACK * widths)
        return made, Overlap(own.element, np.arange(len(own)), own.mass)

    def placed(at: Floats) -> Floats:
        given = cloud.points[sites.element]
        size = given.std(axis=0).sum() / points.std(axis=0).sum()
        return (at - points.mean(axis=0)) * size + given.mean(axis=0)

    return Layout(sites, surfels, piece, body, placed)


def _sites(points: Floats) -> tuple[Floats, Ints]:
    """Distinct positions of a size near 1, and each point's place among them, or -1."""
    if (count := len(finite_points(points))) > _MOST_POINTS:
        voxels = downsample(points, 0, _DETAIL / count**0.5)
        positions, site = voxels.positions, voxels.site
    else:
        first, site = distinct_points(points)
        positions = points[first]
    positions = positions - np.median(positions, axis=0)
    positions /= np.median(np.abs(positions).max(axis=1)) or 1
    return warp(positions, 1e-5, 31), site


def _evened(points: Floats, site: Ints) -> tuple[Floats, Ints]:
    """Scan lines thinned in growing voxels, until a point has neighbours on the next line too."""
    if len(points) < 2 * _FEWEST:
        return points, site
    lined, size = _lines(points)
    if lined < _LINED:
        return points, site
    fewer = points
    while lined > _LINED / 3 and len(fewer) > _FEWEST:
        size *= 1.3
        first, voxel = distinct_rows(np.floor(points / size + 0.4142))
        fewer = mean_by(voxel, points, np.ones(len(points)), len(first))
        lined = _lines(fewer)[0]
    return fewer, np.append(voxel, -1)[site]


def _lines(points: Floats) -> tuple[float, float]:
    """The share of points whose nearest lie along one line; and how far apart points are."""
    probes = points[:: 1 + len(points) // 3000]
    distances, found = tree_of(points).query(probes, range(2, min(len(points), 7) + 1))
    aims = unit(points[found] - probes[:, None])
    lined = np.abs(dot(aims, aims[:, :1])).min(axis=1) > 0.8
    return float(lined.mean()), float(np.median(distances[:, 0]))


def _on_surface(distances: Floats, found: Ints, roughness: Floats) -> Floats:
    """(n,): which points are no strays, neither alone near the surface nor in a haze round it."""
    if found.shape[1] < _FIT:
        return np.ones(len(found), bool)
    reach = distances.mean(axis=1)
    hazy = (reach > 4 * np.median(reach)) & (roughness > 0.35)
    return ~hazy & (reach <= _STRAY * np.median(reach[found], axis=1))


def _flattened(points: Floats) -> Floats:
    """The points moved onto the planes of their neighbourhoods."""
    found = nearest(points, _WIDE_FIT)[1]
    normals = pca_normals(points, found)[0]
    for near in (found[:, : _WIDE_FIT // 2], found[:, : _WIDE_FIT // 4]):
        points = points + 0.9 * dot(points[near].mean(axis=1) - points, normals)[:, None] * normals
    return points


def _pieces(points: Floats, spacing: Floats, pairs: Ints) -> Ints:
    """(n,): the piece of each point. Only a plain gap parts two pieces."""
    stretch = stretches(len(points), pairs)
    joins = bridges(points, stretch)
    widest = np.maximum(_GAP, _GAP_IN_SPACINGS * spacing[joins].min(axis=1))
    piece = stretches(len(joins) + 1, stretch[joins[pair_distances(points, joins) < widest]])
    gaps = piece[stretch[joins]]
    gaps = gaps[gaps[:, 0] != gaps[:, 1]]
    closed = join_pieces(np.bincount(piece[stretch]), gaps, _CLUMP)
    return stretches(len(gaps) + 1, gaps[closed])[piece][stretch]


def _reconnected(points: Floats, piece: Ints, pairs: Ints) -> Ints:
    """The links, and the shortest further ones that make each piece connected."""
    stretch, links = stretches(len(points), pairs), [pairs]
    home = np.empty(stretch.max() + 1, np.int64)
    home[stretch] = piece
    for broken in np.flatnonzero(np.bincount(home) > 1):
        own = np.flatnonzero(piece == broken)
        links.append(own[bridges(points[own], np.unique(stretch[own], return_inverse=True)[1])])
    return np.vstack(links).astype(np.int32)


def _squares(points: Floats, normals: Floats, spacing: Floats) -> tuple[Floats, Ints]:
    """The vertices and triangles of a tangent square round each point."""
    u, v = (axis * (_SQUARE * spacing)[:, None] for axis in tangents(normals))
    corners = np.stack([points - u - v, points + u - v, points + u + v, points - u + v], axis=1)
    triangles = 4 * np.arange(len(points))[:, None] + [0, 1, 2, 0, 2, 3]
    return corners.reshape(-1, 3), triangles.reshape(-1, 3)


def _outward(points: Floats, normals: Floats, spacing: Floats, pairs: Ints) -> Floats:
    """The normals turned to the side on which more rays escape, there and nearby."""
    from scipy.sparse import csr_matrix

    # Begin from the middle outward, which settles any point that no ray does.
    normals = (
        normals
        * np.where(dot(normals, points + np.array([0.011, 0.007, 0.013])) < 0, -1, 1)[:, None]
    )
    cast, (u, v) = caster_of(*_squares(points, normals, spacing)), tangents(normals)
    phase, votes = dot(points, np.array([913.0, 671.0, 787.0]))[:, None], np.full(len(points), 0.01)
    for probe, cosine in enumerate(np.linspace(0.95, 0.45, _PROBES)):
        spin = phase + 2.39996 * probe
        aim = cosine * normals + (1 - cosine**2) ** 0.5 * (np.cos(spin) * u + np.sin(spin) * v)
        for sign in (1, -1):
            origins = points + (sign * _SLACK * spacing)[:, None] * normals
            lengths = cast(origins, sign * aim)
            votes += sign * (np.isinf(lengths) - _WALL_VOTE * (lengths < _WALL))

    # Two normals agree if one is the other's mirror image in the plane midway between the points.
    ends = np.vstack([pairs, pairs[:, ::-1]])
    a, b, along = normals[pairs[:, 0]], normals[pairs[:, 1]], points[pairs[:, 1]]
    along = unit(along - points[pairs[:, 0]])
    agreement = dot(a, b) - 2 * dot(a, along) * dot(b, along)
    weights = np.tile(agreement * agreement * agreement, 2)
    weights /= np.bincount(ends[:, 0], np.abs(weights), len(points))[ends[:, 0]] + 1e-9
    around, pooled = csr_matrix((weights, tuple(ends.T)), shape=(len(points),) * 2), votes
    for _ in range(_SWEEPS):
        pooled = 0.1 * votes + 0.9 * (around @ pooled)
    return normals * np.where(pooled < 0, -1, 1)[:, None]
