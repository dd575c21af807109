"""Equalises the masses of connected cells, by moving sites across their borders.

Hu, Blake and Emerson, "An Optimal Migration Algorithm for Dynamic Load Balancing", Concurrency:
Practice and Experience, 1998. Potentials from the Laplacian of the cells' adjacency graph say how
much mass must flow between neighbouring cells. We realise each flow by advancing the receiving
cell in order of power distance, which shifts a border without bending it.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Mask, connected_components, sum_by
from meshseg._clustering.connectivity import make_connected
from meshseg._compile import helper, kernel
from meshseg._geometry.sites import Sites
from meshseg._graphs.dijkstra import Heap
from meshseg._graphs.network import CSR


@dataclass(frozen=True)
class DiffusionTuning:
    """Limits on the passes that move mass between cells."""

    #: Largest relative deviation from the mean mass at which cells count as equal.
    tolerance: float = 0.01
    #: The first passes may cut a cell in two; its islands then join their neighbours. This lets a
    #: cell give up a junction. Later passes keep every cell connected, so that they converge.
    free_passes: int = 3
    #: The passes end after this many in a row with no improvement.
    patience: int = 6
    #: Sites searched for a way around a site, before its removal counts as cutting its cell.
    detour_sites: int = 200
    #: Factor on a border's conductance for each time that it could not carry its flow.
    blocked_conductance: float = 0.1


TUNING = DiffusionTuning()

#: Sites too heavy for the rest of a transfer that are passed over in search of a lighter one. More
#: would leave the border ragged.
_MAX_SKIPPED = 6

#: Per site: its mass, its cell, and its distance from that cell's centre.
SiteState = tuple[Floats, Labels, Floats]
#: Per cell: its mass above the mean, and its number of sites.
CellState = tuple[Floats, Indices]
#: Per transfer: the giver and taker (t, 2); the factors (t, 2) on their excess masses that give the
#: amount; the range (t, 2) of its entries in the last array, which lists the giver's border sites.
Transfers = tuple[Indices, Floats, Indices, Indices]
#: For the search around a site: a zeroed mark per site, and a queue that can hold every site.
Scratch = tuple[Indices, Indices]


def imbalance(labels: Labels, mass: Floats) -> float:
    """Return the largest deviation of a cell's mass from the mean, as a fraction of the mean."""
    loads = np.bincount(labels, mass)
    return float(np.abs(loads / loads.mean() - 1).max())


def equalize(sites: Sites, labels: Labels, distance: Floats, max_passes: int) -> Labels:
    """Return connected cells of nearly equal mass, starting from the connected cells `labels`.

    `distance` (sites,) is each site's finite distance from its centre along the links. Cells are
    equalised within each connected component, and none becomes empty.
    """
    network, k = sites.undirected, int(labels.max()) + 1
    mass, labels, distance = sites.mass.astype(np.float64), labels.astype(np.int32), distance.copy()
    heap = np.empty(len(network.heads) + 2), np.empty(len(network.heads) + 2, np.int32)
    scratch = np.zeros(len(sites), np.int32), np.empty(len(sites), np.int32)
    best: Labels = labels
    lowest_error, last_gain, blocked = np.inf, 0, np.empty(0, np.int64)
    for index in range(max_passes + 1):
        pairs, ranges, border = _find_borders(sites, labels, k)
        loads, group = sum_by(labels, mass, k), connected_components(k, pairs)
        means = (np.bincount(group, loads) / np.bincount(group))[group]
        excess = loads - means
        # A high norm follows the worst cell, but still sees progress in the others.
        if (error := float(np.linalg.norm(excess / means, 8))) < lowest_error:
            best, lowest_error, last_gain = labels.copy(), error, index
        is_stalled = index - max(last_gain, TUNING.free_passes) >= TUNING.patience
        if np.abs(excess / means).max() <= TUNING.tolerance:
            return labels
        if is_stalled or index == max_passes:
            break
        is_free, keys = index < TUNING.free_passes, pairs[:, 0] * k + pairs[:, 1]
        if is_free or (index - TUNING.free_passes) % 3 == 0:
            failures = np.searchsorted(blocked, keys, "right") - np.searchsorted(blocked, keys)
            conductance = np.diff(ranges)[:, 0] * TUNING.blocked_conductance**failures
            order, factors = _plan_flows(pairs, conductance, excess)
        else:  # whole sites leave remainders where flows end: share those between neighbours
            gaps = excess[pairs[:, 0]] - excess[pairs[:, 1]]
            order = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps > 0)]
            factors = np.tile([0.5, -0.5], (len(order), 1))
        is_blocked, limit = np.zeros(len(order), bool), 0 if is_free else TUNING.detour_sites
        state, cells = (mass, labels, distance), (excess, np.bincount(labels))
        transfers = pairs[order], factors, ranges[order], border
        _transfer(network.csr, state, cells, transfers, limit, heap, scratch, is_blocked)
        if is_free:
            labels = make_connected(sites, labels)
        else:
            blocked = np.sort(np.r_[blocked, keys[order[is_blocked]]])
    return best


