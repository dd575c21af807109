"""Fits a perceptron to pairs of patches, by Adam on the cross-entropy."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from meshseg._learning.mlp import Perceptron

#: Units in each hidden layer, and the penalty on squared weights. A larger or freer network learns
#: the categories that it is shown, and does worse on others.
HIDDEN, DECAY = (48, 24), 5e-4

#: The networks in a committee, and the units in the hidden layers of each.
MEMBERS, MEMBER = 3, (24, 12)

#: Pairs a step; passes over all of them; the fewest steps, for small data; the first step's size.
BATCH, EPOCHS, FEWEST_STEPS, RATE = 512, 2, 1500, 3e-3


def fit(
    names: tuple[str, ...],
    rows: np.ndarray,
    targets: np.ndarray,
    seed: int,
    *,
    importance: np.ndarray | None = None,
    hidden: tuple[int, ...] = HIDDEN,
    decay: float = DECAY,
    epochs: int = EPOCHS,
) -> Perceptron:
    """The perceptron for features (pairs, names) and the share of people who join each pair.

    Pairs are drawn in proportion to their `importance`.
    """
    random = np.random.default_rng(seed)
    sample = rows[:: 1 + len(rows) // 100_000].astype(np.float64)
    mean, spread = (each.astype(np.float32) for each in (sample.mean(0), sample.std(0) + 1e-3))
    sizes = [len(names), *hidden, 1]
    shapes = [*zip(sizes[1:], sizes), *((size,) for size in sizes[1:])]
    values, slopes, first, second = np.zeros((4, sum(map(np.prod, shapes))), np.float32)
    (weights, biases), gradients = _layers(values, shapes), _layers(slopes, shapes)
    for layer in weights:
        layer[:] = random.normal(0, (2 / layer.shape[1]) ** 0.5, layer.shape)
    penalized = sum(layer.size for layer in weights)

    steps = max(epochs * len(rows) // BATCH, FEWEST_STEPS)
    odds = None if importance is None else importance.astype(float) / importance.sum(dtype=float)
    for step, batch in enumerate(random.choice(len(rows), (steps, BATCH), p=odds), 1):
        inputs = (rows.take(batch, axis=0) - mean) / spread
        _backpropagate(weights, biases, inputs, targets[batch], *gradients)
        slopes[:penalized] += 2 * decay * values[:penalized]
        first += 0.1 * (slopes - first)
        second += 0.001 * (slopes * slopes - second)
        rate = RATE * (1 - step / steps) * (1 - 0.999**step) ** 0.5 / (1 - 0.9**step)
        values -= rate * first / (np.sqrt(second) + 1e-8)
        if step % 50 == 0:  # the weights of dead units would sink into slow denormal numbers
            for each in (values, first, second):
                each[np.abs(each) < 1e-15] = 0

    # The first layer takes over the standardising.
    weights[0] = weights[0] / spread
    biases[0] = biases[0] - weights[0] @ mean
    return Perceptron(names, tuple(weights), tuple(biases))


def committee(
    names: tuple[str, ...], rows: np.ndarray, targets: np.ndarray, seed: int, **settings: Any
) -> Perceptron:
    """One perceptron that gives the mean logit of several small ones, each from a seed of its own.

    One large network errs more on unseen shapes, and much by the luck of its seed.
    """
    settings = {"hidden": MEMBER} | settings
    members = [fit(names, rows, targets, MEMBERS * seed + n, **settings) for n in range(MEMBERS)]
    first, *inner, last = zip(*(each.weights for each in members))
    *biases, bias = zip(*(each.biases for each in members))
    weights = np.vstack(first), *(block_diag(*x) for x in inner), np.hstack(last) / MEMBERS
    return Perceptron(names, weights, (*map(np.hstack, biases), np.mean(bias, axis=0)))


def _layers(flat: np.ndarray, shapes: list[tuple[int, ...]]) -> tuple[list, list]:
    """Views of one array as the weights and the biases of each layer."""
    parts = np.split(flat, np.cumsum([np.prod(shape) for shape in shapes])[:-1])
    views = [part.reshape(shape) for part, shape in zip(parts, shapes)]
    return views[: len(views) // 2], views[len(views) // 2 :]


def _backpropagate(
    weights: list,
    biases: list,
    inputs: np.ndarray,
    targets: np.ndarray,
    by_weight: list,
    by_bias: list,
) -> None:
    """Fill the last two with the gradient of the mean cross-entropy."""
    seen = [inputs]
    for layer, bias in zip(weights[:-1], biases):
        seen.append(np.maximum(seen[-1] @ layer.T + bias, 0))
    logits = seen[-1] @ weights[-1].T + biases[-1]
    error = (0.5 + 0.5 * np.tanh(logits / 2) - targets[:, None]) / len(targets)
    for layer in reversed(range(len(weights))):
        by_weight[layer][:], by_bias[layer][:] = error.T @ seen[layer], error.sum(axis=0)
        if layer:
            error = (error @ weights[layer]) * (seen[layer] > 0)
