"""Each segment as a shape in a file of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meshseg._io.formats import Format
from meshseg._io.target import Target
from meshseg._segmentation.record import Segmentation, from_labels
from meshseg._segmentation.table import column_of
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.attributes import has_own_colors
from meshseg._shapes.materials import plain_material
from meshseg._solids.caps import capped_parts


def write_parts(result: Segmentation, found: Format, targets: Sequence[Target]) -> None:
    """Write each segment to its target. A part is coloured only if it has no colours."""
    if any(target.options.cap for target in targets) and isinstance(result.shape, Mesh):
        parts: list[Shape] = [*capped_parts(result.shape, result.labels, result.k)]
    else:
        parts = result.parts()
    for label, (part, target) in enumerate(zip(parts, targets)):
        if result.table.names is not None and result.table.names[label] is not None:
            part = _as_object(part, result.names[label])
        if found.needs_labels:
            own = {"colors": result.colors[[label]], "names": column_of([result.names[label]])}
            alone = from_labels(part, [0] * len(part), **own)
            found.load().write(part, alone, target)
        else:
            plain = found.tinted and not has_own_colors(part)
            part = _tinted(part, result, label) if plain else part
            found.load().write(part, None, target)


def _as_object(part: Shape, name: str) -> Shape:
    """The part as one object of this name, in place of the file's own objects."""
    metadata = part.metadata | {"names": part.metadata.get("names", {}) | {"object": [name]}}
    if not isinstance(part, Mesh):
        return part
    face_data = part.face_data | {"object": np.zeros(len(part), np.int32)}
    return replace(part, face_data=face_data, metadata=metadata)


def _tinted(part: Shape, result: Segmentation, label: int) -> Shape:
    rows = result.colors[label : label + 1].repeat(len(part), axis=0)
    if isinstance(part, Cloud):
        return replace(part, point_data=part.point_data | {"color": rows})
    assert isinstance(part, Mesh)
    return replace(
        part,
        face_data=part.face_data | {"color": rows, "material": 0 * rows[:, 0].astype("i4")},
        metadata=part.metadata | {"materials": (plain_material(result.names[label], rows[0]),)},
    )
