"""What stands on the ground too loosely to leave a crease: trees, shrubs and roofs seen from above.

The filter follows Pingel, Clarke and McBride, "An improved simple morphological filter for the
terrain classification of airborne LIDAR data" (2013), with lengths in spacings.
"""

import numpy as np

from meshseg._arrays import Bools, Floats, components, norm
from meshseg._regions.supervoxel_tree import HAZE
from meshseg._regions.supervoxels import Patches

#: Terrain has at least this many sites, and its thickness is under this share of its width.
_LEAST, _THIN = 1500, 0.4

#: This share of its smooth patches lies level, where a room would have walls.
_FLAT_SHARE = 0.5

#: It needs the filter if this share of its patches' mass is rougher than this, as foliage is.
_ROUGH_SHARE, _ROUGH = 0.04, 0.55

#: In spacings: half the widths of the things that are shaved off in turn.
_RADII = (1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36)

#: Shaving takes less than this times its radius from a hilltop, and more from a thing.
_SLOPE = 0.3

#: In spacings: a site this high over level ground is no part of it, if three of those that it
#: touches reach this height. Less is noise or a hump.
_HEIGHT, _TALL = 0.8, 2.0

#: The longest side of the height map, in cells.
_WIDEST = 1200


def raised_sites(patches: Patches) -> Bools | None:
    """(s,): which sites stand above the ground; None if the scan is no terrain with foliage."""
    scan, mass = patches.scan, patches.mass
    dense = patches.spacing < HAZE * np.median(scan.spacing)
    rough = patches.roughness > _ROUGH
    if mass.sum() < _LEAST or mass @ (rough & dense) < _ROUGH_SHARE * mass.sum():
        return None
    spreads, axes = np.linalg.eigh(np.cov(patches.positions.T, aweights=mass * dense + 1e-9))
    flat = ~rough & (np.abs(patches.normals @ axes[:, 0]) > 0.9)
    if spreads[0] > _THIN**2 * spreads[1] or mass @ flat < _FLAT_SHARE * (mass @ ~rough) + 1:
        return None
    local = (scan.positions - mass @ patches.positions / mass.sum()) @ axes
    local *= np.where((local**3).sum(axis=0) < 0, -1, 1) / np.median(scan.spacing)

    # Up is the side that leaves more level surface on the ground.
    trusted, level = (each[patches.graph.patch] for each in (dense | ~rough, flat))
    heights = [_clearance(local[:, 1:], up * local[:, 0], trusted) for up in (1, -1)]
    height = min(heights, key=lambda each: np.count_nonzero(each[level] > _HEIGHT))
    raised = height > _HEIGHT
    thing = components(len(raised), *scan.links[raised[scan.links].all(axis=1)].T)
    return raised & (np.bincount(thing, height > _TALL) >= 3)[thing]


def _clearance(places: Floats, heights: Floats, trusted: Bools) -> Floats:
    """(n,): how far sites at `places` (n, 2) are above the bare ground, less its slope there.

    Only the `trusted` (n,) sites can be the ground.
    """
    from scipy import ndimage

    def filled(values: Floats, missing: Bools) -> Floats:
        source = ndimage.distance_transform_edt(
            missing, return_distances=False, return_indices=True
        )
        return values[tuple(source)]

    low, high = np.quantile(places[trusted], [0.0005, 0.9995], axis=0)
    places = np.clip(places, low - _RADII[-1], high + _RADII[-1])
    places -= places.min(axis=0)
    side = max(1.0, places.max() / _WIDEST)
    cell, heights = tuple((places / side + 0.5).astype(np.intp).T), heights / side
    lowest = np.full([axis.max() + 2 for axis in cell], np.inf)
    np.minimum.at(lowest, cell, np.where(trusted, heights, np.inf))
    covered = np.isinf(lowest)
    shaved = filled(lowest, covered)
    for radius in _RADII:
        before, shaved = shaved, ndimage.grey_opening(shaved, size=2 * radius + 1)
        covered |= before - shaved > _SLOPE * radius
    bare = filled(lowest, covered)
    slopes = np.stack(np.gradient(ndimage.uniform_filter(bare, 3)), axis=-1)[cell]
    return heights - bare[cell] - norm(slopes)
