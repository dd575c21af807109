"""How a file itself groups its polygons: into objects, groups and materials."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from meshseg._arrays import Ints, vote
from meshseg._shapes import Mesh, Shape
from meshseg._shapes.triangulate import polygon_areas


class Grouping(NamedTuple):
    """A number from 0 for each polygon, and each number's name if it has one."""

    kind: str
    numbers: Ints
    names: list[str | None]


def groupings(shape: Shape) -> Iterator[Grouping]:
    """The shape's objects, its groups and its materials, of which it may lack any."""
    if not isinstance(shape, Mesh):
        return
    materials = [each.name for each in shape.metadata.get("materials", ())]
    listed = shape.metadata.get("names", {}) | {"material": materials}
    for kind in ("object", "group", "material"):
        own, names = shape.face_data.get(kind), listed.get(kind, ())
        if own is not None and own.ndim == 1 and own.dtype.kind in "iu" and own.max() >= 0:
            used, numbers = np.unique(own, return_inverse=True)
            found = [names[n] or None if 0 <= n < len(names) else None for n in used.tolist()]
            yield Grouping(kind, numbers, found)


def sources(shape: Shape, labels: Ints, k: int) -> list[str | None]:
    """For each segment, the name of the object, or else the group, that most of its area is in."""
    found = next((x for x in groupings(shape) if x.kind != "material" and any(x.names)), None)
    if found is None or not isinstance(shape, Mesh):
        return [None] * k
    most = vote(labels + 1, found.numbers, polygon_areas(shape) + 1e-300, k + 1)[1:]
    return [found.names[number] for number in most.tolist()]
