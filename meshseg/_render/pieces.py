"""A figure as the pieces that a window hands to its graphics card, one a texture."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._render.figure import PALER, Figure, balls
from meshseg._render.skin import Skin
from meshseg._shapes.polygons import grouped

#: Up to this many dots are drawn as balls; Open3D's own dots are squares.
_MOST_BALLS = 3000
#: A cover stands this far off, in scene units; and on both sides, if it has fewer triangles.
_LIFT, _MOST_TWO_SIDED = 0.0008, 30_000
_DARK, _LINK = (26, 26, 31), (199, 199, 199)


@dataclass(frozen=True, eq=False)
class Piece:
    """Triangles, or else dots. `colors` are (v, 3) uint8, and tint the `image` if there is one."""

    positions: Floats
    colors: Ints
    normals: Floats | None
    triangles: Ints | None
    uv: Floats | None = None
    image: Ints | None = None


@dataclass(frozen=True, eq=False)
class Lines:
    """(l, 2, 3) ends, in one colour."""

    ends: Floats
    color: tuple[int, int, int]


Layer = tuple[Piece | Lines, ...]


def pieces_of(figure: Figure, spacing: float, skin: Skin | None = None) -> Layer:
    """The body, the lines and the centres. With a `skin`, the figure must be of its scene."""
    if skin is not None:
        body = _skinned(figure, skin)
    else:
        whole = Piece(figure.positions, figure.colors, figure.normals, figure.triangles)
        body = [_rounded(whole, figure, spacing)]
    few = figure.triangles is None and len(figure.positions) <= _MOST_BALLS
    size = max(1.3 * _radius(spacing) if few else 0, 0.016)
    size *= min(1, (40 / (len(figure.marks) + 1)) ** 0.3)
    found = [each for each in (*body, beads(figure.marks, size, _DARK)) if len(each.positions)]
    lines = Lines(figure.lines, _LINK if figure.triangles is None else _DARK)
    return (*found, lines) if len(figure.lines) else tuple(found)


def cover(figure: Figure, spacing: float, rows: Ints, color: Ints) -> Piece:
    """Some of the figure's triangles or dots in one colour, lifted so that they show over it."""
    used, triangles = (rows, None) if figure.triangles is None else _compact(figure, rows)
    positions = figure.positions.take(used, axis=0)
    normals = None if figure.normals is None else figure.normals.take(used, axis=0)
    if triangles is None and len(figure.positions) <= _MOST_BALLS:
        return beads(positions, 1.1 * _radius(spacing), color)
    lift = _LIFT * (np.array([0, 0, 1.0]) if normals is None else normals)
    if triangles is None or len(rows) < _MOST_TWO_SIDED:
        triangles = None if triangles is None else np.vstack([triangles, triangles + len(used)])
        normals = None if normals is None else np.vstack([normals, normals])
        positions = np.vstack([positions + lift, positions - lift])
    else:
        positions += lift
    colors = np.broadcast_to(np.asarray(color, np.uint8), positions.shape)
    return Piece(positions, colors, normals, triangles)


def beads(centers: Floats, radius: float, colors: Ints | tuple[int, int, int]) -> Piece:
    """A small ball at each centre, in one colour or in one each."""
    positions, normals, triangles = balls(centers, radius)
    each = np.broadcast_to(np.asarray(colors, np.uint8), centers.shape)
    colors = each.repeat(len(positions) // max(len(centers), 1), axis=0)
    return Piece(positions, colors, normals, triangles)


def _radius(spacing: float) -> float:
    return float(np.clip(spacing / 3, 0.006, 0.018))


def _rounded(piece: Piece, figure: Figure, spacing: float) -> Piece:
    if figure.triangles is None and len(figure.positions) <= _MOST_BALLS:
        return beads(piece.positions, _radius(spacing), piece.colors)
    return piece


def _compact(figure: Figure, rows: Ints) -> tuple[Ints, Ints]:
    """The vertices that these triangles use, and the triangles on just those."""
    assert figure.triangles is not None
    triangles = figure.triangles.take(rows, axis=0)
    if 50 * len(rows) < len(figure.positions):  # so that many small pieces cost no more than one
        used, corners = np.unique(triangles, return_inverse=True)
        return used, corners.reshape(-1, 3)
    needed = np.zeros(len(figure.positions), bool)
    needed[triangles] = True
    return np.flatnonzero(needed), (np.cumsum(needed, dtype=np.int32) - np.int32(1))[triangles]


def _skinned(figure: Figure, skin: Skin) -> list[Piece]:
    assert figure.normals is not None
    pieces = []
    for group, rows in grouped(2 * skin.image[figure.kept] + figure.pale):
        (number, pale), (used, triangles) = divmod(group, 2), _compact(figure, rows)
        own = figure.vertices[used]
        colors, uv, image = skin.colors[own], None, None
        if number >= 0:
            uv, image = skin.uv[own], PALER[skin.images[number]] if pale else skin.images[number]
        if pale:
            colors = PALER[colors]
        placed = figure.positions[used], colors, figure.normals[used], triangles
        pieces.append(Piece(*placed, uv, image))
    return pieces
