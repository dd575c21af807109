"""Describes each cell by how it lies to the marks that include, and to those that exclude."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Ints, components, dot, norm
from meshseg._metrics.dijkstra import spread
from meshseg._segmentation.marks.guide import Guide
from meshseg._segmentation.marks.levels import Level

#: Lengths on an area of 1: under the first all are alike, and the second stands for any longer.
_NEAR, _FAR = 0.002, 3.0

#: Of many marks, this many far apart stand for all where each is weighed on its own.
_SAMPLES = 12

#: Kernel regression: the length at which nearness fades, the shares of the kernel that are
#: nearness and not the model's chance, and the ridge.
_FADE, _BLENDS, _RIDGE = 0.2, (0.3, 0.8), 0.01

#: The factor of e by which a radian of fold cheapens the rim of a ball.
_EASE = 3.0

#: The log of the rim of a ball that is not there: dearer than any.
_NO_RIM = 2.5

Named = Iterator[tuple[str, Floats]]


@dataclass(frozen=True, eq=False)
class Marked:
    """The distinct cells (m,) that one group marks; there may be none."""

    guide: Guide
    level: Level
    cells: Ints

    def walk(self, metric: str, sources: Ints) -> tuple[Floats, Ints]:
        """(cells,): the distance from the nearest of the sources, and which one that is."""
        distance, owner = np.full(len(self.level), _FAR), np.zeros(len(self.level), np.int32)
        owner[sources] = sources
        if len(sources):
            spread(self.level.networks[metric], sources, distance, owner)
        return distance, owner

    @cached_property
    def walks(self) -> dict[str, tuple[Floats, Ints]]:
        return {metric: self.walk(metric, self.cells) for metric in self.level.networks}

    @cached_property
    def samples(self) -> Ints:
        """The cells, or some that are far apart."""
        if len(self.cells) <= _SAMPLES:
            return self.cells
        at, chosen = self.level.surfels.positions[self.cells], []
        gaps = norm(at - at.mean(axis=0)) + _FAR
        for _ in range(_SAMPLES):
            chosen.append(gaps.argmax())
            gaps = np.minimum(gaps, norm(at - at[chosen[-1]]))
        return self.cells[chosen]

    @cached_property
    def nearness(self) -> Floats:
        """(samples, cells): from 1 at each sample, fading with distance and at valleys."""
        if len(self.samples) == 1:
            return np.exp(self.walks["valley"][0][None] / -_FADE)
        rows = [self.walk("valley", cell[None])[0] for cell in self.samples]
        return np.exp(np.reshape(rows, (-1, len(self.level))) / -_FADE)

    @cached_property
    def chances(self) -> Floats:
        """(samples, cells): the chance of one part with each sample."""
        return self.guide.kinship(self.patch[self.samples])[0].take(self.patch, axis=1)

    @cached_property
    def patch(self) -> Ints:
        """(cells,)"""
        return self.guide.patch.take(self.level.site)

    @cached_property
    def regions(self) -> list[tuple[str, Floats, Ints]]:
        """For each kind of region: its name, every one's area, and each cell's (cells,)."""
        regions = self.guide.regions.take(self.level.site, axis=1)
        return list(zip(("piece", "part", "object"), self.guide.shares, regions))

    @cached_property
    def spots(self) -> int:
        """How many clicks or strokes there are: marks on cells that touch are one."""
        marked, pairs = np.zeros(len(self.level), bool), self.level.surfels.pairs
        marked[self.cells] = True
        links = np.searchsorted(self.cells, pairs[marked[pairs[:, 0]] & marked[pairs[:, 1]]])
        return int(components(len(self.cells), *links.T).max(initial=-1)) + 1


def features_of(include: Marked, exclude: Marked, complete: bool) -> dict[str, Floats]:
    """Each feature by name, as float32 (cells,). Marks are `complete` if every part has some."""
    count = len(include.level)
    found = dict(_between(include, exclude), complete=np.array(complete))
    for side, own, other in (("in", include, exclude), ("out", exclude, include)):
        found |= {f"{side} {name}": values for name, values in _one_side(own, other)}
    return {name: np.broadcast_to(np.float32(values), count) for name, values in found.items()}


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
    level, surfels, some = own.level, own.level.surfels, len(own.cells) > 0
    yield "spots", np.log1p(own.spots)
    yield "stroke", np.log((len(own.cells) + 1) / (own.spots + 1))
    for metric, (distance, _) in own.walks.items():
        yield f"{metric} distance", np.log(distance + _NEAR)

    chances, nodes = own.guide.kinship(np.unique(own.patch[own.cells]))
    yield "best chance", chances.max(axis=0, initial=0)[own.patch]
    yield "mean chance", (chances.sum(axis=0) / max(len(chances), 1))[own.patch]
    yield "node", np.log(nodes.min(axis=0, initial=2) + 1e-3)[own.patch]
    for name, shares, region in own.regions:
        marked = np.zeros(len(shares), bool)
        marked[region[own.cells]] = True
        yield name, marked[region]

    nearest = own.walks["valley"][1]
    offsets = surfels.positions - surfels.positions.take(nearest, axis=0)
    normals, straight = surfels.normals.take(nearest, axis=0), norm(offsets) + _NEAR
    yield "straight", np.log(straight) * some
    yield "facing", dot(surfels.normals, normals) * some
    yield "height", dot(offsets, normals) / straight * some
    yield "rival", other.chances.max(axis=0, initial=0)[nearest] * some
    yield "rival distance", np.log(other.walks["valley"][0] + _NEAR)[nearest] * some
    for metric in level.folds:
        yield from ((f"{metric} {name}", values) for name, values in _balls(own, other, metric))


def _balls(own: Marked, other: Marked, metric: str) -> Named:
    """Of the balls that grow round the marks, those with the cheapest rim for their size.

    A rim that runs in a crease all the way is cheap at any size, which is what shows an eye.
    """
    level, count = own.level, len(own.level)
    if len(own.cells) == 0:
        yield from zip(("ball", "rim before", "rim beyond"), np.array([0, _NO_RIM, _NO_RIM]))
        return
    surfels, order = level.surfels, np.argsort(own.walks[metric][0])
    rank = np.empty(count, np.int64)
    rank[order] = np.arange(count)
    a, b = rank[surfels.pairs.T]
    costs = surfels.lengths * (0.03 + np.exp(-_EASE * level.folds[metric]))
    rims = np.bincount(np.minimum(a, b), costs, count) - np.bincount(np.maximum(a, b), costs, count)
    areas = np.cumsum(surfels.areas[order])
    rims = np.log(np.abs(np.cumsum(rims)) / np.sqrt(areas) + 0.02).clip(max=_NO_RIM)
    rims[: len(own.cells) - 1] = rims[areas > 0.9 * areas[-1]] = _NO_RIM
    yield "ball", np.log(areas + 1e-5)[rank]
    yield "rim before", np.r_[_NO_RIM, np.minimum.accumulate(rims)[:-1]][rank]
    rims[rank[other.cells].min(initial=count) :] = _NO_RIM
    yield "rim beyond", np.minimum.accumulate(rims[::-1])[::-1][rank]
