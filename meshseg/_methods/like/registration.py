"""Copies labels point by point from an example that is the same surface in another pose.

Frames of an animation, levels of detail and repeated scans fit their example far more closely than
a patch's width. Non-rigid ICP on dense samples tightens the `deformation`, and each site takes the
label that it lands on. So the example's borders are kept, even where they follow no crease.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Labels, majority_vote
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._graphs.dijkstra import extend_labels
from meshseg._methods.labeling.patches import Patches
from meshseg._methods.like.description import normalize_points
from meshseg._methods.like.matching import Match


@dataclass(frozen=True)
class RegistrationSettings:
    """Beyond the limits, borders along creases are more accurate than copied ones."""

    #: A match is worth registering if it distorts geodesic distances by less than this fraction.
    max_distortion: float = 0.16
    #: The limit of the median distance to the example after the fit, on a shape of area 1. The fit
    #: is abandoned as soon as that distance is twice as large.
    max_residual: float = 0.009
    #: The limit of the nodes' median strain. A pose strains only the joints.
    max_strain: float = 0.13
    #: Rounds of ICP.
    rounds: int = 10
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
    #: A part is absent if it gets less than this fraction of its area on the example.
    min_area_ratio: float = 0.2


SETTINGS = RegistrationSettings()


def copy_labels(
    patches: Patches, match: Match, settings: RegistrationSettings = SETTINGS
) -> Labels | None:
    """(sites,): the closest example's part under each site; None if the surfaces differ."""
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
        residual = np.median(gaps) * match.closest.description.radius
        if residual > 2 * settings.max_residual:
            return None
        steps = settings.overrelaxation * weights @ (targets.points[nearest] - points)
        bent = bent.pull(bent.positions + steps, np.ones(len(steps), "f4"), settings.stiffness)
    if not (residual < settings.max_residual and np.median(bent.strains) < settings.max_strain):
        return None

    sites = patches.cutter.layout.surfels
    positions = normalize_points(patches, sites.positions)
    points, normals = bent.move(positions, sites.normals, patches.site_patch)
    ranks = range(1, min(settings.voters, tree.n) + 1)
    gaps, nearest = tree.query(np.hstack([points, length * normals]), ranks, eps=0.5)
    site, votes = np.repeat(np.arange(len(points)), len(ranks)), 1 / (gaps.ravel() + 1e-6)
    labels = majority_vote(site, targets.element[nearest.ravel()], votes, len(points))

    # A part that the shape lacks still claims a few sites where it would be attached.
    expected = match.closest.part_areas.sum(axis=0)
    found = np.bincount(labels, sites.mass / sites.mass.sum(), len(expected))
    labels, is_present = labels.astype(np.int32), found >= settings.min_area_ratio * expected
    if not is_present[labels].all():
        extend_labels(patches.cutter.layout.sites.network, is_present[labels], labels)
    return labels
