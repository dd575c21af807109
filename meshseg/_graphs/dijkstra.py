"""Dijkstra's algorithm: from many sources at once, and inside many cells."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, Labels, Mask, unique
from meshseg._compile import kernel
from meshseg._graphs.bands import sweep
from meshseg._graphs.network import Network
from meshseg._threads import in_slices, thread_count

#: With fewer distances to find than this, starting threads costs more than it saves.
_THREADED = 10_000

#: Up to this many sites, one queue for the whole network fits the processor's cache.
_CACHED = 25_000

#: Sites that are searched together for the farthest.
_BLOCK = 128

_NONE = np.empty(0, np.int32)


@dataclass(frozen=True)
class Members:
    """The sites of some cells, cell after cell: cell c has `sites[starts[c]:starts[c + 1]]`."""

    sites: Ints
    starts: Ints

    @property
    def sizes(self) -> Ints:
        """(cells,)"""
        return np.diff(self.starts)

    def of(self, cell: int) -> slice:
        """Where one cell lies in `sites`."""
        return slice(self.starts[cell], self.starts[cell + 1])


def spread(network: Network, sources: Ints, distance: Floats, owner: Ints) -> None:
    """Walk out from the sources, in place, as far as they lower `distance` (sites,) float64.

    Each site that they win gets in `owner` (sites,) int32 what its source has there.
    """
    rows = np.ascontiguousarray(sources, np.int32)[None]
    _run(network, rows, _NONE, _NONE, distance[None], owner)


def voronoi(network: Network, sources: Ints) -> tuple[Ints, Floats]:
    """Each site's nearest source, as a place in `sources` or else -1, and the distance from it."""
    owner, distance = np.full(len(network), -1, np.int32), np.full(len(network), np.inf)
    owner[sources] = np.arange(len(sources))
    large = len(network) > _CACHED and len(network.costs) > 0
    (sweep if large else spread)(network, sources, distance, owner)
    return owner, distance


def extend_labels(network: Network, is_fixed: Mask, labels: Labels) -> None:
    """Give each other site the label of the nearest fixed site, in place in `labels` (int32).

    The network is undirected. A site that no fixed site reaches keeps its label.
    """
    neighbors = network.heads[np.repeat(~is_fixed, np.diff(network.starts))]
    spread(network, unique(neighbors[is_fixed[neighbors]]), np.where(is_fixed, 0, np.inf), labels)


def farthest_cells(network: Network, first: int, count: int) -> Ints:
    """(sites,): up to `count` cells, each round the site that is farthest from those before."""
    distance, cell = np.full((1, len(network)), np.inf), np.zeros(len(network), np.int32)
    seed, bounds = np.full((1, 1), first, np.int32), np.full(-(-len(network) // _BLOCK), np.inf)
    links, heap = (network.starts, network.heads, network.costs), _heap(network, 1)
    _traverse(*links, seed, _NONE, distance, cell, *heap, bounds, int(count))
    return cell


def inside_cells(network: Network, members: Members, sources: Ints) -> Floats:
    """(r, members): distances from `sources` (r, cells), by paths that never leave the cell."""
    column = np.full(len(network), -1, np.int32)
    column[members.sites] = np.arange(len(members.sites))
    sources = np.ascontiguousarray(sources, np.int32)
    starts = members.starts.astype(np.int32)
    distances = np.empty((len(sources), len(members.sites)))

    def walk(rows: slice) -> None:
        distances[rows] = np.inf
        _run(network, sources[rows], column, starts, distances[rows], _NONE)

    shares = thread_count() if distances.size > _THREADED else 1
    in_slices(walk, len(sources), max(1, -(-len(sources) // shares)))
    return distances


def _run(
    network: Network, sources: Ints, column: Ints, starts: Ints, distances: Floats, owner: Ints
) -> None:
    links = network.starts, network.heads, network.costs
    _walk(*links, sources, column, starts, distances, owner, *_heap(network, sources.shape[1]))


def _heap(network: Network, sources: int) -> tuple[Floats, Ints]:
    room = len(network.heads) + sources + 2  # untouched memory costs nothing
    return np.empty(room), np.empty(room, np.int32)


@kernel
def _traverse(
    first_link: Ints,
    heads: Ints,
    costs: Floats,
    seed: Ints,
    none: Ints,
    distances: Floats,
    cell: Ints,
    keys: Floats,
    queue: Ints,
    bounds: Floats,
    count: int,
) -> None:
    # Distances only fall, so the greatest that a block of sites once had is a bound for ever.
    for number in range(count):
        cell[seed[0, 0]] = number
        _walk(first_link, heads, costs, seed, none, none, distances, cell, keys, queue)
        bound, greatest, block = np.inf, -1.0, 0
        while greatest < bound:
            bound = greatest = -1.0
            for each in range(len(bounds)):
                if bounds[each] > bound:
                    bound, block = bounds[each], each
            for site in range(block * _BLOCK, min((block + 1) * _BLOCK, len(cell))):
                if distances[0, site] > greatest:
                    greatest, seed[0, 0] = distances[0, site], site
            bounds[block] = greatest
        if greatest == 0:
            return


@kernel
def _walk(
    first_link: Ints,
    heads: Ints,
    costs: Floats,
    sources: Ints,
    column: Ints,
    starts: Ints,
    distances: Floats,
    owner: Ints,
    keys: Floats,
    queue: Ints,
) -> None:
    # `keys` and `queue` are a binary heap from index 1; a site stays in it after it is outdated.
    # Fenced, a site's distance is in its column, and a cell is a range of columns.
    fenced = len(column) > 0
    for row in range(len(sources)):
        distance = distances[row]
        size = 0
        for cell in range(sources.shape[1]):
            site = sources[row, cell]
            if site >= 0:
                distance[column[site] if fenced else site] = 0.0
                size += 1
                keys[size], queue[size] = 0.0, site
            if not fenced and cell + 1 < sources.shape[1]:
                continue
            while size > 0:
                reached, site = keys[1], queue[1]
                key, last = keys[size], queue[size]
                size -= 1
                hole = 1
                while 2 * hole <= size:
                    child = 2 * hole + (keys[2 * hole + 1] < keys[2 * hole])
                    if keys[child] >= key:
                        break
                    keys[hole], queue[hole] = keys[child], queue[child]
                    hole = child
                keys[hole], queue[hole] = key, last
                if reached > distance[column[site] if fenced else site]:
                    continue
                for link in range(np.uint64(first_link[site]), np.uint64(first_link[site + 1])):
                    head = place = np.uint32(heads[link])  # unsigned indices spare a test
                    if fenced:
                        place = np.uint32(column[head])
                        if place < starts[cell] or place >= starts[cell + 1]:
                            continue
                    key = reached + costs[link]
                    if key < distance[place]:
                        distance[place] = key
                        if not fenced:
                            owner[head] = owner[site]
                        size += 1
                        hole = size
                        while hole > 1 and keys[hole >> 1] > key:
                            keys[hole], queue[hole] = keys[hole >> 1], queue[hole >> 1]
                            hole >>= 1
                        keys[hole], queue[hole] = key, head
