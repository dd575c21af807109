"""The model: small perceptrons that say how likely two patches are to be in one part."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._learning.mlp import Perceptron, logistic
from meshseg._learning.model_files import load_model
from meshseg._methods.parts.features import summary_of

#: The model that ships with the package.
SHIPPED = Path(__file__).with_name("model.npz")

#: The gate's logit is lowered by the first, since a figure that is taken for a prop loses more than
#: the reverse. Its chance is then stretched so many times about a half.
_WARY, _DECISIVE = 1.0, 1.6

#: On a prop, its own perceptron has this share of the say, and logits are lowered by so much: a
#: missed part costs more than a spare.
_TRUST, _FINER = 0.6, 1.0

#: An input of the gate, and the piece's shares of its figure over which that rises from 0 to 1. A
#: cup on its own is cut as people would, and one among many pieces as an artist would.
ALONE, _SEVERAL_TO_ALL = "alone", (0.7, 0.9)


@dataclass(frozen=True, eq=False)
class Experts:
    """People cut a figure at its joints, and artists build a prop of panels and fittings. One
    perceptron for both does worse on each, so a gate weighs two.
    """

    figures: Perceptron
    props: Perceptron | None = None
    gate: Perceptron | None = None

    def __call__(self, features: dict[str, Floats], share: float) -> tuple[Floats, float]:
        """The chance (p,) for each of all the pairs of one body, and how far that is a prop.

        The body has this `share` of the area of the pieces that it hangs together with.
        """
        logits, made = self.figures.logits(features), 0.0
        if self.props is not None and self.gate is not None:
            summary = summary_of({name: x[::7] for name, x in features.items()})
            summary[ALONE] = np.full(1, np.interp(share, _SEVERAL_TO_ALL, (0, 1)), np.float32)
            made = logistic(self.gate.logits(summary) - _WARY)[0]
            if (made := float(np.clip(_DECISIVE * (made - 0.5) + 0.5, 0, 1))) > 0:
                logits += made * (_TRUST * (self.props.logits(features) - logits) - _FINER)
        return logistic(logits), made


def load_experts(path: Any, kind: str) -> Experts:
    """The model for this kind of shape, from a file or, with None, the shipped one."""
    return _shipped(kind) if path is None else _experts(path, kind)


@cache
def _shipped(kind: str) -> Experts:
    return _experts(SHIPPED, kind)


def _experts(path: Any, kind: str) -> Experts:
    return Experts(*load_model(path, kind, f"{kind}_props", f"{kind}_gate").values())
