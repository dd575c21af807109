"""Gives adjacent segments different filaments, and mirror images the same one.

This is graph colouring. Conflicts are removed by TabuCol (A. Hertz and D. de Werra, "Using tabu
search techniques for graph coloring", Computing, 1987). Here it starts from a greedy colouring that
balances the area of the filaments, and the tabu tenure is random.
"""

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Points,
    compact_labels,
    components_from_pairs,
    label_pairs,
    mean_by,
    norm,
    unit,
)
from meshseg._segmentation.record import Segmentation
from meshseg._shapes.triangulate import area_vectors, triangles_of
from meshseg._solids.sizing import require_mesh

#: Largest distance between a segment's reflected centroid and its twin's, per root of its area.
_MAX_TWIN_DISTANCE = 0.2
#: Smallest ratio of the areas of two mirror images.
_MIN_TWIN_AREA_RATIO = 0.6
#: Number of moves of the tabu search, in addition to 20 per segment.
_TABU_MOVES = 2000


def color_segments(result: Segmentation, areas: Floats, count: int) -> Labels:
    """(k,): a number under `count` for each segment, given the segments' `areas` (k,)."""
    group: Labels = np.arange(result.k)
    if result.k <= count:
        return group
    if plane := result.details.get("symmetry"):
        mesh = require_mesh(result)
        triangles, polygon = triangles_of(mesh)
        weights = norm(area_vectors(mesh.vertices, triangles))
        centroids = np.mean([mesh.vertices[column] for column in triangles.T], axis=0)
        centroids = mean_by(result.labels[polygon] + 1, centroids, weights, result.k + 1)[1:]
        group = _group_twins(centroids, areas, plane, result.neighbors)
    pairs = label_pairs(*group[result.neighbors].T)
    return _color_graph(np.bincount(group, areas).astype(float), pairs, count)[group]


def _group_twins(
    centroids: Points, areas: Floats, plane: dict[str, Points], pairs: Indices
) -> Labels:
    """(k,): one group for a segment and its mirror image, unless they are an adjacent pair."""
    from scipy.spatial import cKDTree

    normal, own = unit(np.array(plane["normal"], float)), np.arange(len(areas))
    reflected = centroids - 2 * np.outer((centroids - plane["point"]) @ normal, normal)
    distance, twin = cKDTree(centroids).query(reflected)
    smaller, larger = np.minimum(areas, areas[twin]), np.maximum(areas, areas[twin])
    has_twin = (twin[twin] == own) & (distance < _MAX_TWIN_DISTANCE * np.sqrt(areas))
    has_twin &= smaller > _MIN_TWIN_AREA_RATIO * larger
    has_twin[pairs[twin[pairs[:, 0]] == pairs[:, 1]]] = False
    return compact_labels(components_from_pairs(len(own), own[has_twin], twin[has_twin]))[0]


def _color_graph(areas: Floats, pairs: Indices, count: int) -> Labels:
    """Colour the nodes with `count` colours, so that as few `pairs` (e, 2) as possible match."""
    from scipy.sparse import csr_array

    ends, size = np.vstack([pairs, pairs[:, ::-1]]), len(areas)
    links = csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(size, size))
    neighbors = np.split(links.indices, links.indptr[1:-1])
    color, color_area = np.zeros(size, np.int64), np.zeros(count)
    conflicts = np.zeros((size, count), np.int64)  # a node's neighbours that have each colour
    for node in np.lexsort((-areas, -np.diff(links.indptr))):  # highest degree first
        color[node] = np.lexsort((color_area, conflicts[node]))[0]
        color_area[color[node]] += areas[node]
        conflicts[neighbors[node], color[node]] += 1
    rng, nodes = np.random.default_rng(0), np.arange(size)
    best, fewest, tabu_until = color.copy(), np.inf, np.zeros((size, count))
    for move in range(_TABU_MOVES + 20 * min(size, 1000) if count > 1 else 0):
        current = conflicts[nodes, color]
        if current.sum() < fewest:
            best, fewest = color.copy(), current.sum()
        if len(movable := np.flatnonzero(current)) == 0:
            break
        # (movable, count): the change in conflicts per move, penalised if it is tabu or no move.
        cost = conflicts[movable] - current[movable, None] + size * (tabu_until[movable] > move)
        cost[np.arange(len(movable)), color[movable]] = 3 * size
        row, new_color = divmod(int((cost + rng.random(cost.shape)).argmin()), count)
        node = movable[row]
        tabu_until[node, color[node]] = move + rng.integers(2, 10) + 0.6 * len(movable)
        conflicts[neighbors[node], color[node]] -= 1
        conflicts[neighbors[node], new_color] += 1
        color[node] = new_color
    return best
