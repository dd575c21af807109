"""Matches the patches of a shape with those of the examples, and carries the labels over.

The features first align and bend the shape. Optimal transport then compares features and
positions, and is repeated with the linearised Gromov-Wasserstein cost of the previous plan (Vayer
and others, "Optimal Transport for Structured Data with Application on Graphs", ICML 2019). That
term prefers matches that preserve geodesic distances, which a change of pose leaves alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Mask, Points
from meshseg._methods.like.alignment import align, distances
from meshseg._methods.like.deformation import Deformation, bend, geodesic_distortion
from meshseg._methods.like.description import Description
from meshseg._methods.like.examples import Example, part_fractions
from meshseg._methods.like.transport import transport


@dataclass(frozen=True)
class MatchSettings:
    """Costs are in units of the mean feature cost between two random patches."""

    #: The image features' fraction of the feature cost. The geometric descriptors have the rest.
    image_fraction: float = 0.65
    #: The cost between patches that `semantic` takes for different parts of their category.
    role_weight: float = 3.5
    #: How far the roles of an example's patch move toward the mean of its part, at most.
    role_correction: float = 0.8
    #: That rises from 0 as the fraction of the part that has its main role runs between these.
    role_purities: tuple[float, float] = (0.4, 0.7)
    #: The weight of a distance of one root mean square radius, after alignment and again after
    #: bending.
    position_weight: float = 0.2
    #: The weight of one minus the cosine between normals, at the same two stages.
    normal_weight: float = 0.05
    #: How far the shape is stretched toward the example's proportions, from 0 to 1.
    stretch: float = 0.5
    #: The weight of the root mean square distortion of geodesic distances.
    distortion_weight: float = 0.5
    #: Rounds of transport with the distortion.
    rounds: int = 2
    #: The entropy's weight, as a fraction of the mean cost of a patch's best match. So a near copy
    #: of the example, such as another frame of an animation, is matched sharply.
    blur: float = 0.07
    #: The least weight of the entropy.
    min_blur: float = 0.008
    #: How firmly each patch of the example must receive its own area, in multiples of the blur.
    marginal_weight: float = 1.2
    #: A part's mass is its area divided by this power of it, which protects small parts.
    small_part_boost: float = 0.3
    #: A part is absent unless enough of it returns to itself when it is matched to the shape and
    #: back. That fraction rises from 0 to 1 as the cost of its best match runs between these.
    support_costs: tuple[float, float] = (0.2, 1.0)
    #: This multiple of the mean cost of all best matches is subtracted from that cost first.
    support_discount: float = 0.7
    #: Among several examples, one counts 1/e as much where its matches cost this much more.
    example_temperature: float = 0.3


SETTINGS = MatchSettings()


@dataclass(frozen=True, eq=False)
class Match:
    """The evidence of the examples about n patches."""

    #: (n, parts): the probability of each part.
    scores: Floats
    #: (n,): the expected cost of each patch's match.
    costs: Floats
    #: The example whose geodesic distances the match preserves best.
    closest: Example
    #: The mean distortion of those distances, and the shape bent onto that example.
    distortion: float
    deformation: Deformation


def match_examples(
    shape: Description, examples: list[Example], settings: MatchSettings = SETTINGS
) -> Match:
    """Match each example, and at each patch trust most those that fit it best."""
    matches = [match_example(shape, example, settings) for example in examples]
    costs = np.array([match.costs for match in matches])
    blended = (costs + (costs @ shape.areas)[:, None]) / 2  # the fit here, and the fit overall
    weights = np.exp((blended.min(axis=0) - blended) / settings.example_temperature)
    weights /= weights.sum(axis=0)
    scores = np.einsum("en,enp->np", weights, [match.scores for match in matches])
    closest = min(matches, key=lambda match: match.distortion)
    return replace(closest, scores=scores.astype(float), costs=(weights * costs).sum(axis=0))


def match_example(shape: Description, example: Example, settings: MatchSettings) -> Match:
    """Transport the shape's area onto one example, and read off the parts where it lands."""
    other = example.description
    role_cost, growth = _compare_roles(shape, example, settings)
    cost = _feature_cost(shape, other, settings) + settings.role_weight * role_cost
    rotation = align(shape, other, cost)
    bent = bend(shape, other, cost, rotation)
    points = _stretch(shape.positions @ rotation, shape.areas, other, settings.stretch)
    cost += _placement_cost(points, shape.normals @ rotation, other, settings)
    blur = max(settings.blur * float(shape.areas @ cost.min(axis=1)), settings.min_blur)

    areas = example.part_areas * _find_present_parts(shape, example, cost, blur, settings)
    # Bending reaches for absent parts too, so it counts only now that those have been removed.
    points, normals = bent.move(shape.positions, shape.normals, np.arange(len(cost)))
    cost += _placement_cost(points, normals, other, settings)
    fractions = part_fractions(areas)
    mass = growth * (areas @ (areas.sum(axis=0) + 1e-4) ** -settings.small_part_boost)
    mass = (mass + 1e-9 * other.areas) / mass.sum()
    cost[:, ~areas.any(axis=1)] += cost.max()  # patches in no part must attract nothing
    plan = transport(cost, shape.areas, mass, blur, settings.marginal_weight * blur)
    for _ in range(settings.rounds):
        distortion = geodesic_distortion(shape.geodesics, other.geodesics, plan[shape.nodes])
        total = cost + settings.distortion_weight * distortion
        plan = transport(total, shape.areas, mass, blur, settings.marginal_weight * blur)
    scores = plan @ fractions + 1e-12 * (mass @ fractions)
    scores /= scores.sum(axis=1, keepdims=True)
    least_distortion = float(shape.areas @ distortion.min(axis=1))
    return Match(scores, (plan * total).sum(axis=1), example, least_distortion, bent)


