"""Any mesh as one solid: holes are filled, sheets thickened, and pieces that overlap united."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, compact, components, dot, mean_by, norm, sum_by, unit
from meshseg._geometry.surface import Surface, surface_of
from meshseg._shapes import Mesh
from meshseg._shapes.triangulate import area_vectors, triangles_of
from meshseg._solids.booleans import Solid, solid_of, united

#: An open piece is a sheet if its holes have this share of its own area, or if it would be
#: thinner than this share of a sheet once they are filled.
_MOST_OPEN, _TOO_THIN = 0.6, 0.25


@dataclass(frozen=True, eq=False)
class Closed:
    """A mesh's pieces as solids. Each face has the number of the triangle that it came from.

    Attributes
    ----------
    pieces, cavities
        A cavity is a piece that faced inward, within the others.
    filled, thickened : int
        How many holes, and how many sheets.
    """

    pieces: list[Solid]
    cavities: list[Solid]
    filled: int
    thickened: int


def closed(mesh: Mesh, thickness: float) -> Closed:
    """The solids of a mesh, where a sheet gets this thickness."""
    as_given = surface_of(Mesh(mesh.vertices, triangles_of(mesh)[0]))
    surface = as_given.oriented()
    turned = (surface.triangles != as_given.triangles).any(axis=1)
    vertices, triangles, piece, rims = _manifold(surface)
    order, rim_piece = np.argsort(piece, kind="stable"), piece[rims // 3]
    own_rims = np.split(
        rims[np.argsort(rim_piece)], np.cumsum(np.bincount(rim_piece, None, piece.max()))
    )
    solids, inward, filled, thickened = [], [], 0, 0
    for members, rim in zip(np.split(order, np.cumsum(np.bincount(piece))[:-1]), own_rims):
        own, used = compact(triangles[members])
        points, sources = vertices[used], surface.polygon[members]
        rim = 3 * np.searchsorted(members, rim // 3) + rim % 3
        made = _filled(points, own, rim, thickness)
        filled += len(made[0]) - len(points) if made else 0
        thickened += made is None
        points, faces, parent = made or _thickened(points, own, rim, thickness)
        if (solid := solid_of(points, faces, sources[parent])) is not None and solid.volume() > 0:
            solids.append(solid)
            inward.append(len(rim) == 0 and turned[members].all())
    outer = [solid for solid, flipped in zip(solids, inward) if not flipped]
    around = united(outer) if outer and any(inward) else None
    hollow = [around is not None and x and (s - around).is_empty() for s, x in zip(solids, inward)]
    pieces, cavities = ([s for s, x in zip(solids, hollow) if x == kind] for kind in (False, True))
    return Closed(pieces, cavities, filled, thickened)


def _manifold(surface: Surface) -> tuple[Floats, Ints, Ints, Ints]:
    """Vertices and triangles with one fan at each vertex; each triangle's piece; the open sides."""
    corners, (a, b) = surface.triangles.ravel(), surface.mates.T
    a, b = (side[corners[a] != corners[b]] for side in (a, b))  # a Möbius strip is cut open
    fan = components(len(corners), np.r_[a, _next(a)], np.r_[_next(b), b])
    vertex, is_open = np.empty(fan.max() + 1, np.int64), np.ones(len(corners), bool)
    vertex[fan], is_open[a], is_open[b] = corners, False, False
    piece = components(len(surface.triangles), a // 3, b // 3)
    vertices = surface.vertices[vertex] * surface.scale + surface.origin
    return vertices, fan.reshape(-1, 3), piece, np.flatnonzero(is_open)


def _next(sides: Ints) -> Ints:
    return sides + 1 - 3 * (sides % 3 == 2)


def _filled(
    points: Floats, triangles: Ints, rim: Ints, thickness: float
) -> tuple[Floats, Ints, Ints] | None:
    """Points, outward triangles and their parents, with a fan in each hole; None for a sheet."""
    area, parent = norm(area_vectors(points, triangles)).sum(), np.arange(len(triangles))
    if len(rim):
        start, end = triangles.ravel()[rim], triangles.ravel()[_next(rim)]
        hole = compact(components(len(points), start, end)[start])[0]
        a, b = points[start], points[end]
        fans = np.stack([end, start, len(points) + hole], axis=1)
        points = np.vstack([points, mean_by(hole, (a + b) / 2, norm(b - a), hole.max() + 1)])
        if norm(area_vectors(points, fans)).sum() > _MOST_OPEN * area:
            return None
        triangles, parent = np.vstack([triangles, fans]), np.r_[parent, rim // 3]
    volume = dot(points[triangles[:, 0]] - points[0], area_vectors(points, triangles)).sum() / 3
    if abs(volume) <= area * thickness * (_TOO_THIN if len(rim) else 1e-4):
        return None
    return points, triangles if volume > 0 else triangles[:, ::-1], parent


def _thickened(
    points: Floats, triangles: Ints, rim: Ints, thickness: float
) -> tuple[Floats, Ints, Ints]:
    """The same for a sheet: a copy on either side of it, and a wall along its rim."""
    spanned = area_vectors(points, triangles)
    normals = unit(sum_by(triangles.ravel(), np.repeat(spanned, 3, axis=0), len(points)))
    if not len(rim):  # closed and flat: its two sides only have to part
        return points + normals * thickness / 2, triangles, np.arange(len(triangles))
    a, b, n = triangles.ravel()[rim], triangles.ravel()[_next(rim)], len(points)
    faces = [triangles, triangles[:, ::-1] + n, np.c_[b, a, a + n], np.c_[b, a + n, b + n]]
    parent = np.r_[np.tile(np.arange(len(triangles)), 2), rim // 3, rim // 3]
    sides = [points + sign * thickness / 2 * normals for sign in (1, -1)]
    return np.vstack(sides), np.vstack(faces), parent
