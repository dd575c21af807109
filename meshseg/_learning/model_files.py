"""Reads and writes model files: named MLPs, stored as plain arrays in a NumPy .npz archive.

For the MLP called NAME, `NAME_features` lists its inputs, and `NAME_weights_N` and `NAME_biases_N`
hold layer N. `meshseg_parts_format` is the version of the file. Nothing is pickled.
"""

import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._errors import MeshsegError, UsageError
from meshseg._learning.mlp import MLP

#: Increase this when the layout or the meaning of a feature changes, and keep reading older files.
FORMAT = 2

#: The MLPs of one file, by name.
Model = dict[str, MLP]


def save_model(model: Model, path: Path) -> None:
    """Write the MLPs to `path`, exactly as it is named."""
    arrays: dict[str, Any] = {"meshseg_parts_format": FORMAT}
    for name, mlp in model.items():
        arrays[f"{name}_features"] = np.array(mlp.features)
        for layer, (weights, biases) in enumerate(zip(mlp.weights, mlp.biases)):
            arrays |= {f"{name}_weights_{layer}": weights, f"{name}_biases_{layer}": biases}
    with path.open("wb") as file:
        np.savez(file, **arrays)


def load_model(path: Any, kind: str, *optional: str) -> Model:
    """Read the MLP named `kind` from a model file, and those of `optional` that the file has.

    Raises `MeshsegError` if the file is unreadable, malformed or too new, or if it lacks `kind`.
    """
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"model must be the path of a model file, not {path!r}")
    path = os.fspath(path)
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            if "meshseg_semantic_format" in arrays:
                raise MeshsegError(f"the model {path} names parts: use it with the method semantic")
            if (version := int(arrays["meshseg_parts_format"])) > FORMAT:
                raise MeshsegError(f"the model {path} has format {version}: upgrade meshseg")
            if f"{kind}_features" not in arrays:
                raise MeshsegError(f"the model {path} was not trained for a {kind}")
            return {x: _read_mlp(arrays, x) for x in (kind, *optional) if f"{x}_features" in arrays}
    except MeshsegError:
        raise
    except OSError as error:
        raise MeshsegError(f"cannot read the model {path}: {error.strerror or error}") from error
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, EOFError) as error:
        raise MeshsegError(f"{path} is not a model made by the training script") from error


def _read_mlp(arrays: Any, name: str) -> MLP:
    """Read one MLP, and check that its layers are finite and chain to a single output."""
    features = tuple(map(str, arrays[f"{name}_features"]))
    layers = range(sum(key.startswith(f"{name}_weights_") for key in arrays))
    weights = tuple(arrays[f"{name}_weights_{layer}"].astype(np.float32) for layer in layers)
    biases = tuple(arrays[f"{name}_biases_{layer}"].astype(np.float32) for layer in layers)
    sizes = [len(features), *map(len, biases)]
    is_consistent = all(
        w.shape == (sizes[layer + 1], sizes[layer]) and b.ndim == 1 and np.isfinite(w.T + b).all()
        for layer, w, b in zip(layers, weights, biases)
    )
    if not (is_consistent and features and weights and sizes[-1] == 1):
        raise ValueError("the layers do not fit together")
    return MLP(features, weights, biases)
