"""Refines the borders between segments by minimum cuts in a band around each border.

This follows the fuzzy-region cut of Katz and Tal, "Hierarchical Mesh Decomposition using Fuzzy
Clustering and Cuts", SIGGRAPH 2003. Here the band is defined by distance from the border, unary
costs are optional, and borders that share no segment are cut together.
"""

from collections.abc import Callable

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Labels, Mask, compact_labels, label_pairs, unique
from meshseg._geometry.sites import Sites, plain_sites
from meshseg._graphs.dijkstra import multi_source_dijkstra
from meshseg._graphs.max_flow import minimum_cut
from meshseg._graphs.network import Network, build_network

#: A band covers at most this fraction of a segment's depth, so that no segment vanishes.
_MAX_DEPTH_FRACTION = 0.7
#: Most sites in all bands together. Beyond it the bands narrow, which keeps the cut fast.
_MAX_SITES = 60_000
#: The same limit with unary costs, which slow the flow and are used for interactive clicks.
_MAX_SITES_WITH_UNARY = 25_000


#: Maps (sites, old labels, new labels) to the cost of each change. A cost may be negative, and is
#: infinite for a site that must keep its label.
UnaryCost = Callable[[Indices, Labels, Labels], Floats]


def refine_borders(
    graph: Sites, labels: Labels, width: float, unary: UnaryCost | None = None
) -> Labels:
    """Move each border between the non-negative `labels` (s,) by up to `width`.

    The `strengths` of the graph are the pairwise costs of cutting each link, and `unary` gives the
    cost of relabelling sites. No segment vanishes.
    """
    assert graph.strengths is not None
    left, right = labels[graph.pairs].T
    borders = label_pairs(left, right)
    if len(borders) == 0:
        return labels
    reach = width / _MAX_DEPTH_FRACTION
    distance = _border_distances(graph, graph.network, left != right, reach)
    is_near, max_sites = distance < reach, _MAX_SITES if unary is None else _MAX_SITES_WITH_UNARY
    if np.count_nonzero(is_near) > max_sites:
        reach = np.partition(distance[is_near], max_sites)[max_sites]
        is_near, width = distance < reach, reach * _MAX_DEPTH_FRACTION
    # Extract the subgraph of the bands.
    links = np.flatnonzero(is_near[graph.pairs[:, 0]] | is_near[graph.pairs[:, 1]])
    if len(links) == 0:
        return labels
    pairs, sites = compact_labels(graph.pairs[links])
    costs = graph.strengths[links]
    bands = plain_sites(graph.mass[sites], pairs, graph.lengths[links], strengths=costs)
    labels, own = labels.copy(), labels[sites]
    band_unary = unary and (lambda subset, old, new: unary(sites[subset], old, new))
    for partner in _schedule_borders(borders, int(labels.max()) + 1):
        own = _cut_matching(bands, own, partner, is_near[sites], width, band_unary)
    labels[sites] = own
    return labels


def _border_distances(graph: Sites, network: Network, crossing: Mask, reach: float) -> Floats:
    """(s,): measure the distance to the midpoint of a `crossing` link, capped at `reach`."""
    ends = graph.pairs[crossing].ravel()
    half_link = np.full(len(graph), reach)
    np.minimum.at(half_link, ends, np.repeat(graph.lengths[crossing] / 2, 2))
    distance, source = np.full(len(graph), reach), np.arange(len(graph), dtype=np.int32)
    multi_source_dijkstra(network, unique(ends), distance, source)
    return np.minimum(distance + half_link[source], reach)


def _schedule_borders(borders: Labels, count: int) -> list[Labels]:
    """Greedily split the borders into matchings, each giving every segment's partner or -1."""
    rounds: list[Ints] = []
    for a, b in borders.tolist():
        partner = next((mate for mate in rounds if mate[a] < 0 and mate[b] < 0), None)
        if partner is None:
            rounds.append(partner := np.full(count, -1, np.int32))
        partner[a], partner[b] = b, a
    return rounds


def _cut_matching(
    band: Sites, labels: Labels, mate: Labels, is_near: Mask, width: float, unary: UnaryCost | None
) -> Labels:
    """Recut the border between each segment and its `mate`, all in one minimum cut."""
    assert band.strengths is not None
    left, right = labels[band.pairs].T
    crossing, inside = mate[left] == right, (left == right) & (mate[left] >= 0)
    reach = width / _MAX_DEPTH_FRACTION
    within = build_network(len(band), band.pairs[inside], band.lengths[inside])
    distance = _border_distances(band, within, crossing, reach)
    depth = np.zeros(len(mate))
    np.maximum.at(depth, labels, distance)
    # Each site's distance from the border, scaled to be 1 at the band's edge.
    offset = distance / np.maximum(_MAX_DEPTH_FRACTION * depth, 1e-300)[labels]
    is_free = (offset < 1) & is_near
    if unary is not None:
        change_costs = unary(np.flatnonzero(is_free), labels[is_free], mate[labels[is_free]])
        is_free[is_free] = np.isfinite(change_costs)
    has_free_end = is_free[band.pairs[:, 0]] | is_free[band.pairs[:, 1]]
    links = np.flatnonzero((crossing | inside) & has_free_end)
    if len(links) == 0:
        return labels
    pairs = band.pairs[links]
    # Costs double toward the band's edge, which favours cuts near the present border.
    costs = band.strengths[links] * (1 + np.minimum(offset[pairs].mean(axis=1), 1) ** 2)
    is_lower = labels < mate[labels]
    # Fixed sites collapse into the source (the lower label of a pair) or the sink (the higher).
    node = np.where(is_free, np.cumsum(is_free) + 1, ~is_lower)
    pairs = node[pairs]
    if unary is not None:  # Link each free site to the terminal that it prefers.
        change_costs = change_costs[np.isfinite(change_costs)]
        t_links = np.stack([is_lower[is_free] == (change_costs < 0), node[is_free]], axis=1)
        pairs, costs = np.vstack([pairs, t_links]), np.r_[costs, np.abs(change_costs)]
    gets_lower = minimum_cut(int(node.max()) + 1, pairs, costs)[node]
    return np.where(is_free & (gets_lower != is_lower), mate[labels], labels)
