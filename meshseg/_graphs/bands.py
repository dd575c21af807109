"""Shortest paths through a large network, a band of distance at a time (Δ-stepping).

Dijkstra's one queue jumps about in memory at every step. Here each source in turn floods its part
of a band, first in first out, and is corrected where a shorter path turns up. On a surface a
site is visited less than twice on average; the distances are exact, and come several times sooner.

Threads share a band by zones, which are ranges of sites. None looks outside its own, and one last
flood carries on from the sites whose links lead out.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from meshseg._arrays import Floats, Ints, Mask
from meshseg._compile import kernel
from meshseg._graphs.network import Network
from meshseg._threads import in_threads

#: The depth of a band, in typical links: at most this, and at most this share of a cell's width.
_BAND, _BAND_OF_CELL = 24.0, 1.0

#: Each band also grows by this share of the distance so far, so that rare, dear links end soon.
_GROWTH = 0.03

#: Zones pay from this many sites, while at most this share of the links leads from one to another.
#: Their number is fixed, since it can decide a tie.
_ZONES, _ZONED_SITES, _LEADING_OUT = 2, 200_000, 0.01


def sweep(network: Network, sources: Ints, distance: Floats, owner: Ints) -> None:
    """What `dijkstra.spread` does, for distinct sources."""
    count = len(network)
    cell = count / max(len(sources), 1)
    typical = np.median(network.costs[:: 1 + len(network.costs) // 1000])
    band = typical * min(_BAND, _BAND_OF_CELL * cell**0.5)
    steps = int(2 * cell) + 16  # in a small world, one band is everything
    links, waiting = (network.starts, network.heads, network.costs), np.zeros(count, bool)

    def flood(front: Ints, limit: float, zone: tuple[int, int]) -> Ints:
        (low, high), size = zone, zone[1] - zone[0]
        own = front[(low <= front) & (front < high)]
        ring, later = np.empty(2 ** size.bit_length(), np.int32), np.empty(size, np.int32)
        kept = _flood(*links, own, low, high, limit, steps, distance, owner, waiting, ring, later)
        return later[:kept]

    zones, front, limit = _zones(network), sources.astype(np.int32), 0.0
    waiting[front], distance[front] = True, 0
    while len(front):
        limit = float((1 + _GROWTH) * max(limit, distance[front].min()) + band)
        front = np.hstack(in_threads(partial(flood, front, limit), zones))
        if (leaving := front < 0).any():
            front = np.r_[front[~leaving], flood(~front[leaving], limit, (0, count))]


def _zones(network: Network) -> list[tuple[int, int]]:
    """Equal ranges of sites; one alone if the network is small, or its links jump about."""
    whole = [(0, len(network))]
    if len(network) < _ZONED_SITES:
        return whole
    ends = np.arange(_ZONES + 1) * len(network) // _ZONES
    links = np.arange(0, len(network.heads), 1 + len(network.heads) // 5000)
    here = np.searchsorted(network.starts[ends], links, "right")
    there = np.searchsorted(ends, network.heads[links], "right")
    return list(pairwise(ends.tolist())) if np.mean(here != there) <= _LEADING_OUT else whole


@kernel
def _flood(
    first_link: Ints,
    heads: Ints,
    costs: Floats,
    front: Ints,
    low: int,
    high: int,
    limit: float,
    steps: int,
    distance: Floats,
    owner: Ints,
    waiting: Mask,
    ring: Ints,
    later: Ints,
) -> int:
    # A site is `waiting` while it is in `front`, `ring` or `later`, which holds it as ~site if it
    # has a link out of the zone. Unsigned indices skip a test.
    entry = kept = 0
    mask = len(ring) - 1
    while entry < len(front):
        taken = added = 0
        source, allowed = owner[front[entry]], steps
        while entry < len(front) and owner[front[entry]] == source:
            ring[added] = front[entry]
            added, entry = added + 1, entry + 1
        while taken < added:
            site = np.uint32(ring[np.uint64(taken & mask)])
            taken += 1
            reached, label = distance[site], owner[site]
            if reached > limit or allowed == 0:
                later[kept] = site
                kept += 1
                continue
            leaving, allowed = False, allowed - 1
            for link in range(np.uint64(first_link[site]), np.uint64(first_link[site + 1])):
                head = np.uint32(heads[link])
                if head < low or head >= high:
                    leaving = True
                elif reached + costs[link] < distance[head]:
                    distance[head], owner[head] = reached + costs[link], label
                    ring[np.uint64(added & mask)] = head
                    added += not waiting[head]
                    waiting[head] = True
            waiting[site] = leaving
            if leaving:
                later[kept] = -1 - np.int64(site)
                kept += 1
    return kept
