"""Dijkstra's algorithm and its uses: graph Voronoi cells and farthest-point sampling.

Dijkstra, "A Note on Two Problems in Connexion with Graphs", Numerische Mathematik, 1959.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Labels, Mask, unique
from meshseg._compile import kernel
from meshseg._graphs.delta_stepping import delta_stepping_search
from meshseg._graphs.network import CSR, Network
from meshseg._threads import map_slices, thread_count

#: With fewer distances to compute, starting threads costs more than it saves.
_MIN_THREADED_SIZE = 10_000
#: Up to this many sites the heap fits the CPU cache. Beyond it, Δ-stepping is faster.
_MAX_HEAP_SITES = 25_000
#: Sites that share one upper bound in the search for the farthest site.
_BLOCK_SIZE = 128
#: Placeholder for a kernel's optional array arguments.
_UNUSED = np.empty(0, np.int32)

#: A 1-based binary heap with lazy deletion: the distances, and the site of each.
Heap = tuple[Floats, Indices]
#: Each site's column in a table of distances, and the first column of each cell.
Columns = tuple[Indices, Indices]


@dataclass(frozen=True)
class CellMembers:
    """Sites grouped by cell: cell c holds `sites[starts[c]:starts[c + 1]]`."""

    sites: Indices
    starts: Indices

    @property
    def sizes(self) -> Ints:
        """(cells,): the number of sites in each cell."""
        return np.diff(self.starts)

    def cell_slice(self, cell: int) -> slice:
        """Return the slice of `sites` that holds one cell."""
        return slice(self.starts[cell], self.starts[cell + 1])


def multi_source_dijkstra(
    network: Network, sources: Indices, distance: Floats, owner: Labels
) -> None:
    """Search from all sources at once, updating `distance` and `owner` in place.

    `distance` (sites,) float64 holds upper bounds, and the search stops where it cannot lower them.
    A site whose distance falls takes the `owner` (sites,) int32 of its nearest source.
    """
    rows = np.ascontiguousarray(sources, np.int32)[None]
    heap = _allocate_heap(network, len(sources))
    _dijkstra(network.csr, rows, (_UNUSED, _UNUSED), distance[None], owner, heap)


def graph_voronoi(network: Network, sources: Indices) -> tuple[Labels, Floats]:
    """Return each site's nearest source (an index into `sources`, or -1), and its distance."""
    owner, distance = np.full(len(network), -1, np.int32), np.full(len(network), np.inf)
    owner[sources] = np.arange(len(sources))
    is_large = len(network) > _MAX_HEAP_SITES and len(network.costs) > 0
    (delta_stepping_search if is_large else multi_source_dijkstra)(
        network, sources, distance, owner
    )
    return owner, distance


def extend_labels(network: Network, is_fixed: Mask, labels: Labels) -> None:
    """Give each other site the label of the nearest fixed site, in place in `labels` (int32).

    The network is undirected. A site that no fixed site reaches keeps its label.
    """
    neighbors = network.heads[np.repeat(~is_fixed, np.diff(network.starts))]
    multi_source_dijkstra(
        network, unique(neighbors[is_fixed[neighbors]]), np.where(is_fixed, 0, np.inf), labels
    )


