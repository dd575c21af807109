"""From each patch's label probabilities to clean regions.

The probabilities are averaged over each patch's likely part and over its mirror image. A Potts
model on the patch graph is then minimised by alpha-expansion (Boykov, Veksler and Zabih, "Fast
Approximate Energy Minimization via Graph Cuts", TPAMI 2001).
"""

import numpy as np

from meshseg._arrays import Floats, Labels, Mask, connected_components, dot, sum_by
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._graphs.max_flow import minimum_cut
from meshseg._methods.labeling.patches import Patches

#: A probability counts as at least this, so that no single patch can veto a label.
_MIN_PROBABILITY = 1e-3
#: A mirrored sample has an image if it lands this near another, on a shape of area 1.
_MIRROR_TOLERANCE = 0.015


def average_over_parts(patches: Patches, values: Floats) -> Floats:
    """Average `values` (n, c) over each patch's likely part, by the squared affinities."""
    averaged = values.copy()
    for grouping, own, rows in patches.groupings:
        weights = grouping.affinity[np.ix_(rows, rows)] ** 2 * patches.areas[own]
        averaged[own] = weights @ values[own] / weights.sum(axis=1, keepdims=True)
    return averaged


def average_with_mirror_image(patches: Patches, values: Floats) -> Floats:
    """Average `values` (n, c) with those across the shape's most exact mirror plane, if any."""
    if not patches.cutter.mirrors:
        return values
    plane, samples = patches.cutter.mirrors[-1].plane, patches.samples
    gaps, image = build_kdtree(samples.points).query(plane.reflect_points(samples.points))
    is_facing = dot(plane.reflect_directions(samples.normals), samples.normals[image]) > 0.5
    has_image = (gaps < _MIRROR_TOLERANCE) & is_facing
    own, other = samples.element[has_image], samples.element[image[has_image]]
    counts = np.bincount(samples.element, minlength=len(patches))[:, None] + 1e-9
    change = sum_by(own, values[other] - values[own], len(patches))
    return values + change / counts / 2


def expand_labels(patches: Patches, probabilities: Floats, smoothness: float) -> Labels:
    """(n,): labels that minimise area × -log probability, plus `smoothness` × the borders' cost."""
    unary = -np.log(probabilities + _MIN_PROBABILITY) * patches.areas[:, None]
    labels, (a, b) = probabilities.argmax(axis=1), patches.pairs.T
    pairwise, nodes = smoothness * patches.cut_costs, np.arange(len(patches))
    for alpha in np.tile(np.unique(labels), 2).tolist():
        # The binary energy of "switch to alpha", in the form of Kolmogorov and Zabih. With the
        # costs K (both keep), A (a keeps) and B (b keeps), it is symmetric in the pair.
        keep, only_a, only_b = labels[a] != labels[b], labels[a] != alpha, labels[b] != alpha
        link = pairwise * (1.0 * only_a + only_b - keep) / 2
        gain = unary[nodes, labels] - unary[:, alpha]
        gain += sum_by(a, pairwise * only_a - link, len(nodes))
        gain += sum_by(b, pairwise * only_b - link, len(nodes))
        terminals = np.stack([gain <= 0, nodes + 2], axis=1)  # the source, 0, stands for alpha
        links, costs = np.vstack([patches.pairs + 2, terminals]), np.r_[link, np.abs(gain)]
        labels = np.where(minimum_cut(len(nodes) + 2, links, costs)[2:], alpha, labels)
    return labels


def absorb_regions(patches: Patches, labels: Labels, is_kept: Mask, scores: Floats) -> Labels:
    """Give each region of patches that are not kept a label that it borders on.

    Among those labels it takes the one with the best `scores` (n, labels), weighted by how much
    border they share. Regions that touch nothing are relabelled last, across the gaps.
    """
    labels, is_kept = labels.copy(), is_kept.copy()
    region = connected_components(len(patches), patches.touching, np.where(is_kept, -1, labels))
    count = int(region.max()) + 1
    fit = sum_by(region, scores * patches.areas[:, None], count)
    fit = fit / (fit.sum(axis=1, keepdims=True) + 1e-30) + 0.02
    inner, outer = np.vstack([patches.pairs, patches.pairs[:, ::-1]]).T
    costs, is_gap = np.tile(patches.cut_costs + 1e-9, 2), np.tile(patches.is_gap, 2)
    while (is_front := ~is_kept[inner] & is_kept[outer]).any():
        is_front &= ~is_gap | is_gap[is_front].all()
        shared = np.zeros((count, scores.shape[1]))
        np.add.at(shared, (region[inner[is_front]], labels[outer[is_front]]), costs[is_front])
        is_reached = np.any(shared, axis=1)[region] & ~is_kept
        labels[is_reached] = (np.sqrt(shared) * fit).argmax(axis=1)[region[is_reached]]
        is_kept |= is_reached
    return labels
