"""Planes, cylinders and the other kinds of surface, fitted to regions of a scan."""

import numpy as np

from meshseg._arrays import Floats, Ints, mean_by
from meshseg._primitives import Fit, simplest_fits
from meshseg._primitives.forms import PLANE, planes
from meshseg._regions.scan import Scan
from meshseg._regions.scan_patches import scatter_by

#: In spacings: the error that a fit may have for each unit of roughness, which is about twice the
#: noise; and on a perfect surface.
_NOISY, _PERFECT = 1.3, 0.02

#: Rougher than this is foliage or clutter, and excuses no further error.
_ROUGHEST = 0.4

#: A region thinner than this share of its width is a plane: no real wall is flatter than its noise.
_FLAT = 0.02


def samples(scan: Scan, region: Ints, size: int) -> list[Ints]:
    """Up to `size` sites of each of the regions (s,), away from its rim where it is wide enough."""
    a, b = scan.links.T
    rim = np.zeros(len(region), bool)
    rim[scan.links[region[a] != region[b]]] = True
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
    sites, group = _flattened(groups)
    counts, points = np.bincount(group), scan.positions[sites]
    middles = mean_by(group, points, np.ones(len(sites)), len(groups))
    scatter = scatter_by(group, points - middles[group], 1 / counts[group], len(groups))
    squares, axes = np.linalg.eigh(scatter)
    thickness, width, _ = np.sqrt(np.abs(squares)).T
    forms = planes(middles, axes[:, :, 0])
    fits = [Fit(PLANE, form, error) for form, error in zip(forms, thickness.tolist())]

    limits = tolerances(scan, groups)
    bent = np.flatnonzero(thickness > np.maximum(_FLAT * width, limits / 2))
    found = simplest_fits(scan.positions, scan.normals, [groups[i] for i in bent], limits[bent])
    for place, fit in zip(bent, found):
        fits[place] = fit
    return fits


def _flattened(groups: list[Ints]) -> tuple[Ints, Ints]:
    """The sites of all groups, end to end, and the group of each."""
    return np.concatenate(groups), np.repeat(np.arange(len(groups)), [len(g) for g in groups])
