"""The click model: an MLP for each kind of query, which predicts the cells of the marked part."""

from functools import cache
from pathlib import Path

from meshseg._arrays import Floats
from meshseg._interactive.features import Question, features_of
from meshseg._learning.mlp import Perceptron
from meshseg._learning.model_files import Model, load_model
from meshseg._threads import one_blas_thread

#: The kinds of query, which are also the names of their MLPs in a model file.
KINDS = ("opening", "correction", "division")


def logits_of(mlp: Perceptron, features: dict[str, Floats]) -> Floats:
    """(cells,): the MLP's log-odds, limited to ±20."""
    with one_blas_thread():
        return mlp.logits(features).clip(-20, 20)


def predict(query: Question) -> Floats:
    """(cells,): the shipped model's log-odds that each cell goes with the positive marks."""
    return logits_of(_shipped()[query.kind], features_of(query))


def load(path: Path) -> Model:
    """Read the MLP for each kind of query from a model file."""
    return {kind: load_model(path, kind)[kind] for kind in KINDS}


@cache
def _shipped() -> Model:
    return load(Path(__file__).with_name("model.npz"))
