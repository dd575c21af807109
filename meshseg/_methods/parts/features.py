"""The 75 features of a pair of patches, which are invariant to their order, pose and scale.

There are five families: geodesic (see `geodesics`), relative pose, visibility, minimax path
barriers and diffusion. The diffusion features use the Green's function of a screened graph
Laplacian, which is the steady-state analogue of the heat kernel.

Model files store the feature names, so these strings must not change. In them, "thickness" is the
log shape diameter, "fold" the dihedral angle, "step" a change of shape diameter, "view" the set of
patches that one patch sees, and "barrier" the cost of a minimax path.
"""

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, norm
from meshseg._compile import kernel
from meshseg._geometry.sites import pair_distances
from meshseg._graphs.elimination import AllPairsSolver
from meshseg._methods.parts.descriptors import Descriptors
from meshseg._methods.parts.geodesics import geodesic_features
from meshseg._methods.parts.pairs import Features, Pairs
from meshseg._threads import parallel_map

#: The rate at which heat leaks away, relative to a mean conductance of 1 on an area of 1. "far"
#: heat reaches halfway across the shape, and "near" heat about the length of a limb.
_LEAK_RATES = {"far": 4.0, "near": 30.0}
#: Added to each kind of border cost before its logarithm is taken, to hide noise near 0.
_BARRIER_FLOORS = dict.fromkeys(("concave", "convex", "step", "view"), 0.01)
_BARRIER_FLOORS |= {"fine": 1, "broad": 0.1, "across": 1}


def pair_features(patches: Descriptors, a: Indices, b: Indices) -> dict[str, Floats]:
    """Compute each feature, as float32 (p,), for the pairs of patches `a[i]` and `b[i]`."""
    areas, graph = patches.areas / patches.areas.sum(), patches.graph
    solver, pairs = AllPairsSolver(len(areas), graph.pairs), Pairs(len(areas), a, b)
    permuted = Pairs(len(areas), solver.row[a], solver.row[b])  # in the solver's order
    gaps = pair_distances(patches.positions, graph.pairs)
    views = (patches.is_visible * np.sqrt(areas)).astype(np.float32)
    covisible = views @ views.T + 1e-9  # (n, n): the area that both patches see
    costs = _border_costs(patches, covisible)
    conductances = _conductances(graph.border_lengths / (gaps + 1e-3), costs)
    families = [
        geodesic_features(patches, solver, gaps, pairs, permuted),
        _pose_features(patches, areas, pairs),
        _visibility_features(patches, areas, pairs, covisible),
        _minimax_features(patches, costs, pairs),
        *(_diffusion(name, solver, weights, areas, permuted) for name, weights in conductances),
    ]
    return {name: values for family in parallel_map(list, families) for name, values in family}


def average_features(features: dict[str, Floats]) -> dict[str, Floats]:
    """Average each feature over a body's pairs. These means (1,) are the input of the gate."""
    return {name: values.mean(keepdims=True) for name, values in features.items()}


def _pose_features(patches: Descriptors, areas: Floats, pairs: Pairs) -> Features:
    """Describe how two patches face each other, and how man-made the whole body looks."""
    yield "facing", pairs.dot_products(patches.normals)[0]
    heights = patches.normals.astype(np.float32) @ patches.positions.T.astype(np.float32)
    heights -= heights.diagonal()[:, None].copy()  # (n, n): patch j above the tangent plane of i
    forward, backward = pairs.lookup(heights), pairs.lookup(heights.T)
    yield "higher rise", _fast_arcsinh(100 * np.maximum(forward, backward))
    yield "lower rise", _fast_arcsinh(100 * np.minimum(forward, backward))

    # Flat faces, right angles and thin walls. These four are the same for every pair.
    means, flatness = patches.mean_normals, norm(patches.mean_normals)
    cosines = np.square((means / (flatness[:, None] + 1e-9)).astype(np.float32) @ means.T)
    body_features = {
        "flat share": areas @ np.exp(-100 * (1 - flatness)),
        "squareness": np.log(0.01 + areas @ (cosines * np.abs(1 - cosines)) @ areas),
        "mean thickness": areas @ patches.log_diameter,
        "folding": np.log(0.1 + patches.graph.border_lengths @ patches.bending[:, 0]),
    }
    for name, value in body_features.items():
        yield name, np.broadcast_to(np.float32(value), len(forward))
    yield from pairs.min_max("thickness", patches.log_diameter)
    yield from pairs.min_max("evenness", np.log(1.002 - flatness))


def _visibility_features(
    patches: Descriptors, areas: Floats, pairs: Pairs, covisible: Floats
) -> Features:
    """Compare what two patches see through the interior: its overlap, and its shape by PCA."""
    visible_area, both = covisible.diagonal(), pairs.lookup(covisible)
    area_a, area_b = pairs.ends(visible_area)
    yield "sees", pairs.lookup(patches.is_visible)
    yield "view cosine", both / np.sqrt(area_a * area_b)
    yield "view overlap", both / np.minimum(area_a, area_b)

    points, weights = patches.positions, patches.is_visible * (areas + 1e-12)
    weights /= weights.sum(axis=1, keepdims=True)
    centroids = weights @ points
    moments = weights @ (points[:, :, None] * points[:, None]).reshape(-1, 9)
    ridge = np.diag([1.0e-5, 1.1e-5, 1.2e-5])  # unequal, so that even one point has definite axes
    covariance = moments.reshape(-1, 3, 3) - centroids[:, :, None] * centroids[:, None] + ridge
    variances, axes = np.linalg.eigh(covariance)  # (n, 3) in ascending order, and (n, 3, 3)
    yield from pairs.min_max("view", np.log(visible_area + 1e-3))
    yield from pairs.min_max("length", np.log(variances[:, 2] / variances[:, 1]))
    yield from pairs.min_max("flatness", np.log(variances[:, 1] / variances[:, 0]))
    for name, axis in (("long axis", 2), ("thin axis", 0)):
        yield name, pairs.dot_products(axes[:, :, axis])[0] ** 2
    total_variance = np.add(*pairs.ends(variances.sum(axis=1)))
    yield "view gap", np.log(pairs.squared_distance(centroids) / total_variance + 0.01)


