"""What `like` compares between two shapes: the appearance, geometry and layout of their patches."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Points, unit
from meshseg._methods.labeling.descriptors import describe_geometry
from meshseg._methods.labeling.patches import Patches
from meshseg._methods.labeling.views import compute_image_features


@dataclass(frozen=True, eq=False)
class Description:
    """The n patches of a shape, in plain arrays that are small enough to send to a worker."""

    #: (n,): areas, which sum to 1.
    areas: Floats
    #: (n, g): geometric descriptors.
    geometry: Floats
    #: (n, d): unit image features, or None without vision.
    image: Floats | None


def describe(patches: Patches, vision: bool) -> Description:
    """Describe each patch. The image model is needed only with `vision`."""
    image = None
    if vision:
        up: Points = np.array([0.0, 1, 0])
        tokens = compute_image_features(patches, up).patches
        image = unit(tokens - patches.areas @ tokens).astype(np.float32)
    return Description(patches.areas, describe_geometry(patches), image)
