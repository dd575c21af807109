"""The working copy of a mesh: clean triangles, who their neighbours are, and the way back."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Ints,
    Labels,
    Points,
    argmax_by,
    compact,
    components,
    stretches,
    vote,
)
from meshseg._compile import kernel
from meshseg._errors import MeshsegError
from meshseg._geometry.edges import CROWDED, Edges, link_crowded, match_sides, side_ends
from meshseg._geometry.meshes.stitching import stitch
from meshseg._geometry.repair import fin_roots, may_be_doubled, misfits, originals, weld
from meshseg._shapes.mesh import Mesh
from meshseg._shapes.triangulate import triangles_of
from meshseg._threads import in_slices

#: A triangle has no area if its height is under this share of its longest side.
_FLAT = 1e-7

#: Points that stay in the processor's cache.
_BLOCK = 8192


@dataclass(frozen=True, eq=False)
class Surface:
    """Welded triangles with no doubles, centred and scaled to an area of 1.

    A triangle with no area stays only where it stitches others together.

    Attributes
    ----------
    vertices : (v, 3)
        All in use. `vertices * scale + origin` is in the input's units.
    triangles : (t, 3) int32
    edges : Edges
    polygon : (t,)
        The input polygon that each triangle is part of, ascending.
    stand_in : (m,)
        For each input polygon, one of its triangles; for a dropped one, its double or a near one.
    centers, areas, heights : (t, 3), (t,), (t,)
        Each triangle's centroid; its area, which is never quite zero; and its height as a fraction
        of its longest side.
    known_piece : (t,) or None
        The connected components, if the caller has them already.
    """

    vertices: Floats
    triangles: Ints
    edges: Edges
    polygon: Ints
    stand_in: Ints
    origin: Floats
    scale: float
    centers: Points
    areas: Floats
    heights: Floats
    known_piece: Labels | None = None

    @cached_property
    def _facings(self) -> Floats:
        """(t, 3): the normals, which are 0 or noise where there is no area."""
        normals = np.empty(self.triangles.shape)
        rows = np.ascontiguousarray(self.triangles, np.int32)
        in_slices(lambda x: _fill_normals(self.vertices, rows[x], normals[x]), len(rows), 300_000)
        return normals

    @cached_property
    def normals(self) -> Floats:
        """(t, 3) of length 1; a triangle with no area has a neighbour's."""
        normals, flat = self._facings, self.heights < _FLAT
        if flat.any():
            normals = normals.copy()
            borrower, lender = np.vstack([self.pairs, self.pairs[:, ::-1]]).T
            needy = flat[borrower]
            borrower, lender = borrower[needy], lender[needy]
            best = argmax_by(borrower, self.areas[lender], len(flat))
            normals[best >= 0] = normals[lender[best[best >= 0]]]
        return normals

    @cached_property
    def _joins(self) -> tuple[Ints, Ints]:
        """The pairs of sides that hold a sheet together, and those that merely meet."""
        across, meeting = link_crowded(self.vertices, self.triangles, self.edges)
        return _stacked(self.edges.mated, across), meeting

    @property
    def mates(self) -> Ints:
        """(m, 2): the pairs of sides that hold a sheet together. No side is in two."""
        return self._joins[0]

    @cached_property
    def sides(self) -> Ints:
        """(e, 2): for each pair of neighbours, the side of either on which they meet."""
        return _stacked(*self._joins)

    @cached_property
    def pairs(self) -> Ints:
        """(e, 2): the triangles that are neighbours."""
        sides, pairs = self.sides, np.empty_like(self.sides)
        in_slices(lambda some: np.floor_divide(sides[some], 3, pairs[some]), len(sides), 400_000)
        return pairs

    @cached_property
    def pair_ends(self) -> Ints:
        """(e, 2): the edge between each pair, as vertices in the first triangle's winding."""
        return np.stack(side_ends(self.triangles, self.sides[:, 0]), axis=1)

    @property
    def pair_lengths(self) -> Floats:
        """(e,): the length of the edge between each pair."""
        return self._folds[0]

    @property
    def pair_angles(self) -> Floats:
        """(e,): the angle between the normals of each pair, in radians, positive if concave."""
        return self._folds[1]

    @cached_property
    def _folds(self) -> Floats:
        shape = self.vertices, np.ascontiguousarray(self.triangles, np.int32), self.normals
        sides, folds = np.ascontiguousarray(self.sides, np.int32), np.empty((3, len(self.sides)))

        def fill(some: slice) -> None:
            _fill_folds(*shape, sides[some], *(row[some] for row in folds))
            np.arctan2(folds[1, some], folds[2, some], out=folds[1, some])

        in_slices(fill, len(sides), 300_000)
        return folds[:2].copy()

    @property
    def non_manifold(self) -> Ints:
        """The sides on edges where three or more triangles meet."""
        return np.flatnonzero(self.edges.mate == CROWDED)

    @cached_property
    def links(self) -> Ints:
        """(edges, 2): the two vertices of every edge, once."""
        named = np.flatnonzero(self.edges.first == np.arange(self.triangles.size))
        return np.stack(side_ends(self.triangles, named), axis=1)

    @cached_property
    def piece(self) -> Ints:
        """(t,): the connected piece of each triangle."""
        known = self.known_piece
        return stretches(len(self.triangles), self.pairs) if known is None else known

    @property
    def has_split_polygons(self) -> bool:
        """Whether any input polygon has more than one triangle."""
        return bool((self.polygon[1:] == self.polygon[:-1]).any())

    def oriented(self) -> "Surface":
        """The same triangles, wound consistently and facing outward."""
        turn = misfits(self.triangles, self.mates, self.centers, self._facings, self.areas)
        if not turn.any():
            return self
        triangles = np.where(turn[:, None], self.triangles[:, ::-1], self.triangles)
        turned = build_surface(self.vertices, triangles, self.origin, self.scale)
        return replace(turned, polygon=self.polygon, stand_in=self.stand_in)

    def polygon_labels(self, labels: Ints) -> Ints:
        """(m,): for each input polygon, the label (0 or more) of most of its triangles' area."""
        if not self.has_split_polygons:
            return labels[self.stand_in]
        winners = vote(self.polygon, labels, self.areas, len(self.stand_in))
        return winners[self.polygon[self.stand_in]]


