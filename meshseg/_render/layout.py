"""Force-directed layout of a graph in the plane.

Pivot MDS [1] gives the initial positions. They are refined with the forces of ForceAtlas2 [2]:
linear attraction along edges, and repulsion in proportion to the nodes' degrees. Unlike
ForceAtlas2, there is no gravity, the step size follows a fixed cooling schedule, and the repulsion
in large graphs is computed on a grid by FFT instead of with a Barnes-Hut tree. Finally, the
connected components are packed in rows.

References
----------
[1] U. Brandes and C. Pich, "Eigensolver Methods for Progressive Multidimensional Scaling of Large
    Data", Graph Drawing, 2006.
[2] M. Jacomy, T. Venturini, S. Heymann and M. Bastian, "ForceAtlas2, a Continuous Graph Layout
    Algorithm for Handy Network Visualization Designed for the Gephi Software", PLoS ONE, 2014.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Array, Floats, Ints, Labels, Points, dot, mean_by, norm, sum_by
from meshseg._geometry.sites import Sites, build_sites
from meshseg._metrics.landmark import landmark_distances
from meshseg._options import Options
from meshseg._progress import report
from meshseg._shapes import Graph


@dataclass(frozen=True)
class LayoutBudget:
    """Limits on the work that the force simulation does."""

    #: Repulsion is exact for up to this many nodes, and approximated on a grid for more.
    max_exact_nodes: int = 400
    #: Number of points along each side of that grid.
    grid_size: int = 128
    #: Maximum number of edges that attract. A larger graph uses every n-th edge.
    max_edges: int = 600_000
    #: The number of iterations is chosen to make about this many edge updates in total.
    edge_updates: int = 30_000_000
    #: Minimum and maximum number of iterations.
    iteration_range: tuple[int, int] = (15, 200)


BUDGET = LayoutBudget()


def layout_graph(graph: Graph) -> Points:
    """Return node positions (n, 2), with y up.

    Positions in the node attributes (`pos`, `x` and `y`, or GML's `graphics`) are used if they are
    valid. Otherwise a layout is computed, which is the same on every call.
    """
    if (stored := _read_positions(graph.node_data)) is not None:
        return stored
    report("Laying out the graph")
    sites = build_sites(graph, Options(weights="ignore", direction="both"))
    component, sizes = sites.component, np.bincount(sites.component)
    positions = _simulate_forces(sites, _pivot_mds(sites, sizes), sizes)
    positions -= mean_by(component, positions, sites.mass, len(sizes))[component]
    # Make the largest component's principal axis horizontal, and stretch y to fill the picture.
    largest = positions[component == sizes.argmax()]
    (minor, major), axes = np.linalg.eigh(largest.T @ largest)
    y_scale = np.clip(0.7 * np.sqrt(major / max(minor, 1e-9)), 1, 2)
    positions = _pack_components(positions @ axes[:, ::-1] * (1, y_scale), component, sizes)
    is_small = 1 < len(positions) <= BUDGET.max_exact_nodes
    return _remove_overlaps(positions) if is_small else positions


def _read_positions(data: dict[str, Array]) -> Points | None:
    """The positions in the node attributes; None if they are absent, not finite or all equal."""
    try:
        if "pos" in data:
            positions = np.array(data["pos"].tolist(), float)[:, :2]
        elif "graphics" in data:
            positions = np.array([(node["x"], -node["y"]) for node in data["graphics"]], float)
        else:
            positions = np.stack([data["x"], data["y"]], axis=1).astype(float)
    except (LookupError, TypeError, ValueError):
        return None
    is_valid = positions.shape[1:] == (2,) and np.isfinite(positions).all()
    return positions if is_valid and np.ptp(positions, axis=0).any() else None


def _pivot_mds(sites: Sites, sizes: Ints) -> Points:
    """Compute initial positions with few crossings, from graph distances to a few pivot nodes."""
    pivot_count = 30 if len(sites.pairs) < BUDGET.max_edges else 8
    # Double-centre the squared distances (nodes, pivots), within each component.
    squares = landmark_distances(sites, sites.order, np.full(len(sizes), pivot_count)) ** 2
    squares -= mean_by(sites.component, squares, sites.mass, len(sizes))[sites.component]
    squares -= squares.mean(axis=1, keepdims=True)
    squares = np.pad(squares, ((0, 0), (0, 1)))  # so that there are at least two eigenvectors
    positions = squares @ np.linalg.eigh(squares.T @ squares)[1][:, -2:]
    rms_radii = np.sqrt(np.bincount(sites.component, dot(positions, positions)) / sizes)
    positions *= (np.sqrt(sizes) / np.maximum(rms_radii, 1e-9))[sites.component, None]
    return positions + np.random.default_rng(0).normal(0, 0.2, positions.shape)


def _simulate_forces(sites: Sites, positions: Points, sizes: Ints) -> Points:
    """Refine the positions in place. Repulsion by degree separates dense communities."""
    a, b = sites.pairs[:: 1 + len(sites.pairs) // BUDGET.max_edges].T.astype(np.intp)
    degrees = 1.0 + np.bincount(np.r_[a, b], minlength=len(sites))
    # In a large graph, only the largest component moves.
    is_small = len(sites) <= BUDGET.max_exact_nodes
    moving = np.flatnonzero((sites.component == sizes.argmax()) | is_small)
    steps = int(np.clip(BUDGET.edge_updates // (len(a) + 4 * len(sites)), *BUDGET.iteration_range))
    charge = degrees[moving] / degrees[moving].mean() ** 0.5
    for step in range(steps):
        springs = positions.take(b, axis=0) - positions.take(a, axis=0)
        attraction = (sum_by(a, springs, len(sites)) - sum_by(b, springs, len(sites)))[moving]
        current = positions[moving]
        field = _repulsion_field(current, charge, sites.component[moving])
        move = 0.7 * (attraction + 0.3 * charge[:, None] * field) / degrees[moving, None]
        max_move = 0.2 * current.std() * (1 - step / steps) ** 2 + 0.02
        positions[moving] += move / np.maximum(norm(move) / max_move, 1)[:, None]
    return positions


def _repulsion_field(positions: Points, charge: Floats, component: Labels) -> Points:
    """The field (n, 2) at each node: charge over distance, summed over its component."""
    if len(positions) <= BUDGET.max_exact_nodes:
        z = positions @ (1, 1j)
        offsets, is_connected = z[:, None] - z, component[:, None] == component
        field = (offsets * (is_connected / (offsets.real**2 + offsets.imag**2 + 1e-2))) @ charge
        return np.stack([field.real, field.imag], axis=1)
    from scipy.fft import fft2, ifft2

    # Particle-mesh method: spread the charges bilinearly over a grid, convolve them with the
    # field of a unit charge, and interpolate the result back with the same weights.
    n = BUDGET.grid_size
    spacing = np.ptp(positions, axis=0).max() / (n - 1.001)
    (u, v), (i, j) = np.modf((positions - positions.min(axis=0)).T / spacing)
    corners = (i * n + j).astype(np.intp) + np.array([[0], [1], [n], [n + 1]])
    weights = np.stack([(1 - u) * (1 - v), (1 - u) * v, u * (1 - v), u * v])
    density = np.bincount(corners.ravel(), (weights * charge).ravel(), n**2).astype(np.float32)
    lags = np.fft.fftfreq(2 * n, 1 / (2 * n)).astype(np.float32)  # padded to avoid wrapping round
    offsets = lags[:, None] + np.complex64(1j) * lags
    spectrum = fft2(offsets / np.maximum(np.abs(offsets) ** 2, 1))
    grid = ifft2(fft2(density.reshape(n, -1), spectrum.shape) * spectrum)[:n, :n]
    field = (grid.ravel()[corners] * weights).sum(axis=0) / spacing
    return np.stack([field.real, field.imag], axis=1)


def _remove_overlaps(positions: Points) -> Points:
    """Push apart the nodes of a small graph whose discs would overlap."""
    z = positions @ (1, 1j)
    min_distance = 0.36 * np.ptp(positions, axis=0).max() / len(z) ** 0.5
    for _ in range(40):
        offsets = z[:, None] - z
        distances = np.abs(offsets) + 1e-12 * min_distance
        z = z + 0.3 * (offsets * np.maximum(min_distance / distances - 1, 0)).sum(axis=1)
    return np.stack([z.real, z.imag], axis=1)


def _pack_components(positions: Points, component: Labels, sizes: Ints) -> Points:
    """Scale the components by their node counts, and shelf-pack them from the largest down."""
    low, high = np.full((len(sizes), 2), np.inf), np.full((len(sizes), 2), -np.inf)
    np.minimum.at(low, component, positions)
    np.maximum.at(high, component, positions)
    zoom = (sizes - 1) ** 0.6 / np.maximum((high - low).max(axis=1), 1e-9)
    boxes = (high - low) * zoom[:, None] + 1 + 0.03 * sizes[:, None] ** 0.6  # with a margin
    row_width = max(boxes[:, 0].max(), 1.2 * np.sqrt(boxes.prod(axis=1).sum()))
    # Lay the boxes along one line, and wrap that line into rows.
    order = np.argsort(-sizes, kind="stable")
    widths, heights = boxes[order].T
    rights = np.cumsum(widths)
    row = np.unique((rights - widths / 2) // row_width, return_inverse=True)[1]
    row_starts = np.flatnonzero(np.diff(row, prepend=-1))
    row_heights = np.maximum.reduceat(heights, row_starts)
    lefts, centers = rights - widths, np.empty_like(boxes)
    centers[order, 0] = lefts - lefts[row_starts][row] + widths / 2
    centers[order, 1] = (row_heights / 2 - np.cumsum(row_heights))[row]
    return (positions - (low + high)[component] / 2) * zoom[component, None] + centers[component]
