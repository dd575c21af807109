"""Describes pairs of patches by numbers that do not depend on their order, pose or size."""

import numpy as np

from meshseg._arrays import Floats, Ints, norm
from meshseg._compile import kernel
from meshseg._geometry.sites import pair_distances
from meshseg._graphs.elimination import Elimination
from meshseg._methods.parts.descriptors import Descriptors
from meshseg._methods.parts.geodesics import along_surface
from meshseg._methods.parts.pairs import Named, Pairs
from meshseg._threads import in_threads

#: How fast heat leaks away as it spreads, against a mean conductance of 1 on an area of 1. At the
#: first it reaches half across the shape, and at the second about along a limb.
_LEAKS = {"far": 4.0, "near": 30.0}

#: Each barrier is the log of a height plus this.
_LEAST_HEIGHTS = dict.fromkeys(("concave", "convex", "step", "view"), 0.01)
_LEAST_HEIGHTS |= {"fine": 1, "broad": 0.1, "across": 1}


def pair_features(descriptors: Descriptors, a: Ints, b: Ints) -> dict[str, Floats]:
    """Each feature by name, as float32 (p,), for the pairs of patches `a[i]` and `b[i]`."""
    areas = descriptors.areas / descriptors.areas.sum()
    sweep, pairs = Elimination(len(areas), descriptors.graph.pairs), Pairs(len(areas), a, b)
    swept = Pairs(len(areas), sweep.place[a], sweep.place[b])
    gaps = pair_distances(descriptors.positions, descriptors.graph.pairs)
    views = (descriptors.sees * np.sqrt(areas)).astype(np.float32)
    shared = views @ views.T + 1e-9
    heights = _heights(descriptors, shared)
    families = [
        along_surface(descriptors, sweep, gaps, pairs, swept),
        _poses(descriptors, pairs),
        _views(descriptors, areas, pairs, shared),
        _barriers(descriptors, heights, pairs),
        *(
            _warmth(name, sweep, weights, areas, swept)
            for name, weights in _insulated(
                descriptors.graph.border_lengths / (gaps + 1e-3), heights
            )
        ),
    ]
    return {name: values for family in in_threads(list, families) for name, values in family}


def summary_of(features: dict[str, Floats]) -> dict[str, Floats]:
    """The mean (1,) of each feature over pairs from all of a body, which tells its kind."""
    return {name: values.mean(keepdims=True) for name, values in features.items()}


def _style(descriptors: Descriptors) -> dict[str, float]:
    """What tells a made thing from a grown one: flat faces, right angles and thin walls."""
    areas, means = descriptors.areas / descriptors.areas.sum(), descriptors.facings
    evenness = norm(means)
    cosines = np.square((means / (evenness[:, None] + 1e-9)).astype(np.float32) @ means.T)
    return {
        "flat share": float(areas @ np.exp(-100 * (1 - evenness))),
        "squareness": float(np.log(0.01 + areas @ (cosines * np.abs(1 - cosines)) @ areas)),
        "mean thickness": float(areas @ descriptors.thickness),
        "folding": float(np.log(0.1 + descriptors.graph.border_lengths @ descriptors.folds[:, 0])),
    }


def _poses(descriptors: Descriptors, pairs: Pairs) -> Named:
    """How two patches face each other, and what kind of body they are on."""
    yield "facing", pairs.products(descriptors.normals)[0]
    normals = descriptors.normals.astype(np.float32)
    heights = normals @ descriptors.positions.T.astype(np.float32)
    heights -= heights.diagonal()[:, None].copy()
    above, below = pairs.of(heights), pairs.of(heights.T)
    yield "higher rise", _arcsinh(100 * np.maximum(above, below))
    yield "lower rise", _arcsinh(100 * np.minimum(above, below))
    for name, value in _style(descriptors).items():
        yield name, np.broadcast_to(np.float32(value), len(above))
    yield from pairs.ranked("thickness", descriptors.thickness)
    yield from pairs.ranked("evenness", np.log(1.002 - norm(descriptors.facings)))


def _views(descriptors: Descriptors, areas: Floats, pairs: Pairs, shared: Floats) -> Named:
    """What two patches see through the inside, given the area (n, n) that both see."""
    seen, both = shared.diagonal(), pairs.of(shared)
    first, second = pairs.ends(seen)
    yield "sees", pairs.of(descriptors.sees)
    yield "view cosine", both / np.sqrt(first * second)
    yield "view overlap", both / np.minimum(first, second)

    middles, spreads, axes = _view_shapes(descriptors, areas)
    yield from pairs.ranked("view", np.log(seen + 1e-3))
    yield from pairs.ranked("length", np.log(spreads[:, 2] / spreads[:, 1]))
    yield from pairs.ranked("flatness", np.log(spreads[:, 1] / spreads[:, 0]))
    for name, axis in (("long axis", 2), ("thin axis", 0)):
        yield name, pairs.products(axes[:, :, axis])[0] ** 2
    first, second = pairs.ends(spreads.sum(axis=1))
    yield "view gap", np.log(pairs.squared_gap(middles) / (first + second) + 0.01)


