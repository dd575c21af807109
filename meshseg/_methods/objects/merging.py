"""Joins a scan's patches into objects: across convex borders, and not across concave ones."""

from dataclasses import replace

import numpy as np

from meshseg._arrays import Floats, Ints, stretches
from meshseg._graphs.merge_tree import agglomerate
from meshseg._graphs.region_graph import build_region_graph
from meshseg._methods.objects.containers import container_ties
from meshseg._methods.objects.meshes import scrap_ties
from meshseg._methods.objects.support import support_of, without_overhangs
from meshseg._regions.supervoxel_tree import (
    ScanCutter,
    cutter_of,
    without_small_regions,
    without_strays,
)
from meshseg._regions.supervoxels import Patches

#: The mean scores over which a join is plain, and over which it is made at all.
_PLAIN, _DOUBTFUL = 0.7, 0.5

#: So many links count against every border, since things that merely touch share a few.
_CHANCE = 4

#: What a radian of concave and of convex bend, and a step of one spacing, count against a border.
_CONCAVE, _CONVEX, _STEP = 1.5, 0.25, 0.1

#: In sites, or as a share of a small scan: a lesser segment must be clearly apart to stay so.
_SMALL, _SMALL_SHARE = 200, 0.03

#: A segment under this share of that is a speck: it joins a neighbour, or else is stray.
_SPECK = 0.05


def merged(patches: Patches, sides_known: bool, detail: float) -> ScanCutter:
    """The objects among patches whose normals point into the open."""
    is_cloud = patches.scan.kind == "cloud"
    small = min(_SMALL, _SMALL_SHARE * patches.mass.sum()) / detail
    scores = _scores(patches)
    usable = np.ones(len(scores), bool)

    labels = _linked(patches, scores, detail)
    labels = without_small_regions(patches, labels, scores, small, usable, 0.1)
    labels = without_small_regions(patches, labels, scores, small * _SPECK, usable, 1)
    ties = container_ties(patches, labels, sides_known)
    if not is_cloud:
        ties = np.vstack([ties, scrap_ties(patches, small)])
    labels = stretches(int(labels.max()) + 1, labels[ties])[labels]
    if is_cloud:
        labels = without_overhangs(patches, labels) if detail >= 0.5 else labels
        labels = without_strays(patches, labels, small * _SPECK)
    facts = None
    if (support := support_of(patches, labels)) is not None:
        labels, more = support.joined(patches, labels)
        ties, facts = np.vstack([ties, more]), support.facts(patches, labels)
    return replace(cutter_of(patches, labels, scores, ties, large_last=True), facts=facts)


def _scores(patches: Patches) -> Floats:
    """(b,) from 0 to 1: how much each border looks like the inside of one object."""
    bends = np.where(patches.concave, _CONCAVE, _CONVEX) * patches.angles
    return np.exp(-patches.trust * (bends + _STEP * patches.steps))


def _linked(patches: Patches, scores: Floats, detail: float) -> Ints:
    """(p,): the plain joins first; then the doubtful ones, each judged by its whole border."""
    labels = patches.linked(scores, _PLAIN ** (1 / detail))
    regions = build_region_graph(labels, patches.graph.pairs)
    means = regions.border_mean(scores, np.ones(len(scores)))
    if patches.scan.kind == "cloud":
        means /= 1 + _CHANCE / regions.border_sum(patches.contact)
    counts, stop = regions.border_lengths, _DOUBTFUL ** (1 / detail)
    return agglomerate(regions.count, regions.pairs, means, counts, stop=stop).cut(1)[labels]
