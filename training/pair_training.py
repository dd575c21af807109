"""Train the networks of `parts`, which predict whether two patches belong to the same part.

The model is a mixture of two experts, for organic and for man-made shapes. A gate weighs them by
the mean features of the whole component.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mlp_training import fit_ensemble
from patch_examples import PatchExample

from meshseg._learning.mlp import MLP
from meshseg._learning.model_files import Model
from meshseg._methods.parts.features import average_features, pair_features
from meshseg._methods.parts.model import ALONE_FEATURE

#: Training pairs drawn from each component.
TRAINING_PAIRS = 3000

#: Pairs over which the gate's input is averaged.
SUMMARY_PAIRS = 1500

#: An artist's small parts matter as much as the large ones, so a patch's weight is divided by the
#: area of its part to this power.
PART_SIZE_EXPONENT = 0.5

#: The gate's weight for a man-made shape seen as one of several components, and seen alone. They
#: make up for the many more copies of organic shapes.
MAN_MADE_GATE_WEIGHTS = np.array([2, 5])


@dataclass(frozen=True)
class PairSet:
    """The training pairs of one component. `kind` and `origin` are those of its `PatchExample`."""

    kind: str
    origin: str
    names: tuple[str, ...]
    #: (pairs, names)
    features: np.ndarray
    #: (pairs,): the probability that a person puts the two patches in one part.
    targets: np.ndarray
    #: (names,): the input of the gate.
    summary: np.ndarray


def sample_pairs(example: PatchExample, seed: int) -> PairSet:
    """Draw pairs of patches by area, preferring near pairs because they decide the borders."""
    rng = np.random.default_rng(seed)
    weights = example.mass + 1e-9
    memberships = example.memberships
    if example.origin in ("man-made", "component"):
        part_areas = memberships @ (example.mass @ memberships)
        weights = weights / (part_areas + 0.01) ** PART_SIZE_EXPONENT
    a, b = np.triu_indices(len(weights), 1)
    odds = weights[a] * weights[b]
    candidates = rng.choice(len(a), 3 * TRAINING_PAIRS, p=odds / odds.sum())
    drawn = np.r_[candidates, rng.choice(len(a), SUMMARY_PAIRS)]
    a, b = a[drawn], b[drawn]
    features = pair_features(example.descriptors, a, b)
    summary = average_features({name: values[-SUMMARY_PAIRS:] for name, values in features.items()})

    odds = np.exp(-0.5 * features["path"][:-SUMMARY_PAIRS].astype(np.float64))
    kept = rng.choice(len(odds), TRAINING_PAIRS, replace=False, p=odds / odds.sum())
    targets = (memberships[a[kept]] * memberships[b[kept]]).sum(axis=1)
    rows, means = np.stack([*features.values()], axis=1)[kept], np.hstack([*summary.values()])
    return PairSet(example.kind, example.origin, tuple(features), rows, targets, means)


def fit_model(sets: list[PairSet], kinds: tuple[str, ...], seed: int) -> Model:
    """Fit the networks for each kind of shape. Those for clouds also learn from the meshes.

    Data that lacks either organic or man-made shapes gives one network and no gate.
    """
    model = {}
    for kind in kinds:
        organic, man_made, components, plain = (
            [pairs for pairs in sets if pairs.origin == origin and pairs.kind in ("mesh", kind)]
            for origin in ("organic", "man-made", "component", "plain")
        )
        if not (organic and man_made):
            model[kind] = _fit_expert(organic + man_made + components, seed)
            continue
        # Many people segmented each organic shape, so that expert needs less regularisation.
        model[kind] = _fit_expert(organic + plain, seed, decay=5e-5, epochs=3)
        model[f"{kind}_props"] = _fit_expert(man_made + components[::2] + plain, seed, decay=1e-4)
        model[f"{kind}_gate"] = _fit_gate(organic + man_made, components, seed)
    return model


def _fit_gate(wholes: list[PairSet], components: list[PairSet], seed: int) -> MLP:
    """Whole shapes are shown twice: alone, and as if they were one of several components."""
    cases = [(pairs, 1) for pairs in wholes] + [(pairs, 0) for pairs in wholes + components * 2]
    rows = np.array([np.r_[pairs.summary, is_alone] for pairs, is_alone in cases], np.float32)
    is_man_made = np.array([pairs.origin != "organic" for pairs, _ in cases], np.float32)
    weights = np.where(is_man_made, MAN_MADE_GATE_WEIGHTS[rows[:, -1].astype(int)], 1)
    names = *wholes[0].names, ALONE_FEATURE
    return fit_ensemble(names, rows, is_man_made, seed, weights=weights, hidden=(12,), decay=1e-3)


def _fit_expert(sets: list[PairSet], seed: int, **settings: Any) -> MLP:
    rows, targets = np.vstack([x.features for x in sets]), np.hstack([x.targets for x in sets])
    return fit_ensemble(sets[0].names, rows, targets, seed, **settings)
