"""Merges the patches of a scan into objects: across convex borders, but not concave ones.

The cue is that of Stein, Schoeler, Papon and Wörgötter, "Object partitioning using local convexity"
(LCCP), CVPR, 2014. We score each border instead of classifying it, merge by average linkage, and
then repair balls, containers and the supporting plane.
"""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, connected_components
from meshseg._graphs.merge_tree import agglomerate
from meshseg._graphs.region_graph import build_region_graph
from meshseg._methods.objects.balls import join_balls
from meshseg._methods.objects.containers import container_links
from meshseg._methods.objects.meshes import fragment_links
from meshseg._methods.objects.support import find_support, split_overhangs
from meshseg._regions.supervoxel_tree import (
    ScanCutter,
    build_scan_cutter,
    discard_outliers,
    merge_small_regions,
)
from meshseg._regions.supervoxels import Supervoxels


@dataclass(frozen=True)
class ObjectMerging:
    """The tuned values of the merging. A border's score is exp(-cost)."""

    #: Borders that score above this are merged at once.
    certain: float = 0.7
    #: Regions then merge while the mean score of their whole border is above this.
    min_score: float = 0.5
    #: The links discounted from each border, since objects that merely touch share a few.
    chance_links: int = 4
    #: The cost per radian of a concave angle.
    concave: float = 1.5
    #: The cost per radian of a convex angle.
    convex: float = 0.25
    #: The cost of a step of one point spacing.
    step: float = 0.1
    #: A segment with fewer sites is kept only if it is clearly separate.
    small_size: int = 200
    #: On a small scan, that limit is this fraction of all sites instead.
    small_fraction: float = 0.03
    #: A segment below this fraction of that limit joins a neighbour, or is left unlabelled.
    tiny: float = 0.05


_MERGE = ObjectMerging()


def merge_patches(patches: Supervoxels, has_orientation: bool, detail: float) -> ScanCutter:
    """Merge patches whose normals point outward into objects, and return their cutter."""
    labels, links = group_patches(patches, has_orientation, detail)
    facts = None
    if (support := find_support(patches, labels)) is not None:
        labels, support_links = support.merge(patches, labels)
        links, facts = np.vstack([links, support_links]), support.facts(patches, labels)
    cutter = build_scan_cutter(patches, labels, border_scores(patches), links, large_last=True)
    return replace(cutter, facts=facts)


def group_patches(
    patches: Supervoxels, has_orientation: bool, detail: float, structure: Labels | None = None
) -> tuple[Labels, Indices]:
    """Return the object (p,) of each patch, or -1, and links (t, 2) that connect each object.

    In a room, `structure` (p,) is the floor, wall or ceiling of each patch, or -1. Those patches
    must have no borders, and their labels mean nothing.
    """
    is_cloud, small = patches.scan.kind == "cloud", small_mass(patches, detail)
    scores = border_scores(patches)
    usable = np.ones(len(scores), bool)

    labels = _merge_by_score(patches, scores, detail)
    labels = merge_small_regions(patches, labels, scores, small, usable, 0.1)
    labels = merge_small_regions(patches, labels, scores, small * _MERGE.tiny, usable, 1)
    labels = join_balls(patches, labels) if is_cloud else labels
    links = container_links(patches, labels, has_orientation)
    if not is_cloud:
        links = np.vstack([links, fragment_links(patches, small)])
    if structure is not None:
        links = links[(structure[links] < 0).all(axis=1)]
    labels = connected_components(int(labels.max()) + 1, labels[links])[labels]
    if is_cloud:
        labels = split_overhangs(patches, labels) if detail >= 0.5 else labels
        labels = discard_outliers(patches, labels, small * _MERGE.tiny)
    return labels, links


def small_mass(patches: Supervoxels, detail: float) -> float:
    """Return the mass below which a segment is kept only if it is clearly separate."""
    return min(_MERGE.small_size, _MERGE.small_fraction * patches.mass.sum()) / detail


def border_scores(patches: Supervoxels) -> Floats:
    """Score each border (b,) from 0 to 1 by how likely it is to lie inside one object."""
    costs = np.where(patches.is_concave, _MERGE.concave, _MERGE.convex) * patches.angles
    return np.exp(-patches.normal_confidence * (costs + _MERGE.step * patches.step_heights))


def _merge_by_score(patches: Supervoxels, scores: Floats, detail: float) -> Labels:
    """Label the patches (p,) by merging certain borders, and then the others by average linkage."""
    labels = patches.average_linkage(scores, _MERGE.certain ** (1 / detail))
    regions = build_region_graph(labels, patches.graph.pairs)
    means = regions.border_mean(scores, np.ones(len(scores)))
    if patches.scan.kind == "cloud":
        means /= 1 + _MERGE.chance_links / regions.border_sum(patches.link_counts)
    counts, stop = regions.border_lengths, _MERGE.min_score ** (1 / detail)
    return agglomerate(regions.count, regions.pairs, means, counts, stop=stop).cut(1)[labels]