def _find_present_parts(
    shape: Description, example: Example, cost: Floats, blur: float, settings: MatchSettings
) -> Mask:
    """(parts,): whether the shape has each part, by the cycle consistency of free matches."""
    areas, mass = example.part_areas, example.description.areas
    fractions = part_fractions(areas)
    forward = transport(cost, shape.areas, mass, blur, 0)
    returned = transport(cost.T, mass, shape.areas, blur, 0) @ (forward @ fractions)
    support = (areas * returned).sum(axis=0) / ((areas * fractions).sum(axis=0) + 1e-30)
    is_own = fractions >= fractions.max(axis=0) / 2
    best = np.where(is_own, cost.min(axis=0)[:, None], np.inf).min(axis=0)
    best -= settings.support_discount * shape.areas @ cost.min(axis=1)
    is_present = support >= np.interp(best, settings.support_costs, (0, 1))
    is_present[areas.sum(axis=0).argmax()] = True  # so that there is always a part to give
    return is_present


def _feature_cost(shape: Description, example: Description, settings: MatchSettings) -> Floats:
    """(n, m): the cost between patches that does not depend on how the shapes are turned."""

    def normalize(cost: Floats) -> Floats:
        return cost / (shape.areas @ cost @ example.areas + 1e-3)

    cost = normalize(distances(shape.geometry, example.geometry))
    if (own := shape.appearance) and (other := example.appearance):
        cost += settings.image_fraction * (normalize(1 - own.tokens @ other.tokens.T) - cost)
    return cost


def _compare_roles(
    shape: Description, example: Example, settings: MatchSettings
) -> tuple[Floats, Floats]:
    """Compare what `semantic` takes the patches for, if the shapes are of one category.

    Returns a cost (n, m), which is one minus the Bhattacharyya coefficient, and for each patch of
    the example (m,) how much more area its role has on the shape, as the head of a cartoon does.
    """
    own, other, areas = shape.appearance, example.description.appearance, example.part_areas
    if not (own and other and own.category and own.category == other.category):
        return np.zeros((1, len(areas)), np.float32), np.ones(len(areas), np.float32)
    shared = [name for name in own.roles if name in other.roles]
    a, b = (np.array([seen.roles[name] for name in shared]).T for seen in (own, other))
    # The example's labels correct the classifier: if most of a part has one role, all of it does.
    typical = areas.T @ b / (areas.sum(axis=0)[:, None] + 1e-30)  # (parts, roles)
    trust = part_fractions(areas)
    trust *= np.interp(typical.max(axis=1), settings.role_purities, (0, settings.role_correction))
    b = b + trust @ typical - trust.sum(axis=1, keepdims=True) * b
    growth = b @ ((shape.areas @ a + 0.01) / (example.description.areas @ b + 0.01))
    return 1 - np.sqrt(a) @ np.sqrt(b).T, growth


def _placement_cost(
    points: Points, normals: Points, example: Description, settings: MatchSettings
) -> Floats:
    """(n, m): the cost of the patches' positions and normals, with the shape on the example."""
    cost = settings.position_weight * distances(points, example.positions)
    return cost + settings.normal_weight * (1 - normals @ example.normals.T)


def _stretch(points: Points, areas: Floats, example: Description, amount: float) -> Points:
    """Scale points along the example's principal axes, toward its proportions."""
    axes = example.principal_axes
    own, other = points @ axes, example.positions @ axes
    ratios = (example.areas @ other**2 + 0.01) / (areas @ own**2 + 0.01)
    return own * ratios ** (amount / 2) @ axes.T
