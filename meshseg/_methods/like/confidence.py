"""How far to trust a match: a confidence for each site, and a test for a shape of another kind."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats
from meshseg._methods.like.alignment import distances
from meshseg._methods.like.description import Description


@dataclass(frozen=True)
class ConfidenceSettings:
    """Each limit lies between pairs from one set of the Labeled PSB and pairs from two sets."""

    #: The cost of a match at which its confidence has fallen to 1/e.
    cost_scale: float = 1.5
    #: The limit of the mean cosine distance from an image feature to the other shape's nearest.
    max_token_distance: float = 0.53
    #: The limit of the cosine distance between the features of the whole pictures.
    max_summary_distance: float = 0.42
    #: Without vision, the limit of the same mean for the geometric descriptors.
    max_geometry_distance: float = 1.25
    #: A shape with this probability of the example's category is like it, however it is styled.
    same_category_probability: float = 0.5


SETTINGS = ConfidenceSettings()


def estimate_confidences(probabilities: Floats, costs: Floats, dissimilarity: float) -> Floats:
    """(n,): the probability of each site's label, lowered if its match or the shape's is poor."""
    return (
        probabilities * np.exp(-((costs / SETTINGS.cost_scale) ** 2)) / max(dissimilarity, 1) ** 2
    )


def measure_dissimilarity(shape: Description, example: Description) -> float:
    """Return 0 for a copy of the example, and over 1 for what seems to be of another kind."""

    def chamfer(cost: Floats) -> float:
        return float(shape.areas @ cost.min(axis=1) + example.areas @ cost.min(axis=0)) / 2

    if (own := shape.appearance) is None or (other := example.appearance) is None:
        return chamfer(distances(shape.geometry, example.geometry)) / SETTINGS.max_geometry_distance
    local = chamfer(1 - own.tokens @ other.tokens.T) / SETTINGS.max_token_distance
    overall = float(1 - own.summary @ other.summary) / SETTINGS.max_summary_distance
    is_same_kind = own.category is not None and own.category == other.category
    is_same_kind &= own.probability > SETTINGS.same_category_probability
    return min((local + overall) / 2, 1.0 if is_same_kind else np.inf)
