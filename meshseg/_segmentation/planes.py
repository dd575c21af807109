"""Plane cuts: which elements lie on either side, and which segments a plane bounds.

Labels belong to whole polygons, so on the surface a plane cut is a zigzag. The plane itself is kept
in the column `planes` of the segments on both sides, and solids are cut exactly there.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Mask,
    Points,
    connected_components,
    majority_vote,
    norm,
    unit,
)
from meshseg._errors import MeshsegError, UsageError
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._segmentation import smoothing
from meshseg._segmentation.record import Segmentation
from meshseg._segmentation.table import object_column
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.working_copy import choose_frame

#: A vertex lies on a plane within this fraction of the mesh's size, which allows for float32 files.
_ON_PLANE_TOLERANCE = 1e-6
#: A segment takes over a neighbour's plane if this fraction of the links between them cross it.
_MIN_CROSSING_FRACTION = 0.6


@dataclass(frozen=True, eq=False)
class UserPlanes:
    """The distinct planes that bound the segments of a mesh."""

    #: (p, 2, 3): a point on each plane, and its unit normal.
    planes: Floats
    #: (k + 1, p, 2): whether each segment ends at each plane from below, and from above. The last
    #: row, for the label -1, is all False. A merged segment may do both.
    sides: Mask

    def to_column(self) -> Any:
        """Return the planes as the table stores them, with normals that point into the segment."""
        oriented = np.stack([self.planes * [[1], [-1]], self.planes], axis=1)
        return object_column([oriented[own].tolist() or None for own in self.sides[:-1]])


def parse_plane(shape: Shape, plane: Any) -> Floats:
    """Validate a user's (point, normal), and return it as (2, d) with a unit normal."""
    if not isinstance(shape, Mesh | Cloud):
        raise UsageError("a graph has no positions, so a plane cannot cut it")
    dimension = 3 if isinstance(shape, Mesh) else shape.points.shape[1]
    try:
        rows = np.array(plane, np.float64)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.shape != (2, dimension) or not np.isfinite(rows).all():
        raise UsageError(f"plane must be (point, normal), each of {dimension} finite numbers")
    if not rows[1].any():
        raise UsageError("the plane's normal must not be zero")
    return np.stack([rows[0], unit(rows[1] / np.abs(rows[1]).max())])


def vertex_heights(vertices: Points, plane: Floats) -> Floats:
    """(v,): the signed distances from a plane (2, 3); exactly 0 for vertices that lie on it."""
    heights = (vertices - plane[0]) @ plane[1]
    size = np.ptp(vertices[np.isfinite(heights)], axis=0).max()
    return np.where(np.abs(heights) > _ON_PLANE_TOLERANCE * size, heights, 0.0)


def element_heights(shape: Shape, plane: Floats) -> Floats:
    """(3, elements): the signed distance of each one's lowest point, centre and highest point."""
    if isinstance(shape, Cloud):
        frame = choose_frame(shape)
        move = np.asarray if frame is None else frame.apply  # to axes with a common unit
        return np.tile((move(shape.points) - move(plane[:1])) @ plane[1], (3, 1))
    assert isinstance(shape, Mesh)
    heights, starts = vertex_heights(shape.vertices, plane)[shape.corners], shape.offsets[:-1]
    low, total, high = (op.reduceat(heights, starts) for op in (np.minimum, np.add, np.maximum))
    return np.stack([low, total / np.diff(shape.offsets), high])


def divide_by_plane(
    record: Segmentation, members: Indices, plane: Floats, near: Mask | None = None
) -> Mask:
    """(members,): which of a segment's elements go to the side that the normal points to.

    With `near` (elements,), only the cross-sections that reach those elements are cut, if that is
    enough to divide the segment.
    """
    low, center, high = element_heights(record.shape, plane)[:, members]
    is_above = center > 0
    if not ((low < 0).any() and (high > 0).any()) or len(members) < 2:
        cause = "the plane misses it" if len(members) > 1 else "it has only one element"
        raise MeshsegError(cause)
    # The plane may clip large polygons without passing a centre. Each side needs one polygon.
    if is_above.all():
        is_above[np.where(low < 0, center, np.inf).argmin()] = False
    elif not is_above.any():
        is_above[np.where(high > 0, center, -np.inf).argmax()] = True
    return is_above if near is None else _cut_locally(record, members, is_above, near)


