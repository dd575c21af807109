"""Links between sites, each with a cost, packed for walking."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Ints, checked_links
from meshseg._compile import kernel


@dataclass(frozen=True, eq=False)
class Network:
    """Compressed rows: site i has links to `heads[starts[i]:starts[i + 1]]`.

    An undirected link is stored in both directions. Two sites may be linked more than once.
    """

    starts: Ints
    heads: Ints
    costs: Floats
    directed: bool = False

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def tails(self) -> Ints:
        """(links,): the site that each link leaves."""
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.starts))


def network_of(count: int, pairs: Ints, costs: Floats, directed: bool = False) -> Network:
    """Pack links (e, 2) among `count` sites, with their costs (e,)."""
    pairs, costs = checked_links(pairs, count), np.ascontiguousarray(costs, np.float64)
    size = len(pairs) if directed else 2 * len(pairs)
    starts, heads, packed = np.zeros(count + 2, np.int64), np.empty(size, np.int32), np.empty(size)
    _pack(pairs, costs, bool(directed), starts, heads, packed)
    return Network(starts[:-1], heads, packed, directed)


@kernel
def _pack(
    pairs: Ints, costs: Floats, directed: bool, starts: Ints, heads: Ints, packed: Floats
) -> None:
    counts, free = starts[2:], starts[1:]  # unsigned indices spare a test for negative ones
    for link in range(len(pairs)):
        for end in range(1 if directed else 2):
            counts[np.uint32(pairs[link, end])] += 1
    for site in range(2, len(starts)):
        starts[site] += starts[site - 1]
    # starts[i + 1] begins at site i's first free place, and so ends at site i + 1's first.
    for link in range(len(pairs)):
        for end in range(1 if directed else 2):
            tail = np.uint32(pairs[link, end])
            place = np.uint64(free[tail])
            heads[place], packed[place] = pairs[link, 1 - end], costs[link]
            free[tail] += 1
