"""Turns the normals of touching patches to the same side of the surface."""

import numpy as np

from meshseg._arrays import Floats, Ints, compact, dot, sum_by, unit
from meshseg._graphs.merge_tree import agglomerate
from meshseg._regions.supervoxels import Patches


def agreement(patches: Patches) -> Floats:
    """(b,): how many links at each border say that both normals are on one side, less the rest."""
    scan, graph = patches.scan, patches.graph
    own = dot(scan.normals, patches.normals.take(graph.region, axis=0))
    normals = scan.normals * np.where(own < 0, -1, 1)[:, None]
    a, b = scan.all_pairs.take(graph.crossing, axis=0).T
    first, second = normals.take(a, axis=0), normals.take(b, axis=0)
    along = unit(scan.positions.take(a, axis=0) - scan.positions.take(b, axis=0))
    votes = dot(first, second) - dot(first, along) * dot(second, along)
    return sum_by(graph.border, votes, len(graph.pairs))


def aligned(patches: Patches, agreements: Floats, least: float) -> tuple[Patches, Ints]:
    """The patches turned to agree within groups, and the group (p,) of each.

    Groups join, the surest pair first, while their summed `agreements` (b,) are over `least`,
    for or against.
    """
    tree = agglomerate(len(patches), patches.graph.pairs, agreements, stop=least, is_signed=True)
    group, signs = np.arange(len(patches)), np.ones(len(patches))
    for (a, b), sign in zip(tree.merges[::-1].tolist(), np.sign(tree.scores[::-1])):
        group[b], signs[b] = group[a], signs[a] * sign
    return patches.turned(signs), compact(group)[0]
