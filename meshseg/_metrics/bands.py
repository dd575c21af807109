"""Shortest paths through a large network, a band of distance at a time (Δ-stepping).

Dijkstra's one queue jumps about in memory at every step. Here each source in turn floods its part
of a band, first in first out, and is corrected where a shorter path turns up. On a surface that
happens to one site in ten; the distances are exact, and come several times sooner.
"""

import numpy as np

from meshseg._arrays import Bools, Floats, Ints
from meshseg._compile import kernel
from meshseg._shapes.network import Network

#: The depth of a band, in typical links: at most this, and at most this share of a cell's width.
_BAND, _BAND_OF_CELL = 24.0, 1.0

#: Each band also grows by this share of the distance so far, so that rare, dear links end soon.
_GROWTH = 0.03


def sweep(network: Network, sources: Ints, distance: Floats, owner: Ints) -> None:
    """What `dijkstra.spread` does, for distinct sources."""
    count = len(network)
    cell = count / max(len(sources), 1)
    typical = np.median(network.costs[:: 1 + len(network.costs) // 1000])
    band = typical * min(_BAND, _BAND_OF_CELL * cell**0.5)
    steps = int(2 * cell) + 16  # in a small world, one band is everything
    waiting, ring = np.zeros(count, bool), np.empty(2 ** count.bit_length(), np.int32)
    front, later = np.empty((2, count), np.int32)
    bounds = np.arange(len(sources) + 1)
    front[: len(sources)], waiting[sources], distance[sources], limit = sources, True, 0, 0.0
    links = network.starts, network.heads, network.costs
    while bounds[-1]:
        limit = (1 + _GROWTH) * max(limit, distance[front[: bounds[-1]]].min()) + band
        _flood(*links, front, bounds, float(limit), steps, distance, owner, waiting, ring, later)
        front, later = later, front


@kernel
def _flood(
    first_link: Ints,
    heads: Ints,
    costs: Floats,
    front: Ints,
    bounds: Ints,
    limit: float,
    steps: int,
    distance: Floats,
    owner: Ints,
    waiting: Bools,
    ring: Ints,
    later: Ints,
) -> None:
    # Source i goes on from front[bounds[i]:bounds[i + 1]], and leaves the same in `later`.
    # A site is `waiting` while it is in one of those or in `ring`. Unsigned indices skip a test.
    entry = kept = 0
    mask = len(ring) - 1
    for source in range(len(bounds) - 1):
        taken = added = 0
        while entry < bounds[source + 1]:
            ring[added] = front[entry]
            added, entry = added + 1, entry + 1
        bounds[source], allowed = kept, steps
        while taken < added:
            site = np.uint32(ring[taken & mask])
            taken += 1
            reached, label = distance[site], owner[site]
            if reached > limit or allowed == 0:
                later[kept] = site
                kept += 1
                continue
            waiting[site], allowed = False, allowed - 1
            for link in range(np.uint64(first_link[site]), np.uint64(first_link[site + 1])):
                head = np.uint32(heads[link])
                if reached + costs[link] < distance[head]:
                    distance[head], owner[head] = reached + costs[link], label
                    ring[added & mask] = head
                    added += not waiting[head]
                    waiting[head] = True
    bounds[-1] = kept
