"""Describes each cell by how it lies to the marks that include, and to those that exclude."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Ints, dot, norm, stretches, unique
from meshseg._interactive.guide import Guide
from meshseg._interactive.history import Answer
from meshseg._interactive.levels import FAR, Level

#: On an area of 1, all lengths under this are alike.
_NEAR = 0.002

#: Of many marks, this many far apart stand for all where each is weighed on its own.
_SAMPLES = 12

#: Kernel regression: the length at which nearness fades, the shares of the kernel that are
#: nearness and not the model's chance, and the ridge.
_FADE, _BLENDS, _RIDGE = 0.2, (0.3, 0.8), 0.01

#: The log of the rim of a ball that is not there: dearer than any.
_NO_RIM = 2.5

Named = Iterator[tuple[str, Floats]]


@dataclass(frozen=True, eq=False)
class Marked:
    """The distinct cells (m,) that one group marks; there may be none."""

    guide: Guide
    level: Level
    cells: Ints

    @cached_property
    def walks(self) -> dict[str, tuple[Floats, Ints]]:
        """For each metric (cells,): the distance from the nearest mark, and that mark's cell."""
        return {metric: self.level.walk(metric, self.cells) for metric in self.level.networks}

    @cached_property
    def samples(self) -> Ints:
        """The cells, or some that are far apart."""
        if len(self.cells) <= _SAMPLES:
            return self.cells
        at, chosen = self.level.positions[self.cells], []
        gaps = norm(at - at.mean(axis=0)) + FAR
        for _ in range(_SAMPLES):
            chosen.append(gaps.argmax())
            gaps = np.minimum(gaps, norm(at - at[chosen[-1]]))
        return self.cells[chosen]

    @cached_property
    def nearness(self) -> Floats:
        """(samples, cells): from 1 at each sample, fading with distance and at valleys."""
        rows = [self.level.walk("valley", cell[None])[0] for cell in self.samples]
        return np.exp(np.reshape(rows, (-1, len(self.level))) / -_FADE)

    @cached_property
    def chances(self) -> Floats:
        """(samples, cells): the chance of one part with each sample."""
        return self.guide.kinship.of(self.patch[self.samples])[0].take(self.patch, axis=1)

    @cached_property
    def patch(self) -> Ints:
        """(cells,)"""
        return self.guide.patch.take(self.level.element)

    @cached_property
    def regions(self) -> list[tuple[str, Floats, Ints]]:
        """For each kind of region: its name, every one's area, and each cell's (cells,)."""
        regions = self.guide.regions.take(self.level.element, axis=1)
        return list(zip(("piece", "part", "object"), self.guide.shares, regions))

    @cached_property
    def spots(self) -> int:
        """How many clicks or strokes there are: marks on cells that touch are one."""
        marked, pairs = np.zeros(len(self.level), bool), self.level.pairs
        marked[self.cells] = True
        links = np.searchsorted(self.cells, pairs[marked[pairs[:, 0]] & marked[pairs[:, 1]]])
        return int(stretches(len(self.cells), links).max(initial=-1)) + 1


@dataclass(frozen=True, eq=False)
class Question:
    """Which cells go with the marks that include?

    Attributes
    ----------
    kind
        "opening" for the first marks of a selection, "correction" for later ones, and "division"
        if every part has marks.
    before
        The answer that the `latest` marks correct; or else one that needs no model, such as the
        automatic part, and then the latest marks are those that include.
    """

    kind: str
    include: Marked
    exclude: Marked
    before: Answer
    latest: Marked


def features_of(question: Question) -> dict[str, Floats]:
    """Each feature by name, as float32 (cells,)."""
    include, exclude = question.include, question.exclude
    found = dict(_between(include, exclude)) | dict(_since(question.before, question.latest))
    for side, own, other in (("in", include, exclude), ("out", exclude, include)):
        found |= {f"{side} {name}": values for name, values in _one_side(own, other)}
    found |= dict(_centered(include, exclude))
    table = np.empty((len(found), len(include.level)), np.float32)
    for row, values in zip(table, found.values()):
        row[:] = values
    return dict(zip(found, table))


def _since(before: Answer, latest: Marked) -> Named:
    """How each cell and the latest marks lie to the answer before them."""
    level, chosen, depths = before.level, before.chosen, before.depths
    areas, sign = level.mass, 2.0 * chosen - 1
    (distance, nearest), valley = latest.walks["plain"], latest.walks["valley"][0]
    reach, asked = depths[nearest], -sign[nearest]
    a, b = level.pairs.T
    same = chosen[a] == chosen[b]
    stretch = stretches(len(level), level.pairs, chosen)
    beside = stretch == stretch[nearest]
    deepest = np.zeros(stretch.max() + 1)
    np.maximum.at(deepest, stretch, depths)
    yield "before", sign
    yield "before area", np.log(areas @ chosen + 1e-4)
    yield "depth", np.log(depths + _NEAR)
    yield "signed depth", sign * np.log1p(depths / reach)
    yield "asked", asked
    yield "reach", np.log(reach + _NEAR)
    yield "centered", np.log(reach / deepest[stretch[nearest]])
    yield "stretch", np.log(np.bincount(stretch, areas) + 1e-4)[stretch[nearest]]
    yield "beside", beside * asked
    yield "latest distance", np.log(distance + _NEAR)
    yield "within reach", asked * beside / (1 + (distance / (1.3 * reach)) ** 4)
    yield "within band", asked * beside / (1 + (depths / (2 * reach)) ** 4)
    yield "valley reach", np.log((valley + _NEAR) / (valley[a[~same]].min(initial=FAR) + _NEAR))
    yield "latest chance", latest.chances.max(axis=0) * asked
    pull = latest.guide.kinship.pull
    inside, outside = (pull(latest.patch, areas * own) for own in (chosen, ~chosen))
    yield "pull", (inside / (inside + outside + 1e-9))[latest.patch]
    yield "mean pull", (inside / (areas @ chosen + 1e-9))[latest.patch]
    free = same & (chosen[a] == chosen[latest.cells[0]])
    costs = level.rims["valley"] * free
    for name, values in _balls(level, valley, costs, areas * beside, 1, latest.cells[:0]):
        yield f"latest {name}", values