def farthest_point_cells(network: Network, first: int, count: int) -> Labels:
    """(sites,): the Voronoi cells of up to `count` seeds from farthest-point sampling.

    Sampling starts at the site `first` (Gonzalez, "Clustering to Minimize the Maximum Intercluster
    Distance", Theoretical Computer Science, 1985).
    """
    distance, cell = np.full((1, len(network)), np.inf), np.zeros(len(network), np.int32)
    seed, heap = np.full((1, 1), first, np.int32), _allocate_heap(network, 1)
    bounds = np.full(-(-len(network) // _BLOCK_SIZE), np.inf)
    _sample_farthest(network.csr, seed, distance, cell, heap, bounds, int(count))
    return cell


def distances_within_cells(network: Network, members: CellMembers, sources: Indices) -> Floats:
    """(r, members): compute distances from r sources per cell, along paths inside that cell.

    `sources` is (r, cells), and a negative entry is skipped.
    """
    column = np.full(len(network), -1, np.int32)
    column[members.sites] = np.arange(len(members.sites))
    sources = np.ascontiguousarray(sources, np.int32)
    columns = column, members.starts.astype(np.int32)
    distances = np.empty((len(sources), len(members.sites)))

    def search_rows(rows: slice) -> None:
        distances[rows] = np.inf
        heap = _allocate_heap(network, sources.shape[1])
        _dijkstra(network.csr, sources[rows], columns, distances[rows], _UNUSED, heap)

    jobs = thread_count() if distances.size > _MIN_THREADED_SIZE else 1
    map_slices(search_rows, len(sources), max(1, -(-len(sources) // jobs)))
    return distances


def _allocate_heap(network: Network, sources: int) -> Heap:
    capacity = len(network.heads) + sources + 2  # Untouched pages cost nothing.
    return np.empty(capacity), np.empty(capacity, np.int32)


@kernel
def _sample_farthest(
    csr: CSR, seed: Indices, distance: Floats, cell: Labels, heap: Heap, bounds: Floats, count: int
) -> None:
    """Run farthest-point sampling from `seed` (1, 1), filling `cell` and `distance` (1, sites).

    `bounds` holds an upper bound on the distances in each block of sites. Distances only fall, so
    an old maximum stays valid, and only the block with the highest bound is rescanned.
    """
    for number in range(count):
        cell[seed[0, 0]] = number
        _dijkstra(csr, seed, (cell[:0], cell[:0]), distance, cell, heap)
        bound, greatest, block = np.inf, -1.0, 0
        while greatest < bound:
            bound = greatest = -1.0
            for index in range(len(bounds)):
                if bounds[index] > bound:
                    bound, block = bounds[index], index
            for site in range(block * _BLOCK_SIZE, min((block + 1) * _BLOCK_SIZE, len(cell))):
                if distance[0, site] > greatest:
                    greatest, seed[0, 0] = distance[0, site], site
            bounds[block] = greatest
        if greatest == 0:
            return


@kernel
def _dijkstra(
    csr: CSR, sources: Indices, columns: Columns, distances: Floats, owner: Labels, heap: Heap
) -> None:
    """Run Dijkstra's algorithm for each row of `sources` and `distances`.

    If the `columns` are empty, a row's sources search together and propagate `owner`. Otherwise
    each source is confined to its cell, and cell c spans the columns `starts[c]:starts[c + 1]`.
    """
    (first_link, heads, costs), (column, starts), (keys, queue) = csr, columns, heap
    is_confined = len(column) > 0
    for row in range(len(sources)):
        distance = distances[row]
        size = 0
        for cell in range(sources.shape[1]):
            site = sources[row, cell]
            if site >= 0:
                distance[column[site] if is_confined else site] = 0.0
                size += 1
                keys[size], queue[size] = 0.0, site
            if not is_confined and cell + 1 < sources.shape[1]:
                continue
            while size > 0:
                # Pop the nearest site, and sift the last entry down.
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
                if reached > distance[column[site] if is_confined else site]:
                    continue
                for link in range(np.uint64(first_link[site]), np.uint64(first_link[site + 1])):
                    head = slot = np.uint32(heads[link])  # Unsigned, to skip a sign test.
                    if is_confined:
                        slot = np.uint32(column[head])
                        if slot < starts[cell] or slot >= starts[cell + 1]:
                            continue
                    key = reached + costs[link]
                    if key < distance[slot]:
                        distance[slot] = key
                        if not is_confined:
                            owner[head] = owner[site]
                        size += 1
                        # Push the neighbour, and sift it up.
                        hole = size
                        while hole > 1 and keys[hole >> 1] > key:
                            keys[hole], queue[hole] = keys[hole >> 1], queue[hole >> 1]
                            hole >>= 1
                        keys[hole], queue[hole] = key, head
