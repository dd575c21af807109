"""Results and shapes into files, all together or not at all."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError, UsageError
from meshseg._io.formats import FORMATS, Format, check_output
from meshseg._io.losses import one_warning
from meshseg._io.parts import warn_of_earlier_parts, write_parts
from meshseg._io.paths import FilePath, extension, file_names, filled, in_parts, stem
from meshseg._io.target import Staging, Target, staged
from meshseg._options import SaveOptions
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Shape
from meshseg._shapes.attributes import has_own_colors
from meshseg._solids.printing import for_printing


def write_shape(shape: Shape, path: FilePath) -> list[Path]:
    """Write a shape with no labels, and return the files written."""
    found, name = _format_for(shape, path), input_name(shape)
    if found.needs_labels or in_parts(path, name):
        raise UsageError(f"{path}: this needs segments, so use the method `save` of a result")
    with writing(shape, path) as staging:
        found.load().write(shape, None, Target(Path(filled(path, name)), False, staging))
    return list(staging.temporary)


def write_result(result: Segmentation, path: FilePath, options: SaveOptions) -> list[Path]:
    """Write a result, or with `{part}` each of its segments, and return the files written."""
    found, name = _format_for(result.shape, path), input_name(result.shape)
    if (unfit := _unfit(options, [path], name)) is not None:
        raise UsageError(f"{path}: {unfit[1]}")
    with writing(result.shape, path) as staging:
        result = for_printing(result, options)
        shape = result.shape
        if in_parts(path, name):
            parts = enumerate(file_names(result.names))
            paths = [Path(filled(path, name, part=i, part_name=text)) for i, text in parts]
            write_parts(result, found, [Target(each, False, staging, options) for each in paths])
        else:
            paint = not (options.keep_colors and has_own_colors(shape))
            target = Target(Path(filled(path, name)), paint, staging, options)
            found.load().write(shape, result, target)
    if in_parts(path, name):
        warn_of_earlier_parts(filled(path, name), name, staging)
    return list(staging.temporary)


def write_scalars(result: Segmentation, scalars: Floats, path: FilePath) -> None:
    """Write a number for each element, in a format that offers `encode_scalars`."""
    encoded = FORMATS[extension(path)].load().encode_scalars(result, scalars)
    with writing(result.shape, path) as staging:
        staging.add(Path(path), [encoded])


def fitted(options: SaveOptions, path: FilePath, name: str | None = None) -> SaveOptions:
    """Of the options that were given for several outputs, those that apply to this one."""
    found = FORMATS.get(extension(path))
    changes: dict[str, Any] = {} if in_parts(path, name) else {"cap": False}
    if found is None or not found.filaments:
        changes["filaments"] = None
    if found is None or not found.classes or in_parts(path, name):
        changes["classify"] = False
    if found is None or (found.labels == "listed" and not in_parts(path, name)):
        changes |= {"solids": False, "pins": False, "clearance": None}  # of the input's polygons
    return replace(options, **changes)


def check_saving(options: SaveOptions, outputs: Sequence[FilePath]) -> None:
    """Refuse a flag that applies to none of the outputs."""
    if (unfit := _unfit(options, outputs, None)) is not None:
        raise UsageError(f"--{unfit[0]}: {unfit[1]}")


def _unfit(options: SaveOptions, outputs: Sequence[FilePath], name: str | None) -> Any:
    """The first option that applies to none of the outputs, and why; or None."""
    able = " ".join(ending for ending, each in FORMATS.items() if each.filaments)
    reasons = {
        "cap": "capping needs one file a segment, so put {part} in the name",
        "filaments": f"only {able} can say which filament prints what",
        "classify": "only a whole .las or .laz file has classes",
        "solids": "solids need a format that holds a mesh, such as .stl or .3mf",
    }
    each = [fitted(options, path, name) for path in outputs]
    for option, reason in reasons.items():
        if getattr(options, option) and not any(getattr(kept, option) for kept in each):
            return option, reason
    return None


def input_name(shape: Shape) -> str | None:
    """The name of the file that the shape came from, if any."""
    return stem(shape.metadata["files"][0]) if shape.metadata.get("files") else None


def _format_for(shape: Shape, path: FilePath) -> Format:
    check_output(path, input_name(shape))
    found = FORMATS[extension(path)]
    if shape.kind not in found.writes:
        able = " ".join(name for name, each in FORMATS.items() if shape.kind in each.writes)
        raise MeshsegError(f"{path}: this format cannot hold a {shape.kind}: use one of {able}")
    return found


@contextmanager
def writing(shape: Shape | FilePath, path: FilePath) -> Iterator[Staging]:
    """Stages files for a shape or its file; a fault becomes one line that names the output."""
    try:
        inputs = shape.metadata.get("files", ()) if isinstance(shape, Shape) else [Path(shape)]
        with one_warning(path), staged(inputs) as staging, np.errstate(all="ignore"):
            yield staging
    except UsageError:
        raise
    except MeshsegError as error:
        raise MeshsegError(f"{path}: {error}") from error
    except OSError as error:
        raise MeshsegError(f"{path}: cannot write: {error.strerror or error}") from error
