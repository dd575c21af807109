"""A shape at one level of detail: its own sites, or a few thousand cells.

A level has three geodesic metrics, whose names occur in stored feature names: "plain" is length
alone, "valley" adds concave dihedral angles, and "edge" adds sharp dihedral angles of either sign.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    argmax_by,
    connected_components,
    dot,
    label_pairs,
)
from meshseg._geometry.morton_order import stratified_sample
from meshseg._geometry.sites import pair_distances
from meshseg._geometry.surfels import Surfels
from meshseg._graphs.dijkstra import graph_voronoi, multi_source_dijkstra
from meshseg._graphs.network import Network, build_network
from meshseg._graphs.region_graph import build_region_graph

#: Geodesic distances are capped at this, on a shape of area 1.
MAX_DISTANCE = 3.0
#: Distances from up to this many sources are combined from cached single-source distances.
_MAX_CACHED_SOURCES = 24
#: Single-source distance arrays that one level keeps.
_CACHE_SIZE = 120


@dataclass(frozen=True)
class LevelTuning:
    """Tuned values for cells, metrics and pairwise costs. Lengths are on a shape of area 1."""

    #: Cells that the model classifies. More would find finer details, but make each click slower.
    cells: int = 4200
    #: Fraction of the seeds that are placed evenly by area. The rest go to creases.
    even_fraction: float = 0.55
    #: Rounds of batched farthest-point sampling that place the rest.
    seeding_rounds: int = 3
    #: Length that a radian adds in the "valley" metric.
    valley_weight: float = 0.1
    #: Length that a radian adds in the "edge" metric.
    edge_weight: float = 0.15
    #: Dihedral angle, in radians, assumed where a path steps from one component to another.
    contact_angle: float = 1.5
    #: Exponential decay of a link's cost in a sweep cut, per radian.
    sweep_decay: float = 3.0
    #: Graph cut: cost of a unit length of border in the sharpest crease. On a flat it costs 1 more.
    min_border_cost: float = 0.1
    #: Exponential decay of the rest of that cost, per radian of a concave angle.
    concave_decay: float = 7.0
    #: The same per squared radian of a convex angle, so that only sharp ridges attract borders.
    convex_decay: float = 0.5


TUNING = LevelTuning()


@dataclass(frozen=True, eq=False, kw_only=True)
class Level(Surfels):
    """Surfels at one level of detail. Their `element` (s,) is a site of the finest level."""

    #: (e,): the graph cut's pairwise cost of each link.
    strengths: Floats
    #: (e,): the input's own dihedral angle at each link. The `angles` between cells are smoother.
    creases: Floats
    #: (c, 2): sites that no link joins, but that touch or face each other across a gap.
    contacts: Indices

    @cached_property
    def bend_angles(self) -> dict[str, Floats]:
        """The radians (e,) that each link counts for in the "valley" and the "edge" metric."""
        concave, sharp = np.maximum(np.maximum(self.angles, self.creases), 0), np.abs(self.creases)
        return {"valley": concave, "edge": np.maximum(sharp**2 / (sharp + 0.3), concave / 2)}

    @cached_property
    def sweep_costs(self) -> dict[str, Floats]:
        """The cost (e,) of each link in a sweep cut, for the same two metrics."""
        decay, lengths = TUNING.sweep_decay, self.border_lengths
        return {name: lengths * (0.03 + np.exp(-decay * x)) for name, x in self.bend_angles.items()}

    @cached_property
    def networks(self) -> dict[str, Network]:
        """The links and contacts, weighted by each of the three metrics."""
        pairs = np.vstack([self.pairs, self.contacts])
        lengths = np.r_[self.lengths, pair_distances(self.positions, self.contacts)]
        by_metric = {"plain": build_network(len(self), pairs, lengths)}
        for name, weight in (("valley", TUNING.valley_weight), ("edge", TUNING.edge_weight)):
            angles = np.r_[self.bend_angles[name], [TUNING.contact_angle] * len(self.contacts)]
            by_metric[name] = build_network(len(self), pairs, lengths + weight * angles)
        return by_metric

    def distances(self, metric: str, sources: Indices) -> tuple[Floats, Indices]:
        """Return each site's distance (s,) from the nearest source, and that source (s,)."""
        distance, nearest = np.full(len(self), MAX_DISTANCE), np.zeros(len(self), np.int32)
        if len(sources) > _MAX_CACHED_SOURCES:
            nearest[sources] = sources
            multi_source_dijkstra(self.networks[metric], sources, distance, nearest)
            return distance, nearest
        for source in sources.tolist():
            if (single := self._distance_cache.get((metric, source))) is None:
                single = np.full(len(self), MAX_DISTANCE)
                multi_source_dijkstra(
                    self.networks[metric], np.array([source]), single, np.zeros_like(nearest)
                )
                if len(self._distance_cache) >= _CACHE_SIZE:
                    self._distance_cache.clear()
                self._distance_cache[metric, source] = single
            np.putmask(nearest, single < distance, source)
            np.minimum(single, distance, out=distance)
        return distance, nearest

    @cached_property
    def _distance_cache(self) -> dict[tuple[str, int], Floats]:
        return {}  # not a field, so that a copy made by `replace` starts empty


def finest_level(surfels: Surfels, contacts: Indices) -> Level:
    """Make the level of the shape's own sites."""
    angles = surfels.angles
    decay = np.where(angles > 0, TUNING.concave_decay * angles, TUNING.convex_decay * angles**2)
    costs = surfels.border_lengths * (TUNING.min_border_cost + np.exp(-decay)) * surfels.link_noise
    return surfels.extend(Level, creases=angles, strengths=costs, contacts=contacts)


def coarsen(level: Level, regions: Labels) -> tuple[Labels, Level]:
    """Return each site's cell, and the cells. No cell spans two `regions` (r, s)."""
    if len(level) <= 1.25 * TUNING.cells:
        return np.arange(len(level)), level
    a, b = level.pairs.T
    is_inner = np.all([x[a] == x[b] for x in regions], axis=0)
    cell = connected_components(len(level), level.pairs[is_inner], _voronoi_cells(level))
    graph = build_region_graph(cell, level.pairs, level.border_lengths, level.creases)
    cells = level.coarsen(cell)
    offsets = level.positions - cells.positions.take(cell, axis=0)
    center = argmax_by(cell, -dot(offsets, offsets), graph.count)
    borders = {"creases": graph.angles, "strengths": graph.border_sum(level.strengths)}
    contacts = label_pairs(*cell[level.contacts].T)
    return cell, cells.extend(Level, element=center, contacts=contacts, **borders)


def _voronoi_cells(level: Level) -> Labels:
    """(s,): each site's nearest seed, or -1. Seeds crowd at creases, so details get their own."""
    network, even = level.concavity_network(), TUNING.even_fraction
    seeds = stratified_sample(
        level.order, level.mass + 0.2 * level.mass.mean(), int(even * TUNING.cells)
    )
    (cell, distance), count = graph_voronoi(network, seeds), len(seeds)
    batch = int((1 - even) * TUNING.cells / TUNING.seeding_rounds)
    for _ in range(TUNING.seeding_rounds):
        farthest = argmax_by(cell + 1, np.where(cell < 0, 0, distance), count + 1)[1:]
        farthest = farthest[farthest >= 0]
        added = farthest[np.argsort(-distance[farthest])[:batch]]
        cell[added], count = count + np.arange(len(added)), count + len(added)
        multi_source_dijkstra(network, added, distance, cell)
    return cell
