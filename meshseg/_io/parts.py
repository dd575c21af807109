"""Each segment as a shape in a file of its own."""

from collections.abc import Sequence
from dataclasses import replace

from meshseg._arrays import Ints
from meshseg._io.formats import Format
from meshseg._io.target import Target
from meshseg._segmentation.record import Segmentation, from_labels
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
        if found.needs_labels:
            alone = from_labels(part, [0] * len(part), colors=result.colors[label : label + 1])
            found.load().write(part, alone, target)
        else:
            plain = found.tinted and not has_own_colors(part)
            found.load().write(_tinted(part, result.colors, label) if plain else part, None, target)


def _tinted(part: Shape, colors: Ints, label: int) -> Shape:
    rows = colors[label : label + 1].repeat(len(part), axis=0)
    if isinstance(part, Cloud):
        return replace(part, point_data=part.point_data | {"color": rows})
    assert isinstance(part, Mesh)
    return replace(
        part,
        face_data=part.face_data | {"color": rows, "material": 0 * rows[:, 0].astype("i4")},
        metadata=part.metadata | {"materials": (plain_material(f"segment_{label}", rows[0]),)},
    )
