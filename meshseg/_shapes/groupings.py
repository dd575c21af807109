"""The groupings of polygons that a file defines: objects, groups and materials."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from meshseg._arrays import Labels, majority_vote
from meshseg._shapes import Mesh, Shape
from meshseg._shapes.triangulate import polygon_areas


class Grouping(NamedTuple):
    """One way in which a file groups a mesh's polygons."""

    #: "object", "group" or "material".
    kind: str
    #: (m,) the group of each polygon, numbered from 0.
    numbers: Labels
    #: The name of each group, or None if it has none.
    names: list[str | None]


def groupings(shape: Shape) -> Iterator[Grouping]:
    """Yield those of the shape's object, group and material groupings that exist."""
    if not isinstance(shape, Mesh):
        return
    materials = [material.name for material in shape.metadata.get("materials", ())]
    names_by_kind = shape.metadata.get("names", {}) | {"material": materials}
    for kind in ("object", "group", "material"):
        ids, names = shape.face_data.get(kind), names_by_kind.get(kind, ())
        if ids is not None and ids.ndim == 1 and ids.dtype.kind in "iu" and ids.max() >= 0:
            used, numbers = np.unique(ids, return_inverse=True)
            used_names = [names[n] or None if 0 <= n < len(names) else None for n in used.tolist()]
            yield Grouping(kind, numbers, used_names)


def source_names(shape: Shape, labels: Labels, k: int) -> list[str | None]:
    """Name the file's object, or else group, that contains most of each segment's area."""
    grouping = next((x for x in groupings(shape) if x.kind != "material" and any(x.names)), None)
    if grouping is None or not isinstance(shape, Mesh):
        return [None] * k
    majority = majority_vote(labels + 1, grouping.numbers, polygon_areas(shape) + 1e-300, k + 1)[1:]
    return [grouping.names[number] for number in majority.tolist()]
