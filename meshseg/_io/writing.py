"""Results and shapes into files."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from meshseg._errors import MeshsegError, UsageError
from meshseg._io.formats import FORMATS, FilePath, Format, check_output, extension, stem
from meshseg._io.target import Staging, Target, staged

if TYPE_CHECKING:
    from meshseg._arrays import Floats, Ints
    from meshseg._result import Result
    from meshseg._shapes import Shape


def write_shape(shape: Shape, path: FilePath) -> list[Path]:
    """Write a shape with no labels, and return the files written."""
    found = _format_for(shape, path)
    if found.needs_labels or "{part}" in os.fspath(path):
        raise UsageError(f"{path}: this needs segments, so use the method `save` of a result")
    with _writing(shape, path) as staging:
        found.load().write(shape, None, Target(_filled(path, shape), False, staging))
    return list(staging.temporary)


def write_result(
    result: Result, path: FilePath, *, keep_colors: bool = False, cap: bool = False
) -> list[Path]:
    """Write a result, or with `{part}` each of its segments, and return the files written."""
    shape, path = result.shape, _with_name_as_text(path, result.shape)
    found = _format_for(shape, path)
    in_parts = "{part}" in os.fspath(path)
    if cap and not in_parts:
        raise UsageError(f"{path}: capping needs one file a segment, so put {{part}} in the name")
    with _writing(shape, path) as staging:
        if in_parts:
            _write_parts(result, path, found, cap, staging)
        else:
            paint = not (keep_colors and _has_colors(shape))
            found.load().write(shape, result, Target(_filled(path, shape), paint, staging))
    return list(staging.temporary)


def write_scalars(result: Result, scalars: Floats, path: FilePath) -> None:
    """Write a number for each element: a heat map in a PNG, an NPY array, or a column of a CSV."""
    import numpy as np

    from meshseg._io.text import csv_cell, format_rows

    encoded = io.BytesIO()
    if extension(path) == ".png":
        result.render(scalars=scalars).save(encoded, "PNG")
    elif extension(path) == ".npy":
        np.save(encoded, scalars)
    else:
        names = getattr(result.shape, "nodes", None)
        cells = np.array(
            [csv_cell(str(n)) for n in names] if names else range(len(scalars)), object
        )
        encoded.write(("element,score\n" + format_rows("%s,%r\n", [cells, scalars])).encode())
    with _writing(result.shape, path) as staging:
        staging.add(Path(path), [encoded.getvalue()])


def _write_parts(
    result: Result, path: FilePath, found: Format, cap: bool, staging: Staging
) -> None:
    """Each segment as a shape of its own, which is coloured only if it has no colours."""
    from meshseg._shapes import Mesh

    if cap and isinstance(result.shape, Mesh):
        from meshseg._shapes.cap import capped_parts

        parts: list[Shape] = [*capped_parts(result.shape, result.labels, result.k)]
    else:
        parts = result.parts()
    for label, part in enumerate(parts):
        target = Target(_filled(path, result.shape, label), False, staging)
        if found.needs_labels:
            alone = type(result)(part, [0] * len(part))
            alone.colors = result.colors[label : label + 1]
            found.load().write(part, alone, target)
        else:
            plain = found.module in ("obj", "ply", "gltf") and not _has_colors(part)
            found.load().write(_tinted(part, result.colors, label) if plain else part, None, target)


def _has_colors(shape: Shape) -> bool:
    from meshseg._shapes import Graph
    from meshseg._shapes.attributes import has_own_colors

    return not isinstance(shape, Graph) and has_own_colors(shape)


def _tinted(part: Shape, colors: Ints, label: int) -> Shape:
    from meshseg._shapes import Cloud, Mesh
    from meshseg._shapes.materials import plain_material

    rows = colors[label : label + 1].repeat(len(part), axis=0)
    if isinstance(part, Cloud):
        return replace(part, point_data=part.point_data | {"color": rows})
    assert isinstance(part, Mesh)
    return replace(
        part,
        face_data=part.face_data | {"color": rows, "material": 0 * rows[:, 0].astype("i4")},
        metadata=part.metadata | {"materials": (plain_material(f"segment_{label}", rows[0]),)},
    )


def _format_for(shape: Shape, path: FilePath) -> Format:
    check_output(path)
    found = FORMATS[extension(path)]
    if shape.kind not in found.writes:
        able = " ".join(name for name, each in FORMATS.items() if shape.kind in each.writes)
        raise MeshsegError(f"{path}: this format cannot hold a {shape.kind}: use one of {able}")
    return found


def _with_name_as_text(path: FilePath, shape: Shape) -> FilePath:
    """The path with `{name}` back in place of an input's name that would pass for a placeholder."""
    name = stem(shape.metadata["files"][0]) if shape.metadata.get("files") else ""
    return os.fspath(path).replace(name, "{name}") if "{" in name and name != "{part}" else path


def _filled(path: FilePath, shape: Shape, label: int | None = None) -> Path:
    """The path with its placeholders replaced."""
    text = os.fspath(path).replace("{part}", str(label))
    if "{name}" in text:
        if not shape.metadata.get("files"):
            raise UsageError(f"{path}: {{name}} is the input's name, and this shape had no file")
        text = text.replace("{name}", stem(shape.metadata["files"][0]).strip(".") or "_")
    return Path(text)


@contextmanager
def _writing(shape: Shape, path: FilePath) -> Iterator[Staging]:
    import numpy as np

    try:
        with staged(shape.metadata.get("files", ())) as staging, np.errstate(all="ignore"):
            yield staging
    except UsageError:
        raise
    except MeshsegError as error:
        raise MeshsegError(f"{path}: {error}") from error
    except OSError as error:
        raise MeshsegError(f"{path}: cannot write: {error.strerror or error}") from error
