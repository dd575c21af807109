"""From measured pieces to the perceptrons of `parts`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from examples import Measured
from fitting import committee

from meshseg._learning.mlp import Perceptron
from meshseg._learning.model_files import Model
from meshseg._methods.parts.features import pair_features, summary_of
from meshseg._methods.parts.model import ALONE

#: Pairs drawn from each piece, and those that the gate's summary is of.
PAIRS, SUMMED = 3000, 1500

#: An artist's small part counts as much as a large one, so there a patch weighs its share of its
#: part's area to this power.
EVENNESS = 0.5

#: Many people cut each figure, so its expert can be held less tightly than that of props.
OF_FIGURES, OF_PROPS = {"decay": 5e-5, "epochs": 3}, {"decay": 1e-4}

#: There are far more copies of figures than of props. To the gate, a prop counts so many times, as
#: one piece of several and as a whole.
OF_MADE = np.array([2, 5])


@dataclass(frozen=True)
class Lesson:
    """Of one piece: features (pairs, names), targets (pairs,), and the features' means (names,)."""

    kind: str
    source: str
    names: tuple[str, ...]
    rows: np.ndarray
    targets: np.ndarray
    summary: np.ndarray


def lesson_of(piece: Measured, seed: int) -> Lesson:
    """Pairs by their area, and near ones more often, since they decide borders."""
    random, weights = np.random.default_rng(seed), piece.mass + 1e-9
    if piece.source in ("prop", "piece"):
        weights = weights / (piece.shares @ (piece.mass @ piece.shares) + 0.01) ** EVENNESS
    a, b = np.triu_indices(len(weights), 1)
    odds = weights[a] * weights[b]
    drawn = np.r_[
        random.choice(len(a), 3 * PAIRS, p=odds / odds.sum()), random.choice(len(a), SUMMED)
    ]
    a, b = a[drawn], b[drawn]
    features = pair_features(piece.descriptors, a, b)
    summary = summary_of({name: values[-SUMMED:] for name, values in features.items()})
    odds = np.exp(-0.5 * features["path"][:-SUMMED].astype(np.float64))
    kept = random.choice(len(odds), PAIRS, replace=False, p=odds / odds.sum())
    targets = (piece.shares[a[kept]] * piece.shares[b[kept]]).sum(axis=1)
    rows, means = np.stack([*features.values()], axis=1)[kept], np.hstack([*summary.values()])
    return Lesson(piece.kind, piece.source, tuple(features), rows, targets, means)


def trained(lessons: list[Lesson], kinds: tuple[str, ...], seed: int) -> Model:
    """The perceptrons for each kind. Those for clouds also learn from meshes, which steady them.

    Only data with both people's cuts and artists' objects gives two experts and a gate.
    """
    model = {}
    for kind in kinds:
        own = [each for each in lessons if each.kind in ("mesh", kind)]
        figures, props, pieces, plain = (
            [each for each in own if each.source == source]
            for source in ("figure", "prop", "piece", "plain")
        )
        if not (figures and props):
            model[kind] = _expert(figures + props + pieces, seed)
            continue
        model[kind] = _expert(figures + plain, seed, **OF_FIGURES)
        model[f"{kind}_props"] = _expert(props + pieces[::2] + plain, seed, **OF_PROPS)
        model[f"{kind}_gate"] = _gate(figures, props, pieces, seed)
    return model


def _gate(
    figures: list[Lesson], props: list[Lesson], pieces: list[Lesson], seed: int
) -> Perceptron:
    """Figures and whole props are also shown as if they were one piece among several."""
    cases = [(each, 1) for each in figures + props] + [(x, 0) for x in figures + props + pieces * 2]
    rows = np.array([np.r_[each.summary, alone] for each, alone in cases], np.float32)
    made = np.array([each.source != "figure" for each, _ in cases], np.float32)
    importance = np.where(made, OF_MADE[rows[:, -1].astype(int)], 1)
    settings = {"importance": importance, "hidden": (12,), "decay": 1e-3}
    return committee((*figures[0].names, ALONE), rows, made, seed, **settings)


def _expert(lessons: list[Lesson], seed: int, **settings: Any) -> Perceptron:
    rows, targets = np.vstack([x.rows for x in lessons]), np.hstack([x.targets for x in lessons])
    return committee(lessons[0].names, rows, targets, seed, **settings)
