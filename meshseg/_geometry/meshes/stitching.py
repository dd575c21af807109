"""Closes the seams that welding leaves: T-junctions, and cracks between chunks rounded apart."""

import numpy as np

from meshseg._arrays import Floats, Ints, among, components, dot, norm, spans, unique, unit
from meshseg._geometry.edges import OPEN, Edges, match_sides, side_ends

#: The widest crack, as a share of the mesh's diagonal: that of coordinates of 11 bits. It is also
#: at most these shares of the edges along it and of their triangles' heights, which spares detail.
_OF_DIAGONAL, _OF_EDGE, _OF_HEIGHT = 7e-4, 0.15, 0.3
#: Triangles whose angle at the seam has a cosine above this lie on each other, and stay apart.
_FOLDED = 0.995
#: Each pass splits one side of a triangle, at the junctions among this many nearest samples.
_PASSES, _NEAREST = 12, 8
#: Of more open edges than the first number, only the second are tried at first. If none of those
#: lies on a seam, the mesh is loose sheets.
_MANY, _TRIED = 20_000, 2_000


def stitch(vertices: Floats, triangles: Ints, edges: Edges) -> tuple[Ints, Ints | None, Edges]:
    """The triangles with open edges that run along each other joined; the one that each is a part
    of, or None if none was split; and their edges. Closed bodies that touch stay apart."""
    source = None
    for _ in range(_PASSES):
        sides = np.flatnonzero(edges.mate == OPEN)
        if len(sides) < 2:
            break
        side, vertex, along, slack = _contacts(vertices, triangles, sides)
        start, end = side_ends(triangles, side)
        nearer = np.where(along < 0.5, start, end)
        at_end = np.minimum(np.abs(along), np.abs(1 - along)) <= slack
        twins = at_end & (nearer != vertex)
        twins &= ~among(_key(nearer, vertex), _key(*side_ends(triangles, sides)))  # no collapse
        junctions = (along > 0) & (along < 1) & (vertex != start) & (vertex != end)
        if twins.any():
            group = components(len(vertices), *_closest(vertices, nearer[twins], vertex[twins]))
            triangles = np.unique(group, return_index=True)[1].astype(np.int32)[group][triangles]
        elif junctions.any():
            triangles, part = _split(
                triangles, side[junctions], vertex[junctions], along[junctions]
            )
            source = part if source is None else source[part]
        else:
            break
        edges = match_sides(triangles, len(vertices))
    return triangles, source, edges


def _key(a: Ints, b: Ints) -> Ints:
    """One number for each unordered pair."""
    return np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b)


def _closest(vertices: Floats, a: Ints, b: Ints) -> tuple[Ints, Ints]:
    """The pairs of vertices that are not much wider than the narrowest at either end."""
    gap, least = norm(vertices[a] - vertices[b]), np.full(len(vertices), np.inf)
    np.minimum.at(least, np.r_[a, b], np.r_[gap, gap])
    close = gap <= 2 * np.minimum(least[a], least[b])
    return a[close], b[close]


def _contacts(vertices: Floats, triangles: Ints, sides: Ints) -> tuple[Ints, Ints, Floats, Floats]:
    """Each end of an open side that runs along another: that other side, the vertex, how far along
    the side it lies, and the crack's greatest width; both as shares of the side's length."""
    ends = np.stack(side_ends(triangles, sides))
    start, run = vertices[ends[0]], vertices[ends[1]] - vertices[ends[0]]
    length, axis = np.maximum(norm(run), 1e-300), unit(run)
    wing = vertices[triangles[sides // 3, (sides + 2) % 3]] - start
    wing -= dot(wing, axis)[:, None] * axis
    diagonal = np.linalg.norm([np.ptp(each) for each in vertices.T])
    reach = np.minimum(
        _OF_DIAGONAL * diagonal, np.minimum(_OF_EDGE * length, _OF_HEIGHT * norm(wing))
    )

    def placed(a: Ints, b: Ints) -> tuple[Ints, Ints, Floats, Floats]:
        """The pairs that share a seam, from a longer side `a` to `b`, and where b's ends lie."""
        parallel = (np.abs(dot(axis[a], axis[b])) > 0.95) & (sides[a] // 3 != sides[b] // 3)
        a, b = a[parallel], b[parallel]
        a, b = np.where(length[a] >= length[b], (a, b), (b, a))
        offsets = vertices[ends[:, b]] - start[a]
        along, width = dot(offsets, axis[a]), np.minimum(reach[a], reach[b])
        seam = (norm(offsets - along[..., None] * axis[a]) <= width).all(axis=0)
        seam &= np.ptp(along.clip(0, length[a]), axis=0) > 2 * width
        seam &= dot(unit(wing[a]), unit(wing[b])) < _FOLDED
        return a[seam], b[seam], along[:, seam], width[seam]

    many = len(sides) > _MANY
    if many and len(placed(*_near_sides(start, run, length, len(sides), _TRIED))[0]) == 0:
        return sides[:0], sides[:0], length[:0], length[:0]
    a, b, _, width = placed(*_near_sides(start, run, length, 2 * len(sides) + 500, None))
    side, vertex = np.r_[a, a, b, b], np.r_[ends[0, b], ends[1, b], ends[0, a], ends[1, a]]
    along = dot(vertices[vertex] - start[side], axis[side]) / length[side]
    return sides[side], vertex, along, np.tile(width, 4) / length[side]


def _near_sides(
    start: Floats, run: Floats, length: Floats, samples: int, tried: int | None
) -> tuple[Ints, Ints]:
    """Pairs of sides that come near each other, by about so many samples along them."""
    from scipy.spatial import cKDTree

    counts = np.maximum(length * (samples / length.sum()), 1).astype(np.int64)
    side = np.repeat(np.arange(len(counts)), counts)
    share = (spans(np.zeros_like(counts), counts) + 0.5) / counts[side]
    points = start[side] + share[:, None] * run[side]
    asked = np.arange(0, len(side), 1 if tried is None else len(side) // tried)
    tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
    a, b = side[asked, None], side[tree.query(points[asked], min(_NEAREST, len(side)))[1]]
    keys = unique(_key(a, b)[a != b])
    return keys >> 32, keys & 0xFFFFFFFF


def _split(triangles: Ints, side: Ints, vertex: Ints, along: Floats) -> tuple[Ints, Ints]:
    """The triangles, each as a fan over the junctions on one of its sides; and the old of each."""
    chosen = np.full(len(triangles), -1)
    chosen[side // 3] = side
    order = np.lexsort((vertex, along, side))
    side, vertex = side[order], vertex[order]
    new = np.r_[True, (np.diff(side) != 0) | (np.diff(vertex) != 0)] & (chosen[side // 3] == side)
    side, vertex = side[new], vertex[new]
    source = np.repeat(np.arange(len(triangles)), 1 + np.bincount(side // 3, minlength=len(chosen)))
    fans, before = triangles[source], side // 3 + np.arange(len(side))  # the row that ends there
    fans[before, (side + 1) % 3] = fans[before + 1, side % 3] = vertex
    return fans, source
