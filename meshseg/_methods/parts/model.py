"""The model: small perceptrons that say how likely two patches are to be in one part."""

import os
import zipfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError, UsageError
from meshseg._methods.parts.features import summary_of
from meshseg._threads import in_slices

#: Raise it when the file's layout or the meaning of a feature changes, and keep reading the old.
FORMAT = 2

#: The model that ships with the package.
SHIPPED = Path(__file__).with_name("model.npz")

#: The gate's logit is lowered by the first, since a figure that is taken for a prop loses more than
#: the reverse. Its chance is then stretched so many times about a half.
_WARY, _DECISIVE = 1.0, 1.6

#: On a prop, its own perceptron has this share of the say, and logits are lowered by so much: a
#: missed part costs more than a spare.
_TRUST, _FINER = 0.6, 1.0

#: An input of the gate, and the piece's shares of its figure over which that rises from 0 to 1. A
#: cup on its own is cut as people would, and one among many pieces as an artist would.
ALONE, _SEVERAL_TO_ALL = "alone", (0.7, 0.9)

#: Pairs at a time: few enough that a layer stays in the processor's cache.
_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Perceptron:
    """Layers with ReLU between them and a logistic function at the end.

    Attributes
    ----------
    features : names
        Its inputs, in order.
    weights, biases : (outputs, inputs) and (outputs,) float32 for each layer
    """

    features: tuple[str, ...]
    weights: tuple[Floats, ...]
    biases: tuple[Floats, ...]

    def __call__(self, features: dict[str, Floats]) -> Floats:
        """(p,): the chance for each pair."""
        return logistic(self.logits(features))

    def logits(self, features: dict[str, Floats]) -> Floats:
        """(p,): the log of the odds."""
        if unknown := [name for name in self.features if name not in features]:
            raise MeshsegError(f"the model needs a feature that this release lacks: {unknown[0]}")
        columns = [features[name] for name in self.features]
        logits = np.empty(len(columns[0]))

        def fill(some: slice) -> None:
            values = np.array([column[some] for column in columns])
            for layer, (weights, biases) in enumerate(zip(self.weights, self.biases)):
                values = weights @ (np.maximum(values, 0, out=values) if layer else values)
                values += biases[:, None]
            logits[some] = values[0]

        in_slices(fill, len(logits), _BLOCK)
        return logits


def logistic(logits: Floats) -> Floats:
    """Logits as chances."""
    return 1 / (1 + np.exp(-np.clip(logits, -30, 30)))


@dataclass(frozen=True, eq=False)
class Experts:
    """People cut a figure at its joints, and artists build a prop of panels and fittings. One
    perceptron for both does worse on each, so a gate weighs two.
    """

    figures: Perceptron
    props: Perceptron | None = None
    gate: Perceptron | None = None

    def __call__(self, features: dict[str, Floats], share: float) -> tuple[Floats, float]:
        """The chance (p,) for each of all the pairs of one body, and how far that is a prop.

        The body has this `share` of the area of the pieces that it hangs together with.
        """
        logits, made = self.figures.logits(features), 0.0
        if self.props is not None and self.gate is not None:
            summary = summary_of({name: x[::7] for name, x in features.items()})
            summary[ALONE] = np.full(1, np.interp(share, _SEVERAL_TO_ALL, (0, 1)), np.float32)
            made = logistic(self.gate.logits(summary) - _WARY)[0]
            if (made := float(np.clip(_DECISIVE * (made - 0.5) + 0.5, 0, 1))) > 0:
                logits += made * (_TRUST * (self.props.logits(features) - logits) - _FINER)
        return logistic(logits), made


#: Perceptrons by name: "mesh" and "cloud" are for figures, and each may have "_props" and "_gate".
Model = dict[str, Perceptron]


def save_model(model: Model, path: Path) -> None:
    """Write a model as plain arrays."""
    arrays: dict[str, Any] = {"meshseg_parts_format": FORMAT}
    for kind, perceptron in model.items():
        arrays[f"{kind}_features"] = np.array(perceptron.features)
        for layer, (weights, biases) in enumerate(zip(perceptron.weights, perceptron.biases)):
            arrays |= {f"{kind}_weights_{layer}": weights, f"{kind}_biases_{layer}": biases}
    with path.open("wb") as file:
        np.savez(file, **arrays)


def load_experts(path: Any, kind: str) -> Experts:
    """The model for this kind of shape, from a file or, with None, the shipped one."""
    return _shipped(kind) if path is None else _experts(path, kind)


@cache
def _shipped(kind: str) -> Experts:
    return _experts(SHIPPED, kind)


def _experts(path: Any, kind: str) -> Experts:
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"model must be the path of a model file, not {path!r}")
    name = os.fspath(path)
    try:
        with open(name, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            version = int(arrays["meshseg_parts_format"])
            if version > FORMAT:
                raise MeshsegError(f"the model {name} has format {version}: upgrade meshseg")
            if f"{kind}_features" not in arrays:
                raise MeshsegError(f"the model {name} was not trained for a {kind}")
            names = (kind, f"{kind}_props", f"{kind}_gate")
            return Experts(*(_checked(arrays, x) for x in names if f"{x}_features" in arrays))
    except MeshsegError:
        raise
    except OSError as error:
        raise MeshsegError(f"cannot read the model {name}: {error.strerror or error}") from error
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, EOFError) as error:
        raise MeshsegError(f"{name} is not a model made by the training script") from error


def _checked(arrays: Any, kind: str) -> Perceptron:
    features = tuple(map(str, arrays[f"{kind}_features"]))
    layers = range(sum(name.startswith(f"{kind}_weights_") for name in arrays))
    weights, biases = (
        tuple(arrays[f"{kind}_{name}_{layer}"].astype(np.float32) for layer in layers)
        for name in ("weights", "biases")
    )
    sizes = [len(features), *map(len, biases)]
    fits = all(
        w.shape == (sizes[layer + 1], sizes[layer]) and b.ndim == 1 and np.isfinite(w.T + b).all()
        for layer, w, b in zip(layers, weights, biases)
    )
    if not (fits and features and weights and sizes[-1] == 1):
        raise ValueError("the layers do not fit")
    return Perceptron(features, weights, biases)
