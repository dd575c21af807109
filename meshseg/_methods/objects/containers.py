"""Joins the segments of a cup, a bowl or a pot into one object.

Convexity-based merging splits a container, because it is concave inside. Seen from one side, the
outside of its near wall also barely touches the inside of its far wall. But all its walls share one
axis, so we fit a cone to each curved segment and collect the segments that lie on it.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Mask,
    components_from_pairs,
    dot,
    mean_by,
    norm,
    unit,
)
from meshseg._geometry.neighborhood import closest_contacts
from meshseg._regions.supervoxels import Supervoxels


@dataclass(frozen=True)
class ContainerRules:
    """The thresholds for recognizing a container."""

    #: The number of sites sampled from each segment.
    sample: int = 400
    #: The fewest sampled sites in a wall.
    min_sites: int = 60
    #: A wall's mean normal is shorter than this. That of a quarter circle has length 0.9.
    max_flatness: float = 0.92
    #: The widest angular gap in the walls, in radians. A can seen from one side has π.
    max_gap: float = 2.2
    #: The least cosine between a normal and the radial direction, on the fitted wall.
    tight_cos: float = 0.93
    #: The same cosine on the container's other walls.
    loose_cos: float = 0.7
    #: The fraction of a segment's sites that must lie on the wall.
    majority: float = 0.5
    #: How far from the wall they may be, in radii.
    thickness: float = 0.4
    #: The largest mass of a handle or a bottom, relative to the walls.
    handle_mass: float = 1.0
    #: An attachment that touches nothing must be within this many radii of the axis.
    near: float = 1.7
    #: A detached segment below this fraction of the wall's mass is always joined.
    fragment: float = 0.05
    #: The number of segments, largest first, that are tested as walls.
    max_walls: int = 100


_RULES = ContainerRules()


@dataclass(frozen=True)
class _Wall:
    """A truncated cone about the axis through `point`, between the heights `low` and `high`.

    Its radius is `radius + flare * height`. `basis` (3, 2) spans the plane normal to the axis.
    """

    point: Floats
    axis: Floats
    basis: Floats
    radius: float
    flare: float
    low: float
    high: float

    def locate(self, positions: Floats) -> tuple[Floats, Floats, Mask]:
        """Return each site's radius relative to the wall's, radial direction, and in-range mask."""
        height = (positions - self.point) @ self.axis
        radial = positions - self.point - height[:, None] * self.axis
        radius = np.maximum(self.radius + self.flare * height, self.radius / 4)
        margin = _RULES.thickness * min(self.radius, self.high - self.low)
        in_range = (height > self.low - margin) & (height < self.high + margin)
        return norm(radial) / radius, unit(radial), in_range

    def contains(self, positions: Floats, normals: Floats, cosine: float) -> Mask:
        """Mark the sites that lie on the wall, with normals that face either in or out."""
        rel_r, radial, in_range = self.locate(positions)
        planar = normals - np.outer(normals @ self.axis, self.axis)
        facing = np.abs(dot(planar, radial)) > cosine * np.maximum(norm(planar), 0.4)
        return in_range & facing & (np.abs(rel_r - 1) < _RULES.thickness)


def container_links(patches: Supervoxels, labels: Labels, has_orientation: bool) -> Indices:
    """Return pairs of patches (t, 2) that link the segments, `labels` (p,), of each container.

    Walls that do not touch are linked only if the sensor's position or oriented normals are known.
    """
    scan, mass = patches.scan, np.bincount(labels, patches.mass)
    count, region = len(mass), labels[patches.graph.region]
    sample = np.flatnonzero(scan.random_priority * mass[region] < _RULES.sample * scan.mass)
    positions, normals, region = scan.positions[sample], scan.normals[sample], region[sample]

    def mean(values: Floats | Mask) -> Floats:
        return mean_by(region, np.asarray(values), np.ones(len(region)), count)

    facing = norm(mean_by(labels, patches.normals, patches.mass, count))
    smooth = mean(scan.roughness[sample]) < 0.5
    has_sites = np.bincount(region, minlength=count) >= _RULES.min_sites
    curved = (facing < _RULES.max_flatness) & smooth & has_sites
    links, taken = [], np.zeros(count, bool)
    for label in sorted(np.flatnonzero(curved), key=lambda each: -mass[each])[: _RULES.max_walls]:
        own = region == label
        if taken[label] or (wall := _fit_wall(positions[own], normals[own])) is None:
            continue
        rel_r, radial, in_range = wall.locate(positions)
        on_wall = wall.contains(positions, normals, _RULES.loose_cos)
        members = mean(on_wall) > _RULES.majority
        members[label] = True
        bottom = mean(np.abs(normals @ wall.axis) > 0.9) > 0.7
        # Add handles and the bottom: light segments in the wall's height range that hang on it.
        is_outer = mean(on_wall | (rel_r > 0.5)) > _RULES.majority
        placed = (mean(in_range) > _RULES.majority) & (is_outer | bottom)
        members |= placed & _attachments(patches, labels, members, mean(rel_r) < _RULES.near)
        # The walls must surround the axis.
        azimuth = np.arctan2(*(radial[on_wall & members[region]] @ wall.basis).T)
        if np.diff(np.sort(azimuth), append=azimuth.min() + 2 * np.pi).max() > _RULES.max_gap:
            continue
        taken |= members
        touching = patches.graph.pairs[members[labels[patches.graph.pairs]].all(axis=1)]
        links += touching[np.not_equal(*labels[touching.T])].tolist()
        apart = members & (has_orientation | (mass < _RULES.fragment * mass[label]))
        apart[label] = False
        links += [_closest_pair(patches, labels, other, int(label)) for other in apart.nonzero()[0]]
    return np.array(links, np.int64).reshape(-1, 2)


def _closest_pair(patches: Supervoxels, labels: Labels, one: int, other: int) -> Indices:
    """Return the closest pair of patches between two segments."""
    both = np.flatnonzero((labels == one) | (labels == other))
    return both[closest_contacts(patches.positions[both], labels[both], labels[both] == one)[0]]


def _fit_wall(positions: Floats, normals: Floats) -> _Wall | None:
    """Fit a cone to most of these sites by trimmed least squares; None if there is none."""
    on_wall = np.ones(len(positions), bool)
    # Each round discards more of the rim and the handle.
    for cosine in (0.5, _RULES.loose_cos, 0.85, _RULES.tight_cos):
        points, facing = positions[on_wall], normals[on_wall]
        centroid = points.mean(axis=0)
        # The axis is the direction along which the outward normals vary least.
        scatter = np.cov((facing * np.where(dot(points - centroid, facing) < 0, -1, 1)[:, None]).T)
        axes = np.linalg.eigh(scatter + facing.T @ facing / (20 * len(points)))[1]
        heights, planar = (points - centroid) @ axes[:, 0], (points - centroid) @ axes[:, 1:]
        # Fit circles whose radius varies with height.
        design = np.c_[2 * planar, heights, np.ones(len(points))]
        center = np.linalg.lstsq(design, dot(planar, planar), rcond=None)[0][:2]
        radii = norm(planar - center)
        flare = np.clip(heights @ radii / (heights @ heights + 1e-9), -1.5, 1.5)
        point, radius = centroid + axes[:, 1:] @ center, radii.mean() + 1e-9
        wall = _Wall(point, axes[:, 0], axes[:, 1:], radius, flare, heights.min(), heights.max())
        on_wall = wall.contains(positions, normals, cosine)
        if on_wall.sum() < _RULES.min_sites / 2:
            return None
    return wall if on_wall.mean() > _RULES.majority else None


def _attachments(patches: Supervoxels, labels: Labels, members: Mask, near: Mask) -> Mask:
    """Mark the light segments that touch the container or are `near`, and rest on nothing else."""
    a, b = labels[patches.graph.pairs.T]
    apart = ~members[a] & ~members[b]
    cluster = components_from_pairs(len(members), a[apart], b[apart])
    adjacent = np.r_[a[members[b]], b[members[a]], np.flatnonzero(near & ~members)]
    touches = np.isin(cluster, cluster[adjacent])
    mass = np.bincount(labels, patches.mass)
    is_light = np.bincount(cluster, mass) < _RULES.handle_mass * mass[members].sum()
    return touches & is_light[cluster]
