"""Cleans up borders: shortens ragged ones, and removes the small regions that an edit leaves.

Smoothing minimises the length of a border plus the relabelled area divided by a radius. This is the
TV-L1 model (Chan and Esedoglu, "Aspects of Total Variation Regularized L1 Function Approximation",
SIAM Journal on Applied Mathematics, 2005), solved by minimum cuts. It removes teeth and islands
that are narrower than about twice the radius, and, unlike blurring, does not shrink what is wider.
"""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Mask,
    argmax_by,
    compact_labels,
    connected_components,
    majority_vote,
    mean_by,
    norm,
    sum_by,
)
from meshseg._geometry.sites import Sites
from meshseg._graphs.dijkstra import graph_voronoi
from meshseg._graphs.max_flow import minimum_cut
from meshseg._regions.graph_cut import refine_borders
from meshseg._segmentation.record import Workspace


@dataclass(frozen=True)
class BorderSmoothing:
    """The scale at which borders are smoothed."""

    #: Largest radius, as a fraction of the square root of the smaller segment's area.
    area_fraction: float = 0.2
    #: Largest radius, as a fraction of a segment's inradius. Below 0.5, a disc survives.
    depth_fraction: float = 0.4
    #: Smallest radius, in square roots of an element's area. It is enough to remove a sawtooth.
    min_radius: float = 1.0
    #: How far a border may move in one round, in radii.
    band_width: float = 2.5
    #: Most rounds. Each starts from the borders of the one before.
    max_rounds: int = 4
    #: Dihedral angle, in radians, above which an edge is a crease that a border should stay on.
    crease_angle: float = 0.7
    #: Cost of a border along a sharp crease, relative to one on a flat surface.
    crease_cost: float = 0.3
    #: Radius for the outline of a stroke, in square roots of an element's area.
    stroke_radius: float = 3.0
    #: How far the outline of a stroke may move, in links.
    stroke_links: int = 2


@dataclass(frozen=True)
class SmallRegions:
    """Which leftovers of an edit are too small to stay in their segment."""

    #: Largest share of the connected region that the leftover was part of, by area.
    max_fraction: float = 0.1
    #: Most elements, unless the leftover is a thin strip.
    max_elements: int = 20
    #: A leftover is a thin strip if all of it is within this many links of the edit.
    strip_links: int = 2


SMOOTHING = BorderSmoothing()
SMALL_REGIONS = SmallRegions()


def build_border_graph(work: Workspace) -> Sites:
    """Return the sites with areas as masses, and the cost of a border across each link."""
    sites = work.sites
    if (surface := sites.surface) is None:
        # By the Cauchy-Crofton formula, a unit of border crosses about 4 / spacing k-NN links.
        ends, lengths = sites.pairs.ravel(), sites.lengths.repeat(2)
        spacing = mean_by(ends, lengths, np.ones(len(ends)), len(sites))
        spacing = np.minimum(spacing, 3 * np.median(spacing))  # caps the area of an outlier
        widths = 0.25 * spacing[sites.pairs].mean(axis=1)
        return replace(sites, mass=0.75 * spacing**2, strengths=widths)
    is_link = np.not_equal(*surface.polygon[surface.pairs].T)  # not the diagonal of a polygon
    flatness = 1 / (1 + (surface.dihedral_angles[is_link] / SMOOTHING.crease_angle) ** 4)
    weights = SMOOTHING.crease_cost + (1 - SMOOTHING.crease_cost) * flatness
    return replace(sites, strengths=surface.pair_lengths[is_link] * weights)


def shorten_borders(graph: Sites, labels: Labels, is_chosen: Mask, is_pinned: Mask) -> Labels:
    """Smooth the borders of the segments `is_chosen` (k,). The other arrays are per site."""
    assert graph.strengths is not None
    is_border = np.not_equal(*labels[graph.pairs].T) & (labels[graph.pairs].min(axis=1) >= 0)
    if not is_border.any():
        return labels
    k, original = len(is_chosen), labels
    # The unlabelled sites form a segment k, whose borders stay as they are.
    labels = np.where(labels < 0, k, labels)
    radius, is_chosen = _segment_radii(graph, labels, is_border, k + 1), np.r_[is_chosen, False]

    def change_costs(sites: Indices, old: Labels, new: Labels) -> Floats:
        radii = np.minimum(radius[old], radius[new])
        radii = np.maximum(radii, SMOOTHING.min_radius * np.sqrt(graph.mass[sites]))
        # Returning to the original label refunds the cost, so that rounds do not add up to a drift.
        costs = np.where(new == original[sites], -1, old == original[sites]) * graph.mass[sites]
        is_free = (is_chosen[old] | is_chosen[new]) & (old < k) & (new < k) & ~is_pinned[sites]
        return np.where(is_free, costs / radii, np.inf)

    width = SMOOTHING.band_width * radius[labels[graph.pairs[is_border]]].min(axis=1).max()
    width = max(width, 3 * float(np.median(graph.lengths[is_border])))
    for _ in range(SMOOTHING.max_rounds):
        refined = refine_borders(graph, labels, width, change_costs)
        before, after = (
            graph.strengths @ np.not_equal(*x[graph.pairs].T) for x in (labels, refined)
        )
        if after >= before or len(compact_labels(refined)[1]) < len(compact_labels(labels)[1]):
            break
        labels = refined
    return np.where(labels == k, -1, labels)


