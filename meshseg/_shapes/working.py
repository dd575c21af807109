"""A shape as the methods should see it. Outputs keep the file's own."""

from dataclasses import replace

import numpy as np

from meshseg._shapes import Cloud, Shape


def working_shape(shape: Shape) -> Shape:
    """The same elements, where a point that its file withholds has no position."""
    withheld = shape.point_data.get("withheld") if isinstance(shape, Cloud) else None
    if not isinstance(shape, Cloud) or withheld is None or not np.any(withheld):
        return shape
    return replace(shape, points=np.where(withheld[:, None] != 0, np.nan, shape.points))
