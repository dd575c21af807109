"""Describes pairs of patches by numbers that do not depend on their order, pose or size."""

from collections.abc import Iterator

import numpy as np

from meshseg._arrays import Floats, Ints, norm
from meshseg._metrics.base import Members
from meshseg._metrics.dijkstra import inside_cells
from meshseg._regions.parts.survey import Survey
from meshseg._shapes.network import network_of
from meshseg._shapes.sites import pair_distances

#: Eigenvectors of each Laplacian; the later ones describe detail below the size of a part.
_MODES = 30

Named = Iterator[tuple[str, Floats]]


class _Pairs:
    """Reads the values of some pairs of patches out of tables, as float32."""

    def __init__(self, count: int, a: Ints, b: Ints) -> None:
        self.a, self.b, self.flat = a, b, a * count + b

    def of(self, table: Floats) -> Floats:
        return table.take(self.flat).astype(np.float32, copy=False)

    def ends(self, values: Floats) -> tuple[Floats, Floats]:
        values = values.astype(np.float32)
        return values.take(self.a), values.take(self.b)

    def products(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """The dot product of the two rows, and that of each with itself."""
        table = rows @ rows.T
        return self.of(table), *self.ends(table.diagonal())

    def squared_gap(self, rows: Floats) -> Floats:
        both, first, second = self.products(rows.astype(np.float32))
        return np.maximum(first + second - 2 * both, 0)


def pair_features(survey: Survey, a: Ints, b: Ints) -> dict[str, Floats]:
    """Each feature by name, as float32 (p,), for the pairs of patches `a[i]` and `b[i]`."""
    pairs = _Pairs(len(survey.areas), a, b)
    return dict(_features(survey, pairs))


def geodesics(survey: Survey) -> Floats:
    """(n, n): the length of the shortest path over the centres of touching patches."""
    each = np.arange(len(survey.areas))
    network = network_of(len(each), survey.pairs, pair_distances(survey.positions, survey.pairs))
    paths = inside_cells(network, Members(each, np.array([0, len(each)])), each[:, None])
    return np.minimum(paths, 100)


def _features(survey: Survey, pairs: _Pairs) -> Named:
    areas, thickness = survey.areas / survey.areas.sum(), survey.thickness
    paths = geodesics(survey)
    path = np.log(pairs.of(paths) + 0.01)
    yield "path", path
    yield "detour", path - np.log(pairs.squared_gap(survey.positions) + 1e-4) / 2
    yield "facing", pairs.products(survey.normals)[0]

    views = (survey.sees * np.sqrt(areas)).astype(np.float32)
    shared, seen = views @ views.T + 1e-9, survey.sees @ areas + 1e-9
    alike = shared / np.sqrt(seen[:, None] * seen).astype(np.float32)
    yield "sees", pairs.of(survey.sees)
    yield "view cosine", pairs.of(alike)
    yield "view overlap", pairs.of(shared) / np.minimum(*pairs.ends(seen))

    own = {
        "thickness": thickness,
        "remoteness": np.log(paths @ areas + 0.01),
        "view": np.log(seen + 1e-3),
        "unevenness": np.log(survey.unevenness + 0.1),
        "shelter": np.sqrt(survey.shelter),
    }
    for name, values in own.items():
        first, second = pairs.ends(values)
        yield f"lower {name}", np.minimum(first, second)
        yield f"higher {name}", np.maximum(first, second)

    radius = np.exp(thickness) / 2
    cores = survey.positions - survey.normals * radius[:, None]
    first, second = pairs.ends(radius)
    yield "core gap", np.log(np.sqrt(pairs.squared_gap(cores)) / (first + second) + 0.2)

    left, right = survey.pairs.T
    angle, concave, convex, fine, broad, fine_across, broad_across = survey.folds.T
    step, change = np.abs(thickness[left] - thickness[right]), 1 - alike[left, right]
    barriers = {
        "concave": concave + 0.01,
        "fine": fine + 1,
        "broad": broad + 0.1,
        "convex": convex + 0.01,
        "step": step + 0.01,
        "view": np.maximum(change, 0) + 0.01,
        "across": np.maximum(broad_across, 0) + 1,
    }
    for name, heights in barriers.items():
        yield f"{name} barrier", _barriers(survey, np.log(heights), pairs)
    widest = -_barriers(survey, -np.minimum(thickness[left], thickness[right]), pairs)
    yield "neck", np.minimum(*pairs.ends(thickness)) - widest

    affinities = {
        "plain": np.ones(len(angle)),
        "angle": np.minimum((1 - angle / np.pi) ** 10, 1),
        "step": np.exp(-0.15 * fine - 2 * step - 2 * convex),
        "view": np.exp(-0.15 * broad - 6 * change),
        "fold": np.exp(-6 * concave - 5 * convex),
    }
    conductance = survey.lengths / (pair_distances(survey.positions, survey.pairs) + 1e-3)
    for name, affinity in affinities.items():
        for kind, values in _spectral(survey, conductance * (affinity + 1e-3), pairs):
            yield f"{name} {kind}", values


def _barriers(survey: Survey, heights: Floats, pairs: _Pairs) -> Floats:
    """The highest border on the lowest path between each pair.

    Kruskal's algorithm strings the patches into one row, with a border between each two. The
    answer is then the highest of the borders that lie between the pair in that row.
    """
    count, order = len(survey.areas), np.argsort(heights)
    row_of, before = [[patch] for patch in range(count)], [0] * count
    for rank, a, b in zip(range(len(order)), *survey.pairs[order].T.tolist()):
        long, short = row_of[a], row_of[b]
        if long is not short:
            if len(long) < len(short):
                long, short = short, long
            before[short[0]] = rank
            long += short
            for patch in short:
                row_of[patch] = long
    place = np.argsort(row_of[0])
    table = np.tri(count, k=-1, dtype=np.int16) * np.array(before, np.int16)[row_of[0], None]
    np.maximum.accumulate(table, axis=0, out=table)
    table = np.maximum(table, table.T).take(place, axis=0).take(place, axis=1)
    return heights[order].astype(np.float32).take(table.take(pairs.flat))


def _spectral(survey: Survey, weights: Floats, pairs: _Pairs) -> Named:
    """Distances and cosines in embeddings by the Laplacian with these weights on the borders."""
    from scipy.linalg import eigh

    count = len(survey.areas)
    scale = 1 / np.sqrt(survey.areas / survey.areas.sum() + 1e-5)
    a, b = survey.pairs.T
    laplacian = np.diag(np.bincount(np.r_[a, b], np.tile(weights, 2), count) * scale**2)
    laplacian[a, b] = laplacian[b, a] = -weights * scale[a] * scale[b]
    values, vectors = eigh(laplacian, subset_by_index=(1, min(_MODES, count - 1)))
    values, vectors = np.maximum(values, 1e-9), vectors * scale[:, None]
    third, eighth = values[np.minimum([2, 7], len(values) - 1)]
    both, first, second = pairs.products((vectors / np.sqrt(values)).astype(np.float32))
    yield "commute", np.log(np.maximum(first + second - 2 * both, 0) + 1e-3)
    yield "commute cosine", both / np.sqrt(first * second + 1e-12)
    yield "biharmonic", np.log(pairs.squared_gap(vectors * (third / values)) + 1e-3)
    diffused = vectors * np.exp(-values / eighth)
    yield (
        "diffusion cosine",
        pairs.products((diffused / (norm(diffused)[:, None] + 1e-12)).astype(np.float32))[0],
    )
