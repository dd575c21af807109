"""The entry points for writing shapes and results, and the checks of their save options.

Throughout, `name` is the stem of the input file, which fills `{name}` in an output pattern.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError, UsageError
from meshseg._io.formats import FORMATS, Format, check_output, format_defines, is_project
from meshseg._io.losses import collect_losses, report_loss
from meshseg._io.paths import (
    FilePath,
    extension,
    fill_pattern,
    is_per_segment_pattern,
    safe_file_names,
    stem,
)
from meshseg._io.segment_files import warn_of_stale_parts, write_parts
from meshseg._io.target import Staging, Target, stage_outputs
from meshseg._io.unused_options import unused_for_outputs, unused_for_shape
from meshseg._options import SaveOptions
from meshseg._progress import log
from meshseg._segmentation.names import make_unique
from meshseg._segmentation.numbering import name_by_numbers, with_numbers
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Shape
from meshseg._shapes.attributes import has_own_colors
from meshseg._solids.printing import apply_print_options

#: The largest segment number that PLY, PCD and LAS files hold.
_MAX_NUMBER = 2**31 - 1


def write_shape(shape: Shape, path: FilePath) -> list[Path]:
    """Write a shape without labels, and return the paths of all files written."""
    file_format, name = _output_format(shape, path), input_name(shape)
    if file_format.needs_labels or is_per_segment_pattern(path, name):
        raise UsageError(f"{path}: this needs segments, so use the method `save` of a result")
    with open_outputs(shape, path) as staging:
        file_format.load().write(
            shape, None, Target(Path(fill_pattern(path, name)), False, staging)
        )
    return list(staging.temporary_paths)


def save_result(result: Segmentation, path: FilePath, options: SaveOptions) -> list[Path]:
    """Call `write_result` for the only output of a save, and warn of any unused option."""
    files, name = write_result(result, path, options), input_name(result.shape)
    unused = unused_for_shape(options, result.shape) | unused_for_outputs(options, [path], name)
    for option, reason in unused.items():
        log.warning("%s: %s has no effect: %s", path, option, reason)
    return files


def write_result(result: Segmentation, path: FilePath, options: SaveOptions) -> list[Path]:
    """Write a result, or one file per segment, and return the paths of all files written."""
    file_format, name = _output_format(result.shape, path), input_name(result.shape)
    for _, reason in _inapplicable_options(options, [path], name):
        raise UsageError(f"{path}: {reason}")
    with open_outputs(result.shape, path) as staging:
        if result.k == 0 and is_per_segment_pattern(path, name):
            raise MeshsegError("the result has no segments, so there are no parts to write")
        result = _apply_numbering(apply_print_options(result, options), path, options)
        if is_per_segment_pattern(path, name):
            numbers = make_unique(map(str, result.numbered(np.arange(result.k))))
            parts = zip(numbers, safe_file_names(result.names))
            paths = [
                Path(fill_pattern(path, name, part=label, part_name=text)) for label, text in parts
            ]
            write_parts(result, file_format, [Target(p, False, staging, options) for p in paths])
        else:
            use_segment_colors = not (options.keep_colors and has_own_colors(result.shape))
            target = Target(Path(fill_pattern(path, name)), use_segment_colors, staging, options)
            file_format.load().write(result.shape, result, target)
    if is_per_segment_pattern(path, name):
        warn_of_stale_parts(fill_pattern(path, name), name, safe_file_names(result.names), staging)
    return list(staging.temporary_paths)


def _apply_numbering(result: Segmentation, path: FilePath, options: SaveOptions) -> Segmentation:
    """Decide which numbers the file holds. Default names follow them, unless it can be reopened."""
    file_format = FORMATS[extension(path)]
    if file_format.is_project:  # it always stores both the labels and the given numbers
        return result
    is_per_segment = is_per_segment_pattern(path, input_name(result.shape))
    if not (file_format.has_numbers or is_per_segment):
        report_loss(*["the segments' numbers"] if options.keep_numbers else ())
        return result
    result = with_numbers(result, options.keep_numbers)
    largest = 0 if result.numbers is None else result.numbers.max()
    if largest > _MAX_NUMBER and file_format.label_source == "on shape" and not is_per_segment:
        raise MeshsegError(f"the number {largest} needs over 32 bits: save a .seg or .npy file")
    is_reopened = format_defines(path, "read_result") and not is_per_segment
    return result if is_reopened else name_by_numbers(result)


def write_scalars(result: Segmentation, scalars: Floats, path: FilePath) -> None:
    """Write one number per element, in a format whose module defines `encode_scalars`."""
    content = FORMATS[extension(path)].load().encode_scalars(result, scalars)
    with open_outputs(result.shape, path) as staging:
        staging.add(Path(path), [content])


def drop_inapplicable_options(
    options: SaveOptions, path: FilePath, name: str | None = None
) -> SaveOptions:
    """Turn off the save options that do not apply to this output.

    A command gives one set of options for all of its outputs, whose formats may differ.
    """
    file_format, is_per_segment = FORMATS.get(extension(path)), is_per_segment_pattern(path, name)
    if not is_per_segment:
        options = replace(options, cap=False)
    if file_format is None or not file_format.has_filaments:
        options = replace(options, filaments=None, filament_colors=None)
    if file_format is None or not file_format.has_classes or is_per_segment:
        options = replace(options, classify=False)
    if file_format is None or (file_format.label_source == "listed" and not is_per_segment):
        # A list of labels refers to the input's polygons, which solids would replace.
        options = replace(options, solids=False, pins=False, clearance=None)
    if file_format is None or not file_format.has_hierarchy:
        options = replace(options, pivots=False)
    if file_format is None or not file_format.is_picture or is_per_segment:
        options = replace(options, hide=None)
    if is_project(path):  # it keeps the source as it is
        options = replace(options, size=None)
    return options


def check_save_options(options: SaveOptions, outputs: Sequence[FilePath]) -> None:
    """Raise `UsageError` for a command-line flag that applies to none of the outputs."""
    for option, reason in _inapplicable_options(options, outputs, None):
        raise UsageError(f"--{option.replace('_', '-')}: {reason}")


def _inapplicable_options(
    options: SaveOptions, outputs: Sequence[FilePath], name: str | None
) -> Iterator[tuple[str, str]]:
    """Yield each option that is set but applies to none of the outputs, with the reason."""
    suffixes = " ".join(suffix for suffix, traits in FORMATS.items() if traits.has_filaments)
    reasons = {
        "cap": "capping needs one file per segment, so put {part} in the name",
        "filaments": f"only {suffixes} can store filament assignments",
        "filament_colors": f"only {suffixes} can store filament assignments",
        "classify": "only a whole .las or .laz file has classes",
        "hide": "only a .png picture of the whole shape can leave segments out",
        "pivots": "only .glb and .gltf files have a hierarchy with pivots",
        "size": "a project keeps its source unscaled, so also save a mesh, such as .stl or .3mf",
        "solids": "solids need a format that holds a mesh, such as .stl or .3mf",
    }
    per_output = [drop_inapplicable_options(options, path, name) for path in outputs]
    for option, reason in reasons.items():
        if getattr(options, option) and not any(getattr(applied, option) for applied in per_output):
            yield option, reason


def input_name(shape: Shape) -> str | None:
    """Return the stem of the file that the shape was read from, or None if there is none."""
    return stem(shape.metadata["files"][0]) if shape.metadata.get("files") else None


def _output_format(shape: Shape, path: FilePath) -> Format:
    check_output(path, input_name(shape))
    if shape.kind not in FORMATS[extension(path)].writable_kinds:
        choices = " ".join(
            ext for ext, traits in FORMATS.items() if shape.kind in traits.writable_kinds
        )
        raise MeshsegError(f"{path}: this format cannot hold a {shape.kind}: use one of {choices}")
    return FORMATS[extension(path)]


@contextmanager
def open_outputs(shape: Shape | FilePath, path: FilePath) -> Iterator[Staging]:
    """Stage the files of one save, and report its errors and losses with the output's name.

    Parameters
    ----------
    shape : Shape or path
        The shape that is saved, or its input file. No input file can be overwritten.
    path : path
        The output, as messages name it.
    """
    inputs = shape.metadata.get("files", ()) if isinstance(shape, Shape) else [Path(shape)]
    if isinstance(shape, Shape) and is_project(path):  # an opened project can be saved in place
        inputs = [file for file in inputs if file != shape.metadata.get("project")]
    try:
        with (
            collect_losses(path, "omitted"),
            stage_outputs(inputs) as staging,
            np.errstate(all="ignore"),
        ):
            yield staging
    except UsageError:
        raise
    except MeshsegError as error:
        raise MeshsegError(f"{path}: {error}") from error
    except OSError as error:
        raise MeshsegError(f"{path}: cannot write: {error.strerror or error}") from error