def _heights(descriptors: Descriptors, shared: Floats) -> dict[str, Floats]:
    """(b,): how far each border parts its two patches, in several senses."""
    left, right = descriptors.graph.pairs.T
    alike = shared[left, right] / np.sqrt(shared[left, left] * shared[right, right])
    found = dict(zip(("concave", "convex", "fine", "broad", "across"), descriptors.folds.T))
    step = np.abs(descriptors.thickness[left] - descriptors.thickness[right])
    return found | {"step": step, "view": 1 - alike}


def _barriers(descriptors: Descriptors, heights: dict[str, Floats], pairs: Pairs) -> Named:
    for name, least in _LEAST_HEIGHTS.items():
        logs = np.log(np.maximum(heights[name], 0) + least)
        yield f"{name} barrier", _highest(descriptors, logs, pairs)
    thickness = descriptors.thickness
    widest = -_highest(descriptors, -thickness[descriptors.graph.pairs].min(axis=1), pairs)
    yield "neck", np.minimum(*pairs.ends(thickness)) - widest


def _insulated(conductance: Floats, heights: dict[str, Floats]) -> Named:
    """The weights (b,) by which heat crosses the borders, for each reach and kind of insulation."""
    affinities = {
        "plain": np.ones(len(conductance)),
        "step": np.exp(-0.15 * heights["fine"] - 2 * heights["step"] - 2 * heights["convex"]),
        "view": np.exp(-0.15 * heights["broad"] - 6 * heights["view"]),
        "fold": np.exp(-6 * heights["concave"] - 5 * heights["convex"]),
    }
    for reach, names in (("far", affinities), ("near", ("step", "view"))):
        for name in names:
            weights = conductance * (affinities[name] + 1e-3)
            yield f"{reach} {name}", weights * (conductance.sum() / weights.sum() / _LEAKS[reach])


def _arcsinh(values: Floats) -> Floats:
    """As numpy's, which takes five times as long."""
    return np.copysign(np.log(np.abs(values) + np.sqrt(values * values + 1)), values)


def _view_shapes(descriptors: Descriptors, areas: Floats) -> tuple[Floats, Floats, Floats]:
    """Of what each patch sees: the middle (n, 3), rising variances (n, 3) and axes (n, 3, 3)."""
    points, shares = descriptors.positions, descriptors.sees * (areas + 1e-12)
    shares /= shares.sum(axis=1, keepdims=True)
    middles = shares @ points
    squares = shares @ (points[:, :, None] * points[:, None]).reshape(-1, 9)
    floor = np.diag([1.0e-5, 1.1e-5, 1.2e-5])  # unequal, so that even a point has settled axes
    scatter = squares.reshape(-1, 3, 3) - middles[:, :, None] * middles[:, None] + floor
    return middles, *np.linalg.eigh(scatter)


def _highest(descriptors: Descriptors, heights: Floats, pairs: Pairs) -> Floats:
    """The highest border on the lowest path between each pair."""
    order, each = np.argsort(heights), np.arange(len(descriptors.areas))
    table = np.zeros((len(each), len(each)), np.float32)
    _kruskal(
        descriptors.graph.pairs[order], heights[order].astype(np.float32), each, each.copy(), table
    )
    return pairs.of(table)


@kernel
def _kruskal(pairs: Ints, heights: Floats, group: Ints, following: Ints, table: Floats) -> None:
    # The patches of a group form a ring by `following`. The border that joins two groups is the
    # barrier between every patch of one and every patch of the other.
    for border in range(len(pairs)):
        a, b = pairs[border, 0], pairs[border, 1]
        if group[a] == group[b]:
            continue
        x = a
        while True:
            group[x], y = group[b], b
            while True:
                table[x, y] = table[y, x] = heights[border]
                y = following[y]
                if y == b:
                    break
            x = following[x]
            if x == a:
                break
        following[a], following[b] = following[b], following[a]


def _warmth(name: str, sweep: Elimination, weights: Floats, areas: Floats, swept: Pairs) -> Named:
    """How alike the steady heat from a source at one patch is to that from the other.

    Heat crosses borders by their `weights`, and leaks everywhere. Two patches of one part warm the
    same places. Each source warms the shape to a mean of 1.
    """
    leaving = np.bincount(sweep.borders.ravel(), weights.repeat(2), len(areas))
    heat = sweep.inverse(leaving + areas + 1e-9, -weights).astype(np.float32)
    heat += np.float32(1e-9)
    first, second = swept.ends(heat.diagonal())
    yield f"{name} resistance", np.log(np.maximum(first + second - 2 * swept.of(heat), 0) + 1e-3)
    heat *= np.sqrt(areas[sweep.order], dtype=np.float32)
    both, first, second = swept.products(heat)
    yield f"{name} distance", np.log(np.maximum(first + second - 2 * both, 0) + 1e-3)
    yield f"{name} angle", np.log(1.001 - both / np.sqrt(first * second))
    yield f"{name} correlation", (both - 1) / np.sqrt(np.abs((first - 1) * (second - 1)) + 1e-6)