def smooth_outline(graph: Sites, is_inside: Mask, is_free: Mask, is_drawn: Mask) -> Mask:
    """Smooth the outline of a region where a stroke has changed it. All masks are per site.

    Only sites that are `is_free` and near those that are `is_drawn` may enter or leave the region.
    """
    assert graph.strengths is not None
    is_on_outline = np.zeros(len(graph), bool)
    is_crossing = np.not_equal(*is_inside[graph.pairs].T) & is_drawn[graph.pairs].any(axis=1)
    is_on_outline[graph.pairs[is_crossing]] = True
    is_free = is_free & dilate(graph, is_on_outline, SMOOTHING.stroke_links - 1)
    if not is_free.any():
        return is_inside
    # Fixed sites collapse into the source (inside) or the sink (outside).
    node = np.where(is_free, np.cumsum(is_free) + 1, ~is_inside)
    links = is_free[graph.pairs].any(axis=1)
    t_links = np.stack([~is_inside[is_free], node[is_free]], axis=1)
    change_costs = np.sqrt(graph.mass[is_free]) / SMOOTHING.stroke_radius
    pairs = np.vstack([node[graph.pairs[links]], t_links])
    return minimum_cut(node.max() + 1, pairs, np.r_[graph.strengths[links], change_costs])[node]


def absorb_leftovers(work: Workspace, before: Labels, after: Labels, label: int) -> Labels:
    """Reassign the small regions that were cut off when elements moved to the segment `label`.

    Each goes to the other segment that it borders most, or to `label` if it borders no other.
    """
    sites = work.sites
    old, new = before[sites.element], after[sites.element]
    is_taken = (new == label) & (old != label)
    former, region = (connected_components(len(sites), sites.pairs, x) for x in (old, new))
    count = int(region.max()) + 1
    # The share is by area and by number, so that neither a large polygon nor a fine detail goes.
    sizes = np.bincount(region)[region]
    share = np.maximum(
        sum_by(region, sites.mass, count)[region] / np.bincount(former, sites.mass)[former],
        sizes / np.bincount(former)[former],
    )
    is_far = ~dilate(sites, is_taken, SMALL_REGIONS.strip_links)
    is_strip = np.bincount(region, is_far)[region] == 0
    is_small = (share <= SMALL_REGIONS.max_fraction) & (new >= 0) & (new != label)
    is_small &= is_strip | (sizes <= SMALL_REGIONS.max_elements)
    inner, outer = np.vstack([sites.pairs, sites.pairs[:, ::-1]]).T
    is_exit = is_small[inner] & ~is_small[outer] & (new[outer] >= 0) & (new[outer] != label)
    votes = majority_vote(
        region[inner[is_exit]], new[outer[is_exit]], np.ones(is_exit.sum()), count
    )
    cleaned = np.where(is_small, np.where(votes < 0, label, votes)[region], new)
    return with_site_changes(sites, after, new, cleaned)


def with_site_changes(sites: Sites, labels: Labels, old: Labels, new: Labels) -> Labels:
    """Return element `labels`, updated wherever the sites' labels changed from `old` to `new`."""
    return np.where(np.append(old != new, False)[sites.site], new[sites.site], labels)


def _segment_radii(graph: Sites, labels: Labels, is_border: Mask, count: int) -> Floats:
    """(count,): the radius of smoothing that each segment can take without losing its shape."""
    assert graph.positions is not None
    ends = graph.pairs[is_border].ravel()
    depth = graph_voronoi(graph.undirected, np.unique(ends))[1]
    depth[np.isinf(depth)] = 0
    radius = np.minimum(
        SMOOTHING.depth_fraction * depth[argmax_by(labels, depth, count)],
        SMOOTHING.area_fraction * np.sqrt(sum_by(labels, graph.mass, count)),
    )
    # A radius above that of the border itself would let it slide along a tapering limb.
    weights, points = np.ones(len(ends)), graph.positions[ends]
    arms = points - mean_by(labels[ends], points, weights, count)[labels[ends]]
    return np.minimum(radius, mean_by(labels[ends], norm(arms), weights, count))


def dilate(sites: Sites, mask: Mask, steps: int) -> Mask:
    """Grow a mask (s,) along the links."""
    mask = mask.copy()
    for _ in range(steps):
        mask[sites.pairs[mask[sites.pairs[:, 0]] | mask[sites.pairs[:, 1]]]] = True
    return mask
