"""Places a graph's nodes in the plane: links pull, and all nodes push each other away."""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, dot, mean_by, norm, sum_by
from meshseg._geometry.sites import Sites, sites_of
from meshseg._metrics.landmark import landmark_distances
from meshseg._options import Options
from meshseg._progress import report
from meshseg._shapes import Graph

#: Up to this many nodes each pushes each other one; more push through a grid of this many steps.
_PAIRWISE, _GRID = 400, 128

#: As many steps as move about this many links, within these limits.
_WORK, _FEWEST_STEPS, _MOST_STEPS = 30_000_000, 15, 200

#: The most links that pull; a larger graph is drawn by an even sample of them.
_MOST_LINKS = 600_000


def layout(graph: Graph) -> Floats:
    """(n, 2), y up: the nodes' own positions (`pos`, `x` and `y`, or GML's), or else new ones."""
    if (own := _own_positions(graph.node_data)) is not None:
        return own
    report("Laying out the graph")
    sites = sites_of(graph, Options(weights="ignore", direction="both"))
    sizes = np.bincount(sites.piece)
    positions = _relaxed(sites, _unfolded(sites))
    positions -= mean_by(sites.piece, positions, sites.mass, len(sizes))[sites.piece]
    main = positions[sites.piece == sizes.argmax()]
    (short, long), axes = np.linalg.eigh(main.T @ main)
    stretch = np.clip(0.7 * np.sqrt(long / max(short, 1e-9)), 1, 2)  # to fill a picture better
    positions = positions @ axes[:, ::-1] * (1, stretch)  # the long way across
    positions = _packed(sites, positions)
    return _parted(positions) if 1 < len(positions) <= _PAIRWISE else positions


def _own_positions(data: dict[Any, Any]) -> Floats | None:
    try:
        if "pos" in data:
            positions = np.array(data["pos"].tolist(), float)[:, :2]
        elif "graphics" in data:
            positions = np.array([(each["x"], -each["y"]) for each in data["graphics"]], float)
        else:
            positions = np.stack([data["x"], data["y"]], axis=1).astype(float)
    except (LookupError, TypeError, ValueError):
        return None
    usable = positions.shape[1:] == (2,) and np.isfinite(positions).all()
    return positions if usable and np.ptp(positions, axis=0).any() else None


def _unfolded(sites: Sites) -> Floats:
    """A start with few crossings, from the distances to some nodes (Brandes and Pich)."""
    sizes = np.bincount(sites.piece)
    count = 30 if len(sites.pairs) < _MOST_LINKS else 8
    squares = landmark_distances(sites, sites.order, np.full(len(sizes), count)) ** 2
    squares -= mean_by(sites.piece, squares, sites.mass, len(sizes))[sites.piece]
    squares -= squares.mean(axis=1, keepdims=True)
    squares = np.pad(squares, ((0, 0), (0, 1)))
    positions = squares @ np.linalg.eigh(squares.T @ squares)[1][:, -2:]
    spread = np.sqrt(np.bincount(sites.piece, dot(positions, positions)) / sizes)
    positions *= (np.sqrt(sizes) / np.maximum(spread, 1e-9))[sites.piece, None]
    return positions + np.random.default_rng(0).normal(0, 0.2, positions.shape)


