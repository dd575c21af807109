"""Consistent orientation of supervoxel normals, by greedy merging on signed votes."""

import numpy as np

from meshseg._arrays import Floats, Labels, compact_labels, dot, sum_by, unit
from meshseg._graphs.merge_tree import agglomerate
from meshseg._regions.supervoxels import Supervoxels


def orientation_votes(patches: Supervoxels) -> Floats:
    """(b,): sum, over each border's links, the votes that its supervoxels are oriented alike.

    A link votes with the dot product of its two normals, ignoring their components along the link.
    A negative sum means that one supervoxel should be flipped.
    """
    scan, graph = patches.scan, patches.graph
    # Flip each site's normal to the side of its supervoxel's normal.
    alignment = dot(scan.normals, patches.normals.take(graph.region, axis=0))
    normals = scan.normals * np.where(alignment < 0, -1, 1)[:, None]
    a, b = scan.all_pairs.take(graph.crossing, axis=0).T
    normal_a, normal_b = normals.take(a, axis=0), normals.take(b, axis=0)
    direction = unit(scan.positions.take(a, axis=0) - scan.positions.take(b, axis=0))
    votes = dot(normal_a, normal_b) - dot(normal_a, direction) * dot(normal_b, direction)
    return sum_by(graph.border, votes, len(graph.pairs))


def orient_consistently(
    patches: Supervoxels, votes: Floats, min_votes: float
) -> tuple[Supervoxels, Labels]:
    """Flip supervoxels to agree within groups. Return them, and the group (p,) of each.

    Groups merge, most confident pair first, while the magnitude of their summed `votes` (b,)
    exceeds `min_votes`.
    """
    tree = agglomerate(len(patches), patches.graph.pairs, votes, stop=min_votes, is_signed=True)
    group, signs = np.arange(len(patches)), np.ones(len(patches))
    # Propagate the signs from the roots of the merge tree down to its leaves.
    for (a, b), sign in zip(tree.merges[::-1].tolist(), np.sign(tree.scores[::-1])):
        group[b], signs[b] = group[a], signs[a] * sign
    return patches.flip_normals(signs), compact_labels(group)[0]
