"""The interface between the centralities and k-means."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, Mask
from meshseg._geometry.curve import nested_order
from meshseg._geometry.sites import Sites
from meshseg._graphs.dijkstra import Members
from meshseg._metrics.base import SiteMetric


@dataclass(frozen=True, eq=False)
class Space:
    """Sites and a metric on them.

    Set `needs_samples` to false for a centrality that never samples a cell, which saves a sort.
    """

    sites: Sites
    metric: SiteMetric
    needs_samples: bool = True

    @cached_property
    def sampling_order(self) -> Ints:
        """The sites, so ordered that the first few of any cell are an even sample of it."""
        if not self.needs_samples:
            return np.arange(len(self.sites))
        return nested_order(self.sites.order, self.sites.mass)


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells whose centres are wanted.

    Attributes
    ----------
    members : Members
        Their sites, each cell in sampling order. No cell is empty.
    centers : (cells,) or None
        The site that is each cell's centre so far.
    pivots : int or None
        From how many sites a large cell's distances may be estimated; None asks for exact scores.
    """

    space: Space
    members: Members
    centers: Ints | None = None
    pivots: int | None = None

    def __len__(self) -> int:
        return len(self.members.starts) - 1

    @cached_property
    def cell(self) -> Ints:
        """(members,): the cell of each member."""
        return np.repeat(np.arange(len(self)), self.members.sizes)

    @cached_property
    def mass(self) -> Floats:
        """(members,)"""
        return self.space.sites.mass[self.members.sites]

    @cached_property
    def column(self) -> Ints:
        """(sites,): the place of each site among the members, or -1."""
        column = np.full(len(self.space.sites), -1)
        column[self.members.sites] = np.arange(len(self.members.sites))
        return column

    def total(self, values: Floats) -> Floats:
        """(..., cells): the sum over each cell of `values` (..., members)."""
        return np.add.reduceat(values, self.members.starts[:-1], axis=-1)

    def subgraphs(self, values: Floats | None = None) -> Any:
        """The cells' own subgraphs, side by side in one (members, members) CSR matrix.

        An entry is a link's value (links,): by default its strength, or 1 where there are none.
        On a directed graph, links lead from row to column and towards the centre.
        """
        from scipy.sparse import csr_matrix

        sites = self.space.sites
        if values is None:
            values = np.ones(len(sites.pairs)) if sites.strengths is None else sites.strengths
        heads, tails = self.column[sites.pairs].T
        cell = np.r_[self.cell, -1]
        inside = (cell[tails] == cell[heads]) & (tails >= 0)
        tails, heads, values = tails[inside], heads[inside], values[inside]
        if not sites.directed:
            back = tails != heads
            tails, heads = np.r_[tails, heads[back]], np.r_[heads, tails[back]]
            values = np.r_[values, values[back]]
        shape = (len(self.cell), len(self.cell))
        matrix = csr_matrix((values, (tails, heads)), shape=shape)
        if matrix.nnz < len(values):  # two polygons can share several edges
            matrix.data /= csr_matrix((np.ones(len(values)), (tails, heads)), shape=shape).data
        return matrix


#: Gives a score to each member, highest at the centre; -inf for a site that is out of the running.
Centrality = Callable[[Cells], Floats]


def members_of(space: Space, labels: Ints, wanted: Mask) -> Members:
    """The sites of the `wanted` (k,) cells, given each site's label, which may be -1."""
    sites = space.sampling_order
    sites = sites[np.r_[wanted, False][labels[sites]]]
    own = labels[sites].astype(np.uint16 if len(wanted) <= 2**16 else np.int64)  # sorts by radix
    sizes = np.bincount(own, minlength=len(wanted))[wanted]
    return Members(sites[np.argsort(own, kind="stable")], np.r_[0, np.cumsum(sizes)])
