"""The affinity model: a mixture of two MLP experts, for organic and for man-made shapes.

The affinity of two patches is the probability that they belong to one part. People cut an organic
shape at its joints, whereas artists build a man-made shape from panels and fittings. One MLP for
both does worse on each, so a gate blends the logits of two, with one weight for a whole component.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._learning.mlp import MLP, logistic
from meshseg._learning.model_files import load_model
from meshseg._methods.parts.features import average_features

#: The model file that ships with the package.
SHIPPED = Path(__file__).with_name("model.npz")
#: Stored name of the gate's input that says whether a component is its whole object. A cup on its
#: own is cut as people would cut it, and a cup among many components as an artist would.
ALONE_FEATURE = "alone"
#: That input rises from 0 to 1 over this range of the component's fraction of its object.
_ALONE_RANGE = (0.7, 0.9)
#: Subtracted from the gate's logit, since treating an organic shape as man-made is the worse error.
#: Worth 0.0014 ± 0.0011 of Rand error on Princeton meshes, and as much overlap on assets as drawn.
_GATE_BIAS = 1.0
#: Under this probability the man-made expert is not run, which saves time.
_MIN_PROBABILITY = 0.05
#: Weight of the man-made expert on a shape that is certainly man-made. Worth 0.012 ± 0.006 of
#: overlap on fused assets.
_MAN_MADE_WEIGHT = 0.6
#: Subtracted from the logits of such a shape, since a missed part costs more than a spurious one.
#: It gives a fused asset 3 more segments, for 0.002 ± 0.006 of overlap. The ranking of fittings
#: does much the same job: without both, the overlap falls by 0.030 ± 0.011.
_MAN_MADE_BIAS = 1.0


@dataclass(frozen=True, eq=False)
class Experts:
    """The MLPs for meshes or for clouds. A model file of format 1 has only the organic expert."""

    organic: MLP
    man_made: MLP | None = None
    gate: MLP | None = None

    def predict(self, features: dict[str, Floats], object_fraction: float) -> tuple[Floats, float]:
        """Return the affinities (p,) of a body's patch pairs, and its man-made probability."""
        logits, weight = self.organic.logits(features), 0.0
        if self.man_made is not None and self.gate is not None:
            means = average_features({name: values[::7] for name, values in features.items()})
            means[ALONE_FEATURE] = np.full(
                1, np.interp(object_fraction, _ALONE_RANGE, (0, 1)), np.float32
            )
            probability = float(logistic(self.gate.logits(means) - _GATE_BIAS)[0])
            if probability >= _MIN_PROBABILITY:
                weight = probability
                difference = self.man_made.logits(features) - logits
                logits += weight * (_MAN_MADE_WEIGHT * difference - _MAN_MADE_BIAS)
        return logistic(logits), weight


def load_experts(path: Any, kind: str) -> Experts:
    """Load the experts for a "mesh" or a "cloud" from a file. None means the shipped model."""
    if path is None:
        return _shipped(kind)
    return Experts(*load_model(path, kind, f"{kind}_props", f"{kind}_gate").values())


@cache
def _shipped(kind: str) -> Experts:
    return load_experts(SHIPPED, kind)
