"""The Oklab colour space, in which Euclidean distance approximates perceived difference.

Ottosson, "A perceptual color space for image processing", 2020.
"""

import numpy as np

from meshseg._arrays import Floats

#: From linear RGB to cone responses (LMS), for row vectors.
_RGB_TO_LMS = [[0.4122, 0.2119, 0.0883], [0.5363, 0.6807, 0.2817], [0.0514, 0.1074, 0.6300]]
#: From the cube roots of the cone responses to L, a and b.
_LMS_TO_LAB = [[0.2105, 1.9780, 0.0259], [0.7936, -2.4286, 0.7828], [-0.0041, 0.4506, -0.8087]]


def oklab(linear: Floats) -> Floats:
    """Convert (n, 3) linear RGB from 0 to 1 to (n, 3) L, a and b."""
    return np.cbrt(linear @ np.array(_RGB_TO_LMS)) @ np.array(_LMS_TO_LAB)
