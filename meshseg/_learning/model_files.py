"""Reads and writes model files: named MLPs, stored as plain arrays in a NumPy .npz archive."""

import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._errors import MeshsegError, UsageError
from meshseg._learning.mlp import Perceptron

#: Raise it when the file's layout or the meaning of a feature changes, and keep reading the old.
FORMAT = 2

#: The MLPs of one file, by name.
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


def load_model(path: Any, kind: str, *optional: str) -> Model:
    """Read the MLP named `kind` from a model file, and those of `optional` that the file has."""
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
            return {x: _checked(arrays, x) for x in (kind, *optional) if f"{x}_features" in arrays}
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
