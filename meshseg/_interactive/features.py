"""About 80 features that relate each cell to the positive and the negative marks.

They comprise geodesic distances in three metrics, the affinities and dendrogram of `parts`, kernel
ridge regression on the marks, sweep cuts over geodesic balls, and the previous selection.

Model files store the feature names, so these strings must not change. In them, "in" and "out" are
the positive and negative marks, "chance" is an affinity, "piece" and "stretch" are connected
components, and "rim" is the perimeter of a ball. Lengths are on a shape of area 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, connected_components, dot, norm, unique
from meshseg._interactive.guide import Guide
from meshseg._interactive.history import Selection
from meshseg._interactive.levels import MAX_DISTANCE, Level
from meshseg._methods.parts.pairs import Features

#: Added to a length before its logarithm is taken. Shorter lengths are indistinguishable.
_EPSILON = 0.002
#: Features that cost time per mark use at most this many, chosen by farthest-point sampling.
_MAX_SAMPLES = 12
#: Distance at which the geodesic kernel of the regression has decayed to 1/e.
_KERNEL_RADIUS = 0.2
#: Weight of the geodesic kernel in each of the two regressions. The rest is the affinity.
_KERNEL_BLENDS = (0.3, 0.8)
#: Regularisation of the regression.
_RIDGE = 0.01
#: Upper limit of a sweep cut's log cost, which also stands for a cut that is not allowed.
_MAX_CUT_COST = 2.5


@dataclass(frozen=True, eq=False)
class MarkedCells:
    """The distinct cells that one group marks, and what is derived from them. It may be empty."""

    guide: Guide
    #: (m,), sorted.
    cells: Indices

    @property
    def level(self) -> Level:
        """All the cells."""
        return self.guide.cells

    @cached_property
    def geodesics(self) -> dict[str, tuple[Floats, Indices]]:
        """For each metric, the distance (cells,) to the nearest mark and that mark's cell."""
        return {metric: self.level.distances(metric, self.cells) for metric in self.level.networks}

    @cached_property
    def samples(self) -> Indices:
        """The marked cells, reduced by farthest-point sampling if there are many."""
        if len(self.cells) <= _MAX_SAMPLES:
            return self.cells
        points, chosen = self.level.positions[self.cells], []
        gaps = norm(points - points.mean(axis=0)) + MAX_DISTANCE
        for _ in range(_MAX_SAMPLES):
            chosen.append(gaps.argmax())
            gaps = np.minimum(gaps, norm(points - points[chosen[-1]]))
        return self.cells[chosen]

    @cached_property
    def proximity(self) -> Floats:
        """(samples, cells): the geodesic kernel, which also decays across concave creases."""
        rows = [self.level.distances("valley", cell[None])[0] for cell in self.samples]
        return np.exp(np.reshape(rows, (-1, len(self.level))) / -_KERNEL_RADIUS)

    @cached_property
    def affinity(self) -> Floats:
        """(samples, cells): the probability that a cell is in one part with each sample."""
        return self.guide.affinity.rows(self.patch[self.samples])[0].take(self.patch, axis=1)

    @cached_property
    def patch(self) -> Labels:
        """(cells,): the patch of every cell of the level."""
        return self.guide.patch.take(self.level.element)

    @cached_property
    def regions(self) -> list[tuple[str, Floats, Labels]]:
        """For each kind of region: its stored name, the regions' areas, and each cell's region."""
        regions = self.guide.regions.take(self.level.element, axis=1)
        return list(zip(("piece", "part", "object"), self.guide.region_areas, regions))

    @cached_property
    def gesture_count(self) -> int:
        """The number of clicks and strokes. Marks on adjacent cells count as one."""
        is_marked, pairs = np.zeros(len(self.level), bool), self.level.pairs
        is_marked[self.cells] = True
        links = np.searchsorted(self.cells, pairs[is_marked[pairs[:, 0]] & is_marked[pairs[:, 1]]])
        return int(connected_components(len(self.cells), links).max(initial=-1)) + 1


@dataclass(frozen=True, eq=False)
class Query:
    """The input of the model, which says for each cell whether it goes with the positive marks."""

    #: "opening" for the first marks of a selection, "correction" for later ones, and "division" if
    #: every part has marks. These are the stored names of the three MLPs.
    kind: str
    include: MarkedCells
    exclude: MarkedCells
    #: The selection that `latest` corrects, or else an initial guess such as the automatic part.
    previous: Selection
    #: The marks of this correction, or else the positive marks.
    latest: MarkedCells


