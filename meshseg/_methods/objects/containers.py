"""Makes one object of a cup, a bowl or a pot.

Such a thing is concave inside, so it falls apart there; and from one side, the outside of its near
wall hardly touches the inside of its far wall. But all of its walls turn round one axis.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Mask, components, dot, mean_by, norm, unit
from meshseg._geometry.neighborhood import closest_contacts
from meshseg._regions.supervoxels import Patches

#: Sites enough to judge a segment by, and the fewest that make a wall.
_SAMPLE, _FEWEST = 400, 60

#: A wall's mean normal is shorter than this, as that of a quarter circle is.
_CURVED = 0.92

#: In radians: the widest gap in the walls of a vessel. A can seen from one side has half a turn.
_OPEN = 2.2

#: Normals on a wall point along its radius to this cosine, and on another wall to this.
_TRUE, _ROUGHLY = 0.93, 0.7

#: The share of a segment's sites that must lie on a wall; and how far off, in radii, they may be.
_MOST, _THICK = 0.5, 0.4

#: Handles and a bottom have at most this share of the walls' mass, and a scrap of them that
#: touches nothing is within so many radii of the axis.
_FITTING, _NEAR = 1.0, 1.7

#: A piece under this share of a wall is a scrap of it.
_SCRAP = 0.05

#: So many segments, largest first, are tried as walls.
_TRIED = 100


@dataclass(frozen=True)
class _Wall:
    """A cone about an axis through `point`, between two heights: `radius + flare * height` wide.

    `across` (3, 2) are two directions at right angles to the axis.
    """

    point: Floats
    axis: Floats
    across: Floats
    radius: float
    flare: float
    low: float
    high: float

    def locate(self, positions: Floats) -> tuple[Floats, Floats, Mask]:
        """Distances from the axis in radii, directions from it, and which are between the ends."""
        height = (positions - self.point) @ self.axis
        radial = positions - self.point - height[:, None] * self.axis
        radius = np.maximum(self.radius + self.flare * height, self.radius / 4)
        margin = _THICK * min(self.radius, self.high - self.low)
        between = (height > self.low - margin) & (height < self.high + margin)
        return norm(radial) / radius, unit(radial), between

    def holds(self, positions: Floats, normals: Floats, cosine: float) -> Mask:
        """Which sites lie on the wall, facing in or out."""
        reach, radial, between = self.locate(positions)
        level = normals - np.outer(normals @ self.axis, self.axis)
        facing = np.abs(dot(level, radial)) > cosine * np.maximum(norm(level), 0.4)
        return between & facing & (np.abs(reach - 1) < _THICK)


def container_ties(patches: Patches, labels: Ints, sides_known: bool) -> Ints:
    """(t, 2): pairs of patches that join the segments `labels` (p,) of each vessel.

    Walls that do not touch stay separate pieces, unless the scan says where it was seen from.
    """
    scan, mass = patches.scan, np.bincount(labels, patches.mass)
    count, region = len(mass), labels[patches.graph.region]
    sample = np.flatnonzero(scan.luck * mass[region] < _SAMPLE * scan.mass)
    positions, normals, region = scan.positions[sample], scan.normals[sample], region[sample]

    def shares(values: Floats) -> Floats:
        return mean_by(region, values, np.ones(len(region)), count)

    facing = norm(mean_by(labels, patches.normals, patches.mass, count))
    smooth = shares(scan.roughness[sample]) < 0.5
    curved = (facing < _CURVED) & smooth & (np.bincount(region, minlength=count) >= _FEWEST)
    ties, taken = [], np.zeros(count, bool)
    for label in sorted(np.flatnonzero(curved), key=lambda each: -mass[each])[:_TRIED]:
        own = region == label
        if taken[label] or (wall := _wall_of(positions[own], normals[own])) is None:
            continue
        reach, radial, between = wall.locate(positions)
        on_wall = wall.holds(positions, normals, _ROUGHLY)
        vessel = shares(on_wall) > _MOST
        vessel[label] = True
        bottom = shares(np.abs(normals @ wall.axis) > 0.9) > 0.7
        placed = (shares(between) > _MOST) & ((shares(on_wall | (reach > 0.5)) > _MOST) | bottom)
        vessel |= placed & _hanging(patches, labels, vessel, shares(reach) < _NEAR)
        around = np.arctan2(*(radial[on_wall & vessel[region]] @ wall.across).T)
        if np.diff(np.sort(around), append=around.min() + 2 * np.pi).max() > _OPEN:
            continue
        taken |= vessel
        touching = patches.graph.pairs[vessel[labels[patches.graph.pairs]].all(axis=1)]
        ties += touching[np.not_equal(*labels[touching.T])].tolist()
        apart = vessel & (sides_known | (mass < _SCRAP * mass[label]))
        apart[label] = False
        ties += [_closest(patches, labels, other, int(label)) for other in apart.nonzero()[0]]
    return np.array(ties, np.int64).reshape(-1, 2)


def _closest(patches: Patches, labels: Ints, one: int, other: int) -> Indices:
    """The patch of each of two segments that is nearest to the other."""
    both = np.flatnonzero((labels == one) | (labels == other))
    return both[closest_contacts(patches.positions[both], labels[both], labels[both] == one)[0]]


def _wall_of(positions: Floats, normals: Floats) -> _Wall | None:
    """The cone that most of these sites lie on, if there is one."""
    on_wall = np.ones(len(positions), bool)
    for cosine in (0.5, _ROUGHLY, 0.85, _TRUE):  # each round sheds more of the rim and the handle
        at, facing = positions[on_wall], normals[on_wall]
        middle = at.mean(axis=0)
        lean = np.cov((facing * np.where(dot(at - middle, facing) < 0, -1, 1)[:, None]).T)
        axes = np.linalg.eigh(lean + facing.T @ facing / (20 * len(at)))[1]
        heights, level = (at - middle) @ axes[:, 0], (at - middle) @ axes[:, 1:]
        terms = np.c_[2 * level, heights, np.ones(len(at))]  # circles that widen with height
        center = np.linalg.lstsq(terms, dot(level, level), rcond=None)[0][:2]
        radii = norm(level - center)
        flare = np.clip(heights @ radii / (heights @ heights + 1e-9), -1.5, 1.5)
        point, radius = middle + axes[:, 1:] @ center, radii.mean() + 1e-9
        wall = _Wall(point, axes[:, 0], axes[:, 1:], radius, flare, heights.min(), heights.max())
        on_wall = wall.holds(positions, normals, cosine)
        if on_wall.sum() < _FEWEST / 2:
            return None
    return wall if on_wall.mean() > _MOST else None


def _hanging(patches: Patches, labels: Ints, vessel: Mask, near: Mask) -> Mask:
    """(segments,): the light ones that touch the vessel or are `near`, and rest on nothing else."""
    a, b = labels[patches.graph.pairs.T]
    apart = ~vessel[a] & ~vessel[b]
    cluster = components(len(vessel), a[apart], b[apart])
    touches = np.isin(
        cluster, cluster[np.r_[a[vessel[b]], b[vessel[a]], np.flatnonzero(near & ~vessel)]]
    )
    mass = np.bincount(labels, patches.mass)
    return touches & (np.bincount(cluster, mass)[cluster] < _FITTING * mass[vessel].sum())
