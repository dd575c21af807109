"""Carries labels to another mesh or cloud of the same shape.

The nearest element may lie across a thin wall or gap. So triangles must also face the same way,
a cloud's labels spread along the mesh, and between clouds a step off the surface counts for more
than one along it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, dot, mean_by, norm, spans, unit, vote
from meshseg._errors import MeshsegError
from meshseg._geometry.curve import even_sample
from meshseg._geometry.neighborhood import tree_of
from meshseg._geometry.normals import thinnest_axes
from meshseg._geometry.sites import pair_distances
from meshseg._geometry.surface import surface_of
from meshseg._graphs.dijkstra import voronoi
from meshseg._graphs.network import network_of
from meshseg._progress import log, report
from meshseg._segmentation.queries.closest import TriangleTree, triangle_tree
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.working import working_shape
from meshseg._threads import thread_count

#: Shapes do not lie on each other if this share of the other is further off than this share of the
#: smaller one's diagonal. A copy of 1,000 faces stays within a third of that.
_ASTRAY, _APART = 0.05, 0.02

#: So many places are enough to tell how far apart the shapes are.
_PROBES = 2000

#: A mesh is sampled at no fewer places than this, and a triangle at no more than this.
_LEAST_SAMPLES, _MOST_A_TRIANGLE = 50_000, 256

#: A difference of 1 between normals counts as so many times the distance that 95% of the other
#: shape stays within.
_LEAN = 5.0

#: Between clouds: the points that give a normal, the points that compete, and the most that a step
#: off the surface counts for.
_FOR_NORMAL, _RIVALS, _STEEPEST = 24, 16, 20.0

#: Points a block, which bounds the memory.
_BLOCK = 32_768


def transferred(shape: Shape, labels: Ints, other: Shape) -> Ints:
    """A label for each element of `other`; -1 for one with no position."""
    report("Carrying labels")
    for each in (shape, other):
        if not (isinstance(each, Mesh) or (isinstance(each, Cloud) and each.points.shape[1] == 3)):
            raise MeshsegError(f"labels are carried between meshes and 3-D clouds, not {each!r}")
    source, target = (_Faces(x) if isinstance(x, Mesh) else _Points(x) for x in (shape, other))
    far = _APART * min(source.diagonal, target.diagonal)
    gaps = source.gaps(target.probes.points, far)
    astray = np.mean(gaps > far + min(2 * source.spacing, 4 * far))
    if astray > _ASTRAY:
        log.warning(
            f"the two shapes do not lie on each other: {astray:.0%} of the second is away from the "
            f"first, by up to {gaps.max():.3g}; check their units, axes and positions"
        )
    own = labels[source.element]
    if isinstance(source, _Points):
        if isinstance(target, _Faces):
            return target.polygon_labels(_spread(source, own, target, far))
        return target.element_labels(own[_along_surface(source, target)])
    if isinstance(target, _Points):
        return target.element_labels(own[_matches(source, target.all, target.probes, far)[0]])
    samples = target.samples(max(_LEAST_SAMPLES, len(own)))
    found = own[_matches(source, samples, target.probes, far)[0]]
    return target.polygon_labels(
        vote(samples.owner, found + 1, np.ones(len(found)), len(target)) - 1
    )


@dataclass(frozen=True, eq=False)
class _Samples:
    """Places on a shape, with their triangle or point, and on a mesh their open piece, or 0."""

    points: Floats
    normals: Floats | None
    owner: Ints
    piece: Ints | None = None


class _Faces:
    """A mesh's sound triangles, in its own units."""

    spacing = 0.0

    def __init__(self, mesh: Mesh) -> None:
        given = surface_of(mesh)
        self.surface = surface = given.oriented()
        piece, areas, count = surface.piece, surface.areas, surface.piece.max() + 1
        closed = norm(mean_by(piece, surface.normals, areas, count)) < 1e-6
        turned = mean_by(piece, 1.0 * (surface.triangles != given.triangles).any(1), areas, count)
        # A closed piece that is wound against the largest is a cavity, and faces inward.
        cavity = closed & (np.abs(turned - turned[np.bincount(piece, areas).argmax()]) > 0.99)
        self.normals = surface.normals * np.where(cavity, -1, 1)[piece, None]
        self.sheet = np.where(closed, 0, 1 + np.arange(count))[piece]
        self.corners = (surface.vertices * surface.scale + surface.origin)[surface.triangles]
        self.diagonal = float(norm(np.ptp(surface.vertices, axis=0))) * surface.scale
        self.element = surface.polygon

    def __len__(self) -> int:
        return len(self.corners)

    @cached_property
    def tree(self) -> TriangleTree:
        return triangle_tree(self.corners, self.normals)

    @cached_property
    def probes(self) -> _Samples:
        areas = self.surface.areas
        owner = np.searchsorted(np.cumsum(areas), np.arange(0.5, _PROBES) / _PROBES * areas.sum())
        return self._at(owner, np.arange(_PROBES))

    def samples(self, count: int) -> _Samples:
        """About `count` places, and at least each triangle's middle."""
        counts = np.clip(self.surface.areas * count, 1, _MOST_A_TRIANGLE).round().astype(int)
        return self._at(np.repeat(np.arange(len(self)), counts), spans(0 * counts, counts))

    def _at(self, owner: Ints, turn: Ints) -> _Samples:
        # Steps by the plastic number spread evenly over a square, which folds into a triangle.
        u, v = ((1 / 3 + turn * step) % 1 for step in (0.7548776662, 0.5698402910))
        u, v = np.where(u + v > 1, (1 - u, 1 - v), (u, v))
        points = np.einsum("cn,ncd->nd", np.stack([1 - u - v, u, v]), self.corners[owner])
        return _Samples(points, self.normals[owner], owner, self.sheet[owner])

    def gaps(self, points: Floats, far: float) -> Floats:
        return self.tree.closest(points, far)[1]

    def polygon_labels(self, labels: Ints) -> Ints:
        return self.surface.polygon_labels(labels + 1).astype(np.int64) - 1


