"""Joins the inside of a hollow thing to its outside."""

import numpy as np

from meshseg._arrays import Floats, Ints, dot, mean_by, norm
from meshseg._regions.scan_patches import Patches
from meshseg._shapes.neighborhood import tree_of

#: A wall is curved if its mean normal is shorter than this, as that of a sixth of a circle is.
_CURVED = 0.955

#: Two walls enclose one space if this share of their patches lie behind each other.
_BEHIND = 0.6

#: Patches enough to judge a wall by; and the number of segments, largest first, that are tried.
_SAMPLE, _TRIED = 100, 200


def hollow_ties(patches: Patches, labels: Ints) -> Ints:
    """(t, 2): a patch from each of two segments that are the near and far walls of one thing.

    From one side, a cup shows the outside of its near wall and the inside of its far wall, and
    they hardly touch. But both curve round the same space, from opposite sides.
    """
    count, mass = int(labels.max()) + 1, patches.mass
    middle = mean_by(labels, patches.positions, mass, count)
    facing = mean_by(labels, patches.normals, mass, count)
    offsets = patches.positions - middle[labels]
    radius = np.sqrt(mean_by(labels, dot(offsets, offsets), mass, count))
    bulge = np.where(mean_by(labels, dot(offsets, patches.normals), mass, count) < 0, -1, 1)
    normals, facing = patches.normals * bulge[labels, None], facing * bulge[:, None]
    smooth = mean_by(labels, patches.roughness, mass, count) < 0.5
    walls = np.flatnonzero((norm(facing) < _CURVED) & smooth & (np.bincount(labels) > 2))
    walls = walls[np.argsort(-np.bincount(labels, mass)[walls], kind="stable")[:_TRIED]]

    a, b = walls[np.array(np.triu_indices(len(walls), 1))]
    near = norm(middle[a] - middle[b]) < radius[a] + radius[b]
    alike = np.maximum(radius[a], radius[b]) < 3 * np.minimum(radius[a], radius[b])
    opposed = dot(facing[a], facing[b]) < 0
    ties = []
    for pair in np.stack([a, b], axis=1)[near & alike & opposed]:
        one, other = (np.flatnonzero(labels == label) for label in pair)
        gaps, nearest = tree_of(patches.positions[other]).query(patches.positions[one])
        if gaps.min() < radius[pair].min() and _enclose(patches.positions, normals, one, other):
            ties.append((one[gaps.argmin()], other[nearest[gaps.argmin()]]))
    return np.array(ties, np.int64).reshape(-1, 2)


def _enclose(positions: Floats, normals: Floats, one: Ints, other: Ints) -> bool:
    """Whether most pairs of a patch from each wall lie behind each other's planes."""
    one, other = (each[:: 1 + len(each) // _SAMPLE] for each in (one, other))
    across = positions[other][None] - positions[one][:, None]
    behind = (dot(across, normals[one][:, None]) < 0) & (dot(across, normals[other][None]) > 0)
    return bool(behind.mean() > _BEHIND)
