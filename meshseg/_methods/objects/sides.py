"""Which side of each surface is the open air."""

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, dot, mean_by, norm, stretches, unit
from meshseg._geometry.neighborhood import tree_of
from meshseg._regions.alignment import aligned
from meshseg._regions.supervoxels import Patches

#: In links: groups that agree by less than this choose their sides apart.
_SURE = 10.0

#: In radians: a bend this sharp counts in full as convex or concave, and one under this
#: lies within a smooth surface.
_FULL_BEND, _SMOOTH = 0.3, 0.18

#: So many of the largest smooth surfaces may carry things, if they have so many patches.
_CARRIERS, _CARRIER_PATCHES = 8, 10


def facing_out(patches: Patches, agreements: Floats, hint: Floats | None = None) -> Patches:
    """The patches with their normals pointing into the open.

    Three things vote on each group: objects are mostly convex, they stand on the outer side of
    large surfaces, and a scan is mostly seen from one side. `hint` (p, 3) are normals that take
    the place of the last.
    """
    patches, group = aligned(patches, agreements, _SURE)
    mass = np.bincount(group, patches.mass)
    a, b = group[patches.graph.pairs.T]
    bends = np.where(patches.concave, -1, 1) * np.minimum(patches.angles / _FULL_BEND, 1)
    convexity = mean_by(a, bends, patches.contact * (a == b), len(mass))
    smooth = (patches.angles + patches.steps / 10 < _SMOOTH) & (a == b)
    surface = stretches(len(patches), patches.graph.pairs[smooth])
    support = _support(patches, surface, group)
    if hint is None:
        mean = mean_by(group, patches.normals, patches.mass, len(mass))
        seen = mean @ np.linalg.eigh((mean.T * mass) @ mean)[1][:, 2]
        choices = [2 * convexity + support + sign * seen for sign in (1, -1)]
        votes = max(choices, key=lambda each: mass @ np.abs(each))
    else:
        seen = mean_by(group, dot(patches.normals, hint), patches.mass, len(mass))
        votes = 2 * convexity + support + seen / 2

    main = int(np.argmax(mass))
    side = 1 if votes[main] >= 0 else -1
    solid = hint is not None and side * seen[main] > 0 and side * support[main] > -0.1
    bare = side * support[main] < 0.1
    if bare and not solid and _is_room(patches.turned(votes[group]), group == main, surface):
        votes[main] = -side
    return patches.turned(votes[group])


def _support(patches: Patches, surface: Ints, group: Ints) -> Floats:
    """(groups,) from -1 to 1: whether small things lie before its large surfaces, or behind."""
    mass, group_mass = np.bincount(surface, patches.mass), np.bincount(group, patches.mass)
    support = np.zeros(len(group_mass))
    for carrier in np.argsort(-mass, kind="stable")[:_CARRIERS]:
        own = np.flatnonzero(surface == carrier)
        things = np.flatnonzero(mass[surface] < mass[carrier] / 3)
        if len(own) < _CARRIER_PATCHES or len(things) == 0:
            continue
        here, there = patches.positions[own], patches.positions[things]
        spreads, axes = np.linalg.eigh(np.cov(here.T))
        gap, foot = tree_of(here).query(there)
        aside = (there - here.mean(axis=0)) @ axes[:, 1:] / np.sqrt(np.abs(spreads[1:]) + 1e-12)
        over = (gap < np.sqrt(spreads.sum()) / 2) & (norm(aside) < 2)
        rise = dot(patches.normals[own[foot]], unit(there - here[foot]))
        votes = (patches.mass[things] * rise**3)[over]
        balance = votes.sum() / (np.abs(votes).sum() + 0.02 * mass[carrier])
        support[group[own[0]]] += balance * mass[carrier] / group_mass[group[own[0]]]
    return support


def _is_room(patches: Patches, shell: Mask, surface: Ints) -> bool:
    """Whether the patches `shell` (p,) are a few planes that face away from all of the scan.

    Nothing in the points tells an empty room from a lone box, and the room is the likelier scan.
    """
    share = patches.mass[shell] / patches.mass[shell].sum()
    normals, middle = patches.normals[shell], share @ patches.positions[shell]
    offsets = patches.positions - middle
    radius = np.sqrt(share @ dot(offsets, offsets)[shell])
    around = share @ (dot(offsets[shell], normals) > 0.1 * radius)
    beyond = patches.mass @ (norm(offsets) > norm(offsets[shell]).max()) / patches.mass.sum()
    count = int(surface.max()) + 1
    flat = norm(mean_by(surface[shell], normals, share, count)) > 0.95
    planes = np.sort(np.bincount(surface[shell], share, count) * flat)[-_CARRIERS:].sum()
    return bool(around > 0.8 and planes > 0.7 and beyond < 0.02)
