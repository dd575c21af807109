"""Which filament prints each segment."""

from dataclasses import replace

import numpy as np

from meshseg._arrays import Floats, Ints, compact, components, label_pairs, mean_by, norm, unit
from meshseg._errors import UsageError
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Mesh
from meshseg._shapes.triangulate import area_vectors, triangles_of
from meshseg._solids.booleans import DETAIL
from meshseg._solids.sizing import mesh_in

#: The highest filament that a slicer's paint can name.
_MOST = 255

#: Mirror images have centroids within this share of the root of their area, once one is
#: reflected, and the smaller has at least this share of the other's area.
_MIRROR_REACH, _MIRROR_AREA = 0.2, 0.6

#: Moves of the search for a colouring in which no neighbours match, on top of 20 a segment.
_MOVES = 2000


def filaments_of(result: Segmentation, count: int) -> Ints:
    """(k,): each segment's filament, from 1 to at most `count`. The first covers the most area."""
    if min(count, result.k) > _MOST:
        raise UsageError(f"a slicer takes at most {_MOST} filaments, not {count}")
    mesh = mesh_in(result)
    triangles, polygon = triangles_of(mesh)
    row, weights = result.labels[polygon] + 1, norm(area_vectors(mesh.vertices, triangles))
    areas = np.bincount(row, weights, result.k + 1)[1:] + 1e-300
    colors = [each.get("color") for each in result.facts or [{}]]
    if result.k <= count:
        chosen = np.arange(result.k)
    elif all(each is not None for each in colors):
        chosen = _by_color(np.array(colors, float)[:, :3], areas, count)
    else:
        group = np.arange(result.k)
        if plane := result.details.get("symmetry"):
            centers = np.mean([mesh.vertices[column] for column in triangles.T], axis=0)
            centers = mean_by(row, centers, weights, result.k + 1)[1:]
            group = _mirror_groups(centers, areas, plane, result.neighbors)
        pairs = label_pairs(*group[result.neighbors].T)
        chosen = _coloring(np.bincount(group, areas), pairs, count)[group]
    order = np.argsort(-np.bincount(chosen, areas), kind="stable")
    return np.argsort(order)[chosen] + 1


def with_filaments(mesh: Mesh, name: str, filaments: Ints) -> Mesh:
    """The mesh with this paint ("filament") or "extruder", in place of all that it had of those."""
    old = ("filament", "filament" + DETAIL, "extruder")
    kept = {each: rows for each, rows in mesh.face_data.items() if each not in old}
    return replace(mesh, face_data=kept | {name: filaments})


def _by_color(colors: Floats, areas: Floats, count: int) -> Ints:
    """Join the two most alike until `count` are left. Size is not weighed: eyes keep their own."""
    means, weights, group = colors * [0.9, 1.2, 0.8], areas.copy(), np.arange(len(colors))
    gaps = norm(means[:, None] - means) + np.diag(np.full(len(means), np.inf))
    for _ in range(len(colors) - count):
        a, b = divmod(int(gaps.argmin()), len(gaps))
        means[a] = np.average(means[[a, b]], axis=0, weights=weights[[a, b]])
        weights[a] += weights[b]
        group[group == b] = a
        gaps[b] = gaps[:, b] = np.inf
        gaps[a] = gaps[:, a] = np.where(np.isinf(gaps[a]), np.inf, norm(means - means[a]))
    return compact(group)[0]


def _mirror_groups(centers: Floats, areas: Floats, plane: dict[str, Floats], touch: Ints) -> Ints:
    """(k,): one number for a segment and its mirror image, unless the two touch."""
    from scipy.spatial import cKDTree

    normal, own = unit(np.array(plane["normal"], float)), np.arange(len(areas))
    mirrored = centers - 2 * np.outer((centers - plane["point"]) @ normal, normal)
    gap, twin = cKDTree(centers).query(mirrored)
    alike = (twin[twin] == own) & (gap < _MIRROR_REACH * np.sqrt(areas))
    alike &= np.minimum(areas, areas[twin]) > _MIRROR_AREA * np.maximum(areas, areas[twin])
    alike[touch[twin[touch[:, 0]] == touch[:, 1]]] = False
    return compact(components(len(own), own[alike], twin[alike]))[0]


def _coloring(areas: Floats, pairs: Ints, count: int) -> Ints:
    """A graph colouring with as few clashes as tabu search finds, which uses every colour."""
    from scipy.sparse import csr_array

    ends, size = np.vstack([pairs, pairs[:, ::-1]]), len(areas)
    links = csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(size, size))
    around = np.split(links.indices, links.indptr[1:-1])
    color, load = np.zeros(size, np.int64), np.zeros(count)
    clashes = np.zeros((size, count), np.int64)  # how many of a node's neighbours have each colour
    for node in np.lexsort((-areas, -np.diff(links.indptr))):
        color[node] = np.lexsort((load, clashes[node]))[0]
        load[color[node]] += areas[node]
        clashes[around[node], color[node]] += 1
    rng, nodes = np.random.default_rng(0), np.arange(size)
    best, fewest, barred = color.copy(), np.inf, np.zeros((size, count))
    for move in range(_MOVES + 20 * min(size, 1000) if count > 1 else 0):
        own = clashes[nodes, color]
        if own.sum() < fewest:
            best, fewest = color.copy(), own.sum()
        if len(bad := np.flatnonzero(own)) == 0:
            break
        cost = clashes[bad] - own[bad, None] + size * (barred[bad] > move)
        cost[np.arange(len(bad)), color[bad]] = 3 * size
        at, new = divmod(int((cost + rng.random(cost.shape)).argmin()), count)
        node = bad[at]
        barred[node, color[node]] = move + rng.integers(2, 10) + 0.6 * len(bad)
        clashes[around[node], color[node]] -= 1
        clashes[around[node], new] += 1
        color[node] = new
    return best