def build_surface(vertices: Points, triangles: Indices, origin: Points, scale: float) -> Surface:
    """Wrap triangles that need no repair. Each is its own polygon."""
    edges, polygon = match_sides(triangles, len(vertices)), np.arange(len(triangles))
    measures = _measure(vertices, triangles)
    return Surface(vertices, triangles, edges, polygon, polygon, origin, scale, *measures)


def surface_of(mesh: Mesh, *, trimmed: bool = False) -> Surface:
    """Make the working copy. Call `oriented` on it if the winding matters.

    `trimmed` also drops stray fins, so that they cannot sway a segmentation.
    """
    if plain := len(mesh.corners) == 3 * len(mesh):
        triangles, polygon = mesh.corners.reshape(-1, 3), np.arange(len(mesh), dtype=np.int32)
    else:
        triangles, polygon = triangles_of(mesh)
    triangles, used = compact(triangles, copy=False)
    all_used = len(used) == len(mesh.vertices)
    vertices = mesh.vertices.copy() if all_used else mesh.vertices.take(used, axis=0)
    anchor = vertices[0].copy()
    _move(vertices, anchor, 1.0)
    reach = float(max(vertices.max(), -vertices.min())) or 1.0
    vertices /= reach  # now nothing overflows, whatever the units

    welded, edges = weld(vertices, triangles, match_sides(triangles, len(vertices)))
    welded, source, edges = stitch(vertices, welded, edges)
    if source is not None:
        polygon, plain = polygon[source], False
    centers, areas, heights = _measure(vertices, welded)
    if heights.max() < _FLAT:
        raise MeshsegError("the mesh has no area: every polygon is a line or a point")
    stand_in = polygon
    if (
        not plain
        or heights.min() < _FLAT
        or edges.mate.min() == CROWDED
        or may_be_doubled(edges).any()
    ):
        kept, original, edges = _sound_triangles(welded, heights < _FLAT, edges, len(vertices))
        root = kept[fin_roots(areas[kept], edges)] if trimmed else kept
        if (root != kept).any():
            onto = np.full(len(welded) + 1, -1)
            onto[kept] = root
            original, kept = onto[original], kept[root == kept]
            edges = match_sides(welded[kept], len(vertices))
        place = np.full(len(welded) + 1, -1, np.int32)
        place[kept] = np.arange(len(kept), dtype=np.int32)
        place = place[original]
        stand_in = np.full(len(mesh), -1, np.int32)
        stand_in[polygon[place >= 0]] = place[place >= 0]
        stand_in[polygon[kept]] = place[kept]  # a polygon's own triangle comes before a double
        void = np.flatnonzero(stand_in[polygon] < 0)
        sound_ones = welded.take(kept, axis=0)
        stand_in[polygon[void]] = _nearest(welded[void], centers[void], sound_ones, vertices)
        welded, polygon, centers, areas, heights = (
            rows.take(kept, axis=0) for rows in (welded, polygon, centers, areas, heights)
        )
    if welded is not triangles:
        triangles, used = compact(welded)
        vertices = vertices.take(used, axis=0)

    moments = in_slices(lambda x: _moment(areas[x], centers[x]), len(areas), 300_000)
    middle, size = np.sum(moments, axis=0) / areas.sum(), float(np.sqrt(areas.sum()))
    _move(vertices, middle, 1 / size)
    _move(centers, middle, 1 / size)
    areas *= 1 / size**2
    origin, scale = anchor + middle * reach, size * reach
    measures = centers, areas, heights
    return Surface(vertices, triangles, edges, polygon, stand_in, origin, scale, *measures)


