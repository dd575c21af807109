"""Fit the linear models of `semantic` to examples: categories, frames and part names."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from named_shapes import NO_CATEGORY
from scipy.optimize import minimize
from semantic_examples import Example

from meshseg._arrays import unit
from meshseg._methods.semantic.model import CategoryModel, Frame, SemanticModel, softmax

#: Categories whose shapes have no agreed front, however their files happen to be turned.
WITHOUT_FRONT = {"axe", "cup", "lamp", "sword", "table", "vase"}


@dataclass(frozen=True)
class FitSettings:
    """Regularisation and sampling. The decays are L2 penalties beside a mean loss."""

    category_decay: float = 3e-5
    part_decay: float = 5e-4
    upright_decay: float = 3e-4
    frame_decay: float = 0.006
    #: The weight of an upright example in learning where up is. They are the majority, and would
    #: teach the model to take the pictures' up for the shape's.
    upright_weight: float = 0.1
    #: Patches drawn from each example.
    patches_per_example: int = 200
    #: A patch's weight is divided by its part's area to this power, so that small parts count.
    small_part_exponent: float = 0.2
    #: The standard deviation, in radians, of the noise on the frames that parts are trained with.
    frame_noise: float = 0.08
    #: The weight of an example whose pictures are not upright, since names come from upright ones.
    lying_weight: float = 0.5


SETTINGS = FitSettings()


def fit_model(
    examples: list[Example], seed: int, settings: FitSettings = SETTINGS
) -> SemanticModel:
    """Fit the classifier of categories, and the model of each category."""
    names = sorted({example.category for example in examples} - {NO_CATEGORY})
    models = {
        name: fit_category([x for x in examples if x.category == name], seed, settings)
        for name in names
    }
    by_category = fit_category_classifier(examples, names, settings)
    known = [example for example in examples if np.isfinite(example.frame[0, 0])]
    rows = np.array([example.observation.shape_features() for example in known])
    allowed = np.array([[not example.is_upright, example.is_upright] for example in known])
    by_pose = fit_softmax(rows, allowed, np.ones(len(known)), settings.upright_decay)
    return SemanticModel(models, by_category, by_pose)


def fit_category_classifier(
    examples: list[Example], names: list[str], settings: FitSettings
) -> np.ndarray:
    """A category's total weight grows only with the square root of its number of examples."""
    counts = Counter(example.category for example in examples)
    rows = np.array([example.observation.shape_features() for example in examples])
    allowed = np.array([x.category for x in examples])[:, None] == [*names, NO_CATEGORY]
    weights = np.array([counts[example.category] ** -0.5 for example in examples])
    return fit_softmax(rows, allowed, weights, settings.category_decay)


def fit_category(
    examples: list[Example], seed: int, settings: FitSettings = SETTINGS
) -> CategoryModel:
    """Fit the frame first, because its estimates stand in for the frames that are unknown."""
    rng, model = np.random.default_rng(seed), _fit_frame(examples, settings)
    used = {name for x in examples for name, area in zip(x.part_names, x.truth.sum(0)) if area}
    parts = sorted({x for name in used for x in name.split("|")})
    rows, allowed, weights = [], [], []
    for example in examples:
        seen, names = example.observation, np.array(example.part_names)
        # The area of each name on each patch. Several columns of `truth` may share a name.
        areas = example.truth * seen.areas[:, None]
        totals = (names[:, None] == names) @ areas.sum(axis=0)
        odds = (areas / (totals + 1e-3) ** settings.small_part_exponent).ravel()
        drawn = rng.choice(len(odds), settings.patches_per_example, p=odds / odds.sum())
        patch, column = np.divmod(drawn, len(names))
        placement = seen.placement_features(
            *_noisy_frame(example, model, settings.frame_noise, rng)
        )
        rows.append(np.hstack([seen.patch_features()[patch], placement[patch]]))
        allowed.append(np.array([np.isin(parts, name.split("|")) for name in names])[column])
        weights.append(np.full(len(patch), 1 if example.is_upright else settings.lying_weight))
    matrix = fit_softmax(
        np.vstack(rows), np.vstack(allowed), np.hstack(weights), settings.part_decay
    )
    return replace(model, parts=np.array(parts), part_weights=matrix)