def _centered(include: Marked, exclude: Marked) -> Named:
    """The chance of one part with a mark, given that people click in the middle of a part."""
    rivals, kinship = exclude.patch[exclude.cells], include.guide.kinship
    found = [kinship.centered(patch, rivals) for patch in include.patch[include.samples]]
    for row, values in enumerate(np.max(found, axis=0)):
        yield f"centered chance {row}", values[include.patch]


def _between(include: Marked, exclude: Marked) -> Named:
    level, guide = include.level, include.guide
    samples = np.r_[include.samples, exclude.samples]
    signs = np.where(np.arange(len(samples)) < len(include.samples), 1.0, -1.0)
    chances = np.vstack([include.chances, exclude.chances])
    nearness = np.vstack([include.nearness, exclude.nearness])
    for blend in _BLENDS:
        kernel = (1 - blend) * chances + blend * nearness
        values, vectors = np.linalg.eigh(kernel[:, samples])
        weights = vectors @ (signs @ vectors / (np.maximum(values, 0) + _RIDGE))
        yield f"regression {blend}", np.clip(np.einsum("m,mn->n", weights, kernel), -2, 2)
    for metric in level.networks:
        inner, outer = include.walks[metric][0], exclude.walks[metric][0]
        yield f"{metric} lead", (outer - inner) / (outer + inner + 1e-9)
    for name, shares, region in include.regions:
        yield f"{name} share", np.log(shares + 1e-4)[region]
    yield "zoom", np.log(level.zoom)
    yield "scanned", np.array(guide.scanned)
    yield "unopposed", np.array(len(exclude.cells) == 0)


def _one_side(own: Marked, other: Marked) -> Named:
    level, some = own.level, len(own.cells) > 0
    yield "spots", np.log1p(own.spots)
    yield "stroke", np.log((len(own.cells) + 1) / (own.spots + 1))
    for metric, (distance, _) in own.walks.items():
        yield f"{metric} distance", np.log(distance + _NEAR)

    chances, nodes = own.guide.kinship.of(unique(own.patch[own.cells]))
    yield "best chance", chances.max(axis=0, initial=0)[own.patch]
    yield "mean chance", (chances.sum(axis=0) / max(len(chances), 1))[own.patch]
    yield "node", np.log(nodes.min(axis=0, initial=2) + 1e-3)[own.patch]
    for name, shares, region in own.regions:
        marked = np.zeros(len(shares), bool)
        marked[region[own.cells]] = True
        yield name, marked[region]

    nearest = own.walks["valley"][1]
    offsets = level.positions - level.positions.take(nearest, axis=0)
    normals, straight = level.normals.take(nearest, axis=0), norm(offsets) + _NEAR
    yield "straight", np.log(straight) * some
    yield "facing", dot(level.normals, normals) * some
    yield "height", dot(offsets, normals) / straight * some
    yield "rival", other.chances.max(axis=0, initial=0)[nearest] * some
    yield "rival distance", np.log(other.walks["valley"][0] + _NEAR)[nearest] * some
    for metric, costs in level.rims.items():
        walk = own.walks[metric][0], costs, level.mass
        for name, values in _balls(level, *walk, len(own.cells), other.cells):
            yield f"{metric} {name}", values


def _balls(
    level: Level, distance: Floats, costs: Floats, areas: Floats, least: int, fence: Ints
) -> Named:
    """Of the balls that grow by `distance`, those with the cheapest rim for their size.

    A rim that runs in a crease all the way is cheap at any size, which is what shows an eye. A ball
    has at `least` so many cells, and ends at the cells of the `fence`.
    """
    if least == 0:
        yield from zip(("ball", "rim before", "rim beyond"), np.array([0, _NO_RIM, _NO_RIM]))
        return
    count, order = len(level), np.argsort(distance)
    rank = np.empty(count, np.int64)
    rank[order] = np.arange(count)
    a, b = rank[level.pairs.T]
    rims = np.bincount(np.minimum(a, b), costs, count) - np.bincount(np.maximum(a, b), costs, count)
    areas = np.cumsum(areas[order]) + 1e-12
    rims = np.log(np.abs(np.cumsum(rims)) / np.sqrt(areas) + 0.02).clip(max=_NO_RIM)
    rims[: least - 1] = rims[areas > 0.9] = _NO_RIM
    yield "ball", np.log(areas + 1e-5)[rank]
    yield "rim before", np.r_[_NO_RIM, np.minimum.accumulate(rims)[:-1]][rank]
    rims[rank[fence].min(initial=count) :] = _NO_RIM
    yield "rim beyond", np.minimum.accumulate(rims[::-1])[::-1][rank]
