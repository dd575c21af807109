"""Gathers small groups of facets, and fits surfaces to them."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, Mask
from meshseg._methods.surfaces.facets import Facets
from meshseg._primitives.guessing import evenly

#: How many of a facet's neighbours and corners a seed may use.
_WIDTH = 4


@dataclass(frozen=True, eq=False)
class Seeds:
    """Groups of facets, in the order in which they were gathered.

    Attributes
    ----------
    members : (c, s)
        A group that ran out of neighbours repeats its first facet.
    corners : (c, v)
        The distinct corners in the order met, then repeats.
    needs : (c, v)
        How many members it takes to reach each of them; 0 for a repeat.
    """

    members: Ints
    corners: Ints
    needs: Ints

    def first(self, rows: Ints, count: int) -> tuple[Ints, Ints]:
        """The first `count` corners (r, count) of some groups, and the facets that they are on."""
        needs = self.needs[rows, :count].max(axis=1)
        places = evenly(0 * needs, needs, min(count, self.members.shape[1]))
        return self.corners[rows, :count], self.members[rows[:, None], places]


def gathered(facets: Facets, starts: Ints, barred: Mask, size: int, liking: Floats) -> Seeds:
    """`size` facets round each start, nearest first, or with much `liking` (c,), most alike first.

    A mesher cuts one face into facets of much the same area, so likeness keeps a seed on its face.
    """
    count, rows = len(starts), np.arange(len(starts))
    links, bulk = facets.neighbors, np.log(facets.areas).round(3)
    members = np.repeat(starts[:, None], size, axis=1)
    shore, costs = np.full((count, size * _WIDTH), -1), np.full((count, size * _WIDTH), np.inf)
    depth, depths = np.zeros(count), np.zeros((count, size * _WIDTH))
    targets = np.append(links.values, 0)
    for step in range(1, size):
        last, new = members[:, step - 1], slice((step - 1) * _WIDTH, step * _WIDTH)
        degree = links.bounds[last + 1] - links.bounds[last]
        near = targets[evenly(links.bounds[last], degree, _WIDTH)]
        unwanted = barred[near] | (near[..., None] == members[:, None, :step]).any(axis=2)
        cost = depth[:, None] + liking[:, None] * np.abs(bulk[near] - bulk[starts, None])
        cost[unwanted | (degree == 0)[:, None]] = np.inf
        shore[:, new], costs[:, new], depths[:, new] = near, cost, depth[:, None] + 1
        best = costs[:, : new.stop].argmin(axis=1)
        members[:, step] = np.where(costs[rows, best] < np.inf, shore[rows, best], starts)
        depth = depths[rows, best]
        costs[:, : new.stop][shore[:, : new.stop] == members[:, step, None]] = np.inf

    first = facets.corners.bounds[members.ravel()]
    places = evenly(first, facets.corners.bounds[members.ravel() + 1] - first, _WIDTH)
    corners = facets.corners.values[places].reshape(count, -1)
    width = corners.shape[1]
    corners, place = np.divmod(np.sort(corners * width + np.arange(width), axis=1), width)
    place[:, 1:][corners[:, 1:] == corners[:, :-1]] = width
    order = np.argsort(place, axis=1, kind="stable")
    corners, place = corners[rows[:, None], order], place[rows[:, None], order]
    return Seeds(members, corners, np.where(place < width, place // _WIDTH + 1, 0))
