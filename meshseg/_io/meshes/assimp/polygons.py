"""Replaces the polygons that Assimp rejects or triangulates wrongly, before it sees them.

These are points and loose edges; polygons with holes; keyhole polygons, whose one boundary reaches
a hole along a doubled edge; and all others of over four corners, since Assimp's ear clipping has
absolute tolerances and leaves gaps in small ones.
"""

from typing import NamedTuple

import numpy as np

from meshseg._arrays import Indices, Ints, Mask, Points, concatenated_ranges
from meshseg._errors import MeshsegError
from meshseg._io.losses import report_loss
from meshseg._shapes import Mesh
from meshseg._shapes.triangulate import triangulate

#: The fewest corners of a keyhole polygon: two triangles, and both ends of the doubled edge again.
_MIN_KEYHOLE_CORNERS = 8

#: The loss that is reported when polygons are triangulated.
TRIANGULATION_LOSS = "the quads, which are now triangles"


class Repair(NamedTuple):
    """New polygons, in terms of the old ones."""

    #: (c,): the old corner that each new corner copies.
    corners: Indices
    #: (m,): the old loop that each new polygon comes from.
    loops: Indices
    #: (m,): the number of corners of each new polygon.
    sizes: Ints


def repair_polygons(points: Points, vertices: Indices, sizes: Ints, is_hole: Mask) -> Repair | None:
    """Reduce loops to triangles and quads without holes; return None if they already are.

    Parameters
    ----------
    points : (n, 3)
        The positions of the vertices.
    vertices : (c,)
        The vertex at each corner, loop after loop.
    sizes : (loops,)
        The number of corners of each loop.
    is_hole : (loops,)
        Whether the loop is a hole in the last polygon before it.
    """
    if sizes.sum() != len(vertices) or len(is_hole) != len(sizes) or is_hole[:1].any():
        raise MeshsegError("the file is damaged: a mesh's polygons do not match its corners")
    starts, is_short = np.cumsum(sizes) - sizes, sizes < 3
    outline = np.maximum.accumulate(np.where(is_hole, 0, np.arange(len(sizes))))  # of each loop
    is_pierced = np.isin(outline, np.r_[outline[is_hole], _keyholes(vertices, starts, sizes)])
    is_ngon = (sizes > 4) & ~is_pierced
    if not (is_short | is_pierced | is_ngon).any():
        return None
    if (is_pierced | is_ngon).any():
        report_loss(TRIANGULATION_LOSS)
    if is_short.any():
        report_loss("the lines")

    loops = np.flatnonzero(~is_short & ~is_pierced & ~is_ngon)
    pieces = [Repair(concatenated_ranges(starts[loops], sizes[loops]), loops, sizes[loops])]
    if len(ngons := np.flatnonzero(is_ngon)):
        corners = concatenated_ranges(starts[ngons], sizes[ngons])
        offsets = np.r_[0, np.cumsum(sizes[ngons])]
        triangles, owner = triangulate(Mesh(points, corners=vertices[corners], offsets=offsets))
        pieces.append(Repair(corners[triangles].ravel(), ngons[owner], np.full(len(owner), 3)))
    pierced = np.flatnonzero(is_pierced & ~is_short & ~is_short[outline])
    for group in filter(len, np.split(pierced, np.flatnonzero(~is_hole[pierced]))):
        corners = concatenated_ranges(starts[group], sizes[group])
        triangles = corners[_triangulate_loops(points[vertices[corners]], sizes[group])]
        count = len(triangles)
        pieces.append(Repair(triangles.ravel(), np.full(count, group[0]), np.full(count, 3)))

    # Restore the file's order of polygons.
    corners, loops, new_sizes = map(np.concatenate, zip(*pieces))
    order, new_starts = np.argsort(loops, kind="stable"), np.cumsum(new_sizes) - new_sizes
    corners = corners[concatenated_ranges(new_starts[order], new_sizes[order])]
    return Repair(corners, loops[order], new_sizes[order])


def _keyholes(vertices: Indices, starts: Indices, sizes: Ints) -> Indices:
    """Return the loops that are large enough to be keyholes, and visit a vertex twice."""
    large = np.flatnonzero(sizes >= _MIN_KEYHOLE_CORNERS).astype(np.int64)
    visited = vertices[concatenated_ranges(starts[large], sizes[large])]
    keys = np.sort(large.repeat(sizes[large]) << 32 | visited)
    return keys[1:][keys[1:] == keys[:-1]] >> 32


def _triangulate_loops(points: Points, sizes: Ints) -> Indices:
    """Triangulate an outline and its holes, which may wind either way, as (t, 3) row indices."""
    import manifold3d

    loops = np.split(np.arange(len(points)), np.cumsum(sizes)[:-1])
    points = points - points[0]
    normals = [np.cross(points[loop], points[np.roll(loop, -1)]).sum(axis=0) for loop in loops]
    # Project along the normal's largest component, so that the outline runs counter-clockwise.
    axis = int(np.abs(normals[0]).argmax())
    sign = 1 if normals[0][axis] > 0 else -1
    xy = points[:, [(axis + sign) % 3, (axis - sign) % 3]]
    holes = [loop[::-1] if n[axis] * sign > 0 else loop for loop, n in zip(loops[1:], normals[1:])]
    triangles = manifold3d.triangulate([xy[loop] for loop in (loops[0], *holes)])
    return np.concatenate([loops[0], *holes])[np.asarray(triangles, np.int64)]
