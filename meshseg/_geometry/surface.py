"""The repaired working copy of a mesh: clean triangles, their adjacency, and the input mapping."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshseg._arrays import (
    Array,
    Floats,
    Indices,
    Labels,
    Mask,
    Points,
    argmax_by,
    compact_labels,
    components_from_pairs,
    connected_components,
    majority_vote,
)
from meshseg._compile import kernel
from meshseg._errors import MeshsegError
from meshseg._geometry.edges import (
    NON_MANIFOLD,
    Edges,
    halfedge_vertices,
    match_halfedges,
    pair_non_manifold,
)
from meshseg._geometry.meshes.stitching import stitch
from meshseg._geometry.repair import (
    find_fin_roots,
    find_flipped,
    find_originals,
    may_be_duplicate,
    weld,
)
from meshseg._shapes.mesh import Mesh
from meshseg._shapes.triangulate import triangles_of
from meshseg._threads import map_slices

#: A triangle is degenerate if its height is under this fraction of its longest side.
_MIN_ASPECT = 1e-7
#: Points per block, few enough to stay in the CPU cache.
_BLOCK_SIZE = 8192


@dataclass(frozen=True, eq=False)
class Surface:
    """A welded triangle mesh without duplicate faces, centred and scaled to an area of 1.

    A degenerate triangle is kept only where it connects other triangles.

    Attributes
    ----------
    vertices : (v, 3)
        All are referenced by a triangle.
    triangles : (t, 3) int32
    edges : Edges
        The halfedge connectivity.
    polygon : (t,)
        The input polygon that each triangle belongs to, in ascending order.
    representative : (m,)
        One triangle of each input polygon. A dropped polygon has its duplicate or a nearby one.
    origin, scale : (3,), float
        `vertices * scale + origin` is in the input's units.
    centers, areas : (t, 3), (t,)
        Each triangle's centroid, and its area, which is never exactly zero.
    aspect_ratios : (t,)
        Each triangle's height over its longest side, approximately.
    known_component : (t,) or None
        The connected components, if the caller has them already.
    input_vertex : (v,) or None
        The input vertex that each vertex is. Only `repair_mesh` sets it.
    """

    vertices: Points
    triangles: Indices
    edges: Edges
    polygon: Indices
    representative: Indices
    origin: Points
    scale: float
    centers: Points
    areas: Floats
    aspect_ratios: Floats
    known_component: Labels | None = None
    input_vertex: Indices | None = None

    @cached_property
    def _raw_normals(self) -> Points:
        """(t, 3): unit normals, which are zero or noise on degenerate triangles."""
        normals = np.empty(self.triangles.shape)
        rows = np.ascontiguousarray(self.triangles, np.int32)
        map_slices(lambda x: _fill_normals(self.vertices, rows[x], normals[x]), len(rows), 300_000)
        return normals

    @cached_property
    def normals(self) -> Points:
        """(t, 3): unit normals. A degenerate triangle borrows that of its largest neighbour."""
        normals, is_degenerate = self._raw_normals, self.aspect_ratios < _MIN_ASPECT
        if is_degenerate.any():
            normals = normals.copy()
            borrower, lender = np.vstack([self.pairs, self.pairs[:, ::-1]]).T
            is_needed = is_degenerate[borrower]
            borrower, lender = borrower[is_needed], lender[is_needed]
            best = argmax_by(borrower, self.areas[lender], len(is_degenerate))
            normals[best >= 0] = normals[lender[best[best >= 0]]]
        return normals

    @cached_property
    def _halfedge_pairs(self) -> tuple[Indices, Indices]:
        """The twin halfedges, and the other pairs that meet at non-manifold edges."""
        in_solid, in_ring = pair_non_manifold(self.vertices, self.triangles, self.edges)
        return _append_rows(self.edges.twin_pairs, in_solid), in_ring

    @property
    def twin_pairs(self) -> Indices:
        """(p, 2): twin halfedges, including those where solids touch. None is in two pairs."""
        return self._halfedge_pairs[0]

    @cached_property
    def pair_halfedges(self) -> Indices:
        """(e, 2): the two halfedges along which each pair of adjacent triangles meets."""
        return _append_rows(*self._halfedge_pairs)

    @cached_property
    def pairs(self) -> Indices:
        """(e, 2): the pairs of adjacent triangles."""
        sides, pairs = self.pair_halfedges, np.empty_like(self.pair_halfedges)
        map_slices(lambda at: np.floor_divide(sides[at], 3, pairs[at]), len(sides), 400_000)
        return pairs

    @cached_property
    def pair_vertices(self) -> Indices:
        """(e, 2): the vertices of each pair's shared edge, in the first triangle's winding."""
        return np.stack(halfedge_vertices(self.triangles, self.pair_halfedges[:, 0]), axis=1)

    @property
    def pair_lengths(self) -> Floats:
        """(e,): the length of each pair's shared edge."""
        return self._pair_geometry[0]

    @property
    def dihedral_angles(self) -> Floats:
        """(e,): the dihedral angle of each pair in radians: 0 if flat, positive if concave."""
        return self._pair_geometry[1]

    @cached_property
    def _pair_geometry(self) -> Floats:
        """(2, e): the edge lengths and the dihedral angles."""
        mesh = self.vertices, np.ascontiguousarray(self.triangles, np.int32), self.normals
        sides = np.ascontiguousarray(self.pair_halfedges, np.int32)
        table = np.empty((3, len(self.pair_halfedges)))

        def fill(span: slice) -> None:
            _fill_dihedrals(mesh, sides, table, span.start, span.stop)
            np.arctan2(table[1, span], table[2, span], out=table[1, span])

        map_slices(fill, len(sides), 300_000)
        return table[:2].copy()

    @property
    def non_manifold(self) -> Indices:
        """The halfedges on edges where three or more triangles meet."""
        return np.flatnonzero(self.edges.twin == NON_MANIFOLD)

    @cached_property
    def edge_vertices(self) -> Indices:
        """(edges, 2): the two vertices of every mesh edge, listed once."""
        firsts = np.flatnonzero(self.edges.first == np.arange(self.triangles.size))
        return np.stack(halfedge_vertices(self.triangles, firsts), axis=1)

    @cached_property
    def component(self) -> Labels:
        """(t,): the connected component of each triangle."""
        known = self.known_component
        return connected_components(len(self.triangles), self.pairs) if known is None else known

    @property
    def has_split_polygons(self) -> bool:
        """Whether any input polygon has more than one triangle."""
        return bool((self.polygon[1:] == self.polygon[:-1]).any())

    def oriented(self) -> "Surface":
        """Return the surface with its triangles wound consistently and facing outward."""
        flip = find_flipped(
            self.triangles, self.twin_pairs, self.centers, self._raw_normals, self.areas
        )
        if not flip.any():
            return self
        triangles = np.where(flip[:, None], self.triangles[:, ::-1], self.triangles)
        result = build_surface(self.vertices, triangles, self.origin, self.scale)
        return replace(result, polygon=self.polygon, representative=self.representative)

    def polygon_labels(self, labels: Labels) -> Labels:
        """Map non-negative triangle labels (t,) to the input polygons (m,) by area majority."""
        if not self.has_split_polygons:
            return labels[self.representative]
        winners = majority_vote(self.polygon, labels, self.areas, len(self.representative))
        return winners[self.polygon[self.representative]]


