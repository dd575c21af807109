"""Other libraries' objects, in and out."""

from typing import Any

import numpy as np

from meshseg._shapes import Cloud, Graph, Mesh, Shape


def as_shape(source: Any) -> Shape:
    """A shape that holds its own copy of `source`."""
    if isinstance(source, Mesh | Cloud | Graph):
        return source
    if isinstance(source, tuple):
        return Mesh(np.array(source[0], float), np.array(source[1]))
    return Cloud(np.array(source, float))
