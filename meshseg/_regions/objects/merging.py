"""Joins a scan's patches into objects: across convex borders, and not across concave ones."""

import numpy as np

from meshseg._arrays import Bools, Floats, Ints, components, dot, mean_by
from meshseg._regions.objects.ground import levels
from meshseg._regions.objects.hollows import hollow_ties
from meshseg._regions.scan_patches import Patches, described
from meshseg._regions.scan_tree import ScanCutter, absorbed, cutter_of

#: What a radian of concave and of convex bend, and a step of one spacing, count against a border.
_CONCAVE, _CONVEX, _STEP = 1.5, 0.3, 0.3

#: What the squared difference in roughness counts above the ground, where trees touch roofs.
_CONTRAST = 8.0

#: In sites, or as a share of a small scan: a lesser segment must be clearly apart to stay so.
_SMALL, _SMALL_SHARE = 200, 0.03

#: Rough points this many times sparser than the rest, and as widely spread, are sensor noise.
_HAZE = 2.5


def merged(patches: Patches, detail: float) -> ScanCutter:
    """The objects among patches whose normals point into the open."""
    is_cloud = patches.scan.sites.kind == "cloud"
    small = min(_SMALL, _SMALL_SHARE * patches.mass.sum()) / detail
    scores, level = _scores(patches), np.zeros(len(patches), np.int8)
    if is_cloud and (site_level := levels(patches, patches.linked(scores))).any():
        patches, level = _split(patches, site_level)
        scores = _scores(patches)
    a, b = level[patches.graph.pairs.T]
    standing = (a == 1) & (b == 2) | (a == 2) & (b == 1)
    scores = np.where(standing, 0, np.where((a == 1) & (b == 1), np.sqrt(scores), scores))
    contrast = np.abs(np.subtract(*patches.roughness[patches.graph.pairs.T]))
    scores = scores * np.exp(-_CONTRAST * contrast**2 * ((a == 2) | (b == 2)))

    labels = patches.linked(scores, 0.5 ** (1 / detail))
    labels = absorbed(patches, labels, scores, small, ~standing, 0.1)
    labels = absorbed(patches, labels, scores, small / 10, np.ones(len(scores), bool), 1)
    ties = hollow_ties(patches, labels)
    labels = components(int(labels.max()) + 1, *labels[ties].T)[labels]
    if is_cloud:
        labels = np.where(_stray(patches, labels, small / 10)[labels], -1, labels)
    return cutter_of(patches, labels, scores, ties)


def _scores(patches: Patches) -> Floats:
    """(b,) from 0 to 1: how much each border looks like the inside of one object."""
    bends = np.where(patches.concave, _CONCAVE, _CONVEX) * patches.angles
    roughness = np.minimum(*patches.roughness[patches.graph.pairs.T])
    trust = np.clip((0.7 - roughness) / 0.3, 0.25, 1)  # normals in a tree's crown say little
    return np.exp(-trust * (bends + _STEP * patches.steps))


def _split(patches: Patches, level: Ints) -> tuple[Patches, Ints]:
    """The patches divided where the `level` (s,) changes, and the level of each."""
    scan, old = patches.scan, patches.graph.patch
    a, b = scan.links.T
    kind = 3 * old + level
    same = kind[a] == kind[b]
    patch = components(len(old), a[same], b[same])
    first = np.unique(patch, return_index=True)[1]
    finer = described(scan, patch)
    return finer.turned(dot(finer.normals, patches.normals[old[first]])), level[first]


def _stray(patches: Patches, labels: Ints, least: float) -> Bools:
    """(segments,): which are specks under the mass `least`, or a haze round the scan."""
    count, weights = int(labels.max()) + 1, patches.mass
    mass = np.bincount(labels, weights)
    offsets = patches.positions - mean_by(labels, patches.positions, weights, count)[labels]
    spacing, roughness, squares = (
        mean_by(labels, values, weights, count)
        for values in (patches.spacing, patches.roughness, dot(offsets, offsets))
    )
    main = np.argmax(mass)
    sparse = spacing > _HAZE * np.median(patches.scan.spacing)
    stray = (mass < least) | sparse & (roughness > 0.55) & (squares > squares[main] / 4)
    stray[main] = False
    return stray
