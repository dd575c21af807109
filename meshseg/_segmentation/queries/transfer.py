"""Transfers labels to another mesh or cloud of the same shape.

Plain nearest-neighbour transfer leaks across thin walls and gaps, so each case guards against it:

- From a mesh, the closest triangle is sought in position and normal together. A target mesh is
  sampled, and each of its triangles takes the majority label of its samples.
- From a cloud to a mesh, points vote in their closest triangles. The other triangles take the
  label of the geodesically nearest one that has a vote.
- Between clouds, the distance is anisotropic: it grows faster along the local PCA normal.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Points,
    concatenated_ranges,
    dot,
    majority_vote,
    mean_by,
    norm,
    unit,
)
from meshseg._errors import MeshsegError
from meshseg._geometry.meshes.bvh import TriangleBVH, build_bvh
from meshseg._geometry.morton_order import stratified_sample
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._geometry.normals import least_variance_axes
from meshseg._geometry.sites import pair_distances
from meshseg._geometry.surface import repair_mesh
from meshseg._graphs.dijkstra import graph_voronoi
from meshseg._graphs.network import build_network
from meshseg._progress import log, report
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.working_copy import Frame, choose_frame, working_shape
from meshseg._threads import thread_count


@dataclass(frozen=True)
class LabelTransfer:
    """The tuned values of label transfer."""

    #: A point is off the source beyond this fraction of the smaller shape's diagonal. A copy that
    #: is decimated to 1,000 faces stays within a third of it.
    max_distance: float = 0.02
    #: A warning is logged if more than this fraction of the target is off the source.
    max_off_fraction: float = 0.05
    #: Number of probes, the samples that measure how far apart the shapes are.
    probe_count: int = 2000
    #: Fewest samples of a target mesh, so that coarse triangles get enough votes.
    min_samples: int = 50_000
    #: Most samples of one triangle.
    max_triangle_samples: int = 256
    #: Cost of a unit difference of normals, in multiples of the probes' 95th-percentile distance.
    normal_weight: float = 5.0
    #: Between clouds: the number of neighbours from which a normal is estimated.
    normal_neighbors: int = 24
    #: Between clouds: the number of nearest source points that are compared.
    candidates: int = 16
    #: Between clouds: the largest factor on an offset along the normal.
    max_anisotropy: float = 20.0


_TRANSFER = LabelTransfer()

#: Points that are matched at a time, which bounds the memory.
_BLOCK_SIZE = 32_768


def transfer_labels(shape: Shape, labels: Labels, other: Shape) -> Labels:
    """Transfer the `labels` of `shape` to the elements of `other`. A NaN point gets -1."""
    report("Transferring labels")
    frame = choose_frame(shape) or choose_frame(other)  # both have the same file coordinates
    source, target = (_index_shape(_in_frame(x, frame)) for x in (shape, other))
    radius = _TRANSFER.max_distance * min(source.diagonal, target.diagonal)
    distances = source.distances(target.probes.points, radius)
    off_fraction = np.mean(distances > radius + min(2 * source.spacing, 4 * radius))
    if off_fraction > _TRANSFER.max_off_fraction:
        log.warning(
            f"the two shapes are not aligned: {off_fraction:.0%} of the target is away from the "
            f"source, by up to {distances.max():.3g}; check their units, axes and positions"
        )
    labels = labels[source.element]  # one per indexed triangle or point
    if isinstance(source, _IndexedCloud):
        if isinstance(target, _IndexedMesh):
            return target.element_labels(_vote_and_propagate(source, labels, target, radius))
        return target.element_labels(labels[_match_points(source, target)])
    if isinstance(target, _IndexedCloud):
        triangles = _match_triangles(source, target.samples, target.probes, radius)[0]
        return target.element_labels(labels[triangles])
    samples = target.sample(max(_TRANSFER.min_samples, len(labels)))
    votes = labels[_match_triangles(source, samples, target.probes, radius)[0]] + 1
    return target.element_labels(
        majority_vote(samples.owner, votes, np.ones(len(votes)), target.count) - 1
    )


def _in_frame(shape: Shape, frame: Frame | None) -> Shape:
    """Return the working copy of a shape in the given frame, which may be another shape's."""
    if frame is not None and isinstance(shape, Mesh):
        return replace(shape, vertices=frame.apply(shape.vertices))
    is_supported = isinstance(shape, Cloud) and shape.points.shape[1] <= 3
    return working_shape(shape, frame) if is_supported else shape


@dataclass(frozen=True, eq=False)
class _Samples:
    """Points on a shape."""

    #: (n, 3), in the file's units.
    points: Points
    #: (n, 3) unit vectors; None for a cloud without normals.
    normals: Points | None
    #: (n,): the triangle or point from which each was taken.
    owner: Indices
    #: (n,): on a mesh, a number for each open component, and 0 on closed components.
    sheet: Labels | None = None


