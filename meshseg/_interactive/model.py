"""The model: small perceptrons that say how likely a cell is to be in the marked part."""

from functools import cache
from pathlib import Path

from meshseg._arrays import Floats
from meshseg._interactive.features import Question, features_of
from meshseg._learning.mlp import Perceptron
from meshseg._learning.model_files import Model, load_model
from meshseg._threads import one_blas_thread

#: The model that ships with the package, and the kinds of question that it answers.
SHIPPED, KINDS = Path(__file__).with_name("model.npz"), ("opening", "correction", "division")


def logits_of(perceptron: Perceptron, features: dict[str, Floats]) -> Floats:
    """(cells,): the log of the odds."""
    with one_blas_thread():
        return perceptron.logits(features).clip(-20, 20)


def judge(question: Question) -> Floats:
    """(cells,): the shipped model's logits."""
    return logits_of(_shipped()[question.kind], features_of(question))


def load(path: Path) -> Model:
    """A perceptron for each kind of question."""
    return {kind: load_model(path, kind)[kind] for kind in KINDS}


@cache
def _shipped() -> Model:
    return load(SHIPPED)
