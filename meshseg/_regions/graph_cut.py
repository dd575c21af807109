"""Redraws the borders between segments along the cheapest line nearby, by minimum cuts."""

from collections.abc import Callable

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, compact, label_pairs, unique
from meshseg._geometry.sites import Sites, plain_sites
from meshseg._graphs.dijkstra import spread
from meshseg._graphs.max_flow import source_side
from meshseg._graphs.network import Network, network_of

#: A border takes at most this share of a segment's depth, so that no segment is cut away.
_OF_DEPTH = 0.7

#: The most sites in all bands together. Beyond it they narrow, which keeps a cut quick. Where
#: the sites lean to a side, the flow is slower, and a click is waiting.
_MOST_SITES, _MOST_LEANING = 60_000, 25_000

#: Given some sites, their labels and other labels: what it costs each to change. It may be
#: negative, and is infinite for a site that must stay.
Reluctance = Callable[[Ints, Ints, Ints], Floats]


def cut_borders(
    graph: Sites, labels: Ints, width: float, reluctance: Reluctance | None = None
) -> Ints:
    """The labels (0 or more) with each border moved by up to `width`. No segment vanishes.

    The `strengths` of the graph are the pairwise costs: what it costs to cut each edge.
    """
    assert graph.strengths is not None
    left, right = labels[graph.pairs].T
    borders = label_pairs(left, right)
    if len(borders) == 0:
        return labels
    reach = width / _OF_DEPTH
    distance = _distances(graph, graph.network, left != right, reach)
    near, most = distance < reach, _MOST_SITES if reluctance is None else _MOST_LEANING
    if np.count_nonzero(near) > most:
        reach = np.partition(distance[near], most)[most]
        near, width = distance < reach, reach * _OF_DEPTH
    links = np.flatnonzero(near[graph.pairs[:, 0]] | near[graph.pairs[:, 1]])
    if len(links) == 0:
        return labels
    pairs, sites = compact(graph.pairs[links])
    costs = graph.strengths[links]
    bands = plain_sites(graph.mass[sites], pairs, graph.lengths[links], strengths=costs)
    labels, own = labels.copy(), labels[sites]
    in_bands = reluctance and (lambda some, old, new: reluctance(sites[some], old, new))
    for partner in _matchings(borders, int(labels.max()) + 1):
        own = _cut_once(bands, own, partner, near[sites], width, in_bands)
    labels[sites] = own
    return labels


def _distances(graph: Sites, network: Network, crossing: Mask, reach: float) -> Floats:
    """(sites,): how far each is from the middle of a crossing link, or `reach` if it is farther."""
    ends = graph.pairs[crossing].ravel()
    head_start = np.full(len(graph), reach)
    np.minimum.at(head_start, ends, np.repeat(graph.lengths[crossing] / 2, 2))
    distance, source = np.full(len(graph), reach), np.arange(len(graph), dtype=np.int32)
    spread(network, unique(ends), distance, source)
    return np.minimum(distance + head_start[source], reach)


def _matchings(borders: Ints, count: int) -> list[Ints]:
    """The borders in rounds that share no segment; a round is each segment's partner, or -1."""
    rounds: list[Ints] = []
    for a, b in borders.tolist():
        partner = next((each for each in rounds if each[a] < 0 and each[b] < 0), None)
        if partner is None:
            rounds.append(partner := np.full(count, -1, np.int32))
        partner[a], partner[b] = b, a
    return rounds


def _cut_once(
    graph: Sites,
    labels: Ints,
    partner: Ints,
    movable: Mask,
    width: float,
    reluctance: Reluctance | None,
) -> Ints:
    """The labels with the border between each segment and its partner redrawn."""
    assert graph.strengths is not None
    left, right = labels[graph.pairs].T
    crossing, inside = partner[left] == right, (left == right) & (partner[left] >= 0)
    reach = width / _OF_DEPTH
    within = network_of(len(graph), graph.pairs[inside], graph.lengths[inside])
    distance = _distances(graph, within, crossing, reach)
    depth = np.zeros(len(partner))
    np.maximum.at(depth, labels, distance)
    away = distance / np.maximum(_OF_DEPTH * depth, 1e-300)[labels]  # 1 at the band's edge
    free = (away < 1) & movable
    if reluctance is not None:
        stakes = reluctance(np.flatnonzero(free), labels[free], partner[labels[free]])
        free[free] = np.isfinite(stakes)
    links = np.flatnonzero(
        (crossing | inside) & (free[graph.pairs[:, 0]] | free[graph.pairs[:, 1]])
    )
    if len(links) == 0:
        return labels
    pairs = graph.pairs[links]
    costs = graph.strengths[links] * (1 + np.minimum(away[pairs].mean(axis=1), 1) ** 2)
    lower = labels < partner[labels]
    node = np.where(free, np.cumsum(free) + 1, ~lower)
    pairs = node[pairs]
    if reluctance is not None:  # each site is tied to the side that it leans to
        stakes = stakes[np.isfinite(stakes)]
        ties = np.stack([lower[free] == (stakes < 0), node[free]], axis=1)
        pairs, costs = np.vstack([pairs, ties]), np.r_[costs, np.abs(stakes)]
    on_lower = source_side(int(node.max()) + 1, pairs, costs)[node]
    return np.where(free & (on_lower != lower), partner[labels], labels)
