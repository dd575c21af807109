"""The graph of a mesh's faces or a cloud's points, for distances from the borders of segments."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import trimesh
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

#: Links per point where there is no connectivity: the mean valence of a triangle mesh.
NEIGHBORS = 6
#: Added to every length, since a sparse matrix drops a link of length zero.
MIN_LENGTH = 1e-12


@dataclass(frozen=True)
class ElementGraph:
    """Neighbouring elements, and what each element weighs in a score."""

    #: (links, 2) indices of neighbouring elements.
    pairs: np.ndarray
    #: (n, n) distance between the elements of each pair.
    lengths: csr_matrix
    #: (n,) area of each element.
    areas: np.ndarray

    @classmethod
    def of_mesh(cls, vertices: np.ndarray, faces: np.ndarray) -> ElementGraph:
        """Link the triangles that share an edge."""
        triangles = vertices.astype(float)[faces]
        edges = np.sort(np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2))
        order = np.lexsort(edges.T)  # the copies of an edge are now consecutive
        twins = np.flatnonzero((edges[order[1:]] == edges[order[:-1]]).all(axis=1))
        pairs = np.c_[order[twins], order[twins + 1]] // 3
        return cls._of_pairs(pairs, triangles.mean(axis=1), trimesh.triangles.area(triangles))

    @classmethod
    def of_points(cls, points: np.ndarray, areas: np.ndarray) -> ElementGraph:
        """Link each point to its nearest neighbours."""
        nearest = cKDTree(points).query(points, NEIGHBORS + 1)[1][:, 1:]
        pairs = np.c_[np.arange(len(points)).repeat(NEIGHBORS), nearest.ravel()]
        return cls._of_pairs(pairs, points.astype(float), areas)

    @classmethod
    def _of_pairs(cls, pairs: np.ndarray, points: np.ndarray, areas: np.ndarray) -> ElementGraph:
        lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1) + MIN_LENGTH
        return cls(pairs, csr_matrix((lengths, pairs.T), shape=(len(points),) * 2), areas)

    def border_distances(self, labels: np.ndarray) -> np.ndarray:
        """Each element's distance from the nearest border between labels; 0 if there is none."""
        border = np.unique(self.pairs[labels[self.pairs[:, 0]] != labels[self.pairs[:, 1]]])
        if len(border) == 0:
            return np.zeros(len(labels))
        return dijkstra(self.lengths, directed=False, indices=border, min_only=True)
