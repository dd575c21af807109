"""The steps that make a messy mesh fit to work on: weld, drop what is void or doubled, orient."""

import numpy as np

from meshseg._arrays import (
    Floats,
    Ints,
    Mask,
    components,
    distinct_rows,
    dot,
    mean_by,
    norm,
    stretches,
)
from meshseg._compile import kernel
from meshseg._geometry.edges import CROWDED, OPEN, Edges, match_sides, side_ends

#: Rim vertices are one if nearer than this share of the mesh's diagonal, which covers rounding to
#: float32, and than this share of the median open edge, which spares true detail.
_WELD_OF_DIAGONAL, _WELD_OF_EDGE = 2e-6, 1e-2

#: Flaps of a triangle or a quad are stray while they make up at most this share of the mesh.
_FEW_FINS = 0.05


def weld(vertices: Floats, triangles: Ints, edges: Edges) -> tuple[Ints, Edges]:
    """Close the seams. Only rim vertices move, so closed bodies that touch stay apart."""
    for find_twins in (_equal_twins, _near_twins):
        start, end = side_ends(triangles, np.flatnonzero(edges.mate == OPEN))
        on_rim = np.zeros(len(vertices), bool)
        on_rim[start] = on_rim[end] = True
        rim = np.flatnonzero(on_rim)
        if len(rim) == 0:
            break
        step = max(1, len(start) // 10_000)
        edge = float(np.median(norm(vertices[start[::step]] - vertices[end[::step]])))
        twin = np.arange(len(vertices), dtype=np.int32)
        twin[rim] = rim[find_twins(vertices, rim, edge)]
        if (twin[rim] != rim).any():
            triangles = twin[triangles]
            edges = match_sides(triangles, len(vertices))
    return triangles, edges


def _equal_twins(vertices: Floats, rim: Ints, edge: float) -> Ints:
    first, place = distinct_rows(vertices.take(rim, axis=0))
    return first[place]


def _near_twins(vertices: Floats, rim: Ints, edge: float) -> Ints:
    from scipy.spatial import cKDTree

    diagonal = np.linalg.norm([np.ptp(axis) for axis in vertices.T])
    reach = min(_WELD_OF_DIAGONAL * diagonal, _WELD_OF_EDGE * edge)
    pairs = cKDTree(vertices[rim], balanced_tree=False).query_pairs(reach, output_type="ndarray")
    group = stretches(len(rim), pairs)
    return np.unique(group, return_index=True)[1][group]


def may_be_doubled(edges: Edges) -> Mask:
    """(t,): a quick first test. Each side of a double is crowded, or else mated to its twin."""
    doubtful = np.empty(len(edges.mate) // 3, bool)
    _find_doubtful(edges.mate, doubtful)
    return doubtful


@kernel
def _find_doubtful(mate: Ints, doubtful: Mask) -> None:
    for triangle in range(len(doubtful)):
        a, b = mate[3 * triangle], mate[3 * triangle + 1]
        twinned = (a == CROWDED) | (b == CROWDED) | (np.uint32(a) // 3 == np.uint32(b) // 3)
        doubtful[triangle] = (a != OPEN) & (b != OPEN) & twinned


def originals(triangles: Ints, edges: Edges) -> Ints:
    """(t,): the first triangle on the same three vertices, which for most is itself.

    Where two solids touch along a wall, each keeps its own side of it.
    """
    original = np.arange(len(triangles))
    alike = np.flatnonzero(may_be_doubled(edges))
    first, group = distinct_rows(np.sort(triangles[alike], axis=1))
    if len(first) == len(alike):
        return original
    a, b, c = triangles[alike].T
    winding = (a < b).astype(int) + (b < c) + (c < a) == 2
    two_sided = np.bincount(group, winding != winding[first][group]) > 0
    wall = _walls(alike[first], two_sided, alike, group, edges)
    first, group = distinct_rows(np.stack([group, winding & wall[group]], axis=1))
    original[alike] = alike[first[group]]
    return original


def _walls(leaders: Ints, two_sided: Mask, alike: Ints, group: Ints, edges: Edges) -> Mask:
    """Which groups of doubles form a sheet whose whole rim meets two other faces."""
    if not two_sided.any():
        return two_sided
    names = edges.first.reshape(-1, 3)
    plain = np.ones(len(names), bool)
    plain[alike[two_sided[group]]] = False
    own = names[leaders[two_sided]].ravel()
    others = np.bincount(names[plain].ravel(), minlength=names.size)[own]
    _, edge, sharing = np.unique(own, return_inverse=True, return_counts=True)
    count = len(own) // 3
    face = np.arange(len(own)) // 3
    sheet = components(count + len(sharing), face, count + edge)[:count]
    rim = sharing[edge] == 1
    met, unmet = (np.bincount(sheet[face], rim & test) for test in (others == 2, others < 2))
    wall = two_sided.copy()
    wall[two_sided] = ((met > 0) & (unmet == 0))[sheet]
    return wall


def fin_roots(areas: Floats, edges: Edges) -> Ints:
    """(t,): for a flap that hangs from an edge, a triangle of the surface there; else itself."""
    root = np.arange(len(areas))
    sides = np.flatnonzero(edges.mate == CROWDED)
    if len(sides) == 0:
        return root
    sheet = components(len(areas), *edges.mated.T // 3)
    sizes, meeting = np.bincount(sheet), sheet[sides // 3]
    flap = (sizes <= 2) & (np.bincount(meeting, minlength=len(sizes)) == 1)
    at_edge, holder = np.full(len(edges.mate), -1), np.full(len(sizes), -1)
    hanging, holding = sides[flap[meeting]], sides[~flap[meeting]]
    at_edge[edges.first[holding]] = holding // 3
    holder[sheet[hanging // 3]] = at_edge[edges.first[hanging]]
    fin = holder[sheet] >= 0
    if max(fin.mean(), areas[fin].sum() / areas.sum()) <= _FEW_FINS:
        root[fin] = holder[sheet[fin]]
    return root


def misfits(triangles: Ints, pairs: Ints, centers: Floats, normals: Floats, areas: Floats) -> Mask:
    """(t,): the triangles to turn over so that each sheet is wound one way and faces outward.

    `pairs` (p, 2) are the sides that hold a sheet together. A sheet that encloses next to no
    volume keeps the winding of most of its area.
    """
    count = len(triangles)
    left, right = (pairs // 3).T
    starts = triangles.ravel()[pairs]
    clash = starts[:, 0] == starts[:, 1]
    sheet = components(count, left[~clash], right[~clash])
    turn = np.zeros(count, bool)
    if clash.any():
        # Each consistent stretch is a node twice, as it is and turned; a clash crosses over.
        nodes = sheet.max() + 1
        a, b = sheet[left[clash]], sheet[right[clash]]
        side = components(2 * nodes, np.r_[a, a + nodes], np.r_[b + nodes, b])
        kept, turned = side[:nodes][sheet], side[nodes:][sheet]
        turn, sheet = kept > turned, np.minimum(kept, turned)
    sheets = sheet.max() + 1
    sign = np.where(turn, -1.0, 1.0)
    arm = centers - mean_by(sheet, centers, areas, sheets).take(sheet, axis=0)
    volume = np.bincount(sheet, sign * areas * dot(arm, normals)) / 3
    flat = np.abs(volume) < 1e-3 * np.bincount(sheet, areas) ** 1.5  # a sphere has 0.094
    return turn ^ (np.where(flat, np.bincount(sheet, sign * areas), volume) < 0)[sheet]