def cell_features(query: Query) -> dict[str, Floats]:
    """Compute each feature, as float32 (cells,)."""
    include, exclude = query.include, query.exclude
    features = dict(_joint_features(include, exclude))
    features |= _correction_features(query.previous, query.latest)
    for side, own, other in (("in", include, exclude), ("out", exclude, include)):
        features |= {f"{side} {name}": values for name, values in _one_sided_features(own, other)}
    # The probability of sharing a part with a mark, given that people click in a part's centre.
    negatives, centered = exclude.patch[exclude.cells], include.guide.affinity.given_center
    rows = np.max([centered(patch, negatives) for patch in include.patch[include.samples]], axis=0)
    features |= {f"centered chance {i}": row[include.patch] for i, row in enumerate(rows)}
    table = np.empty((len(features), len(include.level)), np.float32)
    for row, values in zip(table, features.values()):
        row[:] = values  # broadcasts the features that are scalars
    return dict(zip(features, table))


def _correction_features(previous: Selection, latest: MarkedCells) -> Features:
    """Relate each cell, and the latest mark nearest to it, to the previous selection."""
    level, mask, depths = previous.level, previous.mask, previous.depths
    areas, sign, (a, b) = level.mass, 2.0 * mask - 1, level.pairs.T
    (distance, nearest), valley = latest.geodesics["plain"], latest.geodesics["valley"][0]
    # (cells,): the nearest mark's distance from the old border; +1 if it adds, -1 if it removes.
    reach, intent = depths[nearest], -sign[nearest]
    is_uncut, region = mask[a] == mask[b], connected_components(len(level), level.pairs, 1 * mask)
    is_with_mark, region_depth = region == region[nearest], np.zeros(region.max() + 1)
    np.maximum.at(region_depth, region, depths)
    yield "before", sign
    yield "before area", np.log(areas @ mask + 1e-4)
    yield "depth", np.log(depths + _EPSILON)
    yield "signed depth", sign * np.log1p(depths / reach)
    yield "asked", intent
    yield "reach", np.log(reach + _EPSILON)
    yield "centered", np.log(reach / region_depth[region[nearest]])
    yield "stretch", np.log(np.bincount(region, areas) + 1e-4)[region[nearest]]
    yield "beside", is_with_mark * intent
    yield "latest distance", np.log(distance + _EPSILON)
    yield "within reach", intent * is_with_mark / (1 + (distance / (1.3 * reach)) ** 4)
    yield "within band", intent * is_with_mark / (1 + (depths / (2 * reach)) ** 4)
    to_border = valley[a[~is_uncut]].min(initial=MAX_DISTANCE)
    yield "valley reach", np.log((valley + _EPSILON) / (to_border + _EPSILON))
    yield "latest chance", latest.affinity.max(axis=0) * intent
    weighted_sum = latest.guide.affinity.weighted_sum
    inside, outside = (weighted_sum(latest.patch, areas * side) for side in (mask, ~mask))
    yield "pull", (inside / (inside + outside + 1e-9))[latest.patch]
    yield "mean pull", (inside / (areas @ mask + 1e-9))[latest.patch]
    costs = level.sweep_costs["valley"] * (is_uncut & (mask[a] == mask[latest.cells[0]]))
    for name, values in _sweep_cut(level, valley, costs, areas * is_with_mark, 1, latest.cells[:0]):
        yield f"latest {name}", values


def _joint_features(include: MarkedCells, exclude: MarkedCells) -> Features:
    """Yield the features that compare the two groups of marks, and those that need neither."""
    samples = np.r_[include.samples, exclude.samples]
    signs = np.where(np.arange(len(samples)) < len(include.samples), 1.0, -1.0)
    affinity = np.vstack([include.affinity, exclude.affinity])
    proximity = np.vstack([include.proximity, exclude.proximity])
    for blend in _KERNEL_BLENDS:
        # Kernel ridge regression. The affinity may be indefinite, so its eigenvalues are clamped.
        kernel = (1 - blend) * affinity + blend * proximity
        values, vectors = np.linalg.eigh(kernel[:, samples])
        weights = vectors @ (signs @ vectors / (np.maximum(values, 0) + _RIDGE))
        yield f"regression {blend}", np.clip(np.einsum("m,mn->n", weights, kernel), -2, 2)
    for metric in include.level.networks:
        positive, negative = include.geodesics[metric][0], exclude.geodesics[metric][0]
        yield f"{metric} lead", (negative - positive) / (negative + positive + 1e-9)
    for name, areas, region in include.regions:
        yield f"{name} share", np.log(areas + 1e-4)[region]
    yield "scanned", np.array(include.guide.is_scan)
    yield "unopposed", np.array(len(exclude.cells) == 0)


