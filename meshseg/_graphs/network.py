"""A weighted graph in compressed sparse row (CSR) form, for the shortest-path kernels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, checked_links
from meshseg._compile import kernel

#: The `starts`, `heads` and `costs` of a `Network`, in a form that a kernel can take.
CSR = tuple[Indices, Indices, Floats]


@dataclass(frozen=True, eq=False)
class Network:
    """A CSR graph: site i has links to `heads[starts[i]:starts[i + 1]]`, with matching `costs`.

    An undirected link is stored in both directions. Parallel links are allowed.
    """

    starts: Indices
    heads: Indices
    costs: Floats
    directed: bool = False

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def csr(self) -> CSR:
        """The three arrays, for a kernel."""
        return self.starts, self.heads, self.costs

    @cached_property
    def tails(self) -> Indices:
        """(links,): the site at which each link starts."""
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.starts))


def build_network(count: int, pairs: Indices, costs: Floats, directed: bool = False) -> Network:
    """Build the CSR graph of `count` sites from links (e, 2) and their costs (e,)."""
    pairs, costs = checked_links(pairs, count), np.ascontiguousarray(costs, np.float64)
    size = len(pairs) if directed else 2 * len(pairs)
    starts, heads, packed = np.zeros(count + 2, np.int64), np.empty(size, np.int32), np.empty(size)
    _fill_csr(pairs, costs, bool(directed), starts, heads, packed)
    return Network(starts[:-1], heads, packed, directed)


@kernel
def _fill_csr(
    pairs: Ints, costs: Floats, directed: bool, starts: Ints, heads: Ints, packed: Floats
) -> None:
    """Counting-sort the links by tail into `starts` (count + 2, zeroed), `heads` and `packed`."""
    counts, free = starts[2:], starts[1:]  # Unsigned indices below skip a sign test.
    for link in range(len(pairs)):
        for end in range(1 if directed else 2):
            counts[np.uint32(pairs[link, end])] += 1
    for site in range(2, len(starts)):
        starts[site] += starts[site - 1]
    # starts[i + 1] is site i's next free slot, so it finishes as site i + 1's first slot.
    for link in range(len(pairs)):
        for end in range(1 if directed else 2):
            tail = np.uint32(pairs[link, end])
            slot = np.uint64(free[tail])
            heads[slot], packed[slot] = pairs[link, 1 - end], costs[link]
            free[tail] += 1
