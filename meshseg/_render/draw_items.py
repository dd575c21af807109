"""Splits displayed geometry into the draw items that a window uploads to the graphics card.

Each item has at most one texture, so that it can be drawn with a single material.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Points
from meshseg._render.appearance import Appearance
from meshseg._render.drawable import FADE_TABLE, Drawable
from meshseg._shapes.polygons import group_indices

#: Up to this many dots are drawn as spheres, because Open3D draws points as squares.
_MAX_SPHERES = 3000
#: Distance of a highlight from the surface, in scene units.
_HIGHLIGHT_OFFSET = 0.0008
#: A highlight with fewer triangles than this is drawn on both sides of the surface.
_MAX_TWO_SIDED_TRIANGLES = 30_000
#: RGB of centre markers.
_DARK = (26, 26, 31)
#: More lines than this are drawn thinner, so that they do not cover the surface.
_MAX_THICK_LINES = 8000


@dataclass(frozen=True, eq=False)
class DrawItem:
    """Triangles or dots that are drawn with one material."""

    #: (v, 3).
    positions: Points
    #: (v, 3) uint8. If there is a texture, it is multiplied by these.
    colors: Ints
    #: (v, 3), or None if the item is unlit.
    normals: Points | None
    #: (t, 3), or None if the vertices are drawn as dots.
    triangles: Indices | None
    #: (v, 2): texture coordinates.
    uv: Floats | None = None
    #: (height, width, 3) uint8: the texture, top row first.
    image: Ints | None = None


@dataclass(frozen=True, eq=False)
class Lines:
    """Line segments of one width."""

    #: (lines, 2, 3).
    ends: Points
    #: (lines, 3) or (3,): 8-bit RGB.
    colors: Ints
    #: In pixels.
    width: float


#: Items that a window replaces together.
Layer = tuple[DrawItem | Lines, ...]


def build_draw_items(
    drawable: Drawable, spacing: float, textured: Appearance | None = None
) -> Layer:
    """Build the draw items for the shape, its centre markers and its lines.

    `spacing` is the typical distance between dots. If `textured` is given, its colours replace
    those of the segments, and `drawable` must have been built from `textured.scene`.
    """
    marker_radius = 0.016
    if textured is not None:
        items = _split_by_texture(drawable, textured)
    elif _uses_spheres(drawable):
        items = [build_spheres(drawable.positions, _dot_radius(spacing), drawable.colors)]
        marker_radius = max(1.3 * _dot_radius(spacing), marker_radius)
    else:
        items = [
            DrawItem(drawable.positions, drawable.colors, drawable.normals, drawable.triangles)
        ]
    # The markers are smaller if there are many.
    marker_radius *= min(1, (40 / (len(drawable.center_markers) + 1)) ** 0.3)
    items.append(build_spheres(drawable.center_markers, marker_radius, _DARK))
    items = [item for item in items if len(item.positions)]
    width = 1.5 if len(drawable.lines) <= _MAX_THICK_LINES else 1.0
    lines = Lines(drawable.lines, drawable.line_colors, width)
    return (*items, lines) if len(drawable.lines) else tuple(items)


def build_highlight(
    drawable: Drawable, spacing: float, primitives: Indices, color: Ints
) -> DrawItem:
    """Build a highlight: a copy of some triangles or dots in one colour, just off the surface."""
    if _uses_spheres(drawable):
        return build_spheres(drawable.positions[primitives], 1.1 * _dot_radius(spacing), color)
    vertices, triangles = _extract_primitives(drawable, primitives)
    positions = drawable.positions.take(vertices, axis=0)
    normals = None if drawable.normals is None else drawable.normals.take(vertices, axis=0)
    offsets = _HIGHLIGHT_OFFSET * (np.array([0, 0, 1.0]) if normals is None else normals)
    if triangles is None or len(primitives) < _MAX_TWO_SIDED_TRIANGLES:
        triangles = None if triangles is None else np.vstack([triangles, triangles + len(vertices)])
        normals = None if normals is None else np.vstack([normals, normals])
        positions = np.vstack([positions + offsets, positions - offsets])
    else:
        positions += offsets
    colors = np.broadcast_to(np.asarray(color, np.uint8), positions.shape)
    return DrawItem(positions, colors, normals, triangles)


def build_spheres(centers: Points, radius: float, colors: Ints | tuple[int, int, int]) -> DrawItem:
    """Build a small sphere at each centre (n, 3), with one colour for all or one each."""
    # A UV sphere with 7 rings of 10 vertices, from pole to pole.
    ring, step = np.divmod(np.arange(7 * 10), 10)
    polar, yaw = ring * np.pi / 6, step * np.pi / 5
    sphere = np.c_[np.sin(polar) * np.cos(yaw), np.cos(polar), np.sin(polar) * np.sin(yaw)]
    a, b = np.arange(60), (10 * ring + (step + 1) % 10)[:60]  # neighbours within a ring
    first_vertices = len(sphere) * np.arange(len(centers))[:, None, None]
    triangles = (first_vertices + np.c_[a, b, a + 10, b, b + 10, a + 10]).reshape(-1, 3)
    positions = (centers[:, None] + radius * sphere).reshape(-1, 3)
    colors = np.broadcast_to(np.asarray(colors, np.uint8), centers.shape).repeat(len(sphere), 0)
    return DrawItem(positions, colors, np.tile(sphere, (len(centers), 1)), triangles)


def _uses_spheres(drawable: Drawable) -> bool:
    return drawable.triangles is None and len(drawable.positions) <= _MAX_SPHERES


def _dot_radius(spacing: float) -> float:
    return float(np.clip(spacing / 3, 0.006, 0.018))


def _extract_primitives(drawable: Drawable, primitives: Indices) -> tuple[Indices, Indices | None]:
    """The vertices that some triangles or dots use, and the triangles renumbered to match."""
    if drawable.triangles is None:
        return primitives, None
    triangles = drawable.triangles.take(primitives, axis=0)
    if 50 * len(primitives) < len(drawable.positions):  # a small item must not scan all vertices
        vertices, corners = np.unique(triangles, return_inverse=True)
        return vertices, corners.reshape(-1, 3)
    is_used = np.zeros(len(drawable.positions), bool)
    is_used[triangles] = True
    return np.flatnonzero(is_used), (np.cumsum(is_used, dtype=np.int32) - np.int32(1))[triangles]


def _split_by_texture(drawable: Drawable, textured: Appearance) -> list[DrawItem]:
    """Build one item for each combination of texture and fading."""
    assert drawable.normals is not None
    items = []
    for key, primitives in group_indices(
        2 * textured.image_index[drawable.scene_primitives] + drawable.is_faded
    ):
        image_index, is_faded = divmod(key, 2)
        vertices, triangles = _extract_primitives(drawable, primitives)
        source = drawable.scene_vertices[vertices]
        colors = FADE_TABLE[textured.colors[source]] if is_faded else textured.colors[source]
        uv, image = None, None
        if image_index >= 0:
            uv, image = textured.uv[source], textured.images[image_index]
            image = FADE_TABLE[image] if is_faded else image
        positions, normals = drawable.positions[vertices], drawable.normals[vertices]
        items.append(DrawItem(positions, colors, normals, triangles, uv, image))
    return items
