"""The table of file formats, and what a path's name says."""

import os
import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from meshseg._errors import MeshsegError, UsageError

FilePath = str | os.PathLike[str]

_SPATIAL = ("mesh", "cloud")
_ALL = (*_SPATIAL, "graph")


@dataclass(frozen=True)
class Format:
    """A module of this package, imported only when it is used.

    Attributes
    ----------
    module
        It has `read(source: Source) -> Shape` if `reads`; and if it writes,
        `write(shape, result: Result | None, target: Target) -> None`.
    writes
        The kinds of shape that it can hold.
    needs_labels
        Whether it holds a result only, and not a bare shape.
    """

    module: str
    reads: bool = True
    writes: tuple[str, ...] = ()
    needs_labels: bool = False

    def load(self) -> Any:
        """The module."""
        return import_module(f"meshseg._io.{self.module}")


FORMATS = {
    ".ply": Format("ply", writes=_SPATIAL),
    ".obj": Format("obj", writes=_SPATIAL),
    ".stl": Format("stl", writes=("mesh",)),
    ".off": Format("off", writes=_SPATIAL),
    ".glb": Format("gltf", writes=_SPATIAL),
    ".gltf": Format("gltf", writes=_SPATIAL),
    ".3mf": Format("threemf", writes=("mesh",)),
    ".pcd": Format("pcd", writes=_SPATIAL),
    ".las": Format("las", writes=_SPATIAL),
    ".laz": Format("las", writes=_SPATIAL),
    ".csv": Format("table", writes=_ALL),
    ".tsv": Format("table", writes=_ALL),
    ".txt": Format("table", writes=_ALL),
    ".xyz": Format("table", writes=_SPATIAL),
    ".pts": Format("table"),
    ".asc": Format("table"),
    ".xyzn": Format("table"),
    ".xyzrgb": Format("table"),
    ".data": Format("table"),
    ".gml": Format("gml", writes=("graph",)),
    ".graphml": Format("graphml", writes=("graph",)),
    ".mtx": Format("mtx"),
    ".edges": Format("edge_list"),
    ".edgelist": Format("edge_list"),
    ".cites": Format("edge_list"),
    ".npy": Format("npy", writes=_ALL),
    ".npz": Format("npy", writes=_SPATIAL),
    ".seg": Format("seg", reads=False, writes=_ALL, needs_labels=True),
    ".json": Format("summary", reads=False, writes=_ALL, needs_labels=True),
    ".png": Format("png", reads=False, writes=_ALL, needs_labels=True),
}


def _split(path: FilePath) -> tuple[str, str]:
    name = re.sub(r"(?i)\.gz$", "", Path(path).name)
    before, dot, after = name.rpartition(".")
    return (before, dot + after.lower()) if dot else (name, "")


def stem(path: FilePath) -> str:
    """The file's name without `.gz` and its extension."""
    return _split(path)[0]


def extension(path: FilePath) -> str:
    """The extension before any `.gz`, in lower case and with its dot."""
    return _split(path)[1]


def is_readable(path: FilePath) -> bool:
    """Whether the extension is that of a shape which can be read."""
    return extension(path) in FORMATS and FORMATS[extension(path)].reads


def input_format(path: FilePath) -> Format:
    """The format to read this path in."""
    if not is_readable(path):
        known = " ".join(name for name, each in FORMATS.items() if each.reads)
        raise MeshsegError(f"{_unknown(path, 'read a shape from')}: the formats are {known}")
    return FORMATS[extension(path)]


def check_output(path: FilePath) -> None:
    """Refuse a path with an unknown extension or placeholder."""
    for name in re.findall(r"\{(\w*(?::[^{}/]*)?)\}", os.fspath(path)):
        if name not in ("name", "part"):
            raise UsageError(f"{path}: unknown placeholder {{{name}}}: use {{name}} or {{part}}")
    if extension(path) not in FORMATS or not FORMATS[extension(path)].writes:
        known = " ".join(name for name, each in FORMATS.items() if each.writes)
        raise UsageError(f"{path}: {_unknown(path, 'write')}: the formats are {known}")


def _unknown(path: FilePath, verb: str) -> str:
    found = extension(path)
    return f"cannot {verb} {f'a {found} file' if found else 'a file with no extension'}"
