"""Bends a shape onto an example, so that positions can be compared in spite of the pose.

The shape moves with a graph of nodes (Sumner, Schmid and Pauly, "Embedded Deformation for Shape
Manipulation", SIGGRAPH 2007), which is solved by the local and global steps of Sorkine and Alexa,
"As-Rigid-As-Possible Surface Modeling", SGP 2007. Nodes are linked by geodesic distance, so two
legs that stand side by side move separately. The fit grows from the shape's core to its tips, so
that each limb follows the joint that it hangs from, and legs do not cross.
"""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Indices, Points, sum_by, unit
from meshseg._methods.like.alignment import distances, draw_patches, nearest_rotation
from meshseg._methods.like.description import Description
from meshseg._methods.like.transport import transport


@dataclass(frozen=True)
class BendSettings:
    """Costs are in units of the mean feature cost between two random patches."""

    #: The geodesic distance over which nodes move together, as a fraction of the mean distance.
    reach: float = 0.16
    #: For each round of matching and pulling, the fraction of the nodes that are fitted.
    growth: tuple[float, ...] = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1)
    #: The weight of a distance of one root mean square radius, in the first and the last round.
    position_weights: tuple[float, float] = (0.3, 1.0)
    #: The weight of one minus the cosine between two normals, relative to that.
    normal_weight: float = 0.3
    #: The weight of the root mean square distortion of geodesic distances.
    distortion_weight: float = 5.0
    #: The weight of the transport's entropy.
    blur: float = 0.04
    #: How firmly each patch of the example must receive its own area.
    marginal_weight: float = 0.4
    #: The weight of the graph's rigidity, against a pull of 1.
    stiffness: float = 4.0
    #: The pull on a node that the fit has not reached.
    idle_pull: float = 0.01
    #: Draws of the example's patches that the nodes are matched with.
    target_count: int = 400


SETTINGS = BendSettings()
#: Local and global steps toward each set of targets.
_STEPS = 2
#: One node in this many serves as a landmark for the distortion.
_LANDMARK_STRIDE = 3


@dataclass(frozen=True, eq=False)
class Deformation:
    """The motion of a shape's k nodes. Positions are in the units of `Description.positions`."""

    #: (n, k): the weight of each node in the motion of each patch. Rows sum to 1.
    skinning: Floats
    #: (k, k): the symmetric weights of the links between nodes.
    links: Floats
    #: The factor that gives the shape the area of the example.
    scale: float
    #: (k, 3): where the nodes were after that scaling, and where they are.
    rest: Points
    positions: Points
    #: (k, 3, 3): how each node has turned, for row vectors.
    rotations: Floats

    @property
    def strains(self) -> Floats:
        """(k,): the mean relative change in the length of each node's links."""
        before, after = distances(self.rest, self.rest), distances(self.positions, self.positions)
        change, total = ((self.links * x).sum(axis=1) for x in (np.abs(after - before), before))
        return change / (total + 1e-9)

    def move(self, points: Points, normals: Points, patch: Indices) -> tuple[Points, Points]:
        """Deform points and their normals, each of which lies on the given patch."""
        rotations = (self.skinning @ self.rotations.reshape(-1, 9)).reshape(-1, 3, 3)[patch]
        shifts = self.skinning @ (self.positions - _rotate(self.rest, self.rotations))
        moved = self.scale * _rotate(points, rotations) + shifts[patch]
        return moved, unit(_rotate(normals, rotations))

    def pull(self, targets: Points, weights: Floats, stiffness: float) -> "Deformation":
        """Move the nodes toward `targets` (k, 3), each as hard as `weights` (k,) says."""
        degrees, rotations = self.links.sum(axis=1), self.rotations
        solver = np.linalg.inv(np.diag((weights + stiffness) * degrees) - stiffness * self.links)
        edges = self.links[..., None] * (self.rest[:, None] - self.rest)  # (k, k, 3), weighted
        totals, pulls = edges.sum(axis=1), (weights * degrees)[:, None] * targets
        for _ in range(_STEPS):
            # Each edge is turned by the mean of the rotations at its two ends.
            others = edges.reshape(len(edges), -1) @ rotations.reshape(-1, 3)
            positions = solver @ (pulls + stiffness * (_rotate(totals, rotations) + others) / 2)
            covariances = totals[..., None] * positions[:, None] - edges.swapaxes(1, 2) @ positions
            rotations = nearest_rotation(covariances + 1e-6 * rotations)
        return replace(self, positions=positions.astype(np.float32), rotations=rotations)


def bend(
    shape: Description,
    example: Description,
    cost: Floats,
    rotation: Floats,
    settings: BendSettings = SETTINGS,
) -> Deformation:
    """Deform the shape, starting from `rotation`. `cost` (n, m) compares the patches' features."""
    bent, nodes = _rigid_deformation(shape, example, rotation, settings.reach), shape.nodes
    columns, target_mass = draw_patches(example, settings.target_count)
    targets, target_normals = example.positions[columns], example.normals[columns]
    own, other, cost = shape.geodesics[nodes], example.geodesics[columns], cost[nodes][:, columns]
    mass = sum_by(shape.geodesics.argmin(axis=1), shape.areas, len(nodes))
    rank = np.argsort(np.argsort(own.mean(axis=1))) / len(nodes)  # 0 at the core, 1 at the tips
    position_weights = np.linspace(*settings.position_weights, len(settings.growth)).tolist()
    distortion = np.zeros_like(cost)
    for fraction, weight in zip(settings.growth, position_weights):
        is_fitted, normals = rank < fraction, _rotate(shape.normals[nodes], bent.rotations)
        placement = distances(bent.positions, targets)
        placement -= settings.normal_weight * normals @ target_normals.T
        total = cost + weight * placement + settings.distortion_weight * distortion
        plan = transport(total, mass, target_mass, settings.blur, settings.marginal_weight)
        distortion = geodesic_distortion(own[:, is_fitted], other, plan[is_fitted])
        pulls = np.where(is_fitted, 1, settings.idle_pull).astype(np.float32)
        bent = bent.pull(plan @ targets, pulls, settings.stiffness)
    return bent


def geodesic_distortion(own: Floats, other: Floats, node_plan: Floats) -> Floats:
    """(n, m): how patches' distances to the nodes differ from those to the nodes' matches.

    `own` (n, k) and `other` (m, l) are the geodesic distances to each shape's nodes, and
    `node_plan` (k, m) matches the first shape's nodes with the other's patches.
    """
    nearest_node = np.eye(other.shape[1], dtype=other.dtype)[other.argmin(axis=1)]
    matched = other @ (node_plan[::_LANDMARK_STRIDE] @ nearest_node).T
    return distances(own[:, ::_LANDMARK_STRIDE], matched) / matched.shape[1] ** 0.5


def _rigid_deformation(
    shape: Description, example: Description, rotation: Floats, reach: float
) -> Deformation:
    # The second term ties a patch that is far from every node to the nearest ones.
    closeness = np.exp(-np.minimum((shape.geodesics / reach) ** 2, 30))
    closeness += 1e-8 / (1 + shape.geodesics) ** 8
    skinning, scale = closeness * (closeness + 1e-6), shape.radius / example.radius
    skinning /= skinning.sum(axis=1, keepdims=True)
    rest = scale * shape.positions[shape.nodes]
    rotations = np.tile(rotation, (len(rest), 1, 1))
    return Deformation(skinning, closeness[shape.nodes], scale, rest, rest @ rotation, rotations)


def _rotate(vectors: Points, rotations: Floats) -> Points:
    return np.einsum("pi,pij->pj", vectors, rotations)