def find_user_planes(record: Segmentation) -> UserPlanes:
    """Collect the planes from the table, and find the segments that have come to border on them."""
    stored = [] if record.table.planes is None else record.table.planes
    owners = np.repeat(np.arange(len(stored)), [len(own or ()) for own in stored])
    rows = np.reshape([plane for own in stored for plane in own or ()], (-1, 2, 3))
    # The two sides store opposite normals. Make the largest component of each positive.
    is_above = rows[np.arange(len(rows)), 1, np.abs(rows[:, 1]).argmax(axis=1)] > 0
    rows[~is_above, 1] *= -1
    planes, index = np.unique(rows + 0.0, axis=0, return_inverse=True)  # + 0.0 removes -0.0
    sides = np.zeros((record.k + 1, len(planes), 2), bool)
    sides[owners, index.ravel(), is_above.astype(int)] = True
    for plane, own_sides in zip(planes, sides.transpose(1, 0, 2)):
        _add_opposite_segments(record, plane, own_sides)
    # A plane with nothing on one side bounds nothing. The one that bounds the most came first.
    order = np.argsort(-sides.sum(axis=(0, 2)), kind="stable")
    order = order[np.all(sides.any(axis=0), axis=1)[order]]
    return UserPlanes(planes[order], sides[:, order])


def find_pinned_sites(record: Segmentation, user: UserPlanes) -> Mask:
    """(s,): the sites beside a plane cut that the plane does not cross, and so must not move."""
    sites, is_pinned = record.work.sites, np.zeros(len(record.work.sites), bool)
    for plane, sides in zip(user.planes, user.sides.transpose(1, 0, 2)):
        low, _, high = element_heights(record.shape, plane)[:, sites.element]
        is_bounded = sides.any(axis=1)[record.labels[sites.element]]
        is_touching = is_bounded & (low <= 0) & (high >= 0)
        is_pinned |= is_bounded & smoothing.dilate(sites, is_touching, 1) & (low * high >= 0)
    return is_pinned


def _add_opposite_segments(record: Segmentation, plane: Floats, sides: Mask) -> None:
    """Extend `sides` (k + 1, 2) to segments that face a bounded one across the plane."""
    sites, k = record.work.sites, record.k
    ends = sites.element[np.vstack([sites.pairs, sites.pairs[:, ::-1]])]
    own, other = record.labels[ends].T
    is_candidate = np.any(sides, axis=1)[own] & ~np.any(sides, axis=1)[other] & (other >= 0)
    own, other = own[is_candidate], other[is_candidate]
    own_side, other_side = (element_heights(record.shape, plane)[1] > 0)[ends[is_candidate]].T
    is_crossing = (own_side != other_side) & sides[own, own_side.astype(int)]
    border = np.unique(own * k + other, return_inverse=True)[1]
    fraction = np.bincount(border, is_crossing) / np.bincount(border)
    is_crossing &= fraction[border] >= _MIN_CROSSING_FRACTION
    sides[other[is_crossing], other_side[is_crossing].astype(int)] = True


def _cut_locally(record: Segmentation, members: Indices, is_above: Mask, near: Mask) -> Mask:
    """Undo the cross-sections of a cut that do not reach `near`, unless the cut then fails."""
    sites = record.work.sites
    assert sites.positions is not None
    side = np.full(len(sites) + 1, -1)  # the last entry absorbs elements that have no site
    side[sites.site[members]] = is_above
    links = sites.pairs[(side[sites.pairs] >= 0).all(axis=1)]
    is_crossing = np.not_equal(*side[links].T)
    # A cross-section is a connected run of the sites within one link of a crossing.
    is_on_section = np.isin(np.arange(len(sites)), links[is_crossing])
    section = connected_components(len(sites), links[is_on_section[links].any(axis=1)])
    reached = section[is_on_section & near[sites.element]]
    is_cut = is_crossing & np.isin(section[links[:, 0]], reached)
    region = connected_components(len(sites), links[~is_cut])
    ends = links[is_cut].ravel()
    region_side = np.full(region.max() + 1, -1)
    region_side[region[ends]] = side[ends]
    if len(ends) == 0 or (region_side[region[ends]] != side[ends]).any():
        return is_above
    # A separate component, such as a fingernail, goes with the nearest part that was cut.
    decided = np.flatnonzero(region_side[region] >= 0)
    loose = np.flatnonzero((side[:-1] >= 0) & (region_side[region] < 0))
    nearest = decided[build_kdtree(sites.positions[decided]).query(sites.positions[loose])[1]]
    closeness = 1 / (norm(sites.positions[loose] - sites.positions[nearest]) + 1e-9)
    votes = majority_vote(region[loose], region_side[region[nearest]], closeness, len(region_side))
    return np.maximum(region_side, votes)[region[sites.site[members]]] == 1
