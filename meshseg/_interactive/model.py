"""The click model: an MLP for each kind of query, which predicts the cells of the marked part."""

from functools import cache
from pathlib import Path

from meshseg._arrays import Floats
from meshseg._interactive.features import Query, cell_features
from meshseg._learning.mlp import MLP
from meshseg._learning.model_files import Model, load_model
from meshseg._threads import one_blas_thread

#: The kinds of query, which are also the names of their MLPs in a model file.
QUERY_KINDS = ("opening", "correction", "division")


def clipped_logits(mlp: MLP, features: dict[str, Floats]) -> Floats:
    """(cells,): the MLP's log-odds, limited to ±20."""
    with one_blas_thread():
        return mlp.logits(features).clip(-20, 20)


def predict(query: Query, model: Model | None = None) -> Floats:
    """(cells,): the log-odds that each cell goes with the positive marks.

    Without a `model`, the shipped one is used.
    """
    return clipped_logits((model or _shipped())[query.kind], cell_features(query))


def load(path: Path) -> Model:
    """Read the MLP for each kind of query from a model file."""
    return {kind: load_model(path, kind)[kind] for kind in QUERY_KINDS}


@cache
def _shipped() -> Model:
    return load(Path(__file__).with_name("model.npz"))