def _relaxed(sites: Sites, positions: Floats) -> Floats:
    """Forces as in ForceAtlas2, where a node pushes by its degree, which parts dense groups."""
    a, b = sites.pairs[:: 1 + len(sites.pairs) // _MOST_LINKS].T.astype(np.intp)
    degrees = 1.0 + np.bincount(np.r_[a, b], minlength=len(sites))
    sizes = np.bincount(sites.piece)
    # Only the largest piece needs the grid: in a large graph, the others keep their start.
    pushed = np.flatnonzero((sites.piece == sizes.argmax()) | (len(sites) <= _PAIRWISE))
    steps = int(np.clip(_WORK // (len(a) + 4 * len(sites)), _FEWEST_STEPS, _MOST_STEPS))
    charge = degrees[pushed] / degrees[pushed].mean() ** 0.5
    for step in range(steps):
        pull = positions.take(b, axis=0) - positions.take(a, axis=0)
        force = (sum_by(a, pull, len(sites)) - sum_by(b, pull, len(sites)))[pushed]
        here = positions[pushed]
        field = _field(here, charge, sites.piece[pushed])
        move = 0.7 * (force + 0.3 * charge[:, None] * field) / degrees[pushed, None]
        limit = 0.2 * here.std() * (1 - step / steps) ** 2 + 0.02
        positions[pushed] += move / np.maximum(norm(move) / limit, 1)[:, None]
    return positions


def _field(positions: Floats, charge: Floats, piece: Any) -> Floats:
    """(n, 2): at each node, the sum over the others of its piece of charge over distance."""
    if len(positions) <= _PAIRWISE:
        z = positions @ (1, 1j)
        gaps = z[:, None] - z
        field = (gaps * ((piece[:, None] == piece) / (gaps.real**2 + gaps.imag**2 + 1e-2))) @ charge
        return np.stack([field.real, field.imag], axis=1)
    from scipy.fft import fft2, ifft2

    low = positions.min(axis=0)
    width = np.ptp(positions, axis=0).max() / (_GRID - 1.001)
    (u, v), (i, j) = np.modf((positions - low).T / width)
    cells = (i * _GRID + j).astype(np.intp) + np.array([[0], [1], [_GRID], [_GRID + 1]])
    shares = np.stack([(1 - u) * (1 - v), (1 - u) * v, u * (1 - v), u * v])
    density = np.bincount(cells.ravel(), (shares * charge).ravel(), _GRID**2).astype(np.float32)
    offsets = np.fft.fftfreq(2 * _GRID, 1 / (2 * _GRID)).astype(np.float32)
    gaps = offsets[:, None] + np.complex64(1j) * offsets
    spectrum = fft2(gaps / np.maximum(np.abs(gaps) ** 2, 1))
    grid = ifft2(fft2(density.reshape(_GRID, -1), spectrum.shape) * spectrum)[:_GRID, :_GRID]
    field = (grid.ravel()[cells] * shares).sum(axis=0) / width
    return np.stack([field.real, field.imag], axis=1)


def _parted(positions: Floats) -> Floats:
    """The nodes of a small graph, nudged until their dots no longer overlap."""
    z = positions @ (1, 1j)
    least = 0.36 * np.ptp(positions, axis=0).max() / len(z) ** 0.5
    for _ in range(40):
        gaps = z[:, None] - z
        apart = np.abs(gaps) + 1e-12 * least
        z = z + 0.3 * (gaps * np.maximum(least / apart - 1, 0)).sum(axis=1)
    return np.stack([z.real, z.imag], axis=1)


def _packed(sites: Sites, positions: Floats) -> Floats:
    """The pieces in rows, from the largest down, each with an area in step with its nodes."""
    sizes = np.bincount(sites.piece)
    low, high = np.full((len(sizes), 2), np.inf), np.full((len(sizes), 2), -np.inf)
    np.minimum.at(low, sites.piece, positions)
    np.maximum.at(high, sites.piece, positions)
    zoom = (sizes - 1) ** 0.6 / np.maximum((high - low).max(axis=1), 1e-9)
    boxes = (high - low) * zoom[:, None] + 1 + 0.03 * sizes[:, None] ** 0.6
    order = np.argsort(-sizes, kind="stable")
    across = max(boxes[:, 0].max(), 1.2 * np.sqrt(boxes.prod(axis=1).sum()))
    ends = np.cumsum(boxes[order, 0])
    row = np.unique((ends - boxes[order, 0] / 2) // across, return_inverse=True)[1]
    firsts = np.flatnonzero(np.diff(row, prepend=-1))
    heights = np.maximum.reduceat(boxes[order, 1], firsts)
    lefts = ends - boxes[order, 0]
    middles = np.empty_like(boxes)
    middles[order, 0] = lefts - lefts[firsts][row] + boxes[order, 0] / 2
    middles[order, 1] = (heights / 2 - np.cumsum(heights))[row]
    own = sites.piece
    return (positions - (low + high)[own] / 2) * zoom[own, None] + middles[own]
