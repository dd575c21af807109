"""Straight distances between coordinates: the `euclidean` metric, and any embedding."""

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._errors import MeshsegError
from meshseg._geometry.neighborhood import tree_of
from meshseg._geometry.noise import shaken
from meshseg._geometry.sites import Sites
from meshseg._metrics.base import Contraction, PairMetric, SiteMetric


def euclidean(sites: Sites) -> SiteMetric:
    """The distance through space. It knows a mesh's pieces, but no links between points."""
    if sites.positions is None:
        raise MeshsegError("the metric euclidean needs positions, and a graph's nodes have none")
    piece = sites.piece if sites.kind == "mesh" else np.zeros(len(sites), np.int32)
    return EmbeddingMetric(shaken(sites.positions), piece, sites.scale)


class EmbeddingMetric(PairMetric):
    """The Euclidean distance between rows of `coordinates` (sites, d), inside each piece."""

    def __init__(self, coordinates: Floats, piece: Ints, scale: float = 1.0) -> None:
        self.coordinates, self.piece, self.scale = coordinates, piece, scale
        self._one_piece = not piece.any()

    def between(self, sources: Ints, targets: Ints) -> Floats:
        from scipy.spatial.distance import cdist

        distances = cdist(*(self.coordinates.take(each, axis=0) for each in (sources, targets)))
        if not self._one_piece:
            distances[self.piece[sources, None] != self.piece[targets]] = np.inf
        return distances

    def cells(self, centers: Ints) -> tuple[Ints, Floats]:
        if len(centers) < 32 or self.coordinates.shape[1] > 8 or not self._one_piece:
            return super().cells(centers)
        distance, labels = tree_of(self.coordinates[centers]).query(self.coordinates)
        labels[centers] = np.arange(len(centers))
        return labels.astype(np.int32), distance

    def coarsened(self, contraction: Contraction) -> SiteMetric:
        seeds = contraction.seeds
        return EmbeddingMetric(self.coordinates[seeds], self.piece[seeds], self.scale)
