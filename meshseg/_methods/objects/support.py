"""What the things of a scan from indoors stand on: a table or a floor, however much is hidden."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meshseg._arrays import (
    Floats,
    Ints,
    Mask,
    argmax_by,
    compact,
    dot,
    mean_by,
    norm,
    perpendicular,
    stretches,
)
from meshseg._geometry.neighborhood import bridges, tree_of
from meshseg._regions.ground.cells import SUPPORT
from meshseg._regions.supervoxels import Patches

#: So many of the largest segments are tried, if they have this share of the scan.
_TRIED, _LEAST = 10, 0.02

#: A patch lies in a plane if its normal is within this cosine; and its middle within so many
#: spacings, plus this share of its distance from the plane's own, for a sensor's warp.
_PARALLEL, _FLUSH, _WARP = 0.95, 1.0, 0.012

#: That is never more than this share of the scan's width.
_COARSEST = 0.03

#: A stretch of the plane with this share of the largest, and further off than it is wide, is
#: another table.
_TABLE = 0.5

#: A segment is a piece of the plane if this share of it lies there.
_MOSTLY = 0.6

#: In spacings: a thing stands on the plane if it comes this near. Its foot is often hidden.
_FOOT = 6.0

#: In widths of a plane: how far beyond the outline of its patches a thing may stand.
_MARGIN = 0.15

#: A carrier of overhangs bends by under so many radians, and has this share of the scan. This
#: share of an overhang lies over it.
_SMOOTH, _CARRIER, _OVERHANG = 0.15, 0.15, 0.3

#: A plane that faces up z is so many times as likely to be the support.
_UPWARD = 3.0


@dataclass(frozen=True, eq=False)
class Support:
    """A plane; which patches (p,) are of it; and which (p,) lie over it."""

    point: Floats
    normal: Floats
    own: Mask
    over: Mask

    def joined(self, patches: Patches, labels: Ints) -> tuple[Ints, Ints]:
        """The labels with all of it as 0, and ties (t, 2) between the stretches that it parts."""
        joined = compact(np.where(self.own, 0, np.where(labels < 0, -1, labels + 1)))[0]
        stretch, ties = patches.stretches(joined), []
        for label in {0, *joined[np.isin(labels, labels[self.own]) & (joined > 0)].tolist()}:
            own = np.flatnonzero(joined == label)
            ties.append(own[bridges(patches.positions[own], compact(stretch[own])[0])])
        return joined, np.vstack(ties)

    def facts(self, patches: Patches, labels: Ints) -> list[dict[str, Any]]:
        """A row for each of the `joined` labels."""
        point = self.point * patches.scan.scale + patches.scan.origin
        plane = {"normal": self.normal.tolist(), "point": point.tolist()}
        over = mean_by(labels + 1, self.over, patches.mass, labels.max() + 2)[2:] > 0.5
        return [{"kind": SUPPORT, "parameters": plane}, *({"on": 0} if x else {} for x in over)]


def support_of(patches: Patches, labels: Ints) -> Support | None:
    """The plane that most things stand on; None if nothing stands on any."""
    segment = np.where(labels < 0, labels.max() + 1 + np.cumsum(labels < 0), labels)  # each stray
    mass, planes = np.bincount(segment, patches.mass), list[tuple[Floats, Floats, Mask]]()
    taken = np.zeros(len(labels), bool)
    for label in np.argsort(-mass, kind="stable")[
        : min(_TRIED, np.sum(mass > _LEAST * mass.sum()))
    ]:
        if not taken[segment == label].any() and (plane := _plane(patches, segment, label, taken)):
            planes.append(plane)
            taken |= plane[2]
    best, found = 0.0, None
    for point, normal, own in planes:
        heights = (patches.positions - point) @ normal / patches.spacing
        over = (_beyond(patches, own, normal) < _MARGIN) & ~own & (labels >= 0)
        # Another wide plane, such as a wall, is no thing.
        wide = [x for _, _, x in planes if patches.mass[x].sum() > patches.mass[own].sum() / 3]
        over &= ~np.any(wide, axis=0)
        for side in (1, -1):
            above = over & (side * heights > _FLUSH)
            share = np.bincount(segment, patches.mass * above, len(mass)) / mass.clip(1e-30)
            foot = side * heights[argmax_by(segment, -side * heights, len(mass))]
            standing = np.sqrt(mass) @ (share * (foot > -_FOOT) / (1 + (foot / _FOOT) ** 4))
            facing = side * patches.mass[own] @ patches.normals[own] @ normal > 0
            score = standing * patches.mass[own].sum() ** 0.5 * (1 if facing else 0.3)
            score *= _UPWARD if side * normal[2] > 0.95 else 1
            if score > best and standing > 2:
                best, found = score, Support(point, side * normal, own, above)
    if found is None:
        return None
    return replace(found, own=_one_table(patches, labels, found.point, found.normal, found.own))


def _plane(
    patches: Patches, segment: Ints, label: int, taken: Mask
) -> tuple[Floats, Floats, Mask] | None:
    """If the segment is flat: a point, the normal, and the patches of all segments in its plane."""
    positions, own = patches.positions, segment == label
    mass = np.bincount(segment, patches.mass).clip(1e-30)
    normal = np.linalg.eigh((patches.normals[own].T * patches.mass[own]) @ patches.normals[own])[1][
        :, 2
    ]
    flush = own & (np.abs(patches.normals @ normal) > _PARALLEL)
    for _ in range(4):
        if not flush.any():
            return None
        weights = patches.mass[flush]
        point = np.average(positions[flush], axis=0, weights=weights)
        arms = positions - point
        spreads, axes = np.linalg.eigh((arms[flush].T * weights) @ arms[flush])
        if flush.sum() > 8 and spreads[1] > 100 * spreads[0]:
            normal = axes[:, 0]
        near = np.abs(arms @ normal) < _flush(patches) + _WARP * norm(arms)
        near &= ~taken
        level = np.abs(patches.normals @ normal) > _PARALLEL
        small = mass[segment] < 40  # a speck has no trusty normal
        lying = np.bincount(segment, patches.mass * (near & (level | small))) > _MOSTLY * mass
        flush = lying[segment] & near & level
    return (point, normal, lying[segment]) if lying[label] else None


def _flush(patches: Patches) -> Floats:
    """(p,): a spacing, but for a mesh of huge triangles."""
    return np.minimum(_FLUSH * patches.spacing, _COARSEST * np.ptp(patches.positions, axis=0).max())


def _one_table(patches: Patches, labels: Ints, point: Floats, normal: Floats, own: Mask) -> Mask:
    """The patches `own` of a plane, less other tables and far strays, and with what had gone to
    the things on it.
    """
    solid = np.flatnonzero(own & (labels >= 0))
    stretch = compact(patches.stretches(own)[solid])[0]
    places, mass = patches.positions[solid], np.bincount(stretch, patches.mass[solid])
    arms = places - mean_by(stretch, places, patches.mass[solid], len(mass))[stretch]
    widths = np.sqrt(12 * mean_by(stretch, dot(arms, arms), patches.mass[solid], len(mass)))
    main = mass.argmax()
    for other in np.flatnonzero(mass > _TABLE * mass[main]):
        gap = tree_of(places[stretch == main]).query(places[stretch == other])[0].min()
        if gap > min(widths[main], widths[other]) + _FOOT * patches.spacing[solid].max():
            own = own.copy()
            own[solid[stretch == other]] = False
    beyond = _beyond(patches, own & (labels >= 0), normal)
    own = own & ((labels >= 0) | (beyond < 2 * _MARGIN))
    if patches.scan.kind == "cloud":
        flush = np.abs((patches.positions - point) @ normal) < _flush(patches)
        facing = np.sign(patches.mass[own] @ patches.normals[own] @ normal) * normal
        own |= flush & (patches.normals @ facing > _PARALLEL) & (beyond < _MARGIN) & (labels >= 0)
    return own


def _beyond(patches: Patches, own: Mask, normal: Floats) -> Floats:
    """(p,): how far each patch lies outside the convex outline of these, in that one's widths."""
    from scipy.spatial import ConvexHull, QhullError

    across = perpendicular(normal)
    plan = patches.positions @ np.stack([across, np.cross(normal, across)], axis=1)
    try:
        hull = ConvexHull(plan[own])
    except QhullError:
        return np.full(len(plan), np.inf)
    return (plan @ hull.equations[:, :2].T + hull.equations[:, 2]).max(axis=1) / hull.volume**0.5


