"""`.seg`: one integer a line, as the Princeton Segmentation Benchmark has it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from meshseg._arrays import Ints
from meshseg._errors import MeshsegError
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._io.text import clean, format_columns
from meshseg._io.words import split
from meshseg._shapes import Shape

if TYPE_CHECKING:
    from meshseg._result import Result


def read_labels(source: Source) -> Ints:
    """The labels, as they are."""
    words = split(clean(source.data))
    if len(words.first) == 0:
        raise MeshsegError("the file holds no labels")
    if (words.counts > 1).any():
        raise words.error(words.first[words.counts > 1][0], "there must be one label a line")
    return words.integers(words.first)


def write(shape: Shape, result: Result, target: Target) -> None:
    """A label for every element."""
    target.write(format_columns([result.labels]))
