"""Finds the save options that can change none of the outputs, so that none is ignored silently.

These options get a warning and not an error, because the files are still as the user expects.
"""

from collections.abc import Sequence
from dataclasses import replace

from meshseg._io.formats import FORMATS, Format
from meshseg._io.paths import FilePath, extension, is_per_segment_pattern
from meshseg._options import SaveOptions
from meshseg._progress import log
from meshseg._shapes import Graph, Mesh, Shape
from meshseg._shapes.attributes import has_own_colors
from meshseg._solids.filaments import has_slicer_paint


def unused_for_outputs(
    options: SaveOptions, outputs: Sequence[FilePath], name: str | None = None
) -> dict[str, str]:
    """Return the reason for each given option that no output uses. `name` is the input's stem."""
    has_plan = bool(options.filaments or options.filament_colors)
    formats = [_traits(path, name, has_plan) for path in outputs if extension(path) in FORMATS]
    reasons = {}
    if options.keep_colors and not any(traits.is_painted for traits in formats):
        reasons["keep_colors"] = "no output is painted in the segments' colours"
    if options.numbers and not any(traits.is_picture for traits in formats):
        reasons["numbers"] = "only a .png picture has captions"
    if options.keep_scene is not None and not any(traits.has_hierarchy for traits in formats):
        reasons["keep_scene"] = "only .glb and .gltf files have a scene"
    if options.keep_numbers and all(traits.is_project for traits in formats):
        reasons["keep_numbers"] = "no output has a choice of numbers; a project stores both"
    if options.size and all(traits.has_only_labels for traits in formats):
        reasons["size"] = "no output holds the shape"
    elif options.size and all(traits.has_only_labels or traits.is_picture for traits in formats):
        reasons["size"] = "a picture shows the shape at the size that fills it"
    return reasons


def unused_for_shape(options: SaveOptions, shape: Shape) -> dict[str, str]:
    """Return the reason for each given option that does nothing for this shape."""
    reasons = {}
    if options.keep_colors and not _has_colors(shape):
        reasons["keep_colors"] = f"the {shape.kind} has no colours of its own"
    if options.numbers and isinstance(shape, Graph):
        reasons["numbers"] = "a picture of a graph shows the names of its nodes instead"
    if options.cap and not isinstance(shape, Mesh):
        reasons["cap"] = f"only a mesh can be capped, and this is a {shape.kind}"
    return reasons


def warn_of_unused_for_input(
    path: FilePath, shape: Shape, options: SaveOptions, outputs: Sequence[FilePath]
) -> None:
    """Warn of the flags that suit a command's outputs, but do nothing for one of its inputs."""
    already_reported = unused_for_outputs(options, outputs)
    for name, reason in unused_for_shape(options, shape).items():
        if name not in already_reported:
            log.warning("%s: --%s has no effect: %s", path, name.replace("_", "-"), reason)


def _has_colors(shape: Shape) -> bool:
    if isinstance(shape, Mesh) and has_slicer_paint(shape):
        return True
    return not isinstance(shape, Graph) and has_own_colors(shape)


def _traits(path: FilePath, name: str | None, has_plan: bool) -> Format:
    """The traits of an output's format, as they apply to this output and any plan of filaments."""
    traits = FORMATS[extension(path)]
    if is_per_segment_pattern(path, name) and not traits.needs_labels:  # a part is a plain shape
        traits = replace(
            traits, is_painted=traits.has_filaments and has_plan, has_only_labels=False
        )
    return traits