class _Points:
    """A cloud's points that have a position."""

    def __init__(self, cloud: Shape) -> None:
        seen = working_shape(cloud)
        assert isinstance(seen, Cloud)
        self.count, self.element = len(seen), np.flatnonzero(np.isfinite(seen.points).all(axis=1))
        if len(self.element) == 0:
            raise MeshsegError("no point has a position: all are NaN or infinite")
        self.points, normals = seen.points[self.element], seen.point_data.get("normal")
        if normals is not None and normals.shape[1:] == (3,):
            normals = unit(np.nan_to_num(normals[self.element].astype(float), posinf=0, neginf=0))
        else:
            normals = None
        self.all = _Samples(self.points, normals, np.arange(len(self.points)))
        some = even_sample(self.all.owner, np.ones(len(self.points)), _PROBES)
        self.probes = _Samples(self.points[some], None if normals is None else normals[some], some)
        ends = np.quantile(self.probes.points, [0.005, 0.995], axis=0)  # strays have no say
        self.diagonal = float(norm(ends[1] - ends[0]))

    @cached_property
    def tree(self) -> Any:
        return tree_of(self.points)

    @cached_property
    def spacing(self) -> float:
        """The side of the square of surface that a point stands for."""
        rank = min(9, len(self.points))
        return float(np.median(self.tree.query(self.probes.points, [rank])[0])) / 1.6

    def gaps(self, points: Floats, far: float) -> Floats:
        return self.tree.query(points)[0]

    def element_labels(self, labels: Ints) -> Ints:
        found = np.full(self.count, -1, np.int64)
        found[self.element] = labels
        return found


def _matches(mesh: _Faces, samples: _Samples, probes: _Samples, far: float) -> tuple[Ints, Floats]:
    """For each sample, the triangle that is near and faces its way; and the cost of that."""
    if samples.normals is None or probes.normals is None:
        return mesh.tree.closest(samples.points, far)
    nearest, gaps = mesh.tree.closest(probes.points, far)
    agreement = dot(probes.normals, mesh.normals[nearest])
    if samples.piece is None or probes.piece is None:
        # A cloud's normals may point inward, or either way at random.
        sign = np.sign(agreement.mean()) * (abs(agreement.mean()) > 0.3)
    else:  # an open sheet may be wound the other way
        mean = mean_by(probes.piece, agreement, np.ones(len(gaps)), samples.piece.max() + 1)
        sign = np.where(mean < -0.5, -1, 1)[samples.piece, None]
    lean = np.clip(_LEAN * np.quantile(gaps, 0.95), 1e-4 * far, far)
    return mesh.tree.closest(samples.points, far, sign * samples.normals, lean)


def _spread(cloud: _Points, labels: Ints, mesh: _Faces, far: float) -> Ints:
    """(t,): points vote in the triangle under them, and the others follow along the surface."""
    surface = mesh.surface
    under, gaps = _matches(mesh, cloud.all, cloud.probes, far)
    on = gaps <= min(far, 5 * np.median(gaps) + cloud.spacing / 2)  # the rest is something else
    found = vote(under[on], labels[on] + 1, np.ones(on.sum()), len(mesh)) - 1
    voted = np.flatnonzero(found >= -1)
    if len(voted) == len(mesh):
        return found
    creases = cloud.spacing / surface.scale * surface.pair_angles**2
    costs = pair_distances(surface.centers, surface.pairs) + creases
    nearest = voronoi(network_of(len(mesh), surface.pairs, costs), voted)[0]
    found = np.append(found[voted], -1)[nearest]
    bare = np.flatnonzero(nearest < 0)  # pieces with no point on them
    found[bare] = labels[cloud.tree.query(mesh.corners[bare].mean(axis=1))[1]]
    return found


def _along_surface(source: _Points, target: _Points) -> Ints:
    """For each point of the target, the source's nearest, where a step off the surface is long."""
    dense = min(source, target, key=lambda cloud: cloud.spacing)
    around, rivals = min(_FOR_NORMAL, len(dense.points)), min(_RIVALS, len(source.points))
    ranks, workers = range(1, 1 + (around if dense is source else rivals)), thread_count()
    gaps, found = source.tree.query(target.points, workers=workers)
    # Points that both clouds have need no more thought.
    unsure = np.flatnonzero(gaps > 0)
    for start in range(0, len(unsure), _BLOCK):
        rows = unsure[start : start + _BLOCK]
        points = target.points[rows]
        near = patch = source.tree.query(points, ranks, workers=workers)[1]
        if dense is not source:
            patch = dense.tree.query(points, range(1, around + 1), workers=workers)[1]
        offsets = dense.points[patch] - points[:, None]
        offsets -= offsets.mean(axis=1, keepdims=True)
        normals, roughness = thinnest_axes(offsets.transpose(0, 2, 1) @ offsets)
        steepness = 2 * (1 - roughness) / np.maximum(roughness, 2 / _STEEPEST)
        offsets = source.points[near[:, :rivals]] - points[:, None]
        costs = dot(offsets, offsets) + dot(offsets, (steepness[:, None] * normals)[:, None]) ** 2
        found[rows] = near[np.arange(len(rows)), costs.argmin(axis=1)]
    return found
