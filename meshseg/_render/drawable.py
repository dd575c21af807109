"""Combines a scene, a segmentation and a display style into coloured geometry, as plain arrays.

A *primitive* here is a triangle of a mesh, or a dot of a cloud or graph.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Indices, Ints, Labels, Mask, Points, mean_by
from meshseg._geometry.edges import halfedge_vertices
from meshseg._render.scene import Scene
from meshseg._segmentation.record import Segmentation

#: An exploded view moves each segment outward by this fraction of its distance from the origin.
_EXPLODE_FRACTION = 0.6
#: The fraction of its colour that a faded segment keeps. The rest is light grey.
_FADED_OPACITY = 0.3
#: Lookup table from an 8-bit colour channel to its faded value.
FADE_TABLE = (np.arange(256) * _FADED_OPACITY + 235 * (1 - _FADED_OPACITY)).astype(np.uint8)
#: Distance of lines from the surface, in scene units, so that the surface does not hide them.
_LINE_OFFSET = 0.0012
#: RGB of the borders between segments.
_BORDER_COLOR = (26, 26, 31)
#: RGB of a graph's edges.
_GRAPH_EDGE_COLOR = (199, 199, 199)
#: A wireframe edge has this fraction of its polygon's colour, so a dense mesh keeps its hues.
_WIRE_SHADE = 0.62


@dataclass(frozen=True, eq=False)
class DisplayStyle:
    """The display style of a segmentation."""

    #: Labels of the selected segments. If there are any, all other segments are faded.
    selected: tuple[int, ...] = ()
    #: Labels of the segments that are not drawn.
    hidden: frozenset[int] = frozenset()
    #: (elements, 3) uint8: colours to use instead of the segments' colours.
    colors: Ints | None = None
    #: Move the segments apart.
    exploded: bool = False
    #: Mark the centre of each segment.
    centers: bool = False
    #: Draw the borders between segments.
    borders: bool = False
    #: Draw the edges of all polygons.
    wireframe: bool = False
    #: Fade the unselected segments even if nothing is selected.
    faded: bool = False


@dataclass(frozen=True, eq=False)
class Drawable:
    """The visible primitives of a scene, with their colours, lines and centre markers."""

    #: (v, 3). Triangles of different colours share no vertex, which keeps borders crisp.
    positions: Points
    #: (v, 3) uint8.
    colors: Ints
    #: (v, 3), or None if the geometry is unlit.
    normals: Points | None
    #: (t, 3), or None if the vertices are drawn as dots.
    triangles: Indices | None
    #: (primitives,): the segment of each.
    labels: Labels
    #: (v,): False for outliers, which the camera need not keep in view.
    is_inlier: Mask
    #: (lines, 2, 3): the ends of borders, of wireframe edges or of a graph's edges.
    lines: Points
    #: (lines, 3) uint8.
    line_colors: Ints
    #: (markers, 3): the centres of the segments, if they are shown.
    center_markers: Points
    #: (primitives,): the index of each in the scene.
    scene_primitives: Indices
    #: (primitives,): whether each is faded.
    is_faded: Mask
    #: (v,): the index of each vertex in the scene.
    scene_vertices: Indices


def build_drawable(scene: Scene, result: Segmentation, style: DisplayStyle) -> Drawable:
    """Build the geometry that shows a segmentation of the scene's shape in this style."""
    labels = result.labels[scene.element]
    is_shown = _exclusion_mask(style.hidden, result.k)
    colors = result.colors_of(labels) if style.colors is None else style.colors[scene.element]
    is_faded = np.zeros(len(labels), bool)
    if style.selected or style.faded:
        is_faded = _exclusion_mask(style.selected, result.k)[labels]
        colors = np.where(is_faded[:, None], FADE_TABLE[colors], colors)

    shifts = np.zeros((result.k + 1, 3))  # per segment; the last row is for the label -1
    if style.exploded:
        rows = np.where(labels < 0, result.k, labels)
        centroids = mean_by(rows, scene.centroids, np.ones(len(labels)), len(shifts))
        shifts[:-1] = _EXPLODE_FRACTION * centroids[:-1]

    markers = np.empty((0, 3))
    if style.centers:
        centers = np.searchsorted(scene.element, result.centers).clip(max=len(labels) - 1)
        markers = (scene.centroids[centers] + shifts[:-1])[is_shown[:-1]]

    # For each output vertex: its vertex in the scene, and the primitive that gives it its colour.
    visible: Indices = np.flatnonzero(is_shown[labels])
    if scene.triangles is None:
        edges = scene.graph_edges[is_shown[labels[scene.graph_edges]].all(axis=1)]
        lines: Points = scene.positions[edges] + shifts[labels[edges]] - (0, 0, _LINE_OFFSET)
        line_colors: Ints = np.full((len(lines), 3), _GRAPH_EDGE_COLOR, np.uint8)
        vertex, owner, triangles = visible, visible, None
    else:
        lines, line_colors = _outlines(scene, labels, colors, is_shown, shifts, style)
        keys = labels << 24 | colors @ np.array([1, 1 << 8, 1 << 16])  # label and RGB in one
        vertex, owner, triangles = _split_vertices(scene, visible, keys)
    positions = scene.positions.take(vertex, axis=0)
    if style.exploded:
        positions += shifts[labels[owner]]
    normals = None if scene.normals is None else scene.normals.take(vertex, axis=0)
    mesh, is_inlier = (positions, colors.take(owner, axis=0), normals, triangles), scene.is_inlier
    labels, is_faded = labels[visible], is_faded[visible]
    overlays = lines, line_colors, markers
    return Drawable(*mesh, labels, is_inlier[vertex], *overlays, visible, is_faded, vertex)


