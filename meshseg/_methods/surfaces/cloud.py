"""The method `surfaces` on a cloud: planes, pipes and smooth regions, each with its fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, argmax_by, compact, stretches
from meshseg._clustering.pieces import connected
from meshseg._graphs.merge_tree import agglomerate
from meshseg._graphs.region_graph import build_region_graph
from meshseg._methods.surfaces.cloud_fits import (
    FOLIAGE,
    TIGHT,
    fits_of,
    inliers,
    plain_fits,
    samples,
    tolerances,
)
from meshseg._options import Options
from meshseg._partition import Cutter, Partition
from meshseg._primitives import Fit, facts_of
from meshseg._primitives.facts import unfitted
from meshseg._primitives.forms import CYLINDER, OTHER, PLANE, measure
from meshseg._primitives.refining import refined
from meshseg._progress import report
from meshseg._regions.alignment import agreement, aligned
from meshseg._regions.scan import Scan, scan_of
from meshseg._regions.supervoxel_tree import (
    ScanCutter,
    cutter_of,
    without_small_regions,
    without_strays,
)
from meshseg._regions.supervoxels import Patches, patches_of, regrouped
from meshseg._regions.voxel_downsampling import downsample
from meshseg._shapes import Cloud

#: In radians between patches: within one plane, one smooth region, and one tightly curved surface.
_LEVEL, _SMOOTH, _CURVED = 0.03, 0.22, 1.1

#: Regions that no one surface fits join across bends under this many radians.
_FREEFORM = 0.62

#: In sites, or as a share of a small scan: a lesser region must be clearly apart to stay so.
_SMALL, _SMALL_SHARE = 120, 0.015

#: Rounds of joining regions in pairs, and of moving sites to the surface that is nearest.
_JOINS, _SNAPS = 12, 4

#: Sites enough to try a join, from each side; and to fit a region.
_TRIAL, _SAMPLE = 32, 1000


def prepare(cloud: Cloud, options: Options) -> Cutter:
    """Find the smooth regions of a cloud, and the simplest surface that fits each."""
    report("Growing patches")
    patches = patches_of(scan_of(downsample(cloud.points, options.seed)))
    patches = aligned(patches, agreement(patches), 0)[0]
    small = min(_SMALL, _SMALL_SHARE * patches.mass.sum())
    report("Fitting surfaces")
    scores = _scores(patches)
    labels = _with_planes_apart(patches, patches.linked(scores, np.exp(-2 * _SMOOTH)), small)
    labels = _freeform_joined(patches, _fitting_joined(patches, labels, scores), scores, small)
    labels = without_small_regions(patches, labels, scores, small, np.ones(len(scores), bool), 0.25)

    patches, labels = _snapped(patches, labels)
    scores = _scores(patches)
    labels = without_small_regions(patches, labels, scores, small, np.ones(len(scores), bool), 0.25)
    labels = without_strays(patches, _strips_joined(patches, labels), small / 10)
    cutter = cutter_of(patches, labels, scores, np.empty((0, 2), np.int64), large_last=False)
    return _Fitting(cloud, patches.scan, cutter)


@dataclass(frozen=True, eq=False)
class _Fitting:
    """Gives the segments of each cut their facts."""

    cloud: Cloud
    scan: Scan
    cutter: ScanCutter

    def cut(self, k: int | None) -> Partition:
        partition = self.cutter.cut(k)
        return replace(partition, facts=self._facts(partition.labels[self.scan.element]))

    def fitted(self, labels: Ints) -> list[dict[str, Any]]:
        """Facts for any labels of the points."""
        region, used = compact(labels[self.scan.element])
        found = dict(zip(used.tolist(), self._facts(region) if len(used) else ()))
        return [found.get(label) or unfitted() for label in range(labels.max() + 1)]

    def _facts(self, region: Ints) -> list[dict[str, Any]]:
        """Sites choose each kind. The file's own points then give the numbers."""
        scan = self.scan
        groups = samples(scan, region, _SAMPLE)
        fits = plain_fits(scan, groups)
        points = (self.cloud.points[scan.element] - scan.origin) / scan.scale
        groups = [own[inliers(fit, points[own])] for fit, own in zip(fits, groups)]
        kinds, bounds = np.array([fit.kind for fit in fits]), np.cumsum([0, *map(len, groups)])
        forms = np.array([fit.form for fit in fits])
        forms, errors = refined(kinds % OTHER, forms, points, np.concatenate(groups), bounds)
        kinds[~np.isfinite(errors)] = OTHER
        members = np.split(np.argsort(region), np.cumsum(np.bincount(region + 1)))[1:]
        return [
            facts_of(Fit(kind, form, error), points[own], scan.origin, scan.scale)
            for kind, form, error, own in zip(kinds.tolist(), forms, errors.tolist(), members)
        ]