class _IndexedMesh:
    """A mesh's valid triangles in the file's units, with normals that point out of the material."""

    #: A mesh is continuous, so there is no distance between its points to allow for.
    spacing = 0.0

    def __init__(self, mesh: Mesh) -> None:
        original = repair_mesh(mesh)
        self.surface = surface = original.oriented()
        component, areas, count = surface.component, surface.areas, surface.component.max() + 1
        is_closed = norm(mean_by(component, surface.normals, areas, count)) < 1e-6
        is_flipped = (surface.triangles != original.triangles).any(1)
        flipped = mean_by(component, 1.0 * is_flipped, areas, count)  # as a fraction of the area
        # A closed component that is wound against the largest one is a cavity, and faces inward.
        largest = np.bincount(component, areas).argmax()
        is_cavity = is_closed & (np.abs(flipped - flipped[largest]) > 0.99)
        self.normals = surface.normals * np.where(is_cavity, -1, 1)[component, None]
        self.sheet = np.where(is_closed, 0, 1 + np.arange(count))[component]
        self.corners = (surface.vertices * surface.scale + surface.origin)[surface.triangles]
        self.diagonal = float(norm(np.ptp(surface.vertices, axis=0))) * surface.scale
        self.element, self.count = surface.polygon, len(self.corners)

    @cached_property
    def bvh(self) -> TriangleBVH:
        return build_bvh(self.corners, self.normals)

    @cached_property
    def probes(self) -> _Samples:
        """A few samples, stratified by area."""
        areas, count = self.surface.areas, _TRANSFER.probe_count
        owner = np.searchsorted(np.cumsum(areas), np.arange(0.5, count) / count * areas.sum())
        return self._sample_triangles(owner, np.arange(count))

    def sample(self, count: int) -> _Samples:
        """Take about `count` samples by area, including the centroid of every triangle."""
        expected = self.surface.areas * count
        counts = np.clip(expected, 1, _TRANSFER.max_triangle_samples).round().astype(int)
        owner = np.repeat(np.arange(self.count), counts)
        return self._sample_triangles(owner, concatenated_ranges(0 * counts, counts))

    def _sample_triangles(self, owner: Indices, term: Indices) -> _Samples:
        """Place these terms of the low-discrepancy R2 sequence in these triangles."""
        # The steps are 1/p and 1/p² for the plastic number p. The square is folded into a triangle.
        u, v = ((1 / 3 + term * step) % 1 for step in (0.7548776662, 0.5698402910))
        u, v = np.where(u + v > 1, (1 - u, 1 - v), (u, v))
        points = np.einsum("cn,ncd->nd", np.stack([1 - u - v, u, v]), self.corners[owner])
        return _Samples(points, self.normals[owner], owner, self.sheet[owner])

    def distances(self, points: Points, radius: float) -> Floats:
        return self.bvh.closest(points, radius)[1]

    def element_labels(self, labels: Labels) -> Labels:
        """Convert the labels of the triangles to labels of the input's polygons."""
        return self.surface.polygon_labels(labels + 1).astype(np.int64) - 1


class _IndexedCloud:
    """A cloud's finite points, with its normals if it has any."""

    def __init__(self, cloud: Cloud) -> None:
        self.count, self.element = len(cloud), np.flatnonzero(np.isfinite(cloud.points).all(axis=1))
        if len(self.element) == 0:
            raise MeshsegError("no point has a position: all are NaN or infinite")
        self.points, normals = cloud.points[self.element], cloud.point_data.get("normal")
        if normals is not None and normals.shape[1:] == (3,):
            normals = unit(np.nan_to_num(normals[self.element].astype(float), posinf=0, neginf=0))
        else:
            normals = None
        self.samples = _Samples(self.points, normals, np.arange(len(self.points)))
        rows = stratified_sample(
            self.samples.owner, np.ones(len(self.points)), _TRANSFER.probe_count
        )
        self.probes = _Samples(self.points[rows], None if normals is None else normals[rows], rows)
        low, high = np.quantile(self.probes.points, [0.005, 0.995], axis=0)  # without outliers
        self.diagonal = float(norm(high - low))

    @cached_property
    def tree(self) -> Any:
        return build_kdtree(self.points)

    @cached_property
    def spacing(self) -> float:
        """The side of the square of surface that one point represents."""
        rank = min(9, len(self.points))
        return float(np.median(self.tree.query(self.probes.points, [rank])[0])) / 1.6

    def distances(self, points: Points, radius: float) -> Floats:
        return self.tree.query(points)[0]

    def element_labels(self, labels: Labels) -> Labels:
        """Convert the labels of the finite points to labels of all the input's points."""
        all_labels = np.full(self.count, -1, np.int64)
        all_labels[self.element] = labels
        return all_labels


