"""The oriented samples in which a room is searched for, taken from a cloud or from a mesh."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Points
from meshseg._geometry.neighborhood import k_nearest_neighbors
from meshseg._geometry.normals import pca_normals
from meshseg._geometry.sampling import sample_evenly
from meshseg._geometry.surface import Surface
from meshseg._regions.scan import Scan, build_scan
from meshseg._regions.voxel_downsampling import downsample

#: A cloud is thinned to about this many samples, which is ample for a floor of a building.
_MAX_SAMPLES = 60_000
#: The samples that are enough to tell whether a scan is of a room.
QUICK_SAMPLES = 6000
#: A site's area over its squared spacing, which is the mean distance to eight neighbours.
_AREA_PER_SPACING = 0.75
#: No site counts for more area than the one at this quantile, since strays have a huge spacing.
_MAX_AREA_QUANTILE = 0.95
#: The neighbours to which the normal of a sample on a mesh is fitted.
_NORMAL_NEIGHBORS = 12
#: A triangle with the area of this many samples is too large for noise to tilt its normal.
LARGE_TRIANGLE = 2


@dataclass(frozen=True, eq=False)
class Samples:
    """Points (n, 3), their unit normals (n, 3) of arbitrary sign, and the areas (n,) they cover."""

    points: Points
    normals: Points
    areas: Floats

    def __len__(self) -> int:
        return len(self.areas)

    def __getitem__(self, index: Any) -> "Samples":
        return Samples(self.points[index], self.normals[index], self.areas[index])

    @property
    def area(self) -> float:
        """The total area."""
        return float(self.areas.sum())

    def quantile(self, values: Floats, fractions: Any) -> Any:
        """Return the quantiles of one value (n,) per sample, weighted by area."""
        order = np.argsort(values)
        return np.interp(fractions, np.cumsum(self.areas[order]) / self.area, values[order])


def sample_scan(scan: Scan) -> Samples:
    """Take samples from the sites of a cloud, in the scan's own coordinates."""
    areas = _AREA_PER_SPACING * scan.spacing**2
    areas = np.minimum(areas, np.quantile(areas, _MAX_AREA_QUANTILE))
    fraction = min(1, _MAX_SAMPLES / len(scan))
    return Samples(scan.positions, scan.normals, areas / fraction)[scan.random_priority < fraction]


def sample_points(points: Points) -> Samples:
    """Take a few samples from finite points (n, 3), so far apart that noise hardly tilts them."""
    chosen = np.random.default_rng(0).permutation(len(points))[:QUICK_SAMPLES]
    return sample_scan(build_scan(downsample(points[chosen], 0)))


def sample_surface(surface: Surface, count: int) -> Samples:
    """Spread samples over a mesh. Normals are fitted where its triangles are small and noisy."""
    even, area = sample_evenly(surface, count), surface.areas.sum() / count
    normals = pca_normals(even.points, k_nearest_neighbors(even.points, _NORMAL_NEIGHBORS)[1])[0]
    is_large = surface.areas[even.element] > LARGE_TRIANGLE * area
    normals = np.where(is_large[:, None], even.normals, normals)
    return Samples(even.points, normals, np.full(count, area))
