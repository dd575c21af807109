"""Gives the point cloud of one object what a mesh has: areas, outward normals and an interior.

Each point becomes a surfel, a tangent square that rays can hit. Normals come from PCA. They are
oriented by ray casting, much as Takayama, Jacobson, Kavan and Sorkine-Hornung orient polygons ("A
Simple Method for Correcting Facet Orientations in Polygon Meshes Based on Ray Casting", JCGT 2014),
but with few rays per point, whose votes are then diffused over the nearest-neighbour graph.
"""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    connected_components,
    distinct_rows,
    dot,
    mean_by,
    unit,
)
from meshseg._geometry.neighborhood import (
    build_kdtree,
    k_nearest_neighbors,
    knn_links,
    spanning_bridges,
)
from meshseg._geometry.noise import warp
from meshseg._geometry.normals import pca_normals
from meshseg._geometry.rays import build_ray_caster
from meshseg._geometry.sites import (
    DEFAULT_NEIGHBORS,
    distinct_points,
    finite_points,
    pair_distances,
)
from meshseg._geometry.small_components import select_bridges
from meshseg._geometry.surfels import Body, build_surfels, estimate_dihedral_angles, tangent_frames
from meshseg._methods.parts.layout import Layout, Overlap
from meshseg._regions.voxel_downsampling import downsample
from meshseg._shapes import Cloud

#: A cloud with more points than this is downsampled to at most 30,000 sites.
MAX_POINTS = 60_000


@dataclass(frozen=True)
class CloudTuning:
    """Tuned values for cleaning a cloud. Lengths are on a shape of area 1."""

    #: Divided by the square root of the point count, this is the detail of the downsampling.
    detail: int = 150
    #: A cloud consists of scan lines if this fraction of its points have collinear neighbours.
    scan_line_fraction: float = 0.12
    #: The thinning of scan lines stops at this many points.
    min_points: int = 500
    #: Neighbours in the plane fit that gives a normal.
    normal_neighbors: int = 12
    #: Neighbours in the wider plane fit that removes noise.
    denoise_neighbors: int = 28
    #: A cloud is noisy if its median PCA roughness exceeds this. Clean clouds are under 0.12.
    noisy_roughness: float = 0.15
    #: An outlier is this many times as far from its neighbours as they are from theirs.
    outlier_ratio: float = 2.5
    #: Narrowest gap that separates two components.
    min_gap: float = 0.04
    #: The same in point spacings, so that sparse clouds stay connected.
    min_gap_spacings: int = 5
    #: A component with fewer points than this is an accident of sampling.
    min_component_points: int = 30
    #: Half the side of a point's tangent square, in spacings. Squares must overlap to stop rays.
    square_radius: float = 1.06
    #: Rays start this many spacings off the surface, to clear the neighbouring squares.
    ray_offset: float = 0.3
    #: Rays cast to each side of a point to find the outside.
    orientation_rays: int = 3
    #: Sweeps that diffuse the rays' votes to neighbouring points.
    orientation_sweeps: int = 30
    #: A ray that ends within this length is probably inside a wall.
    wall_thickness: float = 0.04
    #: Such a ray's vote, where an escape has 1. It orients a cup's inside, where few rays escape.
    wall_vote: float = 0.2


TUNING = CloudTuning()


