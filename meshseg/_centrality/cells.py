"""The input of a centrality: a metric space, and the k-means cells whose sites are scored."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from meshseg._arrays import Array, Floats, Indices, Labels, Mask
from meshseg._geometry.morton_order import progressive_order
from meshseg._geometry.sites import Sites
from meshseg._graphs.dijkstra import CellMembers
from meshseg._metrics.base import SiteMetric


@dataclass(frozen=True, eq=False)
class MetricSpace:
    """Sites and a metric on them."""

    sites: Sites
    metric: SiteMetric
    #: False saves a sort, if the centrality never samples a cell.
    needs_samples: bool = True

    @cached_property
    def sampling_order(self) -> Indices:
        """(sites,) An order in which the first few sites of any cell sample it evenly."""
        if not self.needs_samples:
            return np.arange(len(self.sites))
        return progressive_order(self.sites.order, self.sites.mass)


@dataclass(frozen=True, eq=False)
class Cells:
    """A batch of cells to score. Their sites, listed cell after cell, are called members."""

    space: MetricSpace
    #: The sites of each cell, in sampling order. No cell is empty.
    members: CellMembers
    #: (cells,) The current centre of each cell, if there is one.
    centers: Indices | None = None
    #: Number of pivots from which a large cell's scores may be estimated; None for exact scores.
    pivots: int | None = None

    def __len__(self) -> int:
        return len(self.members.starts) - 1

    @cached_property
    def cell(self) -> Labels:
        """(members,) The cell of each member."""
        return np.repeat(np.arange(len(self)), self.members.sizes)

    @cached_property
    def mass(self) -> Floats:
        """(members,) The mass of each member."""
        return self.space.sites.mass[self.members.sites]

    @cached_property
    def member_index(self) -> Indices:
        """(sites,) The index of each site among the members, or -1."""
        index = np.full(len(self.space.sites), -1)
        index[self.members.sites] = np.arange(len(self.members.sites))
        return index

    def sum(self, values: Array) -> Array:
        """Sum `values` (..., members) over each cell, giving (..., cells)."""
        return np.add.reduceat(values, self.members.starts[:-1], axis=-1)

    def adjacency(self, weights: Floats | None = None) -> Any:
        """Return the cells' induced subgraphs as one block-diagonal (members, members) CSR matrix.

        `weights` (links,) defaults to the links' strengths, or to 1 if they have none. A directed
        link leads from its row to its column, which is the direction towards a centre.
        """
        from scipy.sparse import csr_matrix

        sites = self.space.sites
        if weights is None:
            weights = np.ones(len(sites.pairs)) if sites.strengths is None else sites.strengths
        heads, tails = self.member_index[sites.pairs].T
        cell = np.r_[self.cell, -1]
        is_inside = (cell[tails] == cell[heads]) & (tails >= 0)
        tails, heads, weights = tails[is_inside], heads[is_inside], weights[is_inside]
        if not sites.directed:
            is_mirrored = tails != heads
            tails, heads = np.r_[tails, heads[is_mirrored]], np.r_[heads, tails[is_mirrored]]
            weights = np.r_[weights, weights[is_mirrored]]
        shape = (len(self.cell), len(self.cell))
        matrix = csr_matrix((weights, (tails, heads)), shape=shape)
        if matrix.nnz < len(weights):  # two polygons can share several edges: take the mean
            matrix.data /= csr_matrix((np.ones(len(weights)), (tails, heads)), shape=shape).data
        return matrix


#: Returns a (members,) score that is highest at each cell's centre; -inf marks a non-candidate.
Centrality = Callable[[Cells], Floats]


def group_members(space: MetricSpace, labels: Labels, is_wanted: Mask) -> CellMembers:
    """Group the sites of the wanted (k,) cells by their `labels` (sites,), which may be -1."""
    sites = space.sampling_order
    sites = sites[np.r_[is_wanted, False][labels[sites]]]
    # NumPy's stable sort is a radix sort on 16-bit keys.
    keys = labels[sites].astype(np.uint16 if len(is_wanted) <= 2**16 else np.int64)
    sizes = np.bincount(keys, minlength=len(is_wanted))[is_wanted]
    return CellMembers(sites[np.argsort(keys, kind="stable")], np.r_[0, np.cumsum(sizes)])