def _index_shape(shape: Shape) -> _IndexedMesh | _IndexedCloud:
    if isinstance(shape, Mesh):
        return _IndexedMesh(shape)
    if isinstance(shape, Cloud) and shape.points.shape[1] == 3:
        return _IndexedCloud(shape)
    raise MeshsegError(f"labels can be transferred only between meshes and 3-D clouds: {shape!r}")


def _match_triangles(
    mesh: _IndexedMesh, samples: _Samples, probes: _Samples, radius: float
) -> tuple[Indices, Floats]:
    """Find each sample's closest triangle in position and normal, and the cost of that match."""
    if samples.normals is None or probes.normals is None:
        return mesh.bvh.closest(samples.points, radius)
    nearest, distances = mesh.bvh.closest(probes.points, radius)
    cosines = dot(probes.normals, mesh.normals[nearest])
    if samples.sheet is None or probes.sheet is None:
        # A cloud's normals may point inward (sign -1), or be unoriented and useless (sign 0).
        sign = np.sign(cosines.mean()) * (abs(cosines.mean()) > 0.3)
    else:  # each open component may be wound the other way
        agreement = mean_by(probes.sheet, cosines, np.ones(len(cosines)), samples.sheet.max() + 1)
        sign = np.where(agreement < -0.5, -1, 1)[samples.sheet, None]
    weight = np.clip(_TRANSFER.normal_weight * np.quantile(distances, 0.95), 1e-4 * radius, radius)
    return mesh.bvh.closest(samples.points, radius, sign * samples.normals, float(weight))


def _vote_and_propagate(
    cloud: _IndexedCloud, labels: Labels, mesh: _IndexedMesh, radius: float
) -> Labels:
    """Label (t,) the triangles by the votes of points, and fill in the rest along the surface."""
    surface = mesh.surface
    triangle, costs = _match_triangles(mesh, cloud.samples, cloud.probes, radius)
    is_inlier = costs <= min(radius, 5 * float(np.median(costs)) + cloud.spacing / 2)
    votes = labels[is_inlier] + 1
    # A triangle with no vote gets -2.
    winners = majority_vote(triangle[is_inlier], votes, np.ones(len(votes)), mesh.count) - 1
    seeds = np.flatnonzero(winners >= -1)
    if len(seeds) == mesh.count:
        return winners
    # Crossing a large dihedral angle costs extra, so that borders settle on creases.
    crease_costs = cloud.spacing / surface.scale * surface.dihedral_angles**2
    link_costs = pair_distances(surface.centers, surface.pairs) + crease_costs
    nearest_seed = graph_voronoi(build_network(mesh.count, surface.pairs, link_costs), seeds)[0]
    winners = np.append(winners[seeds], -1)[nearest_seed]
    unreached = np.flatnonzero(nearest_seed < 0)  # in components with no point on them
    winners[unreached] = labels[cloud.tree.query(mesh.corners[unreached].mean(axis=1))[1]]
    return winners


def _match_points(source: _IndexedCloud, target: _IndexedCloud) -> Indices:
    """Find each target point's nearest source point, penalising offsets along the normal."""
    denser = min(source, target, key=lambda cloud: cloud.spacing)  # it gives the normals
    k_normal = min(_TRANSFER.normal_neighbors, len(denser.points))
    k_match = min(_TRANSFER.candidates, len(source.points))
    ranks, workers = range(1, 1 + (k_normal if denser is source else k_match)), thread_count()
    distances, nearest = source.tree.query(target.points, workers=workers)
    inexact = np.flatnonzero(distances > 0)  # points that both clouds have are already matched
    for start in range(0, len(inexact), _BLOCK_SIZE):
        rows = inexact[start : start + _BLOCK_SIZE]
        points = target.points[rows]
        candidates = neighbors = source.tree.query(points, ranks, workers=workers)[1]
        if denser is not source:
            neighbors = denser.tree.query(points, range(1, k_normal + 1), workers=workers)[1]
        offsets = denser.points[neighbors] - points[:, None]  # (rows, k_normal, 3)
        offsets -= offsets.mean(axis=1, keepdims=True)
        normals, roughness = least_variance_axes(offsets.transpose(0, 2, 1) @ offsets)
        # The flatter the neighbourhood, the more an offset along its normal counts.
        stretch = 2 * (1 - roughness) / np.maximum(roughness, 2 / _TRANSFER.max_anisotropy)
        offsets = source.points[candidates[:, :k_match]] - points[:, None]
        costs = dot(offsets, offsets) + dot(offsets, (stretch[:, None] * normals)[:, None]) ** 2
        nearest[rows] = candidates[np.arange(len(rows)), costs.argmin(axis=1)]
    return nearest
