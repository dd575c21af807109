"""Fits primitives to regions of a point cloud, with tolerances derived from the local noise."""

from dataclasses import replace

import numpy as np

from meshseg._arrays import Floats, Ints, Labels, Mask, Points, mean_by
from meshseg._primitives import Fit, fit_primitives
from meshseg._primitives.model_selection import fit_kind
from meshseg._primitives.models import CONE, CYLINDER, OTHER, PLANE, TORUS, plane_coeffs
from meshseg._regions.scan import Scan

#: The RMS error allowed per unit of roughness, in spacings. It is about twice the noise.
_NOISE_GAIN = 1.3

#: The RMS error allowed on a noise-free surface, in spacings.
_MIN_ERROR = 0.02

#: Roughness above this is clutter, and does not raise the tolerance further.
_MAX_ROUGHNESS = 0.4

#: A region with a mean roughness above this is foliage, and gets no primitive.
FOLIAGE = 0.55

#: A fit within this fraction of its tolerance has no error other than noise.
TIGHT = 0.7

#: A region whose thickness is below this fraction of its width is called a plane. Worth the right
#: kind for 6% of the points of a noisy cloud.
_PLANE_ASPECT = 0.06

#: A simpler kind is not preferred if it multiplies the error by more than this.
_ERROR_RATIO = 2.0


def sample_regions(scan: Scan, region: Labels, size: int) -> list[Ints]:
    """Sample up to `size` sites of each region (s,), avoiding its border if it is wide enough."""
    a, b = scan.all_pairs.T
    on_border = np.zeros(len(region), bool)
    on_border[scan.all_pairs[region[a] != region[b]]] = True
    inner = np.bincount(region + 1, ~on_border)[region + 1]
    usable = np.flatnonzero((region >= 0) & (~on_border | (inner < 30)))
    usable = usable[np.argsort(region[usable] + scan.random_priority[usable])]
    ends = np.cumsum(np.bincount(region[usable]))[:-1]
    return [sites[:size] for sites in np.split(usable, ends)]


def noise_limits(scan: Scan, groups: list[Ints]) -> Floats:
    """Return the RMS error (groups,) that the noise of each group of sites explains."""
    sites, group = np.concatenate(groups), np.repeat(np.arange(len(groups)), [*map(len, groups)])
    allowed = _NOISE_GAIN * np.minimum(scan.roughness[sites], _MAX_ROUGHNESS) + _MIN_ERROR
    return mean_by(group, allowed * scan.spacing[sites], np.ones(len(sites)), len(groups))


def fit_groups(scan: Scan, groups: list[Ints]) -> list[Fit]:
    """Fit the simplest primitive to each non-empty group of sites; `OTHER` if none fits."""
    return fit_primitives(scan.positions, scan.normals, groups, noise_limits(scan, groups))


def fit_nominal(scan: Scan, groups: list[Ints]) -> list[Fit]:
    """Fit the nominal primitives: a sagging wall is a plane, and a dented can is a cylinder."""
    limits = noise_limits(scan, groups)
    fits = fit_primitives(scan.positions, scan.normals, groups, limits)
    for i, (fit, sites, limit) in enumerate(zip(fits, groups, limits)):
        points = scan.positions[sites]
        plane, width = _trimmed_plane(points)
        is_curved = fit.kind != OTHER and plane.error > max(_ERROR_RATIO * fit.error, limit)
        if scan.roughness[sites].mean() > FOLIAGE:
            fits[i] = replace(fit, kind=OTHER)
        elif plane.error < _PLANE_ASPECT * width and not is_curved:
            fits[i] = plane
        elif fit.kind in (CONE, TORUS):
            xyz, normals = points[None], scan.normals[sites][None]
            coeffs, errors = fit_kind(CYLINDER, xyz, xyz, normals)
            if errors[0] < min(limit, _ERROR_RATIO * fit.error):
                fits[i] = Fit(CYLINDER, coeffs[0], float(errors[0]))
            elif fit.error > TIGHT * limit:
                fits[i] = replace(fit, kind=OTHER)
    return fits


def inliers(fit: Fit, points: Points) -> Mask:
    """Mark the points within three robust standard deviations (4.5 medians) of the primitive."""
    distances = np.abs(fit.distances(points))
    return distances <= 4.5 * np.median(distances)


def _trimmed_plane(points: Points) -> tuple[Fit, float]:
    """Fit a plane by trimmed least squares, and return it with the inliers' smaller width."""
    kept = points
    for _ in range(3):
        centroid = kept.mean(axis=0)
        variances, axes = np.linalg.eigh((kept - centroid).T @ (kept - centroid) / len(kept))
        thickness, width, _ = np.sqrt(np.abs(variances)).tolist()
        plane = Fit(PLANE, plane_coeffs(centroid[None], axes[None, :, 0])[0], thickness)
        kept = points[inliers(plane, points)]
    return plane, width