def _one_sided_features(own: MarkedCells, other: MarkedCells) -> Features:
    """Relate each cell to the marks of one sign."""
    level, has_marks = own.level, len(own.cells) > 0
    yield "spots", np.log1p(own.gesture_count)
    yield "stroke", np.log((len(own.cells) + 1) / (own.gesture_count + 1))
    for metric, (distance, _) in own.geodesics.items():
        yield f"{metric} distance", np.log(distance + _EPSILON)

    affinity, ancestor_area = own.guide.affinity.rows(unique(own.patch[own.cells]))
    yield "best chance", affinity.max(axis=0, initial=0)[own.patch]
    yield "mean chance", (affinity.sum(axis=0) / max(len(affinity), 1))[own.patch]
    yield "node", np.log(ancestor_area.min(axis=0, initial=2) + 1e-3)[own.patch]
    for name, areas, region in own.regions:  # whether the cell's region has a mark
        yield name, np.where(np.bincount(region[own.cells], minlength=len(areas)), 1.0, 0.0)[region]

    nearest = own.geodesics["valley"][1]
    offsets = level.positions - level.positions.take(nearest, axis=0)
    normals, euclidean = level.normals.take(nearest, axis=0), norm(offsets) + _EPSILON
    yield "straight", np.log(euclidean) * has_marks
    yield "facing", dot(level.normals, normals) * has_marks
    yield "height", dot(offsets, normals) / euclidean * has_marks
    yield "rival", other.affinity.max(axis=0, initial=0)[nearest] * has_marks
    yield "rival distance", np.log(other.geodesics["valley"][0] + _EPSILON)[nearest] * has_marks
    for metric, costs in level.sweep_costs.items():
        distance = own.geodesics[metric][0]
        sweep = _sweep_cut(level, distance, costs, level.mass, len(own.cells), other.cells)
        yield from ((f"{metric} {name}", values) for name, values in sweep)


def _sweep_cut(
    level: Level, distance: Floats, costs: Floats, areas: Floats, min_cells: int, stops: Indices
) -> Features:
    """Grow a ball by `distance` (cells,), and find the cheapest cut before and beyond each cell.

    A cut costs the sum of its links' `costs` (e,) over the square root of the ball's area. One that
    follows a crease all the way is cheap at any size, which reveals a detail such as an eye. A ball
    has at least `min_cells` cells, and may not grow over the cells `stops`.
    """
    if min_cells == 0:
        defaults = np.array([0, _MAX_CUT_COST, _MAX_CUT_COST])
        yield from zip(("ball", "rim before", "rim beyond"), defaults)
        return
    count, order = len(level), np.argsort(distance)
    rank = np.empty(count, np.int64)
    rank[order] = np.arange(count)
    # A link enters the cut when the ball reaches its nearer end, and leaves at its farther end.
    a, b = rank[level.pairs.T]
    cuts = np.bincount(np.minimum(a, b), costs, count) - np.bincount(np.maximum(a, b), costs, count)
    areas = np.cumsum(areas[order]) + 1e-12
    cuts = np.log(np.abs(np.cumsum(cuts)) / np.sqrt(areas) + 0.02).clip(max=_MAX_CUT_COST)
    cuts[: min_cells - 1] = cuts[areas > 0.9] = _MAX_CUT_COST
    yield "ball", np.log(areas + 1e-5)[rank]
    yield "rim before", np.r_[_MAX_CUT_COST, np.minimum.accumulate(cuts)[:-1]][rank]
    cuts[rank[stops].min(initial=count) :] = _MAX_CUT_COST
    yield "rim beyond", np.minimum.accumulate(cuts[::-1])[::-1][rank]