def _border_costs(patches: Descriptors, covisible: Floats) -> dict[str, Floats]:
    """Measure in seven ways, each (b,), how strongly a border separates its two patches."""
    a, b = patches.graph.pairs.T
    view_cosine = covisible[a, b] / np.sqrt(covisible[a, a] * covisible[b, b])
    costs = dict(zip(("concave", "convex", "fine", "broad", "across"), patches.bending.T))
    step = np.abs(patches.log_diameter[a] - patches.log_diameter[b])
    return costs | {"step": step, "view": 1 - view_cosine}


def _minimax_features(patches: Descriptors, costs: dict[str, Floats], pairs: Pairs) -> Features:
    """Find the strongest border, and the narrowest neck, that every path between a pair crosses."""
    for name, floor in _BARRIER_FLOORS.items():
        logs = np.log(np.maximum(costs[name], 0) + floor)
        yield f"{name} barrier", _minimax_path_cost(patches, logs, pairs)
    diameter = patches.log_diameter
    bottleneck = -_minimax_path_cost(patches, -diameter[patches.graph.pairs].min(axis=1), pairs)
    yield "neck", np.minimum(*pairs.ends(diameter)) - bottleneck


def _conductances(plain: Floats, costs: dict[str, Floats]) -> Features:
    """Yield the borders' conductances (b,) for each leak rate and each kind of insulation."""
    transmission = {
        "plain": np.ones(len(plain)),
        "step": np.exp(-0.15 * costs["fine"] - 2 * costs["step"] - 2 * costs["convex"]),
        "view": np.exp(-0.15 * costs["broad"] - 6 * costs["view"]),
        "fold": np.exp(-6 * costs["concave"] - 5 * costs["convex"]),
    }
    for reach, names in (("far", transmission), ("near", ("step", "view"))):
        for name in names:
            weights = plain * (transmission[name] + 1e-3)
            yield f"{reach} {name}", weights * (plain.sum() / weights.sum() / _LEAK_RATES[reach])


def _fast_arcsinh(values: Floats) -> Floats:
    """Compute `np.arcsinh` in a fifth of its time."""
    return np.copysign(np.log(np.abs(values) + np.sqrt(values * values + 1)), values)


def _minimax_path_cost(patches: Descriptors, costs: Floats, pairs: Pairs) -> Floats:
    """(p,): the least, over all paths between a pair, of the largest border cost on the path."""
    order, tree = np.argsort(costs), np.arange(len(patches.areas))
    table = np.zeros((len(tree), len(tree)), np.float32)
    _kruskal(patches.graph.pairs[order], costs[order].astype(np.float32), tree, tree.copy(), table)
    return pairs.lookup(table)


@kernel
def _kruskal(borders: Indices, costs: Floats, tree: Labels, ring: Indices, table: Floats) -> None:
    """Fill `table` (n, n) with all minimax path costs, by Kruskal's algorithm.

    `borders` (b, 2) are sorted by their `costs` (b,). `tree` (n,) is each patch's tree in the
    growing forest, and `ring` (n,) links the patches of a tree in a cycle; both start as 0..n-1.
    The border that joins two trees is the barrier between all patches of one and all of the other.
    """
    for border in range(len(borders)):
        a, b = borders[border, 0], borders[border, 1]
        if tree[a] == tree[b]:
            continue
        x = a
        while True:
            tree[x], y = tree[b], b
            while True:
                table[x, y] = table[y, x] = costs[border]
                y = ring[y]
                if y == b:
                    break
            x = ring[x]
            if x == a:
                break
        ring[a], ring[b] = ring[b], ring[a]


def _diffusion(
    name: str, solver: AllPairsSolver, weights: Floats, areas: Floats, pairs: Pairs
) -> Features:
    """Compare the steady-state heat distributions from a source at each patch of a pair.

    Heat crosses the borders with conductances `weights` (b,) and leaks everywhere, so two patches
    of one part warm the same places. Each source warms the shape to a mean of 1. `pairs` are in
    the solver's order.
    """
    degree = np.bincount(solver.borders.ravel(), weights.repeat(2), len(areas))
    heat = solver.inverse(degree + areas + 1e-9, -weights).astype(np.float32)
    heat += np.float32(1e-9)
    aa, bb = pairs.ends(heat.diagonal())
    yield f"{name} resistance", np.log(np.maximum(aa + bb - 2 * pairs.lookup(heat), 0) + 1e-3)
    heat *= np.sqrt(areas[solver.order], dtype=np.float32)
    ab, aa, bb = pairs.dot_products(heat)  # area-weighted inner products of the two distributions
    yield f"{name} distance", np.log(np.maximum(aa + bb - 2 * ab, 0) + 1e-3)
    yield f"{name} angle", np.log(1.001 - ab / np.sqrt(aa * bb))
    yield f"{name} correlation", (ab - 1) / np.sqrt(np.abs((aa - 1) * (bb - 1)) + 1e-6)