def build_surface(vertices: Points, triangles: Indices, origin: Points, scale: float) -> Surface:
    """Wrap triangles that need no repair. Each is its own polygon."""
    edges, polygon = match_halfedges(triangles, len(vertices)), np.arange(len(triangles))
    measures = _measure_triangles(vertices, triangles)
    return Surface(vertices, triangles, edges, polygon, polygon, origin, scale, *measures)


def repair_mesh(mesh: Mesh, *, drop_fins: bool = False) -> Surface:
    """Triangulate, weld, stitch, clean and normalise a mesh.

    The winding is left as it is; call `Surface.oriented` if it matters. `drop_fins` also removes
    stray fins, so that they cannot affect a segmentation.
    """
    polygon: Indices
    if is_one_to_one := len(mesh.corners) == 3 * len(mesh):
        triangles, polygon = mesh.corners.reshape(-1, 3), np.arange(len(mesh), dtype=np.int32)
    else:
        triangles, polygon = triangles_of(mesh)
    triangles, used = compact_labels(triangles, copy=False)
    is_all_used = len(used) == len(mesh.vertices)
    vertices = mesh.vertices.copy() if is_all_used else mesh.vertices.take(used, axis=0)
    anchor = vertices[0].copy()
    _normalize(vertices, anchor, 1.0)
    extent = float(max(vertices.max(), -vertices.min())) or 1.0
    vertices /= extent  # Prevents overflow, whatever the units.

    welded, edges = weld(vertices, triangles, match_halfedges(triangles, len(vertices)))
    welded, source, edges = stitch(vertices, welded, edges)
    if source is not None:
        polygon, is_one_to_one = polygon[source], False
    centers, areas, aspects = _measure_triangles(vertices, welded)
    if aspects.max() < _MIN_ASPECT:
        raise MeshsegError("the mesh has no area: every polygon is a line or a point")
    representative = polygon
    has_defects = aspects.min() < _MIN_ASPECT or edges.twin.min() == NON_MANIFOLD
    if not is_one_to_one or has_defects or may_be_duplicate(edges).any():
        kept, original, edges = _drop_invalid(welded, aspects < _MIN_ASPECT, edges, len(vertices))
        root = kept[find_fin_roots(areas[kept], edges)] if drop_fins else kept
        if (root != kept).any():
            target = np.full(len(welded) + 1, -1)
            target[kept] = root
            original, kept = target[original], kept[root == kept]
            edges = match_halfedges(welded[kept], len(vertices))
        # Give each input polygon a representative among the kept triangles.
        new_index = np.full(len(welded) + 1, -1, np.int32)
        new_index[kept] = np.arange(len(kept), dtype=np.int32)
        new_index = new_index[original]
        representative = np.full(len(mesh), -1, np.int32)
        representative[polygon[new_index >= 0]] = new_index[new_index >= 0]
        # A polygon's own triangle takes precedence over a duplicate.
        representative[polygon[kept]] = new_index[kept]
        dropped = np.flatnonzero(representative[polygon] < 0)
        lost, welded = welded[dropped], welded.take(kept, axis=0)
        representative[polygon[dropped]] = _nearest_valid(lost, centers[dropped], welded, vertices)
        polygon, centers = polygon[kept], centers.take(kept, axis=0)
        areas, aspects = areas[kept], aspects[kept]
    if welded is not triangles:
        triangles, remaining = compact_labels(welded)
        vertices, used = vertices.take(remaining, axis=0), used[remaining]

    # Centre on the area centroid, and scale to an area of 1.
    moments = map_slices(lambda x: _first_moment(areas[x], centers[x]), len(areas), 300_000)
    centroid, size = np.sum(moments, axis=0) / areas.sum(), float(np.sqrt(areas.sum()))
    _normalize(vertices, centroid, 1 / size)
    _normalize(centers, centroid, 1 / size)
    areas *= 1 / size**2
    origin, scale = anchor + centroid * extent, size * extent
    arrays = vertices, triangles, edges, polygon, representative
    return Surface(*arrays, origin, scale, centers, areas, aspects, input_vertex=used)


