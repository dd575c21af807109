"""Draws a shape in the colours and textures of its file, with the segment borders as lines.

The shape is first rendered in white, which gives its shading. That is then tinted sample by sample.
"""

import numpy as np

from meshseg._arrays import Indices, Ints, Labels, Points
from meshseg._render.appearance import match_corners
from meshseg._render.attributes import input_colors
from meshseg._render.scene import Scene
from meshseg._shapes import Mesh, Shape
from meshseg._shapes.appearance import colors_at

#: The brightness of a border line, relative to the surface under it.
_BORDER_BRIGHTNESS = 0.3


def tint_samples(
    samples: Ints, ids: Indices, shape: Shape, labels: Labels, scene: Scene, projected: Points
) -> None:
    """Multiply the RGB samples (height, width, 3) of a white shape by its colours, in place.

    `ids` (height, width) holds the scene's triangle or dot at each sample, or -1.
    `projected` (v, 3) holds the image positions of the scene's vertices.
    """
    y, x = np.nonzero(ids >= 0)
    if not isinstance(shape, Mesh) or scene.triangles is None:
        if (point_colors := input_colors(shape)) is not None:
            samples[y, x] = samples[y, x] * (point_colors[scene.element[ids[y, x]]] / 255)
        return
    # The corners (n, 3) of each sample's triangle, relative to the sample, as complex numbers.
    corners = (projected[:, 0] + 1j * projected[:, 1])[scene.triangles[ids[y, x]]]
    corners -= (x + 1j * y)[:, None]
    # A barycentric weight is the area between the sample and the opposite side.
    areas = np.abs((np.roll(corners, 1, axis=1).conj() * np.roll(corners, 2, axis=1)).imag) + 1e-12
    weights = areas / areas.sum(axis=1, keepdims=True)
    colors = colors_at(shape, match_corners(shape, scene)[ids[y, x]], weights)
    samples[y, x] = samples[y, x] * colors

    segment = np.append(labels[scene.element] + 2, 0)[ids]  # 0 is the background
    is_border = np.zeros(ids.shape, bool)
    for values, flags in ((segment, is_border), (segment.T, is_border.T)):
        differs = (values[1:] != values[:-1]) & (values[1:] > 0) & (values[:-1] > 0)
        flags[1:] |= differs
        flags[:-1] |= differs
    samples[is_border] = samples[is_border] * _BORDER_BRIGHTNESS
