"""Makes one piece of a mesh closed, and neither too coarse nor too fine to measure."""

from dataclasses import replace

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, compact, components, mean_by, norm
from meshseg._geometry.edges import OPEN, side_ends
from meshseg._geometry.meshes.bisection import bisected
from meshseg._geometry.surface import Surface, build_surface
from meshseg._geometry.surfels import Body, triangle_surfels
from meshseg._metrics.contraction import contract

#: A hole stays open if its filling would be over this share of the piece: that piece is a sheet.
_LARGEST_HOLE = 0.5

#: The longest edge on a piece of area 1: about half the width of a patch.
_LONGEST_EDGE = 0.03

#: Bisecting stops short of adding more triangles than about this, which slivers would.
_MOST_ADDED = 150_000

#: A piece with more triangles than the first is gathered into as many cells as the second.
MOST_TRIANGLES, _CELLS = 64_000, 16_000


def mesh_body(surface: Surface, triangles: Ints) -> tuple[Body, Ints, Ints, Floats]:
    """The body of the piece with these triangles, and where those went.

    The arrays list fragments: the triangle that each is part of, the site that holds it, its area.
    """
    piece = surface
    if len(triangles) < len(surface.triangles):
        corners, used = compact(surface.triangles.take(triangles, axis=0))
        areas = surface.areas[triangles]
        middle = np.average(surface.centers[triangles], axis=0, weights=areas)
        vertices = (surface.vertices[used] - middle) / np.sqrt(areas.sum())
        piece = build_surface(vertices, corners, np.zeros(3), 1.0)
    vertices, corners = _closed(piece)
    solid = vertices, corners
    doubtful = _may_be_long(piece, len(corners))
    vertices, corners, parent = bisected(vertices, corners, doubtful, _LONGEST_EDGE, _MOST_ADDED)
    if len(corners) > len(triangles):
        piece = build_surface(vertices, corners, np.zeros(3), 1.0)
    else:
        corners, parent = piece.triangles, np.arange(len(corners))
    surfels, site, slack = triangle_surfels(piece), np.arange(len(corners)), 1e-4
    if len(surfels) > MOST_TRIANGLES:
        sites = replace(surfels, known_piece=np.zeros(len(surfels), np.int32))
        site = contract(sites, surfels.concavity_network(), _CELLS).group
        surfels, slack = surfels.gathered(site), 1e-3
        if len(solid[1]) > 2 * MOST_TRIANGLES:
            solid = surfels.positions, _dual(site, corners, len(vertices))
    real = parent < len(triangles)
    body = Body(surfels, solid, np.full(len(surfels), slack))
    return body, triangles[parent[real]], site[real], piece.areas[real]


def _closed(piece: Surface) -> tuple[Floats, Ints]:
    """Vertices and triangles, with a fan added from the rim of each hole to its middle."""
    vertices = piece.vertices
    start, end = side_ends(piece.triangles, np.flatnonzero(piece.edges.mate == OPEN))
    if len(start) == 0:
        return vertices, piece.triangles
    hole = compact(components(len(vertices), start, end)[start])[0]
    a, b = vertices[start], vertices[end]
    middles = mean_by(hole, (a + b) / 2, norm(b - a), int(hole.max()) + 1)
    fillings = np.bincount(hole, norm(np.cross(a - middles[hole], b - middles[hole])) / 2)
    fans = np.stack([end, start, len(vertices) + hole], axis=1).astype(np.int32)
    small = fillings[hole] < _LARGEST_HOLE
    return np.vstack([vertices, middles]), np.vstack([piece.triangles, fans[small]])


def _may_be_long(piece: Surface, count: int) -> Mask:
    """(count,): a quick first test for long edges, of the triangles and then of the fillings."""
    doubtful = np.arange(count) >= len(piece.triangles)
    doubtful[np.flatnonzero(piece.edges.mate < 0) // 3] = True
    doubtful[piece.pairs[piece.pair_lengths > 0.99 * _LONGEST_EDGE]] = True
    return doubtful


def _dual(cell: Ints, triangles: Ints, vertex_count: int) -> Ints:
    """Coarse triangles between the cells: what is left when each vertex moves to a cell at it."""
    home = np.zeros(vertex_count, np.int32)
    np.maximum.at(home, triangles.ravel(), np.repeat(cell, 3))
    a, b, c = (corners := home[triangles]).T
    return corners[(a != b) & (b != c) & (c != a)]
