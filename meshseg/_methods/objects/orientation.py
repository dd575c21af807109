"""Orients the normals of a scan outward from its shape alone, when no viewpoint is known."""

import numpy as np

from meshseg._arrays import (
    Floats,
    Labels,
    Mask,
    Points,
    connected_components,
    dot,
    mean_by,
    norm,
    unit,
)
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._regions.normal_orientation import orient_consistently
from meshseg._regions.supervoxels import Supervoxels

#: Groups of patches that agree by fewer links than this are oriented independently.
_MIN_AGREEMENT = 10.0

#: An angle of this many radians counts fully as convex or concave.
_FULL_ANGLE = 0.3

#: An angle below this many radians lies within a smooth surface.
_SMOOTH_ANGLE = 0.18

#: The number of smooth surfaces, largest first, on which objects may stand.
_MAX_SUPPORTS = 8

#: The fewest patches in such a surface.
_MIN_SUPPORT_PATCHES = 10


def orient_outward(
    patches: Supervoxels, agreements: Floats, hint: Points | None = None
) -> Supervoxels:
    """Return the patches with their normals pointing into free space.

    Three cues vote on each consistently oriented group: objects are mostly convex, they stand on
    the outer side of large surfaces, and a scan is mostly seen from one direction. If given, the
    normals `hint` (p, 3) replace the last cue.
    """
    patches, group = orient_consistently(patches, agreements, _MIN_AGREEMENT)
    mass = np.bincount(group, patches.mass)
    a, b = group[patches.graph.pairs.T]
    signed = np.where(patches.is_concave, -1, 1) * np.minimum(patches.angles / _FULL_ANGLE, 1)
    convexity = mean_by(a, signed, patches.link_counts * (a == b), len(mass))
    smooth = (patches.angles + patches.step_heights / 10 < _SMOOTH_ANGLE) & (a == b)
    surface = connected_components(len(patches), patches.graph.pairs[smooth])
    support = _support_votes(patches, surface, group)
    if hint is None:
        mean = mean_by(group, patches.normals, patches.mass, len(mass))
        view = mean @ np.linalg.eigh((mean.T * mass) @ mean)[1][:, 2]
        choices = [2 * convexity + support + sign * view for sign in (1, -1)]
        votes = max(choices, key=lambda each: mass @ np.abs(each))
    else:
        view = mean_by(group, dot(patches.normals, hint), patches.mass, len(mass))
        votes = 2 * convexity + support + view / 2

    # An empty room would be oriented as a convex box, so flip the largest group if it is one.
    main = int(np.argmax(mass))
    side = 1 if votes[main] >= 0 else -1
    is_solid = hint is not None and side * view[main] > 0 and side * support[main] > -0.1
    is_bare = side * support[main] < 0.1
    if (
        is_bare
        and not is_solid
        and _is_room(patches.flip_normals(votes[group]), group == main, surface)
    ):
        votes[main] = -side
    return patches.flip_normals(votes[group])


def _support_votes(patches: Supervoxels, surface: Labels, group: Labels) -> Floats:
    """Score each group from -1 to 1 by whether small objects lie in front of its large surfaces."""
    mass, group_mass = np.bincount(surface, patches.mass), np.bincount(group, patches.mass)
    support = np.zeros(len(group_mass))
    for base in np.argsort(-mass, kind="stable")[:_MAX_SUPPORTS]:
        own = np.flatnonzero(surface == base)
        small = np.flatnonzero(mass[surface] < mass[base] / 3)
        if len(own) < _MIN_SUPPORT_PATCHES or len(small) == 0:
            continue
        floor, items = patches.positions[own], patches.positions[small]
        variances, axes = np.linalg.eigh(np.cov(floor.T))
        gap, nearest = build_kdtree(floor).query(items)
        # Each small patch's position in the support's plane, in standard deviations.
        sigmas = np.sqrt(np.abs(variances[1:]) + 1e-12)
        lateral = (items - floor.mean(axis=0)) @ axes[:, 1:] / sigmas
        over = (gap < np.sqrt(variances.sum()) / 2) & (norm(lateral) < 2)
        rise = dot(patches.normals[own[nearest]], unit(items - floor[nearest]))
        votes = (patches.mass[small] * rise**3)[over]
        balance = votes.sum() / (np.abs(votes).sum() + 0.02 * mass[base])
        support[group[own[0]]] += balance * mass[base] / group_mass[group[own[0]]]
    return support


def _is_room(patches: Supervoxels, shell: Mask, surface: Labels) -> bool:
    """Return whether the patches `shell` (p,) are a few planes that face away from the whole scan.

    Points alone cannot distinguish an empty room from a single box, and a room is the likelier
    scan.
    """
    weights = patches.mass[shell] / patches.mass[shell].sum()
    normals, centroid = patches.normals[shell], weights @ patches.positions[shell]
    offsets = patches.positions - centroid
    radius = np.sqrt(weights @ dot(offsets, offsets)[shell])
    outward = weights @ (dot(offsets[shell], normals) > 0.1 * radius)
    outside = patches.mass @ (norm(offsets) > norm(offsets[shell]).max()) / patches.mass.sum()
    count = int(surface.max()) + 1
    flat = norm(mean_by(surface[shell], normals, weights, count)) > 0.95
    planes = np.sort(np.bincount(surface[shell], weights, count) * flat)[-_MAX_SUPPORTS:].sum()
    return bool(outward > 0.8 and planes > 0.7 and outside < 0.02)
