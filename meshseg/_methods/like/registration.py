"""Copies labels point by point from an example that is the same surface in another pose.

Frames of an animation, levels of detail and repeated scans fit their example far more closely than
a patch's width. Non-rigid ICP on dense samples tightens the `deformation`, and each site takes the
label that it lands on. So the example's borders can be kept, even where they follow no crease.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Labels, majority_vote
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._methods.labeling.patches import Patches
from meshseg._methods.like.description import normalize_points
from meshseg._methods.like.matching import Match


@dataclass(frozen=True)
class RegistrationSettings:
    """The limits admit the poses of one surface, and also closely similar shapes."""

    #: A match is worth registering if it distorts geodesic distances by less than this fraction.
    max_distortion: float = 0.16
    #: The limit of the mean distance to the example after the fit, on a shape of area 1.
    max_residual: float = 0.014
    #: Copying mislabels about this multiple of that distance, as a fraction of the area.
    loss_per_residual: float = 3.0
    #: Rounds of ICP.
    rounds: int = 8
    #: One of this many samples of the shape takes part in them.
    stride: int = 7
    #: The length, in root mean square radii, that a unit of difference between normals counts as.
    normal_length: float = 0.1
    #: The weight of the graph's rigidity, against a pull of 1.
    stiffness: float = 0.3
    #: Each step is this many times the nodes' mean offset, which converges faster than 1.
    overrelaxation: float = 2.0
    #: Samples of the example that vote on a site's label.
    voters: int = 3


SETTINGS = RegistrationSettings()


@dataclass(frozen=True, eq=False)
class Registration:
    """Where the sites of a shape land on the closest example."""

    #: (sites,): the part under each.
    labels: Labels
    #: Whether these labels are nearer to the example's than borders along creases would be.
    is_final: bool


def register(
    patches: Patches, match: Match, settings: RegistrationSettings = SETTINGS
) -> Registration | None:
    """Fit the shape tightly to the closest example. Return None if the surfaces differ."""
    if match.distortion > settings.max_distortion:
        return None
    length, targets, bent = settings.normal_length, match.closest.samples, match.deformation
    tree = build_kdtree(np.hstack([targets.points, length * targets.normals]))
    samples, chosen = patches.samples, slice(None, None, settings.stride)
    rest = normalize_points(patches, samples.points[chosen]), samples.normals[chosen]
    weights = bent.skinning[patch := samples.element[chosen]].T
    weights = weights / (weights.sum(axis=1, keepdims=True) + 1e-9)  # (nodes, samples)
    for _ in range(settings.rounds):
        points, normals = bent.move(*rest, patch)
        gaps, nearest = tree.query(np.hstack([points, length * normals]), eps=0.5)
        steps = settings.overrelaxation * weights @ (targets.points[nearest] - points)
        bent = bent.pull(bent.positions + steps, np.ones(len(steps), "f4"), settings.stiffness)
    residual = float(gaps.mean()) * match.closest.description.radius
    if not residual < settings.max_residual:
        return None

    sites = patches.cutter.layout.surfels
    positions = normalize_points(patches, sites.positions)
    points, normals = bent.move(positions, sites.normals, patches.site_patch)
    ranks = range(1, min(settings.voters, tree.n) + 1)
    gaps, nearest = tree.query(np.hstack([points, length * normals]), ranks, eps=0.5)
    site, votes = np.repeat(np.arange(len(points)), len(ranks)), 1 / (gaps.ravel() + 1e-6)
    labels = majority_vote(site, targets.element[nearest.ravel()], votes, len(points))
    return Registration(labels, settings.loss_per_residual * residual < match.closest.crease_loss)
