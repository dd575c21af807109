"""The model: a small perceptron that says how likely a cell is to be in the marked part."""

from functools import cache
from pathlib import Path

from meshseg._arrays import Floats
from meshseg._methods.parts.model import Perceptron, load_experts
from meshseg._segmentation.marks.features import Marked, features_of
from meshseg._threads import one_blas_thread

#: The model that ships with the package, and the name of the perceptron in it.
SHIPPED, KIND = Path(__file__).with_name("model.npz"), "marks"


def logits_of(perceptron: Perceptron, features: dict[str, Floats]) -> Floats:
    """(cells,): the log of the odds."""
    with one_blas_thread():
        return perceptron.logits(features).clip(-20, 20)


def judge(include: Marked, exclude: Marked, complete: bool) -> Floats:
    """(cells,): the shipped model's logits."""
    return logits_of(_shipped(), features_of(include, exclude, complete))


@cache
def _shipped() -> Perceptron:
    return load_experts(SHIPPED, KIND).figures