def _noisy_frame(
    example: Example, model: CategoryModel, noise: float, rng: np.random.Generator
) -> Frame:
    up, front = (
        None
        if guess is None
        else unit((guess if np.isnan(known[0]) else known) + rng.normal(0, noise, 3))
        for known, guess in zip(example.frame, model.estimate_frame(example.observation))
    )
    return up, front if up is None or front is None else unit(front - up * (up @ front))


def _fit_frame(examples: list[Example], settings: FitSettings) -> CategoryModel:
    """A model with everything but its parts."""
    has_direction = np.isfinite([x.frame[:, 0] for x in examples]).any(axis=0)
    has_direction[1] &= examples[0].category not in WITHOUT_FRONT
    patch_rows, patch_targets, view_rows, view_targets = [], [], [], []
    for example in examples:
        seen, axes = example.observation, example.frame.T
        visibility = seen.image.visibility
        drawn = np.searchsorted(np.cumsum(visibility), (np.arange(100) + 0.5) / 100)
        offsets = seen.positions - visibility @ seen.positions
        coordinates = offsets @ axes / np.sqrt(visibility @ (offsets @ axes) ** 2 + 1e-6)
        patch_rows.append(seen.patch_features()[drawn])
        patch_targets.append(np.hstack([coordinates, seen.normals @ axes])[drawn])
        view_rows.append(seen.view_features())
        view_targets.append(seen.image.directions @ axes)
    # Each example's weight for up, and for the front.
    weights = np.array(
        [[settings.upright_weight, 1] if x.is_upright else [1, 0.5] for x in examples]
    )
    by_patch = fit_ridge(patch_rows, patch_targets, np.tile(weights, 2), settings.frame_decay)
    by_view = fit_ridge(view_rows, view_targets, weights, 3 * settings.frame_decay)
    return CategoryModel(np.array([]), has_direction, by_patch, by_view, np.empty(0))


def fit_ridge(rows: list, targets: list, weights: np.ndarray, decay: float) -> np.ndarray:
    """Ridge regression for each column of the targets, ignoring NaN.

    `rows` and `targets` hold a matrix for each example, and `weights` is (examples, columns).
    """
    weights = np.repeat(weights, [*map(len, rows)], axis=0) * np.isfinite(np.vstack(targets))
    inputs, columns = np.column_stack([np.vstack(rows), np.ones(len(weights), np.float32)]), []
    for target, weight in zip(np.nan_to_num(np.vstack(targets)).T, weights.T.astype(np.float32)):
        gram = inputs.T * weight @ inputs + decay * (weight.sum() + 1) * np.eye(inputs.shape[1])
        columns.append(np.linalg.solve(gram, (weight * target) @ inputs))
    return np.stack(columns, axis=1).astype(np.float32)


def fit_softmax(
    rows: np.ndarray, allowed: np.ndarray, weights: np.ndarray, decay: float
) -> np.ndarray:
    """Multinomial logistic regression by L-BFGS, with the biases as a last row.

    It maximises the probability of each row's `allowed` classes together, so a label may be vague.
    """
    weights, mean = (weights / weights.sum()).astype(np.float32), rows.mean(axis=0)
    # Whitening makes the problem well conditioned. The penalty stays on the original weights.
    variances, basis = np.linalg.eigh((rows - mean).T @ (rows - mean) / len(rows))
    scales = (np.maximum(variances, 0) + 10 * decay) ** -0.5
    whitening = (basis * scales).astype(np.float32)
    penalty = np.r_[decay * scales**2, 1e-5][:, None]
    inputs = np.column_stack([(rows - mean) @ whitening, np.ones(len(rows), np.float32)])

    def loss_and_gradient(flat: np.ndarray) -> tuple[float, np.ndarray]:
        matrix = flat.reshape(inputs.shape[1], -1)
        probabilities = softmax(inputs @ matrix.astype(np.float32)) + np.float32(1e-20)
        correct = (probabilities * allowed).sum(axis=1, keepdims=True)
        errors = weights[:, None] * (probabilities - probabilities * allowed / correct)
        loss = (penalty * matrix**2).sum() / 2 - weights @ np.log(correct[:, 0]).astype(float)
        return loss, ((errors.T @ inputs).T + penalty * matrix).ravel()

    start = np.zeros(inputs.shape[1] * allowed.shape[1])
    best = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", options={"maxiter": 80})
    matrix = best.x.reshape(inputs.shape[1], -1)
    unwhitened = whitening @ matrix[:-1]
    return np.vstack([unwhitened, matrix[-1] - mean @ unwhitened]).astype(np.float32)
