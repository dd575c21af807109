"""Multi-source shortest paths on large graphs, by a variant of Δ-stepping.

Meyer and Sanders, "Δ-stepping: a parallelizable shortest path algorithm", Journal of Algorithms,
2003. Dijkstra's priority queue accesses memory at random. Here distances are settled one band
(bucket) at a time: each source in turn relaxes its part of the band in FIFO order, and sites are
corrected when a shorter path appears. On a surface a site is visited less than twice on average.
The distances are exact, and are found several times faster.

Threads divide a band into zones, which are ranges of site indices. Each thread stays inside its
zone, and a final serial pass continues from the sites whose links cross between zones.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Labels, Mask
from meshseg._compile import kernel
from meshseg._graphs.network import CSR, Network
from meshseg._threads import parallel_map

#: Largest band width Δ, in median link costs. Δ is also at most the width of a Voronoi cell.
_MAX_BAND_LINKS = 24.0
#: Each band also widens by this fraction of the distance so far, to pass rare costly links quickly.
_BAND_GROWTH = 0.03
#: Number of zones. It does not follow the thread count, because it can decide ties.
_ZONE_COUNT = 2
#: Zones pay off only on graphs with at least this many sites.
_MIN_SITES_FOR_ZONES = 200_000
#: Zones pay off only if at most this fraction of the links crosses between them.
_MAX_CROSSING_FRACTION = 0.01

#: Per site: its distance, the label of its source, and whether it is waiting to be relaxed.
State = tuple[Floats, Labels, Mask]
#: The range (low, high) of a zone's sites, the band's largest distance, and the visits per source.
Band = tuple[int, int, float, int]


def delta_stepping_search(
    network: Network, sources: Indices, distance: Floats, owner: Labels
) -> None:
    """Compute the same result as `multi_source_dijkstra`, for distinct sources."""
    count = len(network)
    cell_size = count / max(len(sources), 1)
    median_cost = np.median(network.costs[:: 1 + len(network.costs) // 1000])
    delta = median_cost * min(_MAX_BAND_LINKS, cell_size**0.5)
    # Visits per source and band. In a small-world graph, one band holds every site.
    budget = int(2 * cell_size) + 16
    is_queued = np.zeros(count, bool)
    state = distance, owner, is_queued

    def relax(front: Indices, limit: float, zone: tuple[int, int]) -> Ints:
        (low, high), size = zone, zone[1] - zone[0]
        own = front[(low <= front) & (front < high)]
        ring, later = np.empty(2 ** size.bit_length(), np.int32), np.empty(size, np.int32)
        return later[: _relax_band(network.csr, own, (*zone, limit, budget), state, ring, later)]

    zones, front, limit = _split_into_zones(network), sources.astype(np.int32), 0.0
    is_queued[front], distance[front] = True, 0
    while len(front):
        limit = float((1 + _BAND_GROWTH) * max(limit, distance[front].min()) + delta)
        front = np.hstack(parallel_map(partial(relax, front, limit), zones))
        if (is_crossing := front < 0).any():
            front = np.r_[front[~is_crossing], relax(~front[is_crossing], limit, (0, count))]


def _split_into_zones(network: Network) -> list[tuple[int, int]]:
    """Split the sites into equal ranges, unless there are few or too many links would cross."""
    whole = [(0, len(network))]
    if len(network) < _MIN_SITES_FOR_ZONES:
        return whole
    bounds = np.arange(_ZONE_COUNT + 1) * len(network) // _ZONE_COUNT
    links = np.arange(0, len(network.heads), 1 + len(network.heads) // 5000)
    tail_zone = np.searchsorted(network.starts[bounds], links, "right")
    head_zone = np.searchsorted(bounds, network.heads[links], "right")
    crossing = np.mean(tail_zone != head_zone)
    return list(pairwise(bounds.tolist())) if crossing <= _MAX_CROSSING_FRACTION else whole


@kernel
def _relax_band(csr: CSR, front: Indices, band: Band, state: State, ring: Ints, later: Ints) -> int:
    """Relax one zone's links within one band, starting at `front` and updating `state` in place.

    `ring` is the FIFO queue. The next front is written to `later`, and its length is returned. A
    site with a link out of the zone is stored there as ~site.
    """
    (first_link, heads, costs), (distance, owner, is_queued) = csr, state
    low, high, limit, budget = band
    entry = kept = 0
    mask = len(ring) - 1
    while entry < len(front):
        taken = added = 0
        source, visits_left = owner[front[entry]], budget
        while entry < len(front) and owner[front[entry]] == source:
            ring[added] = front[entry]
            added, entry = added + 1, entry + 1
        while taken < added:
            # Unsigned indices spare numba a test for negative ones.
            site = np.uint32(ring[np.uint64(taken & mask)])
            taken += 1
            reached, label = distance[site], owner[site]
            if reached > limit or visits_left == 0:
                later[kept] = site
                kept += 1
                continue
            crosses, visits_left = False, visits_left - 1
            for link in range(np.uint64(first_link[site]), np.uint64(first_link[site + 1])):
                head = np.uint32(heads[link])
                if head < low or head >= high:
                    crosses = True
                elif reached + costs[link] < distance[head]:
                    distance[head], owner[head] = reached + costs[link], label
                    ring[np.uint64(added & mask)] = head
                    added += not is_queued[head]
                    is_queued[head] = True
            is_queued[site] = crosses
            if crosses:
                later[kept] = -1 - np.int64(site)
                kept += 1
    return kept