def _scores(patches: Patches) -> Floats:
    """(b,) from 0 to 1: how smooth each border is."""
    return np.exp(-patches.trust * (2 * patches.angles + 0.3 * patches.steps))


def _region_fits(patches: Patches, labels: Ints) -> tuple[Ints, Floats, Mask]:
    """Each region's kind and form, and whether that fits as closely as its noise allows."""
    groups = samples(patches.scan, labels[patches.graph.region], _SAMPLE // 4)
    fits = plain_fits(patches.scan, groups)
    kinds, errors = np.array([fit.kind for fit in fits]), np.array([fit.error for fit in fits])
    tight = (kinds != OTHER) & (errors < TIGHT * tolerances(patches.scan, groups))
    return kinds, np.array([fit.form for fit in fits]), tight


def _with_planes_apart(patches: Patches, labels: Ints, small: float) -> Ints:
    """The regions, with true planes taken out of those that no one surface fits."""
    a, b = patches.graph.pairs.T
    mixed = ~_region_fits(patches, labels)[2][labels]
    if not mixed.any():
        return labels
    noise = 0.3 * np.minimum(patches.roughness[a], patches.roughness[b])
    level = np.exp(-patches.angles / (_LEVEL + noise)) * (mixed[a] & (labels[a] == labels[b]))
    flat = patches.linked(level, np.exp(-1))
    mass, whole = np.bincount(flat, patches.mass)[flat], np.bincount(labels, patches.mass)[labels]
    flat = compact(np.where(mixed & (mass > np.maximum(2 * small, whole / 30)), flat, -1))[0]
    if flat.max() < 0:
        return labels
    kinds, _, tight = _region_fits(patches, flat)
    flat = np.where((tight & (kinds == PLANE))[flat], flat, -1)
    return patches.stretches(labels.astype(np.int64) * (len(patches) + 1) + flat)


def _fitting_joined(patches: Patches, labels: Ints, scores: Floats) -> Ints:
    """The regions, joined in pairs wherever one surface fits both, as it does a pipe's strips."""
    scan = patches.scan
    failed: set[bytes] = set()
    for _ in range(_JOINS):
        regions, mass = (
            build_region_graph(labels, patches.graph.pairs),
            np.bincount(labels, patches.mass),
        )
        means = regions.border_mean(scores, patches.contact)
        rough = np.bincount(labels, patches.mass * patches.roughness) > FOLIAGE * mass
        # A region is named by its first patch and its mass, so a pair that failed is tried no more.
        names = np.stack([np.unique(labels, return_index=True)[1], mass], axis=1)
        keys = list(map(bytes, names[regions.pairs].reshape(-1, 4)))
        fresh = np.array([key not in failed for key in keys], bool)
        tried = fresh & (means > np.exp(-2 * _CURVED)) & ~rough[regions.pairs].any(axis=1)
        tried = _best_of_each(regions.pairs, np.where(tried, means, 0), len(mass), mutual=False)
        if len(tried) == 0:
            break
        groups = samples(scan, labels[patches.graph.region], _TRIAL)
        unions = [np.r_[groups[a], groups[b]] for a, b in regions.pairs[tried].tolist()]
        errors = [fit.error if fit.kind != OTHER else np.inf for fit in fits_of(scan, unions)]
        room = np.maximum(TIGHT - errors / tolerances(scan, unions), 0)
        failed.update(keys[each] for each in tried[room == 0])
        chosen = tried[_best_of_each(regions.pairs[tried], room, len(mass), mutual=True)]
        labels = stretches(len(mass), regions.pairs[chosen])[labels]
    return labels


def _strips_joined(patches: Patches, labels: Ints) -> Ints:
    """The regions, with curved ones joined if one surface fits them about as well as two do.

    In a narrow hole the patches turn so fast that their borders look like creases.
    """
    scan = patches.scan
    for _ in range(_JOINS):
        groups = samples(scan, labels[patches.graph.region], 3 * _TRIAL)
        fits, pairs = fits_of(scan, groups), build_region_graph(labels, patches.graph.pairs).pairs
        errors = np.array([np.nan if fit.kind in (PLANE, OTHER) else fit.error for fit in fits])
        pairs = pairs[np.isfinite(errors[pairs]).all(axis=1)]
        if len(pairs) == 0:
            break
        unions = [np.r_[groups[a], groups[b]] for a, b in pairs.tolist()]
        joint = np.array([np.inf if x.kind == OTHER else x.error for x in fits_of(scan, unions)])
        limits = np.maximum(1.3 * errors[pairs].max(axis=1), 0.3 * tolerances(scan, unions))
        chosen = _best_of_each(pairs, np.maximum(1 - joint / limits, 0), len(fits), mutual=True)
        if len(chosen) == 0:
            break
        labels = stretches(len(fits), pairs[chosen])[labels]
    return labels


def _best_of_each(pairs: Ints, values: Floats, count: int, *, mutual: bool) -> Ints:
    """The pairs (p, 2), of a value above 0, that are the best of one end; or of both."""
    best = argmax_by(pairs.ravel(), np.repeat(values, 2), count)
    votes = np.bincount(best[best >= 0] // 2, minlength=len(pairs))
    return np.flatnonzero((votes > mutual) & (values > 0))


def _freeform_joined(patches: Patches, labels: Ints, scores: Floats, small: float) -> Ints:
    """The regions, with all that are not surely one surface joined across gentle bends."""
    (kinds, _, tight), mass = _region_fits(patches, labels), np.bincount(labels, patches.mass)
    # A small part of any smooth shape is some torus, so curved kinds need more to be sure.
    sure = tight & (mass > np.where(kinds <= CYLINDER, 2, 6) * small)
    sure |= (kinds == PLANE) & (mass > 10 * small)
    regions = build_region_graph(labels, patches.graph.pairs)
    means = regions.border_mean(scores, patches.contact) * ~sure[regions.pairs].any(axis=1)
    weights, stop = regions.border_sum(patches.contact), np.exp(-2 * _FREEFORM)
    return agglomerate(regions.count, regions.pairs, means, weights, stop=stop).cut(1)[labels]


def _snapped(patches: Patches, labels: Ints) -> tuple[Patches, Ints]:
    """Patches and their labels, after sites at a border have gone to the nearer fitted surface."""
    scan, patch = patches.scan, patches.graph.region.copy()
    kinds, forms, _ = _region_fits(patches, labels)

    def distance(site: Ints, region: Ints) -> Floats:
        return np.abs(measure(kinds[region], forms[region], scan.positions[site])[0])

    for _ in range(_SNAPS):
        region = labels[patch]
        a, b = scan.all_pairs[np.not_equal(*region[scan.all_pairs.T])].T
        fitted = (kinds[region[a]] != OTHER) & (kinds[region[b]] != OTHER)
        site, host = np.r_[a[fitted], b[fitted]], np.r_[b[fitted], a[fitted]]
        gain = (distance(site, region[site]) - distance(site, region[host])) / scan.spacing[site]
        best = argmax_by(site, gain, len(patch))
        best = best[best >= 0]
        best = best[gain[best] > 0.01 + 0.2 * scan.roughness[site[best]] ** 2]
        patch[site[best]] = patch[host[best]]
    patch, old = compact(patch)
    patches = regrouped(patches, connected(scan, patch), old)
    return patches, patches.stretches(labels[old])