def _find_borders(sites: Sites, labels: Labels, k: int) -> tuple[Indices, Indices, Indices]:
    """Return the ordered pairs (p, 2) of adjacent cells, and the first cell's sites at each border.

    Those are given as ranges (p, 2) into one array, which has an entry per link.
    """
    ends = labels.take(sites.pairs)
    links = sites.pairs[np.flatnonzero(ends[:, 0] != ends[:, 1])]
    inside, outside = np.vstack([links, links[:, ::-1]]).T
    keys = labels[inside].astype(np.int64) * k + labels[outside]
    order = np.argsort(keys, kind="stable")
    keys, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    return (
        np.c_[keys // k, keys % k],
        np.c_[starts, starts + counts],
        inside[order].astype(np.int32),
    )


def _plan_flows(pairs: Indices, conductance: Floats, excess: Floats) -> tuple[Indices, Floats]:
    """Return the pairs that carry a flow, upstream first, and their factors for `Transfers`.

    A cell has then received all its inflow before it gives. It divides its actual excess among its
    outflows, so that rounding to whole sites does not add up along the way.
    """
    from scipy.sparse import csr_matrix, diags
    from scipy.sparse.linalg import spsolve

    givers, takers = pairs.T
    conductance = np.minimum(conductance, conductance[np.lexsort((givers, takers))])  # symmetric
    conductance = np.maximum(conductance, 1e-4)
    links = csr_matrix((conductance, (givers, takers)), shape=(len(excess),) * 2)
    degrees = np.bincount(givers, conductance, len(excess)) + 1e-9  # the shift makes it regular
    potential = spsolve((diags(degrees) - links).tocsc(), excess)
    flows = conductance * (potential[givers] - potential[takers])
    order = np.lexsort((flows, givers, -potential[givers]))
    order = order[flows[order] > 0]
    # Each flow as a fraction of its giver's flows from that one on. The last and largest takes all.
    flows, givers = flows[order], givers[order]
    ends = np.flatnonzero(np.diff(givers, append=-1))
    totals = np.cumsum(flows)
    later = totals[np.repeat(ends, np.diff(ends, prepend=-1))] - totals
    return order, np.c_[flows / (flows + later), np.zeros(len(order))]


@kernel
def _transfer(
    csr: CSR,
    state: SiteState,
    cells: CellState,
    transfers: Transfers,
    detour_sites: int,
    heap: Heap,
    scratch: Scratch,
    is_blocked: Mask,
) -> None:
    """Carry out the transfers in order, updating `state` and `cells` in place.

    If `detour_sites` is above 0, no cell is cut in two. `is_blocked` (t,) is set where the border
    ran out of sites that could move.
    """
    (first_link, heads, costs), (mass, labels, distance), (excess, sizes) = csr, state, cells
    pairs, factors, ranges, border = transfers
    for index in range(len(pairs)):
        giver, taker = pairs[index, 0], pairs[index, 1]
        amount = factors[index, 0] * excess[giver] + factors[index, 1] * excess[taker]
        size = skipped = 0
        for entry in range(ranges[index, 0], ranges[index, 1] if amount > 0 else 0):
            site = border[entry]
            reach = _reach(csr, state, site, taker)
            if labels[site] == giver and reach < np.inf:
                size = _push(heap, size, reach**2 - distance[site] ** 2, site)
        while size > 0 and amount > 0 and skipped < _MAX_SKIPPED and sizes[giver] > 1:
            site = heap[1][1]
            size = _pop(heap, size)
            if labels[site] != giver:
                continue
            if mass[site] >= 2 * amount:
                skipped += 1
                continue
            if detour_sites > 0 and not _has_detour(csr, labels, site, detour_sites, scratch):
                continue
            labels[site], distance[site] = taker, _reach(csr, state, site, taker)
            amount -= mass[site]
            excess[giver], excess[taker] = excess[giver] - mass[site], excess[taker] + mass[site]
            sizes[giver], sizes[taker] = sizes[giver] - 1, sizes[taker] + 1
            for link in range(first_link[site], first_link[site + 1]):
                if labels[heads[link]] == giver:
                    key = (distance[site] + costs[link]) ** 2 - distance[heads[link]] ** 2
                    size = _push(heap, size, key, heads[link])
        is_blocked[index] = size == 0 and amount > 0 and skipped == 0


@helper
def _reach(csr: CSR, state: SiteState, site: int, cell: int) -> float:
    """Return the distance of `site` from the centre of `cell`, through a neighbour in that cell."""
    (first_link, heads, costs), (_, labels, distance) = csr, state
    reach = np.inf
    for link in range(first_link[site], first_link[site + 1]):
        if labels[heads[link]] == cell and distance[heads[link]] + costs[link] < reach:
            reach = distance[heads[link]] + costs[link]
    return reach


@helper
def _has_detour(csr: CSR, labels: Labels, site: int, limit: int, scratch: Scratch) -> bool:
    """Return whether a short search joins all neighbours of `site` in its cell, without it."""
    (first_link, heads, _), (mark, queue) = csr, scratch
    wanted, seen = 1, 2
    cell, missing, taken, added = labels[site], 0, 0, 0
    for link in range(first_link[site], first_link[site + 1]):
        other = heads[link]
        if labels[other] == cell and other != site and mark[other] == 0:
            if added == 0:
                mark[other], queue[0], added = seen, other, 1
            else:
                mark[other], missing = wanted, missing + 1
    while missing > 0 and taken < added and taken < limit:
        for link in range(first_link[queue[taken]], first_link[queue[taken] + 1]):
            other = heads[link]
            if labels[other] == cell and other != site and mark[other] != seen:
                missing -= mark[other] == wanted
                mark[other], queue[added] = seen, other
                added += 1
        taken += 1
    for entry in range(added):
        mark[queue[entry]] = 0
    for link in range(first_link[site], first_link[site + 1]):
        mark[heads[link]] = 0
    return missing == 0


@helper
def _push(heap: Heap, size: int, key: float, site: int) -> int:
    """Add an entry to the heap, and return its new size."""
    (keys, queue), hole = heap, size + 1
    while hole > 1 and keys[hole >> 1] > key:
        keys[hole], queue[hole] = keys[hole >> 1], queue[hole >> 1]
        hole >>= 1
    keys[hole], queue[hole] = key, site
    return size + 1


@helper
def _pop(heap: Heap, size: int) -> int:
    """Remove the first entry of the heap, and return its new size."""
    (keys, queue), hole = heap, 1
    while 2 * hole < size:
        child = 2 * hole + (keys[2 * hole + 1] < keys[2 * hole])
        if keys[child] >= keys[size]:
            break
        keys[hole], queue[hole] = keys[child], queue[child]
        hole = child
    keys[hole], queue[hole] = keys[size], queue[size]
    return size - 1
