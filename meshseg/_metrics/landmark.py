"""The `landmark` metric: Euclidean distance between vectors of path lengths to a few landmarks.

This is the embedding of Li, Wang and Chen (cited in `_methods/landmark.py`), extended to weighted
graphs, meshes and clouds.
"""

import numpy as np

from meshseg._arrays import Floats, Indices, Ints
from meshseg._geometry.morton_order import progressive_order
from meshseg._geometry.sites import Sites
from meshseg._graphs.dijkstra import CellMembers, distances_within_cells
from meshseg._metrics.laplacian import adjacency_matrix, symmetrize
from meshseg._metrics.spectral import EmbeddingMetric
from meshseg._progress import report

#: Limit on landmarks times sites (64 MB).
_MAX_ENTRIES = 8_000_000

#: Landmarks that are allowed however many sites there are.
_MIN_LANDMARK_LIMIT = 16

#: Landmarks per component of a mesh or cloud, which is plenty to locate a point on a surface.
_SURFACE_LANDMARKS = 32


def landmark(sites: Sites) -> EmbeddingMetric:
    """Build the metric. A graph's landmarks are its hubs; those of a surface are spread evenly."""
    if sites.kind == "graph":
        order, counts = rank_hubs(sites)
        counts = np.maximum(counts, 2)
    else:
        order = progressive_order(sites.order, sites.mass)
        counts = np.full(sites.component.max() + 1, _SURFACE_LANDMARKS)
    return EmbeddingMetric(landmark_distances(sites, order, counts), sites.component, sites.scale)


def rank_hubs(sites: Sites) -> tuple[Indices, Ints]:
    """Return the nodes by descending degree, and each component's node count / mean degree."""
    degrees = np.diff(symmetrize(adjacency_matrix(sites)).indptr)
    degree_sums = np.maximum(np.bincount(sites.component, degrees), 1).astype(np.int64)
    return np.argsort(-degrees, kind="stable"), np.bincount(sites.component) ** 2 // degree_sums


def landmark_distances(sites: Sites, order: Indices, counts: Ints) -> Floats:
    """Return (sites, landmarks) undirected path lengths to the landmarks of each site's component.

    The landmarks of component c are its first `counts[c]` sites in `order`. Columns beyond a
    component's count are 0.
    """
    report("Measuring distances to landmarks")
    sizes = np.bincount(sites.component)
    starts = np.r_[0, np.cumsum(sizes)]
    limit = max(_MIN_LANDMARK_LIMIT, _MAX_ENTRIES // len(sites))
    counts = np.minimum(np.minimum(counts, sizes), limit)
    order = order[np.argsort(sites.component[order], kind="stable")]
    rank = np.arange(counts.max())[:, None]
    # (landmarks, components): each component's landmark of each rank, or -1.
    sources = np.where(rank < counts, order.take(starts[:-1] + rank, mode="clip"), -1)
    members = CellMembers(np.argsort(sites.component, kind="stable"), starts)
    distances = np.empty((len(sites), len(rank)))
    distances[members.sites] = distances_within_cells(sites.undirected, members, sources).T
    distances[np.isinf(distances)] = 0
    return distances
