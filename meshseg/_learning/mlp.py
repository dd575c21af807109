"""Inference with a multilayer perceptron (MLP) whose inputs are named features."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError
from meshseg._threads import in_slices

#: Rows evaluated at a time: few enough that a layer stays in the processor's cache.
_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Perceptron:
    """Layers with ReLU between them and a logistic function at the end.

    Attributes
    ----------
    features : names
        Its inputs, in order.
    weights, biases : (outputs, inputs) and (outputs,) float32 for each layer
    """

    features: tuple[str, ...]
    weights: tuple[Floats, ...]
    biases: tuple[Floats, ...]

    def logits(self, features: dict[str, Floats]) -> Floats:
        """(p,): the log of the odds."""
        if unknown := [name for name in self.features if name not in features]:
            raise MeshsegError(f"the model needs a feature that this release lacks: {unknown[0]}")
        columns = [features[name] for name in self.features]
        logits = np.empty(len(columns[0]))

        def fill(some: slice) -> None:
            values = np.array([column[some] for column in columns])
            for layer, (weights, biases) in enumerate(zip(self.weights, self.biases)):
                values = weights @ (np.maximum(values, 0, out=values) if layer else values)
                values += biases[:, None]
            logits[some] = values[0]

        in_slices(fill, len(logits), _BLOCK)
        return logits


def logistic(logits: Floats) -> Floats:
    """Logits as chances."""
    return 1 / (1 + np.exp(-np.clip(logits, -30, 30)))