def _first_moment(areas: Floats, centers: Points) -> list[float]:
    return [np.einsum("i,i", areas, axis) for axis in centers.T]  # NumPy is slow on (n, 3).


def _normalize(points: Points, origin: Points, factor: float) -> None:
    """Replace points (n, 3) by `(points - origin) * factor`, in place."""
    shift = np.tile(origin, (min(len(points), _BLOCK_SIZE), 1))  # Broadcasting (3,) is slow.

    def move(span: slice) -> None:
        for start in range(span.start, span.stop, _BLOCK_SIZE):
            block = points[start : start + _BLOCK_SIZE]
            block -= shift[: len(block)]
            block *= factor

    map_slices(move, len(points), 32 * _BLOCK_SIZE)


def _append_rows(many: Indices, few: Indices) -> Indices:
    return np.vstack([many, few]) if len(few) else many


def _drop_invalid(
    triangles: Indices, is_flat: Mask, edges: Edges, vertex_count: int
) -> tuple[Indices, Indices, Edges]:
    """Drop collapsed, duplicate and needless degenerate triangles.

    Returns the kept triangles, the original of every triangle or -1, and the kept ones' edges.
    """
    kept = np.arange(len(triangles))

    def keep(is_kept: Mask) -> None:
        nonlocal kept, edges
        if not is_kept.all():
            kept = kept[is_kept]
            edges = match_halfedges(triangles[kept], vertex_count)

    a, b, c = triangles.T
    keep((a != b) & (b != c) & (c != a))
    original = np.full(len(triangles), -1)
    original[kept] = kept[find_originals(triangles.take(kept, axis=0), edges)]
    keep(original[kept] == kept)
    if is_flat[kept].any():
        connects = (edges.twin.reshape(-1, 3) >= 0).sum(axis=1) >= 2
        sheet = components_from_pairs(len(kept), *edges.twin_pairs.T // 3)
        keep(~is_flat[kept] | connects & (np.bincount(sheet, ~is_flat[kept]) > 0)[sheet])
    return kept, original, edges


def _nearest_valid(
    dropped: Indices, centers: Points, triangles: Indices, vertices: Points
) -> Indices:
    """Find a valid triangle at a vertex of each dropped one, or else at the nearest vertex."""
    at_vertex = np.full(len(vertices), -1, np.int32)
    at_vertex[triangles] = np.arange(len(triangles), dtype=np.int32)[:, None]
    found = at_vertex[dropped].max(axis=1, initial=-1)
    if (found < 0).any():
        from scipy.spatial import cKDTree

        used = np.flatnonzero(at_vertex >= 0)
        nearest = cKDTree(vertices[used], balanced_tree=False).query(centers[found < 0])[1]
        found[found < 0] = at_vertex[used[nearest]]
    return found


def _measure_triangles(vertices: Points, triangles: Indices) -> tuple[Floats, Floats, Floats]:
    """Return each triangle's centroid (t, 3), area (t,) and aspect ratio (t,)."""
    count = len(triangles)
    centers, areas, aspects = np.empty((count, 3)), np.empty(count), np.empty(count)
    rows: list[Array] = [np.ascontiguousarray(triangles, np.int32), centers, areas, aspects]
    map_slices(lambda at: _fill_measures(vertices, *(row[at] for row in rows)), count, 300_000)
    return centers, areas, aspects


@kernel
def _fill_measures(
    vertices: Points, triangles: Indices, centers: Points, areas: Floats, aspects: Floats
) -> None:
    """Fill in each triangle's centroid (t, 3), area (t,) and aspect ratio (t,)."""
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        x, y, z = vertices[a, 0], vertices[a, 1], vertices[a, 2]
        ux, uy, uz = vertices[b, 0] - x, vertices[b, 1] - y, vertices[b, 2] - z
        vx, vy, vz = vertices[c, 0] - x, vertices[c, 1] - y, vertices[c, 2] - z
        centers[t, 0], centers[t, 1] = x + (ux + vx) / 3, y + (uy + vy) / 3
        centers[t, 2] = z + (uz + vz) / 3
        nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        cross_norm = math.sqrt(nx * nx + ny * ny + nz * nz)
        # The longest side squared, to within a factor of 2.
        longest = ux * ux + uy * uy + uz * uz + vx * vx + vy * vy + vz * vz
        areas[t], aspects[t] = cross_norm / 2 + 1e-30, cross_norm / (longest + 1e-300)


@kernel
def _fill_normals(vertices: Points, triangles: Indices, normals: Points) -> None:
    """Fill `normals` (t, 3) with each triangle's unit normal."""
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        x, y, z = vertices[a, 0], vertices[a, 1], vertices[a, 2]
        ux, uy, uz = vertices[b, 0] - x, vertices[b, 1] - y, vertices[b, 2] - z
        vx, vy, vz = vertices[c, 0] - x, vertices[c, 1] - y, vertices[c, 2] - z
        nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        length = math.sqrt(nx * nx + ny * ny + nz * nz) + 1e-300
        normals[t, 0], normals[t, 1], normals[t, 2] = nx / length, ny / length, nz / length


@kernel
def _fill_dihedrals(
    mesh: tuple[Points, Indices, Points], halfedges: Indices, table: Floats, low: int, high: int
) -> None:
    """Fill columns `low:high` of `table` (3, e) for the pairs of `halfedges` (e, 2).

    The rows are the edge length, and the sine and cosine of the dihedral angle. The angle does not
    need a consistent winding. `mesh` holds the vertices, triangles and normals.
    """
    (vertices, triangles, normals), lengths, sines, cosines = mesh, table[0], table[1], table[2]
    for pair in range(low, high):
        (a, corner), (b, other) = divmod(halfedges[pair, 0], 3), divmod(halfedges[pair, 1], 3)
        start, end = triangles[a, corner], triangles[a, (corner + 1) % 3]
        sign = -1.0 if start == triangles[b, other] else 1.0  # -1 if the windings disagree.
        squares = sine = cosine = 0.0
        for x, y, z in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            step = vertices[end, x] - vertices[start, x]
            squares += step * step
            sine += step * (normals[b, y] * normals[a, z] - normals[b, z] * normals[a, y])
            cosine += normals[a, x] * normals[b, x]
        lengths[pair], cosines[pair] = math.sqrt(squares), sign * cosine
        sines[pair] = sign * sine / (lengths[pair] + 1e-300)
