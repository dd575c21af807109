"""Each segment as a shape in a file of its own."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshseg._io.formats import Format
from meshseg._io.paths import filled
from meshseg._io.target import Staging, Target
from meshseg._progress import log
from meshseg._segmentation.record import Segmentation, from_labels
from meshseg._segmentation.table import column_of
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.attributes import has_own_colors
from meshseg._shapes.materials import plain_material
from meshseg._solids.caps import capped_parts
from meshseg._solids.filaments import filaments_of, with_filaments

#: Files that a warning names, after which the rest are only counted.
_LISTED = 4


def write_parts(result: Segmentation, found: Format, targets: Sequence[Target]) -> None:
    """Write each segment to its target. A part is coloured only if it has no colours."""
    if "write_scenes" in found.also and found.load().write_scenes(result, targets):
        return
    if any(target.options.cap for target in targets) and isinstance(result.shape, Mesh):
        parts: list[Shape] = [*capped_parts(result.shape, result.labels, result.k)]
    else:
        parts = result.parts()
    if count := targets[0].options.filaments:
        parts = list(map(_for_filament, parts, filaments_of(result, count)))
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


def warn_of_earlier_parts(pattern: str, name: str | None, staging: Staging) -> None:
    """Say so if files that fit the pattern, and that this run did not write, lie among its own."""
    marked = os.path.normpath(filled(pattern, name, part="\0", part_name="\1"))
    form = re.escape(marked).replace("\0", r"(?:0|[1-9]\d*)").replace("\1", ".+")
    found = glob.glob(re.sub("[\0\1]+", "*", glob.escape(marked)))
    own = set(map(os.path.normpath, staging.temporary))
    old = [each for each in found if each not in own and re.fullmatch(form, each, re.DOTALL)]
    old = sorted((x for x in old if not staging.is_input(Path(x))), key=lambda x: (len(x), x))
    if old:
        more = f" and {len(old) - _LISTED:,} more" if len(old) > _LISTED else ""
        shown = ", ".join(old[:_LISTED]) + more
        log.warning("old files that fit the name remain, as from an earlier run: %s", shown)


def _for_filament(part: Shape, filament: int) -> Shape:
    assert isinstance(part, Mesh)
    return with_filaments(part, "extruder", np.full(len(part), filament, np.int32))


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
