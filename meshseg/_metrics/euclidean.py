"""The `euclidean` metric: straight-line distance between the sites' positions."""

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Points
from meshseg._errors import MeshsegError
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._geometry.noise import jitter_positions
from meshseg._geometry.sites import Sites
from meshseg._metrics.base import Contraction, PairMetric, SiteMetric


def euclidean(sites: Sites) -> SiteMetric:
    """Build the metric. It keeps a mesh's components apart, but ignores a cloud's links."""
    component = sites.component if sites.kind == "mesh" else np.zeros(len(sites), np.int32)
    return StraightLineMetric(jitter_positions(_positions(sites)), component, sites.scale)


def exact_euclidean(sites: Sites) -> SiteMetric:
    """Build the metric without tie-breaking noise, and across components too."""
    return StraightLineMetric(_positions(sites), np.zeros(len(sites), np.int32), sites.scale)


def _positions(sites: Sites) -> Points:
    if sites.positions is None:
        raise MeshsegError("the metric euclidean needs positions, and a graph's nodes have none")
    return sites.positions


class StraightLineMetric(PairMetric):
    """The Euclidean distance between rows of `positions` (sites, d), within each component."""

    def __init__(self, positions: Points, component: Labels, scale: float = 1.0) -> None:
        self.positions, self.component, self.scale = positions, component, scale
        self._is_connected = not component.any()

    def between(self, sources: Indices, targets: Indices) -> Floats:
        from scipy.spatial.distance import cdist

        distances = cdist(self.positions.take(sources, 0), self.positions.take(targets, 0))
        if not self._is_connected:
            distances[self.component[sources, None] != self.component[targets]] = np.inf
        return distances

    def voronoi(self, centers: Indices) -> tuple[Labels, Floats]:
        # A k-d tree beats brute force only with many centres in few dimensions.
        if len(centers) < 32 or self.positions.shape[1] > 8 or not self._is_connected:
            return super().voronoi(centers)
        distance, labels = build_kdtree(self.positions[centers]).query(self.positions)
        labels[centers] = np.arange(len(centers))
        return labels.astype(np.int32), distance

    def coarsen(self, contraction: Contraction) -> SiteMetric:
        seeds = contraction.seeds
        return StraightLineMetric(self.positions[seeds], self.component[seeds], self.scale)
