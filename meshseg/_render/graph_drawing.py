"""Node-link diagrams of segmented graphs.

Nodes have their segment's colour, and each segment's centre has a dark ring. All coordinates here
are in samples of the supersampled image.
"""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from meshseg._arrays import Floats, Indices, Ints, Points, concatenated_ranges, sum_by
from meshseg._raster import SUPERSAMPLING, rasterize_dots
from meshseg._render.layout import layout_graph
from meshseg._segmentation.palette import heat_colors
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Graph

#: Maximum total length of the edges drawn, in samples. Beyond it, every n-th edge is drawn.
_MAX_EDGE_SAMPLES = 6_000_000
#: Node names are written only for graphs with at most this many nodes.
_MAX_NAMED_NODES = 70
#: Node names also need this much of the picture per node, in square pixels.
_AREA_PER_NAME = 70**2
#: Arrowheads are drawn only for graphs with at most this many edges.
_MAX_ARROWS = 300
#: RGB of node outlines and names.
_DARK = (45, 45, 55)
#: RGB of arrowheads, and of edges between different segments.
_GRAY = (150, 150, 158)


def draw_graph(result: Segmentation, size: tuple[int, int], scalars: Floats | None) -> Image.Image:
    """Draw the graph in RGB on white. If `scalars` (n,) are given, they colour the nodes."""
    graph = result.shape
    assert isinstance(graph, Graph)
    width, height = int(size[0]) * SUPERSAMPLING, int(size[1]) * SUPERSAMPLING
    side = min(width, height)
    radius = float(np.clip(0.11 * side / len(graph) ** 0.5, 1.5, max(side / 55, 1.5)))
    xy = _fit_to_image(layout_graph(graph), width, height, margin=0.04 * side + 2 * radius)
    colors = result.colors_of(result.labels) if scalars is None else heat_colors(scalars)
    edges = graph.edges[graph.edges[:, 0] != graph.edges[:, 1]]
    is_internal = (result.labels[edges[:, 0]] == result.labels[edges[:, 1]]) & (scalars is None)
    edge_colors = np.where(is_internal[:, None], 0.85 * colors[edges[:, 0]], _GRAY)
    samples = _draw_edges(xy, edges, edge_colors, width, height)

    # In a heat map, nodes with higher values are drawn on top.
    xyz = np.c_[xy, np.zeros(len(xy)) if scalars is None else np.argsort(np.argsort(scalars))]
    _draw_nodes(samples, xyz, radius, colors, outline=0.15 if radius > 4 else 0)
    if scalars is None and result.k < len(graph) / 2:
        centers = result.centers
        _draw_nodes(samples, xyz[centers], 1.3 * radius + 3, colors[centers], outline=0.3)
    image = Image.fromarray(samples)
    if graph.directed and len(edges) <= _MAX_ARROWS:
        _draw_arrowheads(image, xy[edges], radius)
    if len(graph) <= min(_MAX_NAMED_NODES, size[0] * size[1] / _AREA_PER_NAME):
        names = [" ".join(str(name).split())[:20] for name in graph.nodes]
        _draw_names(image, names, xy, radius, inset=scalars is None and max(map(len, names)) <= 2)
    return image.reduce(SUPERSAMPLING)


def _fit_to_image(positions: Points, width: int, height: int, margin: float) -> Points:
    """Scale and centre positions (n, 2) within the margin, and flip y to point down."""
    low, high = positions.min(axis=0), positions.max(axis=0)
    available = np.maximum(np.array([width, height]) - 2 * margin, 0)
    zoom = (available / np.maximum(high - low, 1e-6 * ((high - low).max() or 1))).min()
    return (positions - (low + high) / 2) * (zoom, -zoom) + (np.array([width, height]) - 1) / 2


def _draw_edges(xy: Points, edges: Indices, colors: Floats, width: int, height: int) -> Ints:
    """Return a white image (height, width, 3) with the edges as translucent lines."""
    lengths = np.abs(xy[edges[:, 0]] - xy[edges[:, 1]]).max(axis=1).astype(np.int64) + 1
    stride = 1 + int(lengths.sum()) // _MAX_EDGE_SAMPLES
    (start, end), lengths = edges[::stride].T, lengths[::stride]
    # Step along all lines at once. From here on, there is one row per sample of each line.
    steps = np.repeat((xy[end] - xy[start]) / lengths[:, None], lengths, axis=0)
    offsets = concatenated_ranges(0 * lengths, lengths)[:, None] * steps
    x, y = np.rint(np.repeat(xy[start], lengths, axis=0) + offsets).astype(np.intp).T
    pixels, colors = y * width + x, np.repeat(colors[::stride].astype(np.float32), lengths, axis=0)
    if len(pixels) < 0.1 * width * height:  # a sparse drawing gets lines twice as thick
        pixels = np.minimum(np.r_[pixels, pixels + 1, pixels + width], width * height - 1)
        colors = np.tile(colors, (3, 1))
    # Each sample gets the mean colour of the lines over it, and their accumulated opacity.
    hits = np.bincount(pixels, minlength=width * height)
    covered = np.flatnonzero(hits)
    line_counts = hits[covered, None]
    opacity = 1 - (1 - 0.6 / (1 + 3 * len(pixels) / (width * height))) ** line_counts
    mean_colors = sum_by((np.cumsum(hits > 0) - 1)[pixels], colors, len(covered)) / line_counts
    samples = np.full((width * height, 3), 255, np.uint8)
    samples[covered] = 255 + 0.8 * opacity * (mean_colors - 255)
    return samples.reshape(height, width, 3)


def _draw_nodes(samples: Ints, xyz: Points, radius: float, colors: Ints, outline: float) -> None:
    """Draw discs in place. `outline` is the width of their dark ring, relative to the radius."""
    _, ids = rasterize_dots(xyz, radius, samples.shape[1], samples.shape[0])
    y, x = np.nonzero(ids >= 0)
    node = ids[y, x]
    is_outline = np.hypot(x - xyz[node, 0], y - xyz[node, 1]) > (1 - outline) * radius
    samples[y, x] = np.where(is_outline[:, None] & (outline > 0), _DARK, colors[node])


def _draw_arrowheads(image: Image.Image, ends: Points, radius: float) -> None:
    """Draw a triangle just short of the head node of each edge (e, 2, 2)."""
    pen = ImageDraw.Draw(image)
    for tail, head in ends @ (1, 1j):  # as complex numbers, so that a product rotates
        direction = radius * (head - tail) / (abs(head - tail) or 1)
        corners = head - direction * np.array([1.1, 2 + 0.3j, 2 - 0.3j])
        pen.polygon(list(zip(corners.real, corners.imag)), _GRAY)


def _draw_names(
    image: Image.Image, names: list[str], xy: Points, radius: float, inset: bool
) -> None:
    """Write each name inside its node if `inset`, and otherwise below it."""
    pen, font = ImageDraw.Draw(image), ImageFont.load_default(max(1.15 * radius, 15))
    for name, (x, y) in zip(names, xy):
        if inset:
            pen.text((x, y), name, "black", font, "mm")
        else:
            below = x, y + 1.2 * radius
            pen.text(below, name, _DARK, font, "ma", stroke_width=3, stroke_fill="white")
