"""Oversegments a body into patches, and measures each patch and each border between two.

The patches are geodesic Voronoi cells under a metric in which concave creases are long. Their seeds
come from farthest-point sampling, followed by one Lloyd step that moves each seed to the site
nearest its cell's centroid. The loop of centrality k-means is not used: it made this step 2 to 2.5
times slower.

The shape diameter follows Shapira, Shamir and Cohen-Or, "Consistent Mesh Partitioning and
Skeletonisation Using the Shape Diameter Function", The Visual Computer, 2008. Here it is the median
of a few rays per patch, each from a different site. Visibility through the interior is the cue of
Asafi, Goren and Cohen-Or, "Weak Convex Decomposition by Lines-of-sight", SGP 2013.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Mask, Points, dot, mean_by, norm, sum_by
from meshseg._geometry.rays import RayCaster, build_ray_caster
from meshseg._geometry.surfels import Body, Surfels, tangent_frames
from meshseg._graphs.dijkstra import farthest_point_cells, graph_voronoi
from meshseg._graphs.network import Network
from meshseg._graphs.region_graph import RegionGraph, build_region_graph
from meshseg._methods.parts.curvature import concavity, laplacian_network, smooth_normals
from meshseg._regions.patches import sites_nearest_centroids
from meshseg._threads import map_slices, run_concurrently

#: Lines of sight that one thread tests at a time.
_LINES_PER_TASK = 7000


@dataclass(frozen=True)
class PatchTuning:
    """Tuned values for making and measuring patches. Lengths are on a body of area 1."""

    #: Patches on a smooth shape.
    base_count: int = 230
    #: Most patches on any shape, since the time grows with the square of their number.
    max_count: int = 650
    #: Dihedral angle, in radians, above which an edge is a crease.
    crease_angle: float = 0.5
    #: Extra patches per unit of creasing, which is edge length times the angle above that one.
    patches_per_crease: int = 20
    #: The creasing that an organic shape may have.
    organic_creasing: float = 2.5
    #: Further patches per unit of creasing beyond that.
    patches_per_excess: int = 30
    #: Inward rays per patch, for the shape diameter.
    rays: int = 16
    #: Cosine of the half-angle of the cone that they fill, which is 45°.
    cone_cosine: float = 0.707
    #: Lines of sight start at most this far under the surface, so that bumps do not block them.
    max_eye_depth: float = 0.006
    #: In a thin wall, they start at this fraction of the shape diameter.
    eye_depth_ratio: float = 0.3


TUNING = PatchTuning()


@dataclass(frozen=True, eq=False)
class Descriptors:
    """Measurements of the n patches of one body, and of the b borders between them."""

    #: The patch of each site, and the borders.
    graph: RegionGraph
    #: (n,)
    areas: Floats
    #: (n, 3): the position of each patch's central site.
    positions: Points
    #: (n, 3): the broadly smoothed normal there.
    normals: Points
    #: (n,): the logarithm of the shape diameter.
    log_diameter: Floats
    #: (n, n): whether the line between two patches stays inside the body.
    is_visible: Mask
    #: (b, 5): means along each border of the concave dihedral angle, the convex dihedral angle, the
    #: concavity at the fine and at the broad scale, and the broad curvature across the border.
    bending: Floats
    #: (n, 3): the area-weighted mean normal, whose length is 1 only on a flat patch.
    mean_normals: Points


def choose_patch_count(body: Body) -> int:
    """Choose the number of patches for a whole shape: more if it has many creases."""
    excess_angles = np.maximum(np.abs(body.surfels.angles) - TUNING.crease_angle, 0)
    creasing = float(dot(body.surfels.border_lengths, excess_angles))
    extra = TUNING.patches_per_crease * creasing
    extra += TUNING.patches_per_excess * max(creasing - TUNING.organic_creasing, 0)
    return min(TUNING.base_count + 10 * int(extra / 10 + 0.37), TUNING.max_count)


def describe_patches(body: Body, count: int, seed: int) -> Descriptors:
    """Make up to `count` patches and measure them. `seed` chooses where the sampling starts."""
    surfels = body.surfels
    network, origin = surfels.concavity_network(), np.random.default_rng(seed).normal(0, 0.1, 3)
    sample = partial(
        farthest_point_cells, network, int(norm(surfels.positions - origin).argmax()), count
    )
    # Embree holds the GIL while it builds its scene, but the sampling kernel does not need it.
    cell, cast = run_concurrently(sample, partial(build_ray_caster, *body.solid))
    links, relax = laplacian_network(surfels), partial(_lloyd_step, surfels, network, cell)
    smooth, (centers, graph) = run_concurrently(partial(smooth_normals, surfels, links), relax)
    cast_rays = partial(_cast_inward_rays, body, cast, graph, smooth[0])
    lengths, bending = run_concurrently(cast_rays, partial(_bending, surfels, links, graph, smooth))
    log_diameter, points = _log_shape_diameter(lengths, graph), surfels.positions[centers]
    depth = TUNING.eye_depth_ratio * np.exp(log_diameter)
    depth = np.clip(depth, body.ray_offset[centers], TUNING.max_eye_depth)
    is_visible = _lines_of_sight(cast, points - depth[:, None] * smooth[0][centers])
    areas, normals = sum_by(graph.region, surfels.mass, graph.count), smooth[1][centers]
    means = mean_by(graph.region, surfels.normals, surfels.mass, graph.count)
    graph = replace(graph, border_lengths=graph.border_lengths + 1e-9)
    return Descriptors(graph, areas, points, normals, log_diameter, is_visible, bending, means)


def _lloyd_step(surfels: Surfels, network: Network, cell: Labels) -> tuple[Indices, RegionGraph]:
    """Regrow the cells from their central sites; return the new centres and the patch graph."""
    seeds = sites_nearest_centroids(cell, surfels.positions, surfels.mass)
    patch = graph_voronoi(network, seeds)[0]
    graph = build_region_graph(patch, surfels.pairs, surfels.border_lengths)
    return sites_nearest_centroids(patch, surfels.positions, surfels.mass), graph


def _bending(surfels: Surfels, links: Network, graph: RegionGraph, smooth: list[Floats]) -> Floats:
    """(b, 5): the field `bending`, given the normals at both scales."""
    (a, b), angles = surfels.pairs[graph.crossing].T, surfels.angles[graph.crossing]
    columns = [np.maximum(angles, 0), np.maximum(-angles, 0)]
    is_on_border = np.zeros(len(surfels), bool)
    is_on_border[a] = is_on_border[b] = True
    columns += [(each[a] + each[b]) / 2 for each in concavity(surfels, links, is_on_border, smooth)]
    step, turn = surfels.positions[b] - surfels.positions[a], smooth[-1][a] - smooth[-1][b]
    columns.append(dot(turn, step) / (dot(step, step) + 1e-7))
    weights = surfels.border_lengths[graph.crossing] + 1e-12
    return mean_by(graph.border, np.stack(columns, axis=1), weights, len(graph.pairs))


def _cast_inward_rays(body: Body, cast: RayCaster, graph: RegionGraph, normals: Points) -> Floats:
    """(n, rays): the lengths of inward rays from sites all over each patch; inf for a miss."""
    surfels, rays, ray = body.surfels, TUNING.rays, np.arange(TUNING.rays)
    # Stratified sampling by area: sort the sites by patch, and step along their cumulative area.
    order = np.argsort(graph.region + 0.5 + 1e3 * (surfels.site_noise - 1))
    cumulative, areas = np.cumsum(surfels.mass[order]), np.bincount(graph.region, surfels.mass)
    targets = np.cumsum(areas)[:, None] - areas[:, None] * ((ray * 7 % rays + 0.382) / rays)
    sites = order[np.minimum(np.searchsorted(cumulative, targets), len(order) - 1)].ravel()
    normals, offset = normals[sites], body.ray_offset[sites]
    u, v = tangent_frames(normals)
    # The directions form a Fibonacci spiral in the cone around the inward normal.
    spin = np.tile(ray * 2.39996, graph.count)[:, None]
    cosine = np.tile(1 - (1 - TUNING.cone_cosine) * (ray + 0.5) / rays, graph.count)[:, None]
    directions = np.sqrt(1 - cosine**2) * (np.cos(spin) * u + np.sin(spin) * v) - cosine * normals
    origins = surfels.positions[sites] - offset[:, None] * surfels.normals[sites]
    return (cast(origins, directions) + offset).reshape(-1, rays)


def _log_shape_diameter(lengths: Floats, graph: RegionGraph) -> Floats:
    """(n,): the log of the median length of each patch's hits, smoothed over its neighbours."""
    hits = np.isfinite(lengths).sum(axis=1)
    logs, is_open = np.log(np.sort(lengths, axis=1)[np.arange(len(hits)), hits // 2]), hits == 0
    logs[is_open] = np.log(TUNING.max_eye_depth) if is_open.all() else np.median(logs[~is_open])
    ends, others = graph.pairs.ravel(), graph.pairs[:, ::-1].ravel()
    degree = np.maximum(np.bincount(ends, minlength=graph.count), 1)
    for _ in range(2):
        logs = (logs + sum_by(ends, logs[others], graph.count) / degree) / 2
    return logs


def _lines_of_sight(cast: RayCaster, eyes: Points) -> Mask:
    """(n, n): whether the segment between two of these points is unobstructed."""
    eyes, (a, b) = eyes.astype(np.float32), np.triu_indices(len(eyes), 1)
    is_visible = np.eye(len(eyes), dtype=bool)

    def test_lines(rows: slice) -> None:
        origins = eyes.take(a[rows], axis=0)
        lines = eyes.take(b[rows], axis=0) - origins + np.float32(1e-9)
        lengths = norm(lines)
        is_visible[a[rows], b[rows]] = cast.is_unoccluded(
            origins, lines / lengths[:, None], lengths
        )

    map_slices(test_lines, len(a), _LINES_PER_TASK)
    return is_visible | is_visible.T
