"""Fit a small MLP for binary classification, by minimising the cross-entropy with Adam.

Kingma and Ba, "Adam: A Method for Stochastic Optimization", ICLR 2015. The learning rate falls
linearly to zero.
"""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from meshseg._learning.mlp import MLP

#: Networks in an ensemble.
ENSEMBLE_SIZE = 3

#: Examples per gradient step.
BATCH_SIZE = 512

#: Small data sets get at least this many steps, whatever the number of epochs.
MIN_STEPS = 1500

#: The learning rate at the first step.
LEARNING_RATE = 3e-3


def fit_mlp(
    names: tuple[str, ...],
    rows: np.ndarray,
    targets: np.ndarray,
    seed: int,
    *,
    weights: np.ndarray | None = None,
    hidden: tuple[int, ...] = (48, 24),
    decay: float = 5e-4,
    epochs: int = 2,
) -> MLP:
    """Fit a network to features `rows` (examples, names) and target probabilities (examples,).

    Examples are drawn in proportion to their `weights`. `hidden` gives the layers' widths, and
    `decay` the L2 penalty. Larger or freer networks overfit the categories that they are shown.
    """
    rng = np.random.default_rng(seed)
    sample = rows[:: 1 + len(rows) // 100_000].astype(np.float64)
    mean, std = sample.mean(0).astype(np.float32), (sample.std(0) + 1e-3).astype(np.float32)

    # All parameters live in one flat array, matrices first, so that Adam updates them at once.
    widths = [len(names), *hidden, 1]
    shapes = [*zip(widths[1:], widths), *((width,) for width in widths[1:])]
    parameters, gradient, moment1, moment2 = np.zeros((4, sum(map(np.prod, shapes))), np.float32)
    (matrices, biases), gradients = _layer_views(parameters, shapes), _layer_views(gradient, shapes)
    for matrix in matrices:  # He initialisation
        matrix[:] = rng.normal(0, (2 / matrix.shape[1]) ** 0.5, matrix.shape)
    decayed = slice(sum(matrix.size for matrix in matrices))

    steps = max(epochs * len(rows) // BATCH_SIZE, MIN_STEPS)
    odds = None if weights is None else weights.astype(float) / weights.sum(dtype=float)
    for step, batch in enumerate(rng.choice(len(rows), (steps, BATCH_SIZE), p=odds), 1):
        inputs = (rows.take(batch, axis=0) - mean) / std
        _backpropagate(matrices, biases, inputs, targets[batch], gradients)
        gradient[decayed] += 2 * decay * parameters[decayed]
        moment1 += 0.1 * (gradient - moment1)
        moment2 += 0.001 * (gradient * gradient - moment2)
        rate = LEARNING_RATE * (1 - step / steps) * (1 - 0.999**step) ** 0.5 / (1 - 0.9**step)
        parameters -= rate * moment1 / (np.sqrt(moment2) + 1e-8)
        if step % 50 == 0:  # the weights of dead units would decay into slow denormal numbers
            for values in (parameters, moment1, moment2):
                values[np.abs(values) < 1e-15] = 0

    # Fold the standardisation of the inputs into the first layer.
    matrices[0] = matrices[0] / std
    biases[0] = biases[0] - matrices[0] @ mean
    return MLP(names, tuple(matrices), tuple(biases))


def fit_ensemble(
    names: tuple[str, ...], rows: np.ndarray, targets: np.ndarray, seed: int, **settings: Any
) -> MLP:
    """Fit several small networks, and pack them into one that outputs their mean logit.

    A single large network does worse on unseen shapes, and varies more with its seed.
    """
    settings = {"hidden": (24, 12)} | settings
    seeds = range(ENSEMBLE_SIZE * seed, ENSEMBLE_SIZE * (seed + 1))
    members = [fit_mlp(names, rows, targets, member_seed, **settings) for member_seed in seeds]
    first, *inner, last = zip(*(member.weights for member in members))
    *biases, last_bias = zip(*(member.biases for member in members))
    matrices = np.vstack(first), *(block_diag(*x) for x in inner), np.hstack(last) / ENSEMBLE_SIZE
    return MLP(names, matrices, (*map(np.hstack, biases), np.mean(last_bias, axis=0)))


def _layer_views(flat: np.ndarray, shapes: list[tuple[int, ...]]) -> tuple[list, list]:
    """Views into a flat array: the layers' matrices, and their biases."""
    blocks = np.split(flat, np.cumsum([np.prod(shape) for shape in shapes])[:-1])
    views = [block.reshape(shape) for block, shape in zip(blocks, shapes)]
    return views[: len(views) // 2], views[len(views) // 2 :]


def _backpropagate(
    matrices: list, biases: list, inputs: np.ndarray, targets: np.ndarray, out: tuple[list, list]
) -> None:
    """Write the mean cross-entropy's gradient, for each matrix and each bias, into `out`."""
    activations = [inputs]
    for matrix, bias in zip(matrices[:-1], biases):
        activations.append(np.maximum(activations[-1] @ matrix.T + bias, 0))
    logits = activations[-1] @ matrices[-1].T + biases[-1]
    error = (0.5 + 0.5 * np.tanh(logits / 2) - targets[:, None]) / len(targets)
    for layer in reversed(range(len(matrices))):
        out[0][layer][:], out[1][layer][:] = error.T @ activations[layer], error.sum(axis=0)
        if layer:
            error = (error @ matrices[layer]) * (activations[layer] > 0)
