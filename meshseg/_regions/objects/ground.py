"""What stands on the ground too loosely to leave a crease: trees, shrubs and roofs seen from above.

The filter follows Pingel, Clarke and McBride, "An improved simple morphological filter for the
terrain classification of airborne LIDAR data" (2013), with lengths in spacings.
"""

import numpy as np

from meshseg._arrays import Bools, Floats, Ints, components, norm, unit
from meshseg._regions.scan_patches import Patches

#: The level of a site on the ground and of one above it; elsewhere it is 0.
GROUND, RAISED = 1, 2

#: Ground holds at least this many sites and this share of the scan, and its thickness is under
#: this share of its width.
_LEAST, _SHARE, _THIN = 1500, 0.04, 0.35

#: Ground needs the filter if this share of it is rougher than this. Elsewhere creases show.
_ROUGH_SHARE, _ROUGH = 0.01, 0.55

#: In spacings: half the widths of the things that are shaved off in turn.
_RADII = (1, 2, 3, 4, 6, 8, 11, 14)

#: Shaving takes less than this times its radius from a hilltop, and more from a thing.
_SLOPE = 0.3

#: In spacings: a site this high over level ground is no part of it, if three of those that it
#: touches reach this height. Less is noise or a hump.
_HEIGHT, _TALL = 0.8, 2.0

#: The longest side of the height map, in cells.
_WIDEST = 2000


def levels(patches: Patches, labels: Ints) -> Ints:
    """(s,): the level of each site, in those of the regions `labels` (p,) that are rough ground."""
    scan, region = patches.scan, labels[patches.graph.patch]
    level, mass = np.zeros(len(region), np.int8), np.bincount(labels, patches.mass)
    height = np.zeros(len(region))
    for label in np.flatnonzero(mass > max(_LEAST, _SHARE * mass.sum())):
        sites = np.flatnonzero(region == label)
        if np.mean(scan.roughness[sites] > _ROUGH) < _ROUGH_SHARE:
            continue
        offsets = scan.positions[sites] - scan.positions[sites].mean(axis=0)
        spreads, axes = np.linalg.eigh(offsets.T @ offsets)
        facing = (patches.mass * (labels == label)) @ patches.normals
        if spreads[0] > _THIN**2 * spreads[1] or abs(axes[:, 0] @ unit(facing)) < 0.8:
            continue
        axes *= np.where(np.r_[facing @ axes[:, 0], offsets[0] @ axes[:, 1:]] < 0, -1, 1)
        local = offsets @ axes / np.median(scan.spacing[sites])
        level[sites], height[sites] = GROUND, _clearance(local[:, 1:], local[:, 0])
    raised = height > _HEIGHT
    if raised.any():
        thing = components(len(level), *scan.links[raised[scan.links].all(axis=1)].T)
        level[raised & (np.bincount(thing, height > _TALL) >= 3)[thing]] = RAISED
    return level


def _clearance(places: Floats, heights: Floats) -> Floats:
    """(n,): how far sites at `places` (n, 2) are above the bare ground, less its slope there."""
    from scipy import ndimage

    def filled(values: Floats, missing: Bools) -> Floats:
        source = ndimage.distance_transform_edt(
            missing, return_distances=False, return_indices=True
        )
        return values[tuple(source)]

    places = places - places.min(axis=0)
    side = max(1.0, places.max() / _WIDEST)
    cell, heights = tuple((places / side + 0.5).astype(np.intp).T), heights / side
    lowest = np.full([axis.max() + 2 for axis in cell], np.inf)
    np.minimum.at(lowest, cell, heights)
    covered = np.isinf(lowest)
    shaved = filled(lowest, covered)
    for radius in _RADII:
        before, shaved = shaved, ndimage.grey_opening(shaved, size=2 * radius + 1)
        covered |= before - shaved > _SLOPE * radius
    bare = filled(lowest, covered)
    slopes = np.stack(np.gradient(ndimage.uniform_filter(bare, 3)), axis=-1)[cell]
    return heights - bare[cell] - norm(slopes)
