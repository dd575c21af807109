"""Writing each segment to a file of its own, for outputs named with `{part}` or `{part_name}`.

A part is the mesh, cloud or graph that consists of one segment's elements.
"""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshseg._arrays import Ints
from meshseg._io.formats import Format
from meshseg._io.paths import fill_pattern
from meshseg._io.target import Staging, Target
from meshseg._progress import log
from meshseg._segmentation.queries.joints import build_kinematic_tree
from meshseg._segmentation.record import Segmentation, Workspace, from_labels
from meshseg._segmentation.table import object_column
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.attributes import as_3d, has_own_colors
from meshseg._shapes.materials import plain_material
from meshseg._solids.caps import cap_segments

#: The number of files that a warning lists. Any others are only counted.
_MAX_LISTED_FILES = 4


def write_parts(result: Segmentation, file_format: Format, targets: Sequence[Target]) -> None:
    """Write segment i to `targets[i]`. All targets have the same save options."""
    writer, options = file_format.load(), targets[0].options
    names, colors = result.names, result.colors
    if "write_scenes" in file_format.optional_functions and writer.write_scenes(result, targets):
        return
    if options.pivots:
        pivots = build_kinematic_tree(result, as_3d(result.shape)).pivots
        targets = [replace(target, pivot=pivot) for target, pivot in zip(targets, pivots)]
    if file_format.has_filaments:
        painted = writer.assign_filaments(result, options, as_parts=True)
        result = replace(result, work=Workspace(painted, result.options))
    if options.cap and isinstance(result.shape, Mesh):
        parts: list[Shape] = [*cap_segments(result.shape, result.labels, result.k)]
    else:
        parts = result.parts()
    for label, (part, target) in enumerate(zip(parts, targets)):
        name, color = names[label], colors[[label]]
        has_name = result.table.names is not None and result.table.names[label] is not None
        if has_name and isinstance(part, Mesh):
            part = _as_named_object(part, name)
        part_result = None
        if file_format.needs_labels:
            part_result = from_labels(
                part, [0] * len(part), colors=color, names=object_column([name])
            )
            if result.numbers is not None:
                part_result = replace(part_result, numbers=result.numbers[[label]])
        elif file_format.colors_parts and not has_own_colors(part):
            part = _apply_color(part, color, name)
        writer.write(part, part_result, target)


def warn_of_stale_parts(
    pattern: str, name: str | None, part_names: Sequence[str], staging: Staging
) -> None:
    """Warn of files that match the output pattern but that this save did not write.

    They typically remain from an earlier run with more segments. `name` is the input's stem.
    """
    # Two control characters mark the placeholders while the rest of the path is escaped.
    template = os.path.normpath(fill_pattern(pattern, name, part="\2", part_name="\1"))
    regex = re.escape(template).replace("\2", r"(?:0|[1-9]\d*)")
    regex = regex.replace("\1", _stale_name_regex(part_names))
    written = {os.path.normcase(os.path.normpath(path)) for path in staging.temporary_paths}
    matches = glob.glob(re.sub("[\1\2]+", "*", glob.escape(template)))
    candidates = [path for path in matches if os.path.normcase(path) not in written]
    stale = [path for path in candidates if re.fullmatch(regex, path, re.DOTALL)]
    if stale := [path for path in stale if not staging.is_input(Path(path))]:
        stale.sort(key=lambda path: (len(path), path))  # so that 9.stl comes before 10.stl
        unlisted = len(stale) - _MAX_LISTED_FILES
        more = f" and {unlisted:,} more" if unlisted > 0 else ""
        listing = ", ".join(stale[:_MAX_LISTED_FILES]) + more
        log.warning("old files that match the output name remain from an earlier run: %s", listing)


def _stale_name_regex(part_names: Sequence[str]) -> str:
    """Match the names that an earlier run may have used, but not the parts of another input.

    For `a_{part_name}`, the file `a_b_head` more likely holds the `head` of the input `a_b`.
    """
    default = r"segment_\d+"
    if all(re.fullmatch(default, name) for name in part_names):
        return default
    known = "|".join([default, *map(re.escape, part_names)])
    return rf"(?![^/\\]+[-_ ](?:{known})[./\\]).+"


def _as_named_object(part: Mesh, name: str) -> Mesh:
    """Replace the objects that the part has from the input file with one object of this name."""
    metadata = part.metadata | {"names": part.metadata.get("names", {}) | {"object": [name]}}
    face_data = part.face_data | {"object": np.zeros(len(part), np.int32)}
    return replace(part, face_data=face_data, metadata=metadata)


def _apply_color(part: Shape, color: Ints, name: str) -> Shape:
    """Give every element the colour (1, 3). A mesh also gets a material with that colour."""
    colors = color.repeat(len(part), axis=0)
    if isinstance(part, Cloud):
        return replace(part, point_data=part.point_data | {"color": colors})
    assert isinstance(part, Mesh)
    face_data = part.face_data | {"color": colors, "material": np.zeros(len(part), np.int32)}
    metadata = part.metadata | {"materials": (plain_material(name, color[0]),)}
    return replace(part, face_data=face_data, metadata=metadata)
