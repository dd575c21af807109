"""Inference with a multilayer perceptron (MLP) whose inputs are named features."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError
from meshseg._threads import map_slices

#: Rows evaluated at a time: few enough that a layer's activations stay in the processor's cache.
_BLOCK_ROWS = 4096


@dataclass(frozen=True, eq=False)
class MLP:
    """A binary classifier: fully connected layers with ReLU between them, ending in one logit."""

    #: The names of its inputs, in order.
    features: tuple[str, ...]
    #: For each layer, float32 (outputs, inputs).
    weights: tuple[Floats, ...]
    #: For each layer, float32 (outputs,).
    biases: tuple[Floats, ...]

    def logits(self, features: dict[str, Floats]) -> Floats:
        """Return the log-odds (rows,), given a column (rows,) for each feature name."""
        if missing := [name for name in self.features if name not in features]:
            raise MeshsegError(f"the model needs a feature that this release lacks: {missing[0]}")
        columns = [features[name] for name in self.features]
        logits = np.empty(len(columns[0]))

        def forward(rows: slice) -> None:
            values = np.array([column[rows] for column in columns])  # (inputs, rows)
            for layer, (weights, biases) in enumerate(zip(self.weights, self.biases)):
                values = weights @ (np.maximum(values, 0, out=values) if layer else values)
                values += biases[:, None]
            logits[rows] = values[0]

        map_slices(forward, len(logits), _BLOCK_ROWS)
        return logits


def logistic(logits: Floats) -> Floats:
    """Convert logits to probabilities, without overflow."""
    return 1 / (1 + np.exp(-np.clip(logits, -30, 30)))
