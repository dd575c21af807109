"""Geodesic distance by the heat method of Crane, Weischedel and Wardetzky, on meshes and clouds."""

from collections import OrderedDict
from functools import cached_property
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, norm
from meshseg._errors import MeshsegError
from meshseg._geometry.sites import Sites
from meshseg._graphs.dijkstra import Members
from meshseg._metrics.base import Contraction, PairMetric, SiteMetric
from meshseg._metrics.heat_domain import Domain, domain_of
from meshseg._metrics.heat_solver import HeatSolver
from meshseg._metrics.paths import PathMetric

#: The most nodes that heat flows on: for the last assignment, and for the loop's many solves.
_FINE_NODES, _COARSE_NODES = 16_000, 2_000

#: How many solved distances are kept for reuse (4 bytes each).
_KEPT = 50_000_000

#: With more cells than this, each is only a few nodes wide: paths serve as well inside it, and
#: save a solve for nearly every site.
_MANY_CELLS = 150

#: Heat leaves all corners of a source polygon at once, which is a head start of about this share
#: of their distance from its centre.
_HEAD_START = 0.8


def heat(sites: Sites) -> SiteMetric:
    """The heat metric."""
    if sites.positions is None or sites.positions.shape[1] > 3:
        raise MeshsegError(
            "the metric heat needs a surface in space, which a graph or points of more than three "
            "dimensions do not have: use diffusion or edge"
        )
    paths = PathMetric(sites.network, sites.piece, sites.scale)
    return _HeatMetric(domain_of(sites), sites.positions, paths, _FINE_NODES)


class _HeatMetric(PairMetric):
    """One solve for each source, factored once. Shapes of more than `nodes` nodes are thinned."""

    exact_pairs = 500_000

    def __init__(self, domain: Domain, positions: Floats, paths: PathMetric, nodes: int) -> None:
        self._full, self._positions, self._paths, self._nodes = domain, positions, paths, nodes
        self.piece, self.scale = paths.piece, paths.scale
        self._fields: OrderedDict[int, Floats] = OrderedDict()

    @cached_property
    def _domain(self) -> Domain:
        return self._full.thinned(self._nodes)

    @cached_property
    def _solver(self) -> HeatSolver:
        return HeatSolver(self._domain)

    def between(self, sources: Ints, targets: Ints) -> Floats:
        from scipy.spatial.distance import cdist

        blend = self._domain.blend
        whole = len(targets) == len(self) and (np.diff(targets) == 1).all()
        fields = np.stack([self._field(source) for source in sources.tolist()], axis=1)
        distances = ((blend if whole else blend[targets]) @ fields).T
        # No way over the surface is shorter than the straight one, which is also right close by.
        ends = (self._positions.take(each, axis=0) for each in (sources, targets))
        distances = np.maximum(distances, cdist(*ends))
        distances[sources[:, None] == targets] = 0
        return distances

    def within(self, members: Members, sources: Ints) -> Floats:
        if len(self) > max(_COARSE_NODES, _MANY_CELLS * members.sizes.mean()):
            return self._paths.within(members, sources)
        return super().within(members, sources)

    def approach(self, centers: Ints, distance: Floats) -> None:
        self._paths.approach(centers, distance)  # seeds need only be far apart

    def coarsened(self, contraction: Contraction) -> SiteMetric:
        seeds = contraction.seeds
        nodes = max(_COARSE_NODES, len(seeds) // 4)
        paths = self._paths.coarsened(contraction)
        return _HeatMetric(self._full.at(seeds), self._positions[seeds], paths, nodes)

    def _field(self, source: int) -> Floats:
        """(nodes,): the distance from one site."""
        if source not in self._fields:
            nodes = _nodes_of(self._domain.blend, source)
            field = self._solver.distances(nodes)
            if len(nodes) > 1:
                offsets = self._domain.positions[nodes] - self._positions[source]
                field += _HEAD_START * norm(offsets).mean()
            self._fields[source] = field.astype(np.float32)
            if len(self._fields) * len(field) > _KEPT:
                self._fields.popitem(last=False)
        self._fields.move_to_end(source)
        return self._fields[source]


def _nodes_of(blend: Any, site: int) -> Ints:
    """The nodes that carry most of a site's value."""
    row = slice(blend.indptr[site], blend.indptr[site + 1])
    return blend.indices[row][blend.data[row] >= 0.4 * blend.data[row].max()]
