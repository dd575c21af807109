"""Seeds: small connected groups of facets, from which primitive hypotheses are fitted."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Mask
from meshseg._methods.surfaces.facets import Facets
from meshseg._primitives.initial_estimates import even_indices

#: The number of each facet's neighbours, and of its corners, that a seed may use.
_FANOUT = 4


@dataclass(frozen=True, eq=False)
class Seeds:
    """Groups of facets, each in the order in which it was gathered.

    Attributes
    ----------
    members : (c, s)
        The facets of each seed. A seed that ran out of neighbours repeats its first facet.
    corners : (c, v)
        Its distinct corners in order of discovery, followed by duplicates.
    needs : (c, v)
        The number of members needed to reach each corner; 0 for a duplicate.
    """

    members: Indices
    corners: Indices
    needs: Ints

    def first(self, rows: Indices, count: int) -> tuple[Ints, Ints]:
        """Return the first `count` corners (r, count) of some seeds, and their facets."""
        needs = self.needs[rows, :count].max(axis=1)
        index = even_indices(0 * needs, needs, min(count, self.members.shape[1]))
        return self.corners[rows, :count], self.members[rows[:, None], index]


def gather_seeds(facets: Facets, starts: Indices, blocked: Mask, size: int, bias: Floats) -> Seeds:
    """Gather `size` facets around each of `starts` (c,) by best-first search, avoiding `blocked`.

    A facet's cost is its hop count, plus `bias` (c,) times the log ratio of its area to the
    start's. A mesher cuts one face into facets of similar area, so a large bias keeps a seed on its
    face.
    """
    count, rows = len(starts), np.arange(len(starts))
    links, log_area = facets.neighbors, np.log(facets.areas).round(3)
    members = np.repeat(starts[:, None], size, axis=1)
    # Each member adds `_FANOUT` slots to its seed's frontier, each with a facet, cost and depth.
    front, costs = np.full((count, size * _FANOUT), -1), np.full((count, size * _FANOUT), np.inf)
    depth, depths = np.zeros(count), np.zeros((count, size * _FANOUT))
    targets = np.append(links.values, 0)
    for step in range(1, size):
        last, new = members[:, step - 1], slice((step - 1) * _FANOUT, step * _FANOUT)
        degree = links.bounds[last + 1] - links.bounds[last]
        near = targets[even_indices(links.bounds[last], degree, _FANOUT)]
        excluded = blocked[near] | (near[..., None] == members[:, None, :step]).any(axis=2)
        cost = depth[:, None] + bias[:, None] * np.abs(log_area[near] - log_area[starts, None])
        cost[excluded | (degree == 0)[:, None]] = np.inf
        front[:, new], costs[:, new], depths[:, new] = near, cost, depth[:, None] + 1
        best = costs[:, : new.stop].argmin(axis=1)
        members[:, step] = np.where(costs[rows, best] < np.inf, front[rows, best], starts)
        depth = depths[rows, best]
        costs[:, : new.stop][front[:, : new.stop] == members[:, step, None]] = np.inf

    first = facets.corners.bounds[members.ravel()]
    index = even_indices(first, facets.corners.bounds[members.ravel() + 1] - first, _FANOUT)
    corners = facets.corners.values[index].reshape(count, -1)
    width = corners.shape[1]
    # Sort each seed's corners to find duplicates, then restore the order with duplicates last.
    corners, rank = np.divmod(np.sort(corners * width + np.arange(width), axis=1), width)
    rank[:, 1:][corners[:, 1:] == corners[:, :-1]] = width
    order = np.argsort(rank, axis=1, kind="stable")
    corners, rank = corners[rows[:, None], order], rank[rows[:, None], order]
    return Seeds(members, corners, np.where(rank < width, rank // _FANOUT + 1, 0))
