"""Drawings of graphs: nodes in their segments' colours, with the centres ringed."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from meshseg._arrays import Floats, Ints, spans, sum_by
from meshseg._render.layout import layout
from meshseg._render.raster import draw_dots
from meshseg._segmentation.palette import heat_colors
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Graph

#: Each pixel is the mean of this many samples, across and down.
_SAMPLES = 2

#: Edges are drawn up to this many samples of total length; beyond it, an even share of them.
_MOST_INK = 6_000_000

#: Names are written up to this many nodes, if each node has a square of this many pixels.
_NAMED, _ROOM = 70, 70

#: Arrowheads are drawn up to this many edges.
_ARROWS = 300

_INK, _BETWEEN = (45, 45, 55), (150, 150, 158)


def draw_graph(result: Segmentation, size: tuple[int, int], scalars: Floats | None) -> Image.Image:
    """An RGB picture on white. With `scalars` (n,), the nodes show those as a heat map."""
    graph = result.shape
    assert isinstance(graph, Graph)
    width, height = int(size[0]) * _SAMPLES, int(size[1]) * _SAMPLES
    side = min(width, height)
    radius = float(np.clip(0.11 * side / len(graph) ** 0.5, 1.5, max(side / 55, 1.5)))
    at = _framed(layout(graph), width, height, 0.04 * side + 2 * radius)
    colors = result.colored(result.labels) if scalars is None else heat_colors(scalars)
    edges = graph.edges[graph.edges[:, 0] != graph.edges[:, 1]]
    inside = (result.labels[edges[:, 0]] == result.labels[edges[:, 1]]) & (scalars is None)
    samples = _lines(at, edges, inside, colors, width, height)

    depth = np.zeros(len(at)) if scalars is None else np.argsort(np.argsort(scalars))
    _dots(samples, np.c_[at, depth], radius, colors, rim=0.15 if radius > 4 else 0)
    if scalars is None and result.k < len(graph) / 2:
        centers = result.centers
        _dots(samples, np.c_[at, depth][centers], 1.3 * radius + 3, colors[centers], rim=0.3)
    picture = Image.fromarray(samples)
    if graph.directed and len(edges) <= _ARROWS:
        _arrows(picture, at[edges], radius)
    if len(graph) <= min(_NAMED, size[0] * size[1] / _ROOM**2):
        names = [" ".join(str(name).split())[:20] for name in graph.nodes]
        _names(picture, names, at, radius, inside=scalars is None and max(map(len, names)) <= 2)
    return picture.reduce(_SAMPLES)


def _framed(positions: Floats, width: int, height: int, margin: float) -> Floats:
    """(n, 2): in samples, with y down."""
    low, high = positions.min(axis=0), positions.max(axis=0)
    room = np.maximum(np.array([width, height]) - 2 * margin, 0)
    zoom = (room / np.maximum(high - low, 1e-6 * ((high - low).max() or 1))).min()
    return (positions - (low + high) / 2) * (zoom, -zoom) + (np.array([width, height]) - 1) / 2


def _lines(at: Floats, edges: Ints, inside: Ints, colors: Ints, width: int, height: int) -> Ints:
    """(height, width, 3) uint8: translucent edges, in the segment's colour where `inside` one."""
    lengths = np.abs(at[edges[:, 0]] - at[edges[:, 1]]).max(axis=1).astype(np.int64) + 1
    some = slice(None, None, 1 + int(lengths.sum()) // _MOST_INK)
    (a, b), lengths = edges[some].T, lengths[some]
    tints = np.where(inside[some, None], 0.85 * colors[a], _BETWEEN).astype(np.float32)
    steps = spans(0 * lengths, lengths)[:, None] * np.repeat(
        (at[b] - at[a]) / lengths[:, None], lengths, 0
    )
    x, y = np.rint(np.repeat(at[a], lengths, axis=0) + steps).astype(np.intp).T
    pixels, tints = y * width + x, np.repeat(tints, lengths, axis=0)
    if len(pixels) < 0.1 * width * height:  # few enough to be drawn twice as thick
        pixels = np.minimum(np.r_[pixels, pixels + 1, pixels + width], width * height - 1)
        tints = np.tile(tints, (3, 1))
    hits = np.bincount(pixels, minlength=width * height)
    covered = np.flatnonzero(hits)
    crowd = hits[covered, None]
    opacity = 1 - (1 - 0.6 / (1 + 3 * len(pixels) / (width * height))) ** crowd
    tint = sum_by((np.cumsum(hits > 0) - 1)[pixels], tints, len(covered)) / crowd
    samples = np.full((width * height, 3), 255, np.uint8)
    samples[covered] = 255 + 0.8 * opacity * (tint - 255)
    return samples.reshape(height, width, 3)


def _dots(samples: Ints, at: Floats, radius: float, colors: Ints, rim: float) -> None:
    """Paint discs at (n, 3), each with a dark rim of this share of its radius."""
    shown = draw_dots(at, radius, samples.shape[1], samples.shape[0])[1]
    y, x = np.nonzero(shown >= 0)
    node = shown[y, x]
    outer = np.hypot(x - at[node, 0], y - at[node, 1]) > (1 - rim) * radius
    samples[y, x] = np.where(outer[:, None] & (rim > 0), _INK, colors[node])


def _arrows(picture: Image.Image, ends: Floats, radius: float) -> None:
    pen = ImageDraw.Draw(picture)
    for tail, head in ends @ (1, 1j):
        way = radius * (head - tail) / (abs(head - tail) or 1)
        corners = head - way * np.array([1.1, 2 + 0.3j, 2 - 0.3j])
        pen.polygon(list(zip(corners.real, corners.imag)), _BETWEEN)


def _names(picture: Image.Image, names: list[str], at: Floats, radius: float, inside: bool) -> None:
    """Write each name inside its dot, or else under it."""
    pen, font = ImageDraw.Draw(picture), ImageFont.load_default(max(1.15 * radius, 15))
    for name, (x, y) in zip(names, at):
        if inside:
            pen.text((x, y), name, "black", font, "mm")
        else:
            pen.text(
                (x, y + 1.2 * radius), name, _INK, font, "ma", stroke_width=3, stroke_fill="white"
            )
