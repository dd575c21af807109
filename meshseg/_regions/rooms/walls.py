"""Finds the walls of a room as lines in plan, by the Hough transform (Duda and Hart, CACM, 1972).

Each line is split at its gaps into *stretches*. A stretch is a wall, and not the face of a piece of
furniture, if nothing lies behind it or if it is as tall as everything near it. Samples have z up
and the floor at 0, and lengths are in nominal metres; see `Room`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Indices, Points
from meshseg._regions.rooms.samples import Samples
from meshseg._regions.rooms.sheets import Sheet, fit_sheet


@dataclass(frozen=True)
class WallRules:
    """The thresholds for finding walls."""

    #: The largest z of the unit normal of a vertical surface.
    max_normal_z: float = 0.35
    #: A sample votes for the lines whose normals are within this many degrees of its own.
    vote_degrees: int = 15
    #: The largest distance of a sample from its line.
    distance: float = 0.06
    #: The least cosine between their normals.
    min_cos: float = 0.85
    #: The most lines that are extracted.
    max_lines: int = 150
    #: The smallest area of a stretch.
    min_area: float = 0.2
    #: A line is split at gaps of this length.
    gap: float = 0.4
    #: Samples farther than this from a stretch are in front of it or behind it.
    clearance: float = 0.2
    #: An outer stretch has less than this fraction of its own area straight behind it.
    behind: float = 0.15
    #: A bounding stretch has less than this fraction of the scan behind its whole line.
    beyond: float = 0.04
    #: It also has less than this fraction of the floor there.
    floor_beyond: float = 0.1
    #: The least vertical extent of a bounding wall. Often only its foot was scanned.
    min_bounding_height: float = 0.4
    #: The least vertical extent of any other wall.
    min_height: float = 1.0
    #: A stretch is lower than another if their tops differ by this.
    top_margin: float = 0.2
    #: The greatest depth of furniture that stands against a wall.
    furniture_depth: float = 1.0
    #: A shorter stretch may be a door leaf or a wardrobe's side, unless it has the full height.
    min_length: float = 1.3
    #: A still shorter one is a pipe, or a corner whose normals were rounded.
    min_width: float = 0.2
    #: The fraction of the height that a wall must reach if it has the scan on both sides.
    partition_height: float = 0.75
    #: The least cosine between parallel stretches.
    parallel_cos: float = 0.98
    #: Parallel stretches that are offset by less than this are one wall.
    max_offset: float = 0.12
    #: The longest gap within one wall, such as a doorway or the shadow of a wardrobe.
    max_gap: float = 3.0
    #: The greatest distance between the two faces of one wall.
    max_thickness: float = 0.35


_RULES = WallRules()


@dataclass(frozen=True, eq=False)
class Stretch:
    """A connected piece of a vertical plane."""

    #: The indices of its samples.
    members: Indices
    #: (2,) the unit normal in plan, toward the side with more of the scan.
    normal: Floats
    #: (2, 2) its two ends in plan.
    ends: Points
    bottom: float
    top: float
    #: Whether almost nothing lies straight behind it.
    is_outer: bool = False
    #: Whether almost nothing lies behind its whole line.
    is_bounding: bool = False

    @cached_property
    def length(self) -> float:
        return float(np.linalg.norm(self.ends[1] - self.ends[0]))

    def locate(self, points: Points) -> tuple[Floats, Floats]:
        """Return the position (n,) of points along the stretch, and their distance in front."""
        axes = np.stack([(self.ends[1] - self.ends[0]) / (self.length + 1e-9), self.normal])
        along, front = axes @ points[:, :2].T - (axes @ self.ends[0])[:, None]
        return along, front

    def overhang(self, points: Points) -> Floats:
        """Return how far (n,) each point lies beyond the nearer end; negative between the ends."""
        return np.abs(self.locate(points)[0] - self.length / 2) - self.length / 2

    def relate(self, normals: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """Return the gap (s,) to other stretches with these ends (s, 2, 2), and their offset.

        A gap is negative if the two overlap, and infinite if they are not parallel.
        """
        along, front = (each.reshape(-1, 2) for each in self.locate(ends.reshape(-1, 2)))
        gaps = np.maximum(along.min(axis=1), 0) - np.minimum(along.max(axis=1), self.length)
        is_parallel = np.abs(normals @ self.normal) >= _RULES.parallel_cos
        return np.where(is_parallel, gaps, np.inf), front.mean(axis=1)


@dataclass(frozen=True, eq=False)
class Wall:
    """A wall's extent, and the surface of each of its faces."""

    stretch: Stretch
    faces: list[Sheet]


