"""What the classifiers of `semantic` know about a shape, and the feature vectors made from it."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Points, norm
from meshseg._methods.labeling.descriptors import describe_geometry
from meshseg._methods.labeling.patches import Patches
from meshseg._methods.labeling.views import VIEWS, ImageFeatures, compute_image_features

#: Scales unit tokens so that the classifiers' weight decay treats them like the other features.
_TOKEN_GAIN = 8
#: The fraction of the shape's mean token that is subtracted from each patch's. The mean mostly
#: describes the shape's style, but also says which variety of its category it is.
_CENTERING = 0.5
#: Hat functions along each coordinate. With them a linear classifier can single out a band.
_HAT_COUNT = 7


@dataclass(frozen=True, eq=False)
class Observation:
    """The n patches of a shape, as in `Patches`, with their image and geometric features."""

    areas: Floats
    positions: Points
    normals: Points
    image: ImageFeatures
    #: (n, d): the output of `describe_geometry`.
    geometry: Floats

    def shape_features(self) -> Floats:
        """(768,): the mean class token and the mean token of the surface, for the category."""
        image = self.image
        means = image.class_tokens.mean(axis=0), image.visibility @ image.patches
        return _TOKEN_GAIN * np.hstack(means).astype(np.float32)

    def view_features(self) -> Floats:
        """(v, 384): how each view's class token differs from their mean."""
        return _TOKEN_GAIN * (self.image.class_tokens - self.image.class_tokens.mean(axis=0))

    def patch_features(self) -> Floats:
        """(n, d): the features of each patch that need no up or front."""
        image = self.image
        tokens = _TOKEN_GAIN * (image.patches - _CENTERING * image.visibility @ image.patches)
        exposure = np.minimum(image.visibility / self.areas, 2)
        return np.column_stack([tokens, self.geometry, exposure]).astype(np.float32)

    def placement_features(self, up: Points | None, front: Points | None) -> Floats:
        """(n, d): where each patch lies and faces in the shape's own frame.

        Left and right get the same features. A missing direction's columns are left out.
        """
        offsets, columns = self.positions - self.areas @ self.positions, []
        for direction in (x for x in (up, front) if x is not None):
            along, facing = offsets @ direction, self.normals @ direction
            order = np.argsort(along)
            area_below = np.interp(along, along[order], np.cumsum(self.areas[order]))
            columns += [_hats(_to_unit_range(along)), _hats(area_below), facing, np.abs(facing)]
            across = norm(offsets - np.outer(along, direction))
            columns.append(_hats(_to_unit_range(across)))
        if up is not None and front is not None:
            left = np.cross(up, front)
            outward = np.sign(offsets @ left) * (self.normals @ left)
            columns += [_hats(_to_unit_range(np.abs(offsets @ left))), outward]
        return np.column_stack([np.empty((len(offsets), 0)), *columns]).astype(np.float32)


def observe(patches: Patches, up: Points, view_count: int = VIEWS.count) -> Observation:
    """Describe the patches, from pictures in which `up` is upward."""
    image, geometry = compute_image_features(patches, up, view_count), describe_geometry(patches)
    return Observation(patches.areas, patches.positions, patches.normals, image, geometry)


def _to_unit_range(values: Floats) -> Floats:
    return (values - values.min()) / (np.ptp(values) + 1e-9)


def _hats(values: Floats) -> Floats:
    """(n, 7): piecewise linear basis functions of values from 0 to 1."""
    return np.maximum(1 - np.abs(values[:, None] * (_HAT_COUNT - 1) - np.arange(_HAT_COUNT)), 0)
