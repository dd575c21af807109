"""The trained classifiers of `semantic`, and their file.

The file is a NumPy .npz archive with no pickles. `meshseg_semantic_format` is its version,
`categories` lists the categories, and the two matrices of `SemanticModel` have their own names.
The arrays of category number N are named `N_` followed by a field of `CategoryModel`. Every matrix
of weights has its biases as a last row.
"""

import os
import zipfile
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Array, Floats, Mask, Points, unit
from meshseg._errors import MeshsegError, UsageError
from meshseg._methods.semantic.observation import Observation

#: Increase this when the layout or the meaning of a feature changes, and keep reading older files.
FORMAT = 1

#: The weights of three cues to the frame, beside a weight of 1 for the predicted positions.
_COVARIANCE_WEIGHT = 0.5
_NORMAL_WEIGHT = 0.7
_VIEW_WEIGHT = 0.3

#: A shape's own up and front, as unit vectors. Either is None if the category has none.
Frame = tuple[Points | None, Points | None]


def apply_weights(features: Floats, weights: Floats) -> Floats:
    """Apply a linear map whose last row holds the biases."""
    return features @ weights[:-1] + weights[-1]


def softmax(logits: Floats) -> Floats:
    """Convert logits to probabilities along the last axis."""
    odds = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class CategoryModel:
    """Finds the frame, and names the patches, of the shapes of one category."""

    #: (p,): the names of the parts.
    parts: Array
    #: (2,): whether the category has an up, and a front.
    has_direction: Mask
    #: Ridge regression from a patch's features to its position and its normal along up and front.
    patch_frame_weights: Floats
    #: Ridge regression from a view's features to its direction along up and front.
    view_frame_weights: Floats
    #: Multinomial logistic regression from a patch's features and placement to its part.
    part_weights: Floats

    def estimate_frame(self, seen: Observation) -> Frame:
        """Fit the directions that best explain the predicted coordinates, normals and views."""
        predicted = apply_weights(seen.patch_features(), self.patch_frame_weights)
        predicted *= seen.image.visibility[:, None]
        offsets = seen.positions - seen.image.visibility @ seen.positions
        views = apply_weights(seen.view_features(), self.view_frame_weights)
        by_position = unit(_fit_directions(offsets, seen.image.visibility, predicted[:, :2]))
        # The plain covariance favours a long axis, which is right for the up of most shapes.
        by_position[0] += _COVARIANCE_WEIGHT * unit(predicted[:, 0] @ offsets)
        by_normal = unit(_fit_directions(seen.normals, seen.image.visibility, predicted[:, 2:]))
        by_view = unit(views.T @ seen.image.directions)
        up, front = unit(by_position + _NORMAL_WEIGHT * by_normal + _VIEW_WEIGHT * by_view)
        return up if self.has_direction[0] else None, front if self.has_direction[1] else None

    def predict_parts(self, seen: Observation, frame: Frame) -> Floats:
        """(n, p): each patch's probability of being each part."""
        features = np.hstack([seen.patch_features(), seen.placement_features(*frame)])
        return softmax(apply_weights(features, self.part_weights)).astype(float)


def _fit_directions(vectors: Points, weights: Floats, weighted_targets: Floats) -> Points:
    """(2, 3): weighted least squares, damped so that a thin shape's short axis stays stable."""
    covariance = vectors.T * weights @ vectors
    damping = (0.1 * np.trace(covariance) + 1e-12) * np.eye(3)
    return np.linalg.solve(covariance + damping, vectors.T @ weighted_targets).T


@dataclass(frozen=True, eq=False)
class SemanticModel:
    """A classifier of categories, and the model of each."""

    categories: dict[str, CategoryModel]
    #: Multinomial logistic regression from a shape's features to the categories, and then "none".
    category_weights: Floats
    #: Logistic regression from the same features to whether the pictures are not or are upright.
    upright_weights: Floats

    def upright_probability(self, seen: Observation) -> float:
        """The probability that the pictures show the shape upright."""
        return float(softmax(apply_weights(seen.shape_features(), self.upright_weights))[1])

    def category_logits(self, seen: Observation) -> Floats:
        """(categories + 1,): the logit of each category, and last that of belonging to none."""
        return apply_weights(seen.shape_features(), self.category_weights)


def save_model(model: SemanticModel, path: Path) -> None:
    """Write the model to `path`, exactly as it is named, with its weights in half precision."""
    arrays: dict[str, Any] = {"meshseg_semantic_format": FORMAT, "categories": [*model.categories]}
    arrays |= {"category_weights": model.category_weights, "upright_weights": model.upright_weights}
    for index, category in enumerate(model.categories.values()):
        arrays |= {f"{index}_{x.name}": getattr(category, x.name) for x in fields(category)}
    arrays |= {name: np.float16(x) for name, x in arrays.items() if name.endswith("weights")}
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def load_model(path: Any = None) -> SemanticModel:
    """Read a model file, or with None the shipped model."""
    if path is None:
        return _load_shipped()
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"model must be the path of a model file, not {path!r}")
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            version = int(archive["meshseg_semantic_format"])
            model = _read_model(archive) if version <= FORMAT else None
    except OSError as error:
        raise MeshsegError(f"cannot read the model {path}: {error.strerror or error}") from error
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, EOFError) as error:
        raise MeshsegError(f"{path} is not a model made by train_semantic.py") from error
    if model is None:
        raise MeshsegError(f"the model {path} has format {version}: upgrade meshseg")
    return model


@cache
def _load_shipped() -> SemanticModel:
    return load_model(Path(__file__).with_name("model.npz"))


def _read_model(archive: Any) -> SemanticModel:
    def read(name: str) -> Any:
        return archive[name].astype(np.float32) if name.endswith("weights") else archive[name]

    categories = {
        name: CategoryModel(*(read(f"{index}_{field.name}") for field in fields(CategoryModel)))
        for index, name in enumerate(archive["categories"].tolist())
    }
    return SemanticModel(categories, read("category_weights"), read("upright_weights"))