def find_walls(samples: Samples, floor: Samples, height: float, has_ceiling: bool) -> list[Wall]:
    """Find the walls of a scan of this `height`, largest first. `floor` is part of `samples`."""
    vertical = samples[np.abs(samples.normals[:, 2]) < _RULES.max_normal_z]
    stretches = [
        _look_behind(stretch, vertical[stretch.members].area, samples, floor)
        for members, normal in _hough_lines(vertical)
        for stretch in _split_at_gaps(vertical, members, normal)
    ]
    stretches.sort(key=lambda stretch: -vertical[stretch.members].area)
    walls: list[list[Stretch]] = []  # the faces of each wall
    is_wall = [
        not is_furniture and _is_wall(each, vertical, height, has_ceiling)
        for each, is_furniture in zip(stretches, _find_furniture(stretches, height))
    ]
    for index in np.argsort(np.logical_not(is_wall), kind="stable"):
        stretch = stretches[index]
        is_joined = (is_wall[index] or stretch.is_outer) and _join(stretch, walls, vertical)
        if is_wall[index] and not is_joined:
            walls.append([stretch])
    return [Wall(faces[0], [_fit_face(face, vertical) for face in faces]) for faces in walls]


def _hough_lines(vertical: Samples) -> Iterator[tuple[Indices, Floats]]:
    """Yield the samples and the normal (2,) of each line in plan, the strongest first."""
    if len(vertical) == 0:
        return
    plan, facing = vertical.points[:, :2], vertical.normals[:, :2]
    radians = np.radians(np.arange(180))
    normals = np.c_[np.cos(radians), np.sin(radians)]
    spread = np.arange(-_RULES.vote_degrees, _RULES.vote_degrees + 1)
    degrees = np.degrees(np.arctan2(facing[:, 1], facing[:, 0])).round().astype(int)
    angle = (degrees[:, None] + spread) % 180
    offsets = plan[:, :1] * normals[angle, 0] + plan[:, 1:] * normals[angle, 1]
    bins = ((offsets - offsets.min()) / _RULES.distance).astype(int) + 1
    width = int(bins.max()) + 2  # with an empty bin at either end
    cells = angle * width + bins  # (n, votes): the cells of the accumulator that each votes for

    def tally(ids: Indices) -> Floats:
        weights = np.repeat(vertical.areas[ids], len(spread))
        return np.bincount(cells[ids].ravel(), weights, 180 * width).astype(float)

    free = np.arange(len(vertical))
    votes = tally(free)
    for _ in range(_RULES.max_lines):
        paired = votes[:-1] + votes[1:]  # a line may straddle two bins
        if paired[peak := int(paired.argmax())] < _RULES.min_area:
            return
        normal = normals[peak // width]
        points, areas = plan[free], vertical.areas[free]
        is_parallel = np.abs(facing[free] @ normal) > _RULES.min_cos
        column = (peak // width - degrees[free] + _RULES.vote_degrees) % 180
        vote = cells[free, np.minimum(column, len(spread) - 1)]
        is_inlier = is_voter = (vote == peak) | (vote == peak + 1)
        for _ in range(2):
            centroid, normal = _fit_line(points[is_inlier], areas[is_inlier], normal)
            is_near = np.abs((points - centroid) @ normal) < _RULES.distance
            is_inlier = is_voter | is_parallel & is_near
        yield free[is_inlier], normal
        votes -= tally(free[is_inlier])
        free = free[~is_inlier]


def _fit_line(plan: Points, areas: Floats, normal: Floats) -> tuple[Floats, Floats]:
    """Return the centroid and the normal of points (n, 2). A short line keeps its `normal`."""
    centroid = areas @ plan / areas.sum()
    offsets = plan - centroid
    fitted = np.linalg.eigh((offsets.T * areas) @ offsets)[1][:, 0]
    return centroid, fitted if abs(fitted @ normal) > _RULES.min_cos else normal


def _split_at_gaps(vertical: Samples, members: Indices, normal: Floats) -> Iterator[Stretch]:
    along = vertical.points[members, :2] @ (normal[1], -normal[0])
    order = np.argsort(along)
    for ids in np.split(members[order], np.flatnonzero(np.diff(along[order]) > _RULES.gap) + 1):
        if vertical.areas[ids].sum() > _RULES.min_area:
            yield _measure(vertical, ids, normal)


def _measure(vertical: Samples, members: Indices, normal: Floats) -> Stretch:
    """Build the stretch of these samples, facing the same way as `normal`."""
    own = vertical[members]
    centroid, fitted = _fit_line(own.points[:, :2], own.areas, normal)
    normal = fitted * np.sign(fitted @ normal)
    direction = np.array([normal[1], -normal[0]])
    along = (own.points[:, :2] - centroid) @ direction
    ends = centroid + np.outer([along.min(), along.max()], direction)
    return Stretch(members, normal, ends, *own.quantile(own.points[:, 2], [0.02, 0.98]))


def _look_behind(stretch: Stretch, area: float, samples: Samples, floor: Samples) -> Stretch:
    """Turn a stretch toward the room, and record how much of the scan lies behind it."""
    along, front = stretch.locate(samples.points)
    margin = min(_RULES.clearance, stretch.length / 4)
    is_abreast = (along > margin) & (along < stretch.length - margin)
    sides = np.stack([front > _RULES.clearance, front < -_RULES.clearance])
    straight, beyond = (sides & is_abreast) @ samples.areas, sides @ samples.areas
    back = int(straight.argmin())
    stretch = replace(stretch, normal=stretch.normal * (1 if back else -1))
    floor_beyond = floor.areas @ (stretch.locate(floor.points)[1] < -_RULES.clearance)
    is_bounding = beyond[back] < min(_RULES.beyond * samples.area, area)
    is_bounding &= floor_beyond < _RULES.floor_beyond * floor.area
    is_outer = is_bounding or straight[back] < _RULES.behind * area
    return replace(stretch, is_outer=bool(is_outer), is_bounding=bool(is_bounding))


def _find_furniture(stretches: list[Stretch], height: float) -> Iterator[bool]:
    """Yield whether each stretch stands in front of a taller or a longer one."""
    normals, ends, tops, lengths = (
        np.array([getattr(each, name) for each in stretches])
        for name in ("normal", "ends", "top", "length")
    )
    for stretch in stretches:
        gaps, offsets = stretch.relate(normals, ends)
        is_behind = (-offsets > _RULES.max_offset) & (-offsets < _RULES.furniture_depth)
        is_behind &= gaps < _RULES.gap
        is_larger = tops > stretch.top + _RULES.top_margin
        if stretch.top <= height - _RULES.top_margin:
            is_larger |= (lengths > stretch.length) & (tops > stretch.top - _RULES.gap)
        yield bool((is_behind & is_larger).any())


def _is_wall(stretch: Stretch, vertical: Samples, height: float, has_ceiling: bool) -> bool:
    min_height = _RULES.min_bounding_height if stretch.is_bounding else _RULES.min_height
    if stretch.top - stretch.bottom < min_height or stretch.length < _RULES.min_width:
        return False
    is_full_height = stretch.top > height - _RULES.top_margin
    if stretch.length < _RULES.min_length:
        return is_full_height and (has_ceiling or stretch.is_outer)
    if stretch.is_bounding:
        return True
    reach = np.maximum(stretch.overhang(vertical.points), abs(stretch.locate(vertical.points)[1]))
    nearby = vertical[reach < _RULES.furniture_depth]
    if stretch.top < nearby.quantile(nearby.points[:, 2], 0.98) - _RULES.top_margin:
        return False
    return stretch.is_outer or stretch.top > _RULES.partition_height * height


def _join(stretch: Stretch, walls: list[list[Stretch]], vertical: Samples) -> bool:
    """Add a stretch to the wall that it continues, or whose other face it is, if there is one."""
    for faces in walls:
        first = faces[0]
        (gap,), (offset,) = first.relate(stretch.normal[None], stretch.ends[None])
        if gap < _RULES.max_gap and abs(offset) < _RULES.max_offset:
            joined = _measure(vertical, np.r_[first.members, stretch.members], first.normal)
            faces[0] = replace(joined, is_outer=first.is_outer, is_bounding=first.is_bounding)
            if gap < 0:  # drift has doubled the surface
                faces.append(stretch)
            return True
        is_twin = -gap > 0.8 * max(first.length, stretch.length)
        is_twin &= abs(first.top - stretch.top) < _RULES.top_margin
        if is_twin and abs(offset) < _RULES.max_thickness:
            faces.append(stretch)
            return True
    return False


def _fit_face(stretch: Stretch, vertical: Samples) -> Sheet:
    own = vertical[stretch.members]
    return fit_sheet(own, np.ones(len(own), bool), np.append(stretch.normal, 0))
