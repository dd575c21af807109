"""Planes, cylinders and the other kinds of surface, fitted to regions of a scan."""

from dataclasses import replace

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, mean_by
from meshseg._primitives import Fit, simplest_fits
from meshseg._primitives.choosing import fitted
from meshseg._primitives.forms import CONE, CYLINDER, OTHER, PLANE, TORUS, planes
from meshseg._regions.scan import Scan

#: In spacings: the error that a fit may have for each unit of roughness, which is about twice the
#: noise; and on a perfect surface.
_NOISY, _PERFECT = 1.3, 0.02

#: Rougher than this is foliage or clutter, and excuses no further error.
_ROUGHEST = 0.4

#: No surface is sought in a region that is rougher than this.
FOLIAGE = 0.55

#: A fit within this share of its tolerance has no error but the noise.
TIGHT = 0.7

#: A region thinner than this share of its width is a plane, and a cone or torus is a cylinder,
#: unless that makes the error so many times greater.
_FLAT, _CLEAR = 0.06, 2.0


def samples(scan: Scan, region: Ints, size: int) -> list[Ints]:
    """Up to `size` sites of each of the regions (s,), away from its rim where it is wide enough."""
    a, b = scan.all_pairs.T
    rim = np.zeros(len(region), bool)
    rim[scan.all_pairs[region[a] != region[b]]] = True
    inner = np.bincount(region + 1, ~rim)[region + 1]
    usable = np.flatnonzero((region >= 0) & (~rim | (inner < 30)))
    usable = usable[np.argsort(region[usable] + scan.luck[usable])]
    ends = np.cumsum(np.bincount(region[usable]))[:-1]
    return [sites[:size] for sites in np.split(usable, ends)]


def tolerances(scan: Scan, groups: list[Ints]) -> Floats:
    """(groups,): the root-mean-square error that each group's own noise explains."""
    sites, group = _flattened(groups)
    allowed = _NOISY * np.minimum(scan.roughness[sites], _ROUGHEST) + _PERFECT
    return mean_by(group, allowed * scan.spacing[sites], np.ones(len(sites)), len(groups))


def fits_of(scan: Scan, groups: list[Ints]) -> list[Fit]:
    """The simplest surface for each group of sites, none empty; `OTHER` where none fits."""
    return simplest_fits(scan.positions, scan.normals, groups, tolerances(scan, groups))


def plain_fits(scan: Scan, groups: list[Ints]) -> list[Fit]:
    """The same as a person would name them: a sagging wall is a plane, a dented can a cylinder."""
    limits = tolerances(scan, groups)
    fits = simplest_fits(scan.positions, scan.normals, groups, limits)
    for place, (fit, sites, limit) in enumerate(zip(fits, groups, limits)):
        points = scan.positions[sites]
        plane, width = _trimmed_plane(points)
        curved = fit.kind != OTHER and plane.error > max(_CLEAR * fit.error, limit)
        if scan.roughness[sites].mean() > FOLIAGE:
            fits[place] = replace(fit, kind=OTHER)
        elif plane.error < _FLAT * width and not curved:
            fits[place] = plane
        elif fit.kind in (CONE, TORUS):
            forms, errors = fitted(CYLINDER, points[None], points[None], scan.normals[sites][None])
            if errors[0] < min(limit, _CLEAR * fit.error):
                fits[place] = Fit(CYLINDER, forms[0], float(errors[0]))
            elif fit.error > TIGHT * limit:
                fits[place] = replace(fit, kind=OTHER)
    return fits


def inliers(fit: Fit, points: Floats) -> Mask:
    """Which points lie within three robust standard deviations of the surface."""
    distances = np.abs(fit.distances(points))
    return distances <= 4.5 * np.median(distances)


def _trimmed_plane(points: Floats) -> tuple[Fit, float]:
    """The plane of most of the points, heedless of what hangs on it; and its lesser width."""
    kept = points
    for _ in range(3):
        middle = kept.mean(axis=0)
        squares, axes = np.linalg.eigh((kept - middle).T @ (kept - middle) / len(kept))
        thickness, width, _ = np.sqrt(np.abs(squares)).tolist()
        plane = Fit(PLANE, planes(middle[None], axes[None, :, 0])[0], thickness)
        kept = points[inliers(plane, points)]
    return plane, width


def _flattened(groups: list[Ints]) -> tuple[Ints, Ints]:
    """The sites of all groups, end to end, and the group of each."""
    return np.concatenate(groups), np.repeat(np.arange(len(groups)), [len(g) for g in groups])