def cloud_layout(cloud: Cloud) -> Layout:
    """Make a site of each point, or of each voxel of a large cloud. Outliers join the nearest."""
    points, site = _thin_scan_lines(*_normalized_sites(cloud.points))
    distances, neighbors = k_nearest_neighbors(points, TUNING.normal_neighbors)
    normals, roughness = pca_normals(points, neighbors)
    is_inlier = np.ones(len(points), bool)
    if neighbors.shape[1] >= TUNING.normal_neighbors:
        # An outlier lies alone near the surface, or in a sparse and rough haze around it.
        radius = distances.mean(axis=1)
        is_haze = (radius > 4 * np.median(radius)) & (roughness > 0.35)
        is_inlier = ~is_haze & (radius <= TUNING.outlier_ratio * np.median(radius[neighbors], 1))
    if not is_inlier.all():
        host = np.cumsum(is_inlier) - 1
        host[~is_inlier] = build_kdtree(points[is_inlier]).query(points[~is_inlier])[1]
        points, site = points[is_inlier], np.append(host, -1)[site]
    is_rough = np.median(roughness) > TUNING.noisy_roughness
    if is_noisy := is_rough and len(points) > 10 * TUNING.denoise_neighbors:
        points = _denoise(points)
    if is_noisy or not is_inlier.all():
        distances, neighbors = k_nearest_neighbors(points, TUNING.normal_neighbors)
        normals = pca_normals(points, neighbors)[0]

    # The i-th neighbour is about as far away as the rim of a disc that holds i points.
    rank_sum = max(np.arange(neighbors.shape[1] + 1).sum(), 1)
    areas = np.pi * (distances**2).sum(axis=1) / rank_sum + 1e-24
    centroid, scale = np.average(points, axis=0, weights=areas), float(np.sqrt(areas.sum()))
    points, areas = (points - centroid) / scale, areas / scale**2
    spacing, pairs = np.sqrt(areas), knn_links(neighbors[:, :DEFAULT_NEIGHBORS])
    component = _split_at_gaps(points, spacing, pairs)
    normals = _orient_outward(points, normals, spacing, pairs)
    pairs = pairs[dot(normals[pairs[:, 0]], normals[pairs[:, 1]]) > -0.5]  # not through a sheet
    pairs = _reconnect(points, component, pairs)
    lengths = 0.35 * spacing[pairs].mean(axis=1)
    angles = estimate_dihedral_angles(points, normals, pairs)
    surfels = build_surfels(points, normals, areas, pairs, lengths, angles)
    element = np.empty(len(points) + 1, np.int64)  # the last slot absorbs the site -1
    element[site] = np.arange(len(site))
    sites = replace(surfels, site=site, element=element[:-1])

    def build_body(index: int) -> tuple[Body, Overlap]:
        inside = component == index
        crop = surfels.crop(inside, np.average(points[inside], axis=0, weights=areas[inside]))
        width = np.sqrt(crop.mass)
        body = Body(crop, _squares(crop.positions, crop.normals, width), TUNING.ray_offset * width)
        return body, Overlap(crop.element, np.arange(len(crop)), crop.mass)

    def to_input_units(position: Floats) -> Floats:
        original = cloud.points[sites.element]
        size = original.std(axis=0).sum() / points.std(axis=0).sum()
        return (position - points.mean(axis=0)) * size + original.mean(axis=0)

    return Layout(sites, surfels, component, build_body, to_input_units)


def _normalized_sites(points: Floats) -> tuple[Floats, Indices]:
    """Return distinct positions scaled to a size near 1, and each point's site, or -1."""
    if (count := len(finite_points(points))) > MAX_POINTS:
        voxels = downsample(points, 0, TUNING.detail / count**0.5)
        positions, site = voxels.positions, voxels.site
    else:
        first, site = distinct_points(points)
        positions = points[first]
    positions = positions - np.median(positions, axis=0)
    positions /= np.median(np.abs(positions).max(axis=1)) or 1
    return warp(positions, 1e-5, 31), site


def _thin_scan_lines(points: Floats, site: Indices) -> tuple[Floats, Indices]:
    """Average scan lines in growing voxels, until points have neighbours on the next line too."""
    if len(points) < 2 * TUNING.min_points:
        return points, site
    (collinear, size), thinned = _collinear_fraction(points), points
    if collinear < TUNING.scan_line_fraction:
        return points, site
    while collinear > TUNING.scan_line_fraction / 3 and len(thinned) > TUNING.min_points:
        size *= 1.3
        first, voxel = distinct_rows(np.floor(points / size + 0.4142))
        thinned = mean_by(voxel, points, np.ones(len(points)), len(first))
        collinear = _collinear_fraction(thinned)[0]
    return thinned, np.append(voxel, -1)[site]


