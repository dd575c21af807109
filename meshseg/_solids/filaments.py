"""Assigns each segment to one of a limited number of filaments.

Segments that have colours are clustered by colour. Otherwise this is graph colouring: adjacent
segments should differ, and mirror images should match. Conflicts are removed by TabuCol (A. Hertz
and D. de Werra, "Using tabu search techniques for graph coloring", Computing, 1987). Here it starts
from a greedy colouring that balances the area of the filaments, and the tabu tenure is random.
"""

from dataclasses import replace

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Ints,
    Labels,
    Points,
    compact_labels,
    components_from_pairs,
    label_pairs,
    mean_by,
    norm,
    unit,
)
from meshseg._errors import UsageError
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Mesh
from meshseg._shapes.triangulate import area_vectors, triangles_of
from meshseg._solids.booleans import DETAIL_SUFFIX
from meshseg._solids.sizing import require_mesh

#: The highest filament number that a slicer's paint can encode.
_MAX_FILAMENTS = 255
#: Largest distance between a segment's reflected centroid and its twin's, per root of its area.
_MAX_TWIN_DISTANCE = 0.2
#: Smallest ratio of the areas of two mirror images.
_MIN_TWIN_AREA_RATIO = 0.6
#: Number of moves of the tabu search, in addition to 20 per segment.
_TABU_MOVES = 2000
#: Scale of red, green and blue in colour distances. The eye is most sensitive to green.
_CHANNEL_WEIGHTS = (0.9, 1.2, 0.8)


def assign_filaments(result: Segmentation, count: int) -> Ints:
    """(k,): each segment's filament, from 1 to at most `count`, in order of decreasing area."""
    if min(count, result.k) > _MAX_FILAMENTS:
        raise UsageError(f"a slicer supports at most {_MAX_FILAMENTS} filaments, not {count}")
    mesh = require_mesh(result)
    triangles, polygon = triangles_of(mesh)
    row, weights = result.labels[polygon] + 1, norm(area_vectors(mesh.vertices, triangles))
    areas = np.bincount(row, weights, result.k + 1)[1:] + 1e-300
    colors = [facts.get("color") for facts in result.facts or [{}]]
    if result.k <= count:
        filament: Labels = np.arange(result.k)
    elif all(color is not None for color in colors):
        filament = _cluster_colors(np.array(colors, float)[:, :3], areas, count)
    else:
        group: Labels = np.arange(result.k)
        if plane := result.details.get("symmetry"):
            centroids = np.mean([mesh.vertices[column] for column in triangles.T], axis=0)
            centroids = mean_by(row, centroids, weights, result.k + 1)[1:]
            group = _group_twins(centroids, areas, plane, result.neighbors)
        pairs = label_pairs(*group[result.neighbors].T)
        filament = _color_graph(np.bincount(group, areas).astype(float), pairs, count)[group]
    order = np.argsort(-np.bincount(filament, areas), kind="stable")
    return np.argsort(order)[filament] + 1


def with_filaments(mesh: Mesh, name: str, filaments: Ints) -> Mesh:
    """Replace a mesh's filament attributes by one: "filament" (paint) or "extruder" (per part)."""
    replaced = ("filament", "filament" + DETAIL_SUFFIX, "extruder")
    kept = {key: rows for key, rows in mesh.face_data.items() if key not in replaced}
    return replace(mesh, face_data=kept | {name: filaments})


def _cluster_colors(colors: Floats, areas: Floats, count: int) -> Labels:
    """Centroid-linkage clustering. Distances ignore area, so small eyes keep their own colour."""
    means, weights, group = colors * _CHANNEL_WEIGHTS, areas.copy(), np.arange(len(colors))
    gaps = norm(means[:, None] - means) + np.diag(np.full(len(means), np.inf))
    for _ in range(len(colors) - count):
        a, b = divmod(int(gaps.argmin()), len(gaps))
        means[a] = np.average(means[[a, b]], axis=0, weights=weights[[a, b]])
        weights[a] += weights[b]
        group[group == b] = a
        gaps[b] = gaps[:, b] = np.inf
        gaps[a] = gaps[:, a] = np.where(np.isinf(gaps[a]), np.inf, norm(means - means[a]))
    return compact_labels(group)[0]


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
