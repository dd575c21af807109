"""The method `surfaces` on a point cloud, by region merging over supervoxels.

Patches merge across smooth borders, and then wherever one primitive fits both regions. Sites at the
borders finally move to the nearer primitive, primitives that meet at a tangent are separated (see
`cloud_tangents`), and each segment reports its fit.

"Worth" is what `benchmarks/ablation.py` loses without a rule, here on clouds of five CAD parts.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Ints,
    Labels,
    Mask,
    argmax_by,
    compact_labels,
    connected_components,
)
from meshseg._clustering.connectivity import make_connected
from meshseg._graphs.merge_tree import agglomerate
from meshseg._graphs.region_graph import build_region_graph
from meshseg._methods.surfaces import cloud_fits
from meshseg._methods.surfaces.cloud_fits import TIGHT, fit_groups, noise_limits, sample_regions
from meshseg._methods.surfaces.cloud_tangents import separate_tangents
from meshseg._options import Options
from meshseg._partition import Cutter, Partition
from meshseg._primitives import Fit, describe_fit
from meshseg._primitives.facts import unfitted_facts
from meshseg._primitives.gauss_newton import gauss_newton
from meshseg._primitives.models import CYLINDER, OTHER, PLANE, distances_and_normals
from meshseg._progress import report
from meshseg._regions.normal_orientation import orient_consistently, orientation_votes
from meshseg._regions.scan import Scan, build_scan
from meshseg._regions.supervoxel_tree import (
    ScanCutter,
    build_scan_cutter,
    discard_outliers,
    merge_small_regions,
)
from meshseg._regions.supervoxels import (
    Supervoxels,
    build_supervoxels,
    regroup_supervoxels,
    split_supervoxels,
)
from meshseg._regions.voxel_downsampling import downsample
from meshseg._shapes import Cloud


@dataclass(frozen=True)
class CloudMerging:
    """The tuned values of region merging. Angles are between patches, in radians."""

    #: The largest angle within one plane.
    plane_angle: float = 0.03
    #: The largest angle within one smooth region.
    smooth_angle: float = 0.22
    #: The largest angle within one tightly curved primitive.
    curved_angle: float = 1.1
    #: Regions that no primitive fits merge across angles below this.
    freeform_angle: float = 0.62
    #: A region with fewer sites is kept only if it is clearly separate.
    small_size: int = 120
    #: On a small scan, that limit is this fraction of all sites instead.
    small_fraction: float = 0.015
    #: The most rounds of pairwise merging.
    rounds: int = 12
    #: The rounds of moving border sites to the nearer primitive. Worth the right kind for 0.5% to
    #: 0.9% of the points.
    snap_rounds: int = 4
    #: The sites sampled from each side to test a merge.
    trial: int = 32
    #: The sites sampled to fit a region.
    sample: int = 1000
    #: A region with a higher mean roughness is clutter, and is not searched for tangent primitives.
    roughness: float = 0.35
    #: The most groups of regions, largest first, that are searched for them. The search moves no
    #: score, but a pipe bend needs it.
    max_searches: int = 8


_MERGE = CloudMerging()


def prepare(cloud: Cloud, options: Options) -> Cutter:
    """Find the smooth regions of a cloud, and the simplest primitive that fits each."""
    report("Growing patches")
    patches = build_supervoxels(build_scan(downsample(cloud.points, options.seed)))
    patches = orient_consistently(patches, orientation_votes(patches), 0)[0]
    small = min(_MERGE.small_size, _MERGE.small_fraction * patches.mass.sum())
    report("Fitting surfaces")
    scores = _smoothness(patches)
    labels = _split_planes(
        patches, patches.average_linkage(scores, np.exp(-2 * _MERGE.smooth_angle)), small
    )
    labels = _merge_freeform(patches, _merge_by_fit(patches, labels, scores), scores, small)
    labels = merge_small_regions(patches, labels, scores, small, np.ones(len(scores), bool), 0.25)

    patches, labels = _snap_borders(patches, labels)
    scores = _smoothness(patches)
    labels = merge_small_regions(patches, labels, scores, small, np.ones(len(scores), bool), 0.25)
    patches, labels = _split_at_tangents(patches, _merge_strips(patches, labels), small)
    scores = _smoothness(patches)
    labels = discard_outliers(patches, labels, small / 10)
    cutter = build_scan_cutter(
        patches, labels, scores, np.empty((0, 2), np.int64), large_last=False
    )
    return _FittingCutter(cloud, patches.scan, cutter)


@dataclass(frozen=True, eq=False)
class _FittingCutter:
    """A cutter that adds primitive fits to the segments of another."""

    cloud: Cloud
    scan: Scan
    cutter: ScanCutter

    def cut(self, k: int | None) -> Partition:
        partition = self.cutter.cut(k)
        return replace(partition, facts=self._facts(partition.labels[self.scan.element]))

    def fitted(self, labels: Labels) -> list[dict[str, Any]]:
        """Return the facts of any labelling of the points."""
        region, used = compact_labels(labels[self.scan.element])
        found = dict(zip(used.tolist(), self._facts(region) if len(used) else ()))
        return [found.get(label) or unfitted_facts() for label in range(labels.max() + 1)]

    def _facts(self, region: Labels) -> list[dict[str, Any]]:
        """Select each region's kind on the sites, and refine it on the file's own points."""
        scan = self.scan
        groups = sample_regions(scan, region, _MERGE.sample)
        fits = cloud_fits.fit_nominal(scan, groups)
        points = (self.cloud.points[scan.element] - scan.origin) / scan.scale
        groups = [ids[cloud_fits.inliers(fit, points[ids])] for fit, ids in zip(fits, groups)]
        kinds, bounds = np.array([fit.kind for fit in fits]), np.cumsum([0, *map(len, groups)])
        coeffs = np.array([fit.coeffs for fit in fits])
        coeffs, errors = gauss_newton(kinds % OTHER, coeffs, points, np.concatenate(groups), bounds)
        kinds[~np.isfinite(errors)] = OTHER
        members = np.split(np.argsort(region), np.cumsum(np.bincount(region + 1)))[1:]
        return [
            describe_fit(Fit(kind, row, error), points[ids], scan.origin, scan.scale)
            for kind, row, error, ids in zip(kinds.tolist(), coeffs, errors.tolist(), members)
        ]


def _smoothness(patches: Supervoxels) -> Floats:
    """Return the smoothness (b,) of each border between patches, from 0 to 1."""
    return np.exp(-patches.normal_confidence * (2 * patches.angles + 0.3 * patches.step_heights))


def _region_fits(patches: Supervoxels, labels: Labels) -> tuple[Ints, Floats, Mask]:
    """Return each region's kind and coefficients, and whether its error is only noise."""
    groups = sample_regions(patches.scan, labels[patches.graph.region], _MERGE.sample // 4)
    fits = cloud_fits.fit_nominal(patches.scan, groups)
    kinds, errors = np.array([fit.kind for fit in fits]), np.array([fit.error for fit in fits])
    tight = (kinds != OTHER) & (errors < TIGHT * noise_limits(patches.scan, groups))
    return kinds, np.array([fit.coeffs for fit in fits]), tight


def _split_planes(patches: Supervoxels, labels: Labels, small: float) -> Labels:
    """Split large planes off the regions that no single primitive fits.

    It moves no score, but recovers two planes in a real scan of a room.
    """
    a, b = patches.graph.pairs.T
    mixed = ~_region_fits(patches, labels)[2][labels]
    if not mixed.any():
        return labels
    noise = 0.3 * np.minimum(patches.roughness[a], patches.roughness[b])
    is_inside = mixed[a] & (labels[a] == labels[b])
    flatness = np.exp(-patches.angles / (_MERGE.plane_angle + noise)) * is_inside
    flat = patches.average_linkage(flatness, np.exp(-1))
    mass, total = np.bincount(flat, patches.mass)[flat], np.bincount(labels, patches.mass)[labels]
    flat = compact_labels(np.where(mixed & (mass > np.maximum(2 * small, total / 30)), flat, -1))[0]
    if flat.max() < 0:
        return labels
    kinds, _, tight = _region_fits(patches, flat)
    flat = np.where((tight & (kinds == PLANE))[flat], flat, -1)
    return patches.connected_regions(labels.astype(np.int64) * (len(patches) + 1) + flat)


def _merge_by_fit(patches: Supervoxels, labels: Labels, scores: Floats) -> Labels:
    """Merge pairs of regions that one primitive fits, such as the strips of a pipe.

    Worth 0.005 of overlap, and the right kind for 4% of the points of a noisy cloud.
    """
    scan = patches.scan
    failed: set[bytes] = set()
    for _ in range(_MERGE.rounds):
        regions = build_region_graph(labels, patches.graph.pairs)
        mass = np.bincount(labels, patches.mass)
        means = regions.border_mean(scores, patches.link_counts)
        rough = np.bincount(labels, patches.mass * patches.roughness) > cloud_fits.FOLIAGE * mass
        # A region's first patch and mass identify it across rounds, so no failed pair is retried.
        ids = np.stack([np.unique(labels, return_index=True)[1], mass], axis=1)
        keys = list(map(bytes, ids[regions.pairs].reshape(-1, 4)))
        tried = np.array([key not in failed for key in keys], bool)
        tried &= (means > np.exp(-2 * _MERGE.curved_angle)) & ~rough[regions.pairs].any(axis=1)
        tried = _best_pairs(regions.pairs, np.where(tried, means, 0), len(mass), mutual=False)
        if len(tried) == 0:
            break
        groups = sample_regions(scan, labels[patches.graph.region], _MERGE.trial)
        unions = [np.r_[groups[a], groups[b]] for a, b in regions.pairs[tried].tolist()]
        errors = [fit.error if fit.kind != OTHER else np.inf for fit in fit_groups(scan, unions)]
        margin = np.maximum(TIGHT - errors / noise_limits(scan, unions), 0)
        failed.update(keys[each] for each in tried[margin == 0])
        accepted = tried[_best_pairs(regions.pairs[tried], margin, len(mass), mutual=True)]
        labels = connected_components(len(mass), regions.pairs[accepted])[labels]
    return labels


def _merge_strips(patches: Supervoxels, labels: Labels) -> Labels:
    """Merge curved regions if one primitive fits both about as well as two do.

    In a narrow hole, the normals turn so fast that the borders between patches look like creases.

    It costs 0.006 of overlap, about the noise, but saves 4 fragments in a real scan of a room.
    """
    scan = patches.scan
    for _ in range(_MERGE.rounds):
        groups = sample_regions(scan, labels[patches.graph.region], 3 * _MERGE.trial)
        fits = fit_groups(scan, groups)
        pairs = build_region_graph(labels, patches.graph.pairs).pairs
        errors = np.array([np.nan if fit.kind in (PLANE, OTHER) else fit.error for fit in fits])
        pairs = pairs[np.isfinite(errors[pairs]).all(axis=1)]
        if len(pairs) == 0:
            break
        unions = [np.r_[groups[a], groups[b]] for a, b in pairs.tolist()]
        joint = np.array([np.inf if x.kind == OTHER else x.error for x in fit_groups(scan, unions)])
        limits = np.maximum(1.3 * errors[pairs].max(axis=1), 0.3 * noise_limits(scan, unions))
        accepted = _best_pairs(pairs, np.maximum(1 - joint / limits, 0), len(fits), mutual=True)
        if len(accepted) == 0:
            break
        labels = connected_components(len(fits), pairs[accepted])[labels]
    return labels


def _split_at_tangents(
    patches: Supervoxels, labels: Labels, small: float
) -> tuple[Supervoxels, Labels]:
    """Search the doubtful regions again, each with the neighbours that continue it smoothly."""
    (kinds, _, tight), mass = _region_fits(patches, labels), np.bincount(labels, patches.mass)
    is_smooth = np.bincount(labels, patches.mass * patches.roughness) < _MERGE.roughness * mass
    is_doubtful = (kinds > CYLINDER) | (~tight & (kinds != PLANE))
    is_doubtful &= is_smooth & (mass > small)
    regions = build_region_graph(labels, patches.graph.pairs)
    angles = regions.border_mean(patches.angles, patches.link_counts)
    is_tangent = is_doubtful[regions.pairs].any(axis=1) & (angles < _MERGE.curved_angle)
    is_tangent &= (kinds[regions.pairs] != PLANE).all(axis=1) | (angles < _MERGE.freeform_angle)
    group = connected_components(len(mass), regions.pairs[is_tangent])
    weights = np.bincount(group, mass * is_doubtful)
    old = labels[patches.graph.region]
    new = old.copy()
    for chosen in np.argsort(-weights)[: min(np.count_nonzero(weights), _MERGE.max_searches)]:
        sites = np.flatnonzero(group[old] == chosen)
        # Regions too small to be certain need not be explained one by one.
        region = np.where(mass > small, np.arange(len(mass)), (mass * (group == chosen)).argmax())
        if (found := separate_tangents(patches.scan, sites, region[old[sites]], small)) is not None:
            new[sites] = new.max() + 1 + found
    if np.array_equal(new, old):
        return patches, labels
    patches, labels = split_supervoxels(patches, new)
    labels, scores = patches.connected_regions(labels), np.zeros(len(patches.link_counts))
    return patches, merge_small_regions(patches, labels, scores, small, scores == 0, 0.5)


def _best_pairs(pairs: Indices, values: Floats, count: int, *, mutual: bool) -> Indices:
    """Select the pairs of positive value that are the best of one end, or of both if `mutual`."""
    best = argmax_by(pairs.ravel(), np.repeat(values, 2), count)
    votes = np.bincount(best[best >= 0] // 2, minlength=len(pairs))
    return np.flatnonzero((votes > mutual) & (values > 0))


def _merge_freeform(patches: Supervoxels, labels: Labels, scores: Floats, small: float) -> Labels:
    """Merge across smooth borders all regions that are not certainly a single primitive.

    It costs up to 0.008 of overlap on CAD parts, but saves 11 fragments in a real scan of a room.
    """
    (kinds, _, tight), mass = _region_fits(patches, labels), np.bincount(labels, patches.mass)
    # A torus fits any small smooth region, so the more flexible kinds need more sites.
    certain = tight & (mass > np.where(kinds <= CYLINDER, 2, 6) * small)
    certain |= (kinds == PLANE) & (mass > 10 * small)
    regions = build_region_graph(labels, patches.graph.pairs)
    means = regions.border_mean(scores, patches.link_counts) * ~certain[regions.pairs].any(axis=1)
    weights, stop = regions.border_sum(patches.link_counts), np.exp(-2 * _MERGE.freeform_angle)
    return agglomerate(regions.count, regions.pairs, means, weights, stop=stop).cut(1)[labels]


def _snap_borders(patches: Supervoxels, labels: Labels) -> tuple[Supervoxels, Ints]:
    """Move border sites to the nearer primitive, and return the new patches and their labels."""
    scan, patch = patches.scan, patches.graph.region.copy()
    kinds, coeffs, _ = _region_fits(patches, labels)

    def distance(site: Indices, region: Labels) -> Floats:
        return np.abs(distances_and_normals(kinds[region], coeffs[region], scan.positions[site])[0])

    for _ in range(_MERGE.snap_rounds):
        region = labels[patch]
        a, b = scan.all_pairs[np.not_equal(*region[scan.all_pairs.T])].T
        has_fit = (kinds[region[a]] != OTHER) & (kinds[region[b]] != OTHER)
        site, other = np.r_[a[has_fit], b[has_fit]], np.r_[b[has_fit], a[has_fit]]
        gain = (distance(site, region[site]) - distance(site, region[other])) / scan.spacing[site]
        best = argmax_by(site, gain, len(patch))
        best = best[best >= 0]
        best = best[gain[best] > 0.01 + 0.2 * scan.roughness[site[best]] ** 2]
        patch[site[best]] = patch[other[best]]
    patch, old = compact_labels(patch)
    patches = regroup_supervoxels(patches, make_connected(scan, patch), old)
    return patches, patches.connected_regions(labels[old])