def without_overhangs(patches: Patches, labels: Ints) -> Ints:
    """The labels, with things parted from a plane that they meet at a tangent, as a ball does.

    There no crease shows: the thing's underside seems to go on in that of the plane.
    """
    pairs, sites = patches.graph.pairs, patches.scan.positions
    inside = np.equal(*labels[pairs.T])
    smooth = stretches(len(labels), pairs[inside & (patches.angles < _SMOOTH)])
    mass = np.bincount(smooth, patches.mass)
    for carrier in np.argsort(-mass)[: np.count_nonzero(mass > _CARRIER * mass.sum())]:
        if (plane := _plane(patches, smooth, carrier, smooth != carrier)) is None:
            continue
        point, normal, own = plane
        level = np.abs((patches.positions - point) @ normal) < _flush(patches)
        rest = (labels == labels[own][0]) & ~own & ~level
        thing = patches.stretches(rest)
        outer = np.bincount(thing, _beyond(patches, own, normal) > -_MARGIN / 2) > 0
        if not (rest := rest & ~outer[thing]).any():
            continue
        feet = patches.positions - np.outer((patches.positions - point) @ normal, normal)
        under = tree_of(sites[(own | level)[patches.graph.region]]).query(feet)[0] < patches.spacing
        parted = rest & (mean_by(thing, under, patches.mass, len(outer)) > _OVERHANG)[thing]
        labels = compact(np.where(parted, labels.max() + 1 + thing, labels))[0]
    return labels
