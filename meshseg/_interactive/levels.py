"""A shape at one level of detail: its own sites, a few thousand cells, or a window on either."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Mask, argmax_by, dot, label_pairs, stretches
from meshseg._geometry.curve import even_sample
from meshseg._geometry.sites import pair_distances
from meshseg._geometry.surfels import Surfels
from meshseg._graphs.dijkstra import spread, voronoi
from meshseg._graphs.network import Network, network_of
from meshseg._graphs.region_graph import build_region_graph

#: Cells that the model judges. More find finer details at once, and make each click slower.
CELLS = 4200

#: On an area of 1, this length stands for any longer.
FAR = 3.0

#: Walks from up to so many sites are put together from single ones, of which so many are kept.
_FEW, _KEPT = 24, 120

#: The share of the cells that is spread by area. The rest go to folds, in a few rounds.
_EVEN, _ROUNDS = 0.55, 3

#: The length, on an area of 1, that a radian is worth to a path that minds valleys, and to one
#: that minds every sharp edge.
_VALLEY, _EDGE = 0.1, 0.15

#: Radians: the valley that a path meets where it steps from one piece to another.
_CONTACT = 1.5

#: The factor of e by which a radian of fold cheapens the rim of a ball round a mark.
_EASE = 3.0

#: A border costs its length on a flat, and down to this share of it at a fold: by these factors of
#: e for each radian of a valley, and for each squared radian of a ridge, which must be sharp.
_FLOOR, _IN_VALLEY, _ON_RIDGE = 0.1, 7.0, 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Level(Surfels):
    """Surfels at one level of detail, with what selection needs to know of their edges.

    Attributes
    ----------
    element : (s,)
        The site of the finest level that stands for each.
    strengths : (e,)
        What a border across each edge costs.
    creases : (e,)
        The input's own dihedral angle at each edge; the `angles` between cells are smoother.
    contacts : (c, 2)
        Sites that no edge joins, but that touch or face each other across a gap.
    zoom : float
        The factor by which it is enlarged.
    """

    strengths: Floats
    creases: Floats
    contacts: Indices
    zoom: float = 1.0

    @cached_property
    def folds(self) -> dict[str, Floats]:
        """(e,): the radians of each link that count as a valley, and as an edge of either kind."""
        angles, sharp = self.angles, np.abs(self.creases)
        valleys = np.maximum(np.maximum(angles, self.creases), 0)
        return {"valley": valleys, "edge": np.maximum(sharp**2 / (sharp + 0.3), valleys / 2)}

    @cached_property
    def rims(self) -> dict[str, Floats]:
        """(e,): what each link adds to the rim of a ball, for each kind of fold."""
        lengths = self.border_lengths
        return {name: lengths * (0.03 + np.exp(-_EASE * x)) for name, x in self.folds.items()}

    @cached_property
    def networks(self) -> dict[str, Network]:
        """The links and contacts, in a plain metric and in one for each kind of fold."""
        pairs = np.vstack([self.pairs, self.contacts])
        gaps = np.r_[self.lengths, pair_distances(self.positions, self.contacts)]
        found = {"plain": network_of(len(self), pairs, gaps)}
        for name, worth in (("valley", _VALLEY), ("edge", _EDGE)):
            folds = np.r_[self.folds[name], np.full(len(self.contacts), _CONTACT)]
            found[name] = network_of(len(self), pairs, gaps + worth * folds)
        return found

    def walk(self, metric: str, sources: Ints) -> tuple[Floats, Ints]:
        """(s,): the distance from the nearest of the sources, and which one that is."""
        distance, owner = np.full(len(self), FAR), np.zeros(len(self), np.int32)
        if len(sources) > _FEW:
            owner[sources] = sources
            spread(self.networks[metric], sources, distance, owner)
            return distance, owner
        for source in sources.tolist():
            if (own := self._walks.get((metric, source))) is None:
                own = np.full(len(self), FAR)
                spread(self.networks[metric], np.array([source]), own, np.zeros_like(owner))
                if len(self._walks) >= _KEPT:
                    self._walks.clear()
                self._walks[metric, source] = own
            np.putmask(owner, own < distance, source)
            np.minimum(own, distance, out=distance)
        return distance, owner

    @cached_property
    def _walks(self) -> dict[tuple[str, int], Floats]:
        return {}

    def window(self, kept: Mask) -> "Level":
        """These sites alone, enlarged to an area of 1."""
        surfels = self.crop(kept, self.positions[kept].mean(axis=0))
        edges = kept[self.pairs[:, 0]] & kept[self.pairs[:, 1]]
        contacts = (np.cumsum(kept) - 1)[self.contacts[kept[self.contacts].all(axis=1)]]
        creases, costs = self.creases[edges], self.strengths[edges] / surfels.scale
        zoom = self.zoom / surfels.scale
        return surfels.extend(Level, creases=creases, strengths=costs, contacts=contacts, zoom=zoom)


def finest(surfels: Surfels, contacts: Ints) -> Level:
    """The level of the shape's own sites."""
    angles = surfels.angles
    ease = np.where(angles > 0, _IN_VALLEY * angles, _ON_RIDGE * angles**2)
    costs = surfels.border_lengths * (_FLOOR + np.exp(-ease)) * surfels.pair_ripple
    return surfels.extend(Level, creases=angles, strengths=costs, contacts=contacts)


def coarsened(level: Level, regions: Ints) -> tuple[Ints, Level]:
    """Each site's cell, and the cells. None spans two of the `regions` (r, shape's sites)."""
    if len(level) <= 1.25 * CELLS:
        return np.arange(len(level)), level
    a, b = level.pairs.T
    same = np.all([x[a] == x[b] for x in regions.take(level.element, axis=1)], axis=0)
    cell = stretches(len(level), level.pairs[same], _nearest_seed(level))
    graph = build_region_graph(cell, level.pairs, level.border_lengths, level.creases)
    cells = level.gathered(cell)
    offsets = level.positions - cells.positions.take(cell, axis=0)
    middle = level.element[argmax_by(cell, -dot(offsets, offsets), graph.count)]
    borders = {"creases": graph.angles, "strengths": graph.border_sum(level.strengths)}
    contacts = label_pairs(*cell[level.contacts].T)
    return cell, cells.extend(Level, element=middle, contacts=contacts, zoom=level.zoom, **borders)


def _nearest_seed(level: Level) -> Ints:
    """(s,): the seed of each site, or -1. Seeds crowd where it folds, so details get their own."""
    network = level.concavity_network()
    seeds = even_sample(level.order, level.mass + 0.2 * level.mass.mean(), int(_EVEN * CELLS))
    (owner, distance), count = voronoi(network, seeds), len(seeds)
    for _ in range(_ROUNDS):
        farthest = argmax_by(owner + 1, np.where(owner < 0, 0, distance), count + 1)[1:]
        farthest = farthest[farthest >= 0]
        more = farthest[np.argsort(-distance[farthest])[: int((1 - _EVEN) * CELLS / _ROUNDS)]]
        owner[more], count = count + np.arange(len(more)), count + len(more)
        spread(network, more, distance, owner)
    return owner
