"""What `like` compares between two shapes: the appearance, geometry and layout of their patches."""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Indices, Points, dot, unit
from meshseg._geometry.sampling import systematic_sample
from meshseg._methods.labeling.descriptors import describe_geometry, geodesic_distances
from meshseg._methods.labeling.inference import average_over_parts
from meshseg._methods.labeling.patches import Patches
from meshseg._methods.semantic.model import SemanticModel, load_model
from meshseg._methods.semantic.observation import Observation
from meshseg._methods.semantic.recognition import Recognition, recognize

#: Pictures per shape. Two fewer than `semantic` takes pay for the time that matching needs.
VIEW_COUNT = 10
#: The fraction of the shape's mean image feature, which is mostly its style, that is subtracted.
_CENTERING = 0.8
#: Draws of the patches from which geodesic distances are measured.
_NODE_COUNT = 200


@dataclass(frozen=True, eq=False)
class Appearance:
    """What the image model saw of n patches."""

    #: (n, 384): unit image features.
    tokens: Floats
    #: (384,): the unit mean of the views' class tokens, which describes the whole shape.
    summary: Floats
    #: (768, 3): the covariance of the views' class tokens with their directions, and of the
    #: patches' features with their normals. It says which side looks how, and turns with the shape.
    moments: Floats
    #: The category of `semantic`, or None.
    category: str | None
    #: The probability of that category, which may have been imposed by the examples.
    probability: float
    #: (2, 3): the shape's own up and front. A row is zero if that direction is unknown.
    frame: Points
    #: For each part of the category, each patch's probability (n,) of it.
    roles: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Description:
    """The n patches of a shape, in float32 arrays that are small enough to send to a worker."""

    #: (n,): areas, which sum to 1.
    areas: Floats
    #: (n, 3): centroids, centred and scaled to a root mean square radius of 1.
    positions: Points
    #: (n, 3): unit normals.
    normals: Points
    #: (n, k): geodesic distances to the `nodes`, scaled to a mean of 1.
    geodesics: Floats
    #: (n, g): geometric descriptors.
    geometry: Floats
    #: None without vision.
    appearance: Appearance | None
    #: (k,): patches that are drawn by area.
    nodes: Indices
    #: The root mean square radius that the shape has if its area is 1.
    radius: float

    @property
    def principal_axes(self) -> Floats:
        """(3, 3): a rotation whose columns are the principal axes, shortest first."""
        axes = np.linalg.eigh(self.positions.T * self.areas @ self.positions)[1]
        return axes * np.sign(np.linalg.det(axes))

    def subset(self, kept: Indices, areas: Floats) -> "Description":
        """The description of some patches, with new `areas`. It has no `nodes` of its own."""
        if seen := self.appearance:
            roles = {name: values[kept] for name, values in seen.roles.items()}
            seen = replace(seen, tokens=seen.tokens[kept], roles=roles)
        arrays = (x[kept] for x in (self.positions, self.normals, self.geodesics, self.geometry))
        positions, normals, geodesics, geometry = arrays
        return Description(
            areas, positions, normals, geodesics, geometry, seen, self.nodes[:0], self.radius
        )


def describe(
    patches: Patches, vision: bool, category: str | None = None, model: SemanticModel | None = None
) -> Description:
    """Describe each patch. Every feature is blended with its mean over the patch's likely part.

    With `vision`, the shape is recognised by `model`, or by the shipped one, and is taken to be of
    `category` if that is given.
    """
    appearance = None
    if vision:
        recognition = recognize(patches, model := model or load_model(), category, VIEW_COUNT)
        appearance = _build_appearance(patches, recognition, model)
    nodes = np.unique(systematic_sample(patches.areas, _NODE_COUNT))
    geometry = recognition.observation.geometry if vision else describe_geometry(patches)
    geometry = (geometry + average_over_parts(patches, geometry)) / 2
    arrays = patches.areas, patches.normals, _geodesics(patches, nodes), geometry
    areas, normals, geodesics, features = (x.astype(np.float32) for x in arrays)
    positions, radius = normalize_points(patches, patches.positions), _radius(patches)
    return Description(areas, positions, normals, geodesics, features, appearance, nodes, radius)


def normalize_points(patches: Patches, points: Points) -> Points:
    """Convert points from the units of `Patches` to those of `Description.positions`."""
    return ((points - patches.areas @ patches.positions) / _radius(patches)).astype(np.float32)


def _radius(patches: Patches) -> float:
    offsets = patches.positions - patches.areas @ patches.positions
    return float(np.sqrt(patches.areas @ dot(offsets, offsets) + 1e-6))


def _build_appearance(
    patches: Patches, recognition: Recognition, model: SemanticModel
) -> Appearance:
    seen, directions, roles = recognition.observation, (recognition.up, recognition.front), {}
    tokens = unit(seen.image.patches - _CENTERING * patches.areas @ seen.image.patches)
    tokens = unit(tokens + average_over_parts(patches, tokens)).astype(np.float32)
    if recognition.category is not None:
        category = model.categories[recognition.category]
        scores = category.predict_parts(seen, directions)
        scores = (scores + average_over_parts(patches, scores)) / 2
        roles = dict(zip(category.parts.tolist(), scores.T.astype(np.float32)))
    frame = np.array([np.zeros(3) if x is None else x for x in directions], np.float32)
    summary = unit(seen.image.class_tokens.mean(axis=0))
    kind = recognition.category, recognition.probability
    return Appearance(tokens, summary, _directional_moments(seen), *kind, frame, roles)


def _directional_moments(seen: Observation) -> Floats:
    image = seen.image
    by_view = seen.view_features().T @ image.directions
    by_patch = (image.patches - seen.areas @ image.patches).T * seen.areas @ seen.normals
    return np.vstack([x / (np.linalg.norm(x) + 1e-12) for x in (by_view, by_patch)]).astype(
        np.float32
    )


def _geodesics(patches: Patches, nodes: Indices) -> Floats:
    distances = geodesic_distances(patches, nodes)
    return distances / (patches.areas @ distances.mean(axis=1) + 1e-12)
