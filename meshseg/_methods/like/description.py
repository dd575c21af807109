"""What `like` compares between two shapes: the appearance, geometry and layout of their patches."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Points, dot, unit
from meshseg._geometry.sites import pair_distances
from meshseg._methods.labeling.descriptors import describe_geometry
from meshseg._methods.labeling.inference import average_over_parts
from meshseg._methods.labeling.patches import Patches
from meshseg._methods.semantic.model import load_model
from meshseg._methods.semantic.recognition import Recognition, recognize

#: Pictures per shape. Two fewer than `semantic` takes pay for the time that matching needs.
VIEW_COUNT = 10
#: The fraction of the shape's mean image feature, which is mostly its style, that is subtracted.
_CENTERING = 0.8


@dataclass(frozen=True, eq=False)
class Appearance:
    """What the image model saw of n patches."""

    #: (n, 384): unit image features.
    tokens: Floats
    #: (384,): the unit mean of the views' class tokens, which describes the whole shape.
    summary: Floats
    #: The category of `semantic`, or None.
    category: str | None
    #: The probability of that category, which may have been imposed by the examples.
    probability: float
    #: (2, 3): the shape's own up and front. A row is zero if that direction is unknown.
    frame: Points
    #: (n, parts): the square roots of the probabilities of the category's parts, or None.
    roles: Floats | None


@dataclass(frozen=True, eq=False)
class Description:
    """The n patches of a shape, in float32 arrays that are small enough to send to a worker."""

    #: (n,): areas, which sum to 1.
    areas: Floats
    #: (n, 3): centroids, centred and scaled to a root mean square radius of 1.
    positions: Points
    #: (n, 3): unit normals.
    normals: Points
    #: (n, n): geodesic distances, scaled to a mean of 1.
    geodesics: Floats
    #: (n, g): geometric descriptors.
    geometry: Floats
    #: None without vision.
    appearance: Appearance | None

    @property
    def principal_axes(self) -> Floats:
        """(3, 3): a rotation whose columns are the principal axes, shortest first."""
        axes = np.linalg.eigh(self.positions.T * self.areas @ self.positions)[1]
        return axes * np.sign(np.linalg.det(axes))


def describe(patches: Patches, vision: bool, category: str | None = None) -> Description:
    """Describe each patch. With `vision`, the shape is taken to be of `category`, if given."""
    recognition = recognize(patches, None, category, VIEW_COUNT) if vision else None
    return build_description(patches, recognition)


def build_description(patches: Patches, recognition: Recognition | None) -> Description:
    """Gather the features. Each is blended with its mean over the patch's likely part."""
    areas, offsets = patches.areas, patches.positions - patches.areas @ patches.positions
    positions = offsets / np.sqrt(areas @ dot(offsets, offsets) + 1e-12)
    geometry = recognition.observation.geometry if recognition else describe_geometry(patches)
    geometry = (geometry + average_over_parts(patches, geometry)) / 2
    arrays = areas, positions, patches.normals, _geodesics(patches), geometry
    areas, positions, normals, geodesics, geometry = (x.astype(np.float32) for x in arrays)
    appearance = recognition and _build_appearance(patches, recognition)
    return Description(areas, positions, normals, geodesics, geometry, appearance)


def _build_appearance(patches: Patches, recognition: Recognition) -> Appearance:
    seen, directions, roles = recognition.observation, (recognition.up, recognition.front), None
    tokens = unit(seen.image.patches - _CENTERING * patches.areas @ seen.image.patches)
    tokens = unit(tokens + average_over_parts(patches, tokens)).astype(np.float32)
    if recognition.category is not None:
        scores = load_model().categories[recognition.category].predict_parts(seen, directions)
        roles = np.sqrt((scores + average_over_parts(patches, scores)) / 2).astype(np.float32)
    frame = np.array([np.zeros(3) if x is None else x for x in directions], np.float32)
    summary = unit(seen.image.class_tokens.mean(axis=0))
    return Appearance(tokens, summary, recognition.category, recognition.probability, frame, roles)


def _geodesics(patches: Patches) -> Floats:
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    lengths = pair_distances(patches.positions, patches.pairs) + 1e-6
    distances = dijkstra(csr_matrix((lengths, patches.pairs.T), (len(patches),) * 2), False)
    distances = np.minimum(distances, distances[np.isfinite(distances)].max())
    return distances / (patches.areas @ distances @ patches.areas + 1e-12)
