"""Describes pairs of patches by numbers that do not depend on their order, pose or size."""

from collections.abc import Iterator

import numpy as np

from meshseg._arrays import Floats, Ints, norm
from meshseg._compile import kernel
from meshseg._geometry.sites import pair_distances
from meshseg._methods.parts.descriptors import Descriptors
from meshseg._methods.parts.elimination import Elimination

#: How fast heat leaks away as it spreads, against a mean conductance of 1 on an area of 1. At the
#: first it reaches half across the shape, and at the second about along a limb.
_LEAKS = {"far": 4.0, "near": 30.0}

Named = Iterator[tuple[str, Floats]]


class _Pairs:
    """Reads the values of some pairs of patches out of tables, as float32."""

    def __init__(self, count: int, a: Ints, b: Ints) -> None:
        self.a, self.b, self.flat = a, b, a * count + b

    def of(self, table: Floats) -> Floats:
        return table.take(self.flat, mode="clip").astype(np.float32, copy=False)

    def ends(self, values: Floats) -> tuple[Floats, Floats]:
        values = values.astype(np.float32)
        return values.take(self.a, mode="clip"), values.take(self.b, mode="clip")

    def products(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """The dot product of the two rows, and that of each with itself."""
        rows = rows.astype(np.float32, copy=False)
        table = rows @ rows.T
        return self.of(table), *self.ends(table.diagonal())

    def squared_gap(self, rows: Floats) -> Floats:
        both, first, second = self.products(rows)
        return np.maximum(first + second - 2 * both, 0)


def pair_features(descriptors: Descriptors, a: Ints, b: Ints) -> dict[str, Floats]:
    """Each feature by name, as float32 (p,), for the pairs of patches `a[i]` and `b[i]`."""
    pairs = _Pairs(len(descriptors.areas), a, b)
    return dict(_features(descriptors, pairs))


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
        "folding": float(np.log(0.1 + descriptors.lengths @ descriptors.folds[:, 0])),
    }


def _features(descriptors: Descriptors, pairs: _Pairs) -> Named:
    areas, thickness = descriptors.areas / descriptors.areas.sum(), descriptors.thickness
    sweep = Elimination(len(areas), descriptors.pairs)
    swept = _Pairs(len(areas), sweep.place[pairs.a], sweep.place[pairs.b])
    gaps, swept_areas = (
        pair_distances(descriptors.positions, descriptors.pairs),
        np.empty_like(areas),
    )
    paths, swept_areas[sweep.place] = sweep.paths(gaps), areas
    path = np.log(swept.of(paths) + 0.01)
    yield "path", path
    yield "detour", path - np.log(pairs.squared_gap(descriptors.positions) + 1e-4) / 2
    yield "facing", pairs.products(descriptors.normals)[0]

    normals = descriptors.normals.astype(np.float32)
    heights = normals @ descriptors.positions.T.astype(np.float32)
    heights -= heights.diagonal()[:, None].copy()
    above, below = pairs.of(heights), pairs.of(heights.T)
    yield "higher rise", _arcsinh(100 * np.maximum(above, below))
    yield "lower rise", _arcsinh(100 * np.minimum(above, below))
    for name, value in _style(descriptors).items():
        yield name, np.full(len(path), value, np.float32)

    views = (descriptors.sees * np.sqrt(areas)).astype(np.float32)
    shared, seen = views @ views.T + 1e-9, descriptors.sees @ areas + 1e-9
    alike = shared / np.sqrt(seen[:, None] * seen).astype(np.float32)
    yield "sees", pairs.of(descriptors.sees)
    yield "view cosine", pairs.of(alike)
    yield "view overlap", pairs.of(shared) / np.minimum(*pairs.ends(seen))

    middles, spreads, axes = _view_shapes(descriptors, areas)
    own = {
        "thickness": thickness,
        "remoteness": np.log(paths @ swept_areas + 0.01)[sweep.place],
        "view": np.log(seen + 1e-3),
        "length": np.log(spreads[:, 2] / spreads[:, 1]),
        "flatness": np.log(spreads[:, 1] / spreads[:, 0]),
    }
    own["evenness"] = np.log(1.002 - norm(descriptors.facings))
    for name, values in own.items():
        first, second = pairs.ends(values)
        yield f"lower {name}", np.minimum(first, second)
        yield f"higher {name}", np.maximum(first, second)

    for name, axis in (("long axis", 2), ("thin axis", 0)):
        yield name, pairs.products(axes[:, :, axis])[0] ** 2
    first, second = pairs.ends(spreads.sum(axis=1))
    yield "view gap", np.log(pairs.squared_gap(middles) / (first + second) + 0.01)

    left, right = descriptors.pairs.T
    concave, convex, fine, broad, across = descriptors.folds.T
    step, change = np.abs(thickness[left] - thickness[right]), 1 - alike[left, right]
    barriers = {
        "concave": concave + 0.01,
        "fine": fine + 1,
        "broad": broad + 0.1,
        "convex": convex + 0.01,
        "step": step + 0.01,
        "view": np.maximum(change, 0) + 0.01,
        "across": np.maximum(across, 0) + 1,
    }
    for name, heights in barriers.items():
        yield f"{name} barrier", _barriers(descriptors, np.log(heights), pairs)
    widest = -_barriers(descriptors, -np.minimum(thickness[left], thickness[right]), pairs)
    yield "neck", np.minimum(*pairs.ends(thickness)) - widest

    affinities = {
        "plain": np.ones(len(step)),
        "step": np.exp(-0.15 * fine - 2 * step - 2 * convex),
        "view": np.exp(-0.15 * broad - 6 * change),
        "fold": np.exp(-6 * concave - 5 * convex),
    }
    conductance = descriptors.lengths / (gaps + 1e-3)
    for reach, names in (("far", affinities), ("near", ("step", "view"))):
        for name in names:
            weights = conductance * (affinities[name] + 1e-3)
            weights *= conductance.sum() / weights.sum() / _LEAKS[reach]
            leaving = np.bincount(descriptors.pairs.ravel(), weights.repeat(2), len(areas))
            heat = sweep.inverse(leaving + areas + 1e-9, -weights)
            for kind, values in _warmth(heat, swept_areas, swept):
                yield f"{reach} {name} {kind}", values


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


def _barriers(descriptors: Descriptors, heights: Floats, pairs: _Pairs) -> Floats:
    """The highest border on the lowest path between each pair."""
    order, each = np.argsort(heights), np.arange(len(descriptors.areas))
    table = np.zeros((len(each), len(each)), np.float32)
    _kruskal(descriptors.pairs[order], heights[order].astype(np.float32), each, each.copy(), table)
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


def _warmth(heat: Floats, areas: Floats, pairs: _Pairs) -> Named:
    """How alike the steady `heat` (n, n) from a source at one patch is to that from the other.

    Heat crosses borders by their weights, and leaks everywhere. Two patches of one part warm the
    same places. Each source warms the shape to a mean of 1.
    """
    heat = heat.astype(np.float32) + np.float32(1e-9)
    first, second = pairs.ends(heat.diagonal())
    yield "resistance", np.log(np.maximum(first + second - 2 * pairs.of(heat), 0) + 1e-3)
    both, first, second = pairs.products(heat * np.sqrt(areas, dtype=np.float32))
    yield "distance", np.log(np.maximum(first + second - 2 * both, 0) + 1e-3)
    yield "angle", np.log(1.001 - both / np.sqrt(first * second))
    yield "correlation", (both - 1) / np.sqrt(np.abs((first - 1) * (second - 1)) + 1e-6)
