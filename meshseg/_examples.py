"""Reads the examples of `like=`, describes each once, and matches their parts by name."""

import os
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from meshseg._arrays import Indices
from meshseg._errors import MeshsegError, UsageError, prefix_errors
from meshseg._io.reading import is_result, read_result
from meshseg._methods import applicable_methods
from meshseg._methods.labeling.patches import Patches, build_patches
from meshseg._methods.like.description import Description, describe
from meshseg._methods.like.examples import ExampleSet, Part, build_example
from meshseg._options import Options
from meshseg._progress import log
from meshseg._segmentation.names import make_unique
from meshseg._segmentation.palette import segment_colors
from meshseg._segmentation.record import Segmentation, Workspace

#: If more than this fraction of an example's elements is in no segment, that is taken to be
#: deliberate, and the matching region of other shapes is left out too. Less is taken for outliers.
_MIN_BACKGROUND = 0.2
#: Saved examples that stay in memory with their features, for a loop over `segment`.
_CACHED_FILES = 8
#: The facts of an example's segment that its matches inherit.
_INHERITED_FACTS = ("part", "side")


def with_examples(options: Options) -> Options:
    """Replace the records and paths in `options.like` by their features, unless that is done."""
    if options.like is None or isinstance(options.like, ExampleSet):
        return options
    given = options.like if isinstance(options.like, list | tuple) else [options.like]
    if not given:
        raise UsageError("like is an empty list: it needs at least one example")
    records = [_read_example(source) for source in given]
    parts, part_of_label = _unite_parts(records)
    examples = []
    for source, record, part in zip(given, records, part_of_label):
        with prefix_errors(source):
            patches = record.work.cached(_build_patches)
            description = record.work.cached(_Describer(options.vision))
            example, parts = build_example(patches, description, part[record.labels], parts)
        examples.append(example)
    sources = [
        os.path.abspath(x) if isinstance(x, str | os.PathLike) else "<Result>" for x in given
    ]
    return replace(options, like=ExampleSet(examples, parts, sources))


def _read_example(source: Any) -> Segmentation:
    if isinstance(source, Segmentation):
        record = source
    elif not isinstance(source, str | os.PathLike):
        wanted = "a Result, the path of a saved result, or a list of them"
        raise UsageError(f"like must be {wanted}, not {type(source).__name__}")
    elif not os.path.exists(source):
        raise MeshsegError(f"{os.fspath(source)}: there is no such example")
    elif not is_result(source):
        raise MeshsegError(
            f"{os.fspath(source)}: an example must be a result that was saved as .ply or .mseg; "
            "`meshseg export SHAPE --labels FILE -o example.mseg` makes one from other labels"
        )
    else:
        status = os.stat(source)
        record = _read_file(os.path.abspath(source), (status.st_mtime_ns, status.st_size))
    with prefix_errors(source):
        if "parts" not in applicable_methods(record.shape):
            raise MeshsegError(f"an example must be a mesh or a 3D cloud, not {record.shape!r}")
        if record.k == 0:
            raise MeshsegError("the example has no segments")
    return record


@lru_cache(_CACHED_FILES)
def _read_file(path: str, stamp: tuple[int, int]) -> Segmentation:
    """Read a saved result. Its `stamp` is part of the key, so a corrected file is read again."""
    return read_result(path)


def _build_patches(work: Workspace) -> Patches:
    return build_patches(work.working_copy, Options())


@dataclass(frozen=True)
class _Describer:
    """Describes a workspace's shape. Equal instances share an entry of the workspace's cache."""

    vision: bool

    def __call__(self, work: Workspace) -> Description:
        return describe(work.cached(_build_patches), self.vision)


def _unite_parts(records: list[Segmentation]) -> tuple[list[Part], list[Indices]]:
    """Return the parts of all examples, and for each example the part (k + 1,) of each label.

    The last entry is for the label -1. Segments are one part if they have the same name. A segment
    that nobody named is matched by its given number, because its default name only ranks its size.
    """
    parts: list[Part] = []
    part_of_label = []
    for record in records:
        by_name = {part.name: index for index, part in enumerate(parts)}
        by_number = {part.number: index for index, part in enumerate(parts)}
        facts, is_unnamed = record.facts or [{}] * record.k, [not x for x in record.given_names]
        found = [
            by_number.get(row["given"]) if unnamed and "given" in row else by_name.get(name)
            for name, row, unnamed in zip(record.names, facts, is_unnamed)
        ]
        if parts and any(unnamed and "given" not in x for unnamed, x in zip(is_unnamed, facts)):
            log.warning(
                "examples are matched by name, but some segments have only a default name such as "
                "segment_0, which may be another part in each example: name them"
            )
        new = [label for label, index in enumerate(found) if index is None]
        for label in sorted(new, key=lambda label: "given" not in facts[label]):
            found[label] = len(parts)
            parts.append(_new_part(record, label, facts[label], parts))
        part_of_label.append(np.array([*found, -1]))
    has_background = [np.mean(record.labels < 0) > _MIN_BACKGROUND for record in records]
    if any(has_background):
        for part, is_deliberate in zip(part_of_label, has_background):
            part[-1] = len(parts) if is_deliberate else -1
        parts.append(Part(None, -1, (128, 128, 128), {}, is_connected=False))
    return parts, part_of_label


def _new_part(record: Segmentation, label: int, facts: dict[str, Any], others: list[Part]) -> Part:
    """Make a part of a segment. It gets another name, number or colour if its own is taken."""
    name = make_unique([*(part.name for part in others), record.names[label]])[-1]
    numbers = {part.number for part in others}
    if (number := int(facts.get("given", label))) in numbers:
        number = max(*numbers, record.k - 1) + 1
    color, own_colors = tuple(record.colors[label].tolist()), dict(zip(record.names, record.colors))
    if any(part.color == color and part.name not in own_colors for part in others):
        count = len(others)
        fixed = np.array([*(part.color for part in others), (-1, -1, -1)])
        rivals = np.c_[np.arange(count), np.full(count, count)]
        color = tuple(
            segment_colors(np.arange(count + 1), count + 1, rivals, None, fixed)[-1].tolist()
        )
    return Part(name, number, color, {x: facts[x] for x in _INHERITED_FACTS if x in facts})