def _moment(areas: Floats, centers: Floats) -> list[float]:
    return [np.einsum("i,i", areas, axis) for axis in centers.T]  # numpy is slow on rows of three


def _move(points: Floats, origin: Floats, factor: float) -> None:
    """Take points (n, 3) from a new origin and scale them, in place."""
    shift = np.tile(origin, (min(len(points), _BLOCK), 1))  # numpy is slow on rows of three

    def move(some: slice) -> None:
        for start in range(some.start, some.stop, _BLOCK):
            block = points[start : start + _BLOCK]
            block -= shift[: len(block)]
            block *= factor

    in_slices(move, len(points), 32 * _BLOCK)


def _stacked(many: Ints, few: Ints) -> Ints:
    return np.vstack([many, few]) if len(few) else many


def _sound_triangles(
    triangles: Ints, flat: Floats, edges: Edges, vertex_count: int
) -> tuple[Ints, Ints, Edges]:
    """The triangles to keep; for each triangle its original, or -1; and the edges of those kept."""
    kept = original = np.arange(len(triangles))

    def keep(wanted: Ints) -> None:
        nonlocal kept, edges
        if not wanted.all():
            kept = kept[wanted]
            edges = match_sides(triangles[kept], vertex_count)

    a, b, c = triangles.T
    keep((a != b) & (b != c) & (c != a))
    original = np.full(len(triangles), -1)
    original[kept] = kept[originals(triangles.take(kept, axis=0), edges)]
    keep(original[kept] == kept)
    if flat[kept].any():
        stitches = (edges.mate.reshape(-1, 3) >= 0).sum(axis=1) >= 2
        sheet = components(len(kept), *edges.mated.T // 3)
        keep(~flat[kept] | stitches & (np.bincount(sheet, ~flat[kept]) > 0)[sheet])
    return kept, original, edges


def _nearest(void: Ints, centers: Floats, triangles: Ints, vertices: Floats) -> Ints:
    """For each void triangle, a sound one at one of its vertices, or else at the nearest vertex."""
    at_vertex = np.full(len(vertices), -1, np.int32)
    at_vertex[triangles] = np.arange(len(triangles), dtype=np.int32)[:, None]
    found = at_vertex[void].max(axis=1, initial=-1)
    if (found < 0).any():
        from scipy.spatial import cKDTree

        used = np.flatnonzero(at_vertex >= 0)
        nearest = cKDTree(vertices[used], balanced_tree=False).query(centers[found < 0])[1]
        found[found < 0] = at_vertex[used[nearest]]
    return found


def _measure(vertices: Floats, triangles: Ints) -> tuple[Floats, Floats, Floats]:
    """Each triangle's centroid, its area, and its height over its longest side."""
    count = len(triangles)
    centers, areas, heights = np.empty((count, 3)), np.empty(count), np.empty(count)
    rows = np.ascontiguousarray(triangles, np.int32), centers, areas, heights
    in_slices(lambda some: _fill_measures(vertices, *(each[some] for each in rows)), count, 300_000)
    return centers, areas, heights


@kernel
def _fill_measures(
    vertices: Floats, triangles: Ints, centers: Floats, areas: Floats, heights: Floats
) -> None:
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        x, y, z = vertices[a, 0], vertices[a, 1], vertices[a, 2]
        ux, uy, uz = vertices[b, 0] - x, vertices[b, 1] - y, vertices[b, 2] - z
        vx, vy, vz = vertices[c, 0] - x, vertices[c, 1] - y, vertices[c, 2] - z
        centers[t, 0], centers[t, 1] = x + (ux + vx) / 3, y + (uy + vy) / 3
        centers[t, 2] = z + (uz + vz) / 3
        nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        twice = math.sqrt(nx * nx + ny * ny + nz * nz)
        longest = ux * ux + uy * uy + uz * uz + vx * vx + vy * vy + vz * vz  # within a factor of 2
        areas[t], heights[t] = twice / 2 + 1e-30, twice / (longest + 1e-300)


@kernel
def _fill_normals(vertices: Floats, triangles: Ints, normals: Floats) -> None:
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        x, y, z = vertices[a, 0], vertices[a, 1], vertices[a, 2]
        ux, uy, uz = vertices[b, 0] - x, vertices[b, 1] - y, vertices[b, 2] - z
        vx, vy, vz = vertices[c, 0] - x, vertices[c, 1] - y, vertices[c, 2] - z
        nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        twice = math.sqrt(nx * nx + ny * ny + nz * nz) + 1e-300
        normals[t, 0], normals[t, 1], normals[t, 2] = nx / twice, ny / twice, nz / twice


@kernel
def _fill_folds(
    vertices: Floats,
    triangles: Ints,
    normals: Floats,
    sides: Ints,
    lengths: Floats,
    sines: Floats,
    cosines: Floats,
) -> None:
    for pair in range(len(sides)):
        (a, corner), (b, other) = divmod(sides[pair, 0], 3), divmod(sides[pair, 1], 3)
        start, end = triangles[a, corner], triangles[a, (corner + 1) % 3]
        sign = -1.0 if start == triangles[b, other] else 1.0  # wound against each other
        squares = sine = cosine = 0.0
        for x, y, z in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            step = vertices[end, x] - vertices[start, x]
            squares += step * step
            sine += step * (normals[b, y] * normals[a, z] - normals[b, z] * normals[a, y])
            cosine += normals[a, x] * normals[b, x]
        lengths[pair], cosines[pair] = math.sqrt(squares), sign * cosine
        sines[pair] = sign * sine / (lengths[pair] + 1e-300)