def _exclusion_mask(labels: tuple[int, ...] | frozenset[int], k: int) -> Mask:
    """A mask (k + 1,) that is False at these labels. The last entry is for the label -1."""
    mask = np.ones(k + 1, bool)
    mask[list(labels)] = False
    return mask


def _split_vertices(scene: Scene, visible: Indices, keys: Ints) -> tuple[Indices, Indices, Indices]:
    """Duplicate vertices so that the visible triangles share them only if their keys are equal.

    Returns the scene's vertex for each new vertex, a triangle that uses it, and the new triangles.
    """
    assert scene.triangles is not None
    triangles = scene.triangles.take(visible, axis=0)
    owner = np.full(len(scene.positions), -1)  # one visible triangle at each vertex
    for column in triangles.T:
        owner[column] = visible
    # Each corner whose key differs from that of its vertex's owner gets a new vertex.
    split_corners = np.flatnonzero(keys[owner][triangles] != keys[visible, None])
    used = np.flatnonzero(owner >= 0)
    vertex = np.r_[used, triangles.ravel()[split_corners]]
    corners = (np.cumsum(owner >= 0, dtype=np.int32) - np.int32(1))[triangles.ravel()]
    corners[split_corners] = np.arange(len(used), len(vertex))
    return vertex, np.r_[owner[used], visible[split_corners // 3]], corners.reshape(-1, 3)


def _outlines(
    scene: Scene, labels: Labels, colors: Ints, is_shown: Mask, shifts: Points, style: DisplayStyle
) -> tuple[Points, Ints]:
    """The borders or the wireframe (lines, 2, 3), on both sides of the surface, with colours."""
    if scene.triangles is None or not (style.borders or style.wireframe or style.selected):
        return np.empty((0, 2, 3)), np.empty((0, 3), np.uint8)
    a, b = scene.side_pairs.T // 3
    is_border, is_polygon_edge = labels[a] != labels[b], scene.element[a] != scene.element[b]
    # Borders are drawn for both segments, other edges once. Boundary sides are in no pair.
    is_drawn = np.full(scene.triangles.size, style.wireframe)
    is_drawn[scene.side_pairs[:, 1]] = is_border
    is_drawn[scene.side_pairs[:, 0]] = is_border | style.wireframe & is_polygon_edge
    sides = np.flatnonzero(is_drawn)
    sides = sides[is_shown[labels[sides // 3]]]
    if not (style.borders or style.wireframe):
        sides = sides[np.isin(labels[sides // 3], style.selected)]
    ends = np.stack(halfedge_vertices(scene.triangles, sides), axis=1)
    lines = scene.positions[ends] + shifts[labels[sides // 3], None]
    offsets = _LINE_OFFSET * np.asarray(scene.normals)[ends]
    is_dark = np.isin(sides, scene.side_pairs[is_border])[:, None]
    shades = np.where(is_dark, _BORDER_COLOR, _WIRE_SHADE * colors[sides // 3]).astype(np.uint8)
    return np.concatenate([lines + offsets, lines - offsets]), np.tile(shades, (2, 1))