def _collinear_fraction(points: Floats) -> tuple[float, float]:
    """Return the fraction of points whose neighbours lie on one line, and the median spacing."""
    probes = points[:: 1 + len(points) // 3000]
    distances, neighbors = build_kdtree(points).query(probes, range(2, min(len(points), 7) + 1))
    directions = unit(points[neighbors] - probes[:, None])
    is_collinear = np.abs(dot(directions, directions[:, :1])).min(axis=1) > 0.8
    return float(is_collinear.mean()), float(np.median(distances[:, 0]))


def _denoise(points: Floats) -> Floats:
    """Move each point along its normal toward the plane of its neighbourhood."""
    neighbors = k_nearest_neighbors(points, count := TUNING.denoise_neighbors)[1]
    normals = pca_normals(points, neighbors)[0]
    for near in (neighbors[:, : count // 2], neighbors[:, : count // 4]):
        points = points + 0.9 * dot(points[near].mean(axis=1) - points, normals)[:, None] * normals
    return points


def _split_at_gaps(points: Floats, spacing: Floats, pairs: Indices) -> Labels:
    """(n,): each point's component. Clusters of the neighbour graph join unless a gap is wide."""
    cluster = connected_components(len(points), pairs)
    joins = spanning_bridges(points, cluster)  # a spanning tree of the clusters
    min_gap = np.maximum(TUNING.min_gap, TUNING.min_gap_spacings * spacing[joins].min(axis=1))
    merged = connected_components(
        len(joins) + 1, cluster[joins[pair_distances(points, joins) < min_gap]]
    )
    gaps = merged[cluster[joins]]
    gaps = gaps[gaps[:, 0] != gaps[:, 1]]
    sizes = np.bincount(merged[cluster]).astype(float)
    closed = select_bridges(sizes, gaps, TUNING.min_component_points)
    return connected_components(len(gaps) + 1, gaps[closed])[merged][cluster]


def _reconnect(points: Floats, component: Labels, pairs: Indices) -> Indices:
    """Add to the links (e, 2) the shortest ones that make each component connected."""
    cluster, links = connected_components(len(points), pairs), [pairs]
    owner = np.empty(cluster.max() + 1, np.int64)
    owner[cluster] = component
    for broken in np.flatnonzero(np.bincount(owner) > 1):
        own = np.flatnonzero(component == broken)
        links.append(
            own[spanning_bridges(points[own], np.unique(cluster[own], return_inverse=True)[1])]
        )
    return np.vstack(links).astype(np.int32)


def _squares(points: Floats, normals: Floats, spacing: Floats) -> tuple[Floats, Indices]:
    """Return the vertices (4n, 3) and triangles (2n, 3) of a tangent square around each point."""
    u, v = (axis * (TUNING.square_radius * spacing)[:, None] for axis in tangent_frames(normals))
    corners = np.stack([points - u - v, points + u - v, points + u + v, points - u + v], axis=1)
    triangles = 4 * np.arange(len(points))[:, None] + np.array([0, 1, 2, 0, 2, 3])
    return corners.reshape(-1, 3), triangles.reshape(-1, 3)


def _orient_outward(points: Floats, normals: Floats, spacing: Floats, pairs: Indices) -> Floats:
    """Flip each normal to the side on which more rays escape, at its point and nearby."""
    from scipy.sparse import csr_matrix

    # Start by pointing away from the centroid, which settles any point where the rays tie.
    is_inward = dot(normals, points + np.array([0.011, 0.007, 0.013])) < 0
    normals = normals * np.where(is_inward, -1, 1)[:, None]
    cast, (u, v) = build_ray_caster(*_squares(points, normals, spacing)), tangent_frames(normals)
    phase, votes = dot(points, np.array([913.0, 671.0, 787.0]))[:, None], np.full(len(points), 0.01)
    for ray, cosine in enumerate(np.linspace(0.95, 0.45, TUNING.orientation_rays)):
        spin = phase + 2.39996 * ray  # the golden angle
        aim = cosine * normals + (1 - cosine**2) ** 0.5 * (np.cos(spin) * u + np.sin(spin) * v)
        for sign in (1, -1):
            hit = cast(points + (sign * TUNING.ray_offset * spacing)[:, None] * normals, sign * aim)
            votes += sign * (np.isinf(hit) - TUNING.wall_vote * (hit < TUNING.wall_thickness))

    # Two normals agree if one is the other's mirror image in the plane midway between the points.
    ends, (a, b) = np.vstack([pairs, pairs[:, ::-1]]), pairs.T
    along, normal_a, normal_b = unit(points[b] - points[a]), normals[a], normals[b]
    agreement = dot(normal_a, normal_b) - 2 * dot(normal_a, along) * dot(normal_b, along)
    weights = np.tile(agreement * agreement * agreement, 2)
    weights /= np.bincount(ends[:, 0], np.abs(weights), len(points))[ends[:, 0]] + 1e-9
    diffusion, pooled = csr_matrix((weights, tuple(ends.T)), shape=(len(points),) * 2), votes
    for _ in range(TUNING.orientation_sweeps):
        pooled = 0.1 * votes + 0.9 * (diffusion @ pooled)
    return normals * np.where(pooled < 0, -1, 1)[:, None]
