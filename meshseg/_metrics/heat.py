"""The `heat` metric: geodesic distance on meshes and point clouds by the heat method.

Crane, Weischedel and Wardetzky, "Geodesics in Heat: A New Approach to Computing Distance Based on
Heat Flow", ACM Transactions on Graphics, 2013. potpourri3d does the solves. For `segment` a large
shape is decimated first. The values at vertices are interpolated to polygons, and the Euclidean
distance serves as a lower bound.
"""

import sys
from collections import OrderedDict
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Indices, Points, norm
from meshseg._errors import MeshsegError
from meshseg._geometry.sites import Sites
from meshseg._graphs.dijkstra import CellMembers
from meshseg._metrics.base import Contraction, PairMetric, SiteMetric
from meshseg._metrics.heat_domain import Domain, build_domain
from meshseg._metrics.heat_solver import HeatSolver
from meshseg._metrics.paths import PathMetric

#: Nodes of the decimated domain for the final assignment, which needs one solve per centre.
_FINE_NODES = 16_000

#: Nodes of the decimated domain for the k-means loop, which needs many more solves.
_COARSE_NODES = 2_000

#: Distances kept in the cache of solved fields (200 MB).
_CACHE_SIZE = 50_000_000

#: With more cells than this, each is only a few nodes wide. Shortest paths are then as accurate
#: inside a cell, and save a solve for nearly every site.
_MAX_SOLVED_CELLS = 150

#: Heat leaves all corners of a source polygon at once. That shortens distances by about this
#: fraction of the corners' distance from the polygon's centre, which is added back.
_SOURCE_OFFSET = 0.8


def heat(sites: Sites, n_nodes: int = _FINE_NODES) -> SiteMetric:
    """Build the metric. Nothing is factored until the first distance is requested."""
    if sites.positions is None or sites.positions.shape[1] > 3:
        problem = "the metric heat needs a surface, not a graph or points in over three dimensions"
        raise MeshsegError(f"{problem}: use diffusion or edge")
    paths = PathMetric(sites.network, sites.component, sites.scale)
    return _HeatGeodesics(build_domain(sites), sites.positions, paths, n_nodes)


def exact_heat(sites: Sites) -> SiteMetric:
    """Build the metric on a domain that is never decimated."""
    return heat(sites, sys.maxsize)


class _HeatGeodesics(PairMetric):
    """Solves once per source, on the domain decimated to about `n_nodes` nodes."""

    max_exact_pairs = 500_000

    def __init__(self, domain: Domain, positions: Points, paths: PathMetric, n_nodes: int) -> None:
        self._full_domain, self._n_nodes = domain, n_nodes
        self._positions, self._paths = positions, paths
        self.component, self.scale = paths.component, paths.scale
        self._fields: OrderedDict[int, Floats] = OrderedDict()  # least recently used first

    @cached_property
    def _solver(self) -> HeatSolver:
        return HeatSolver(self._full_domain.decimate(self._n_nodes))

    def between(self, sources: Indices, targets: Indices) -> Floats:
        from scipy.spatial.distance import cdist

        weights = self._solver.domain.interpolation
        is_every_site = len(targets) == len(self) and (np.diff(targets) == 1).all()
        fields = np.stack([self._distance_field(source) for source in sources.tolist()], axis=1)
        distances = ((weights if is_every_site else weights[targets]) @ fields).T
        # The Euclidean distance is a lower bound, and is the more accurate one near the source.
        euclidean = cdist(self._positions.take(sources, 0), self._positions.take(targets, 0))
        distances = np.maximum(distances, euclidean)
        distances[sources[:, None] == targets] = 0
        return distances

    def within(self, members: CellMembers, sources: Indices) -> Floats:
        if len(self) > max(_COARSE_NODES, _MAX_SOLVED_CELLS * members.sizes.mean()):
            return self._paths.within(members, sources)
        return super().within(members, sources)

    def update_distances(self, centers: Indices, distance: Floats) -> None:
        self._paths.update_distances(centers, distance)  # rough distances suffice for seeding

    def coarsen(self, contraction: Contraction) -> SiteMetric:
        seeds, paths = contraction.seeds, self._paths.coarsen(contraction)
        domain, n_nodes = self._full_domain.restrict(seeds), max(_COARSE_NODES, len(seeds) // 4)
        return _HeatGeodesics(domain, self._positions[seeds], paths, n_nodes)

    def _distance_field(self, source: int) -> Floats:
        """Return the (nodes,) distances from one site, from the cache if possible."""
        if source not in self._fields:
            # Heat starts at the nodes that have a large weight in the site's interpolation.
            domain, weights = self._solver.domain, self._solver.domain.interpolation
            row = slice(weights.indptr[source], weights.indptr[source + 1])
            nodes = weights.indices[row][weights.data[row] >= 0.4 * weights.data[row].max()]
            field = self._solver.distances(nodes)
            if len(nodes) > 1:
                offsets = domain.positions[nodes] - self._positions[source]
                field += _SOURCE_OFFSET * norm(offsets).mean()
            self._fields[source] = field.astype(np.float32)
            if len(self._fields) * len(field) > _CACHE_SIZE:
                self._fields.popitem(last=False)
        self._fields.move_to_end(source)
        return self._fields[source]
