"""Shapes, results and labels from files."""

from __future__ import annotations

import gzip
import re
import zlib
from itertools import islice, takewhile
from typing import TYPE_CHECKING

from meshseg._errors import MeshsegError
from meshseg._io.formats import FilePath, extension, input_format
from meshseg._io.source import Source, opened

if TYPE_CHECKING:
    from meshseg._arrays import Ints
    from meshseg._options import Options
    from meshseg._partition import Partition
    from meshseg._shapes import Shape

#: How files of each format begin, and the modules that may read such a file.
_SIGNATURES = {
    "a PLY file": (rb"(?i)\s*ply\s+(format|comment)\s", ("ply",)),
    "a LAS file": (rb"LASF[\0-\xff]{20}\x01", ("las",)),
    "a GLB file": (rb"glTF[\x01\x02]\0", ("gltf",)),
    "a NumPy file": (rb"\x93NUMPY", ("npy",)),
    "a ZIP archive, such as 3MF or NPZ": (rb"PK\x03\x04", ("threemf", "npy")),
    "an STL file": (rb"(?i)\s*solid.*\s+facet\s+normal\s", ("stl",)),
    "an OFF file": (rb"(#.*\n\s*)*(ST)?C?N?OFF\s+(#.*\n\s*)*\d+[ \t]+\d+", ("off",)),
    "a PCD file": (rb"(#.*\n\s*)*(VERSION .*\n)?FIELDS .*\nSIZE ", ("pcd",)),
    "an OBJ file": (rb"(.*\n)*?(v([ \t]+[-+.\de]+){3,7}\s*\n(vn .*\n)?){3}", ("obj",)),
    "an FBX file": (rb"Kaydara FBX|; FBX \d", ()),
    "a picture": (rb"\x89PNG|\xff\xd8\xff[\xe0\xe1]", ()),
    "a web page": (rb"(?i)\s*<(!doctype html|html)", ()),
    "a Git LFS pointer (run `git lfs pull`)": (rb"version https://git-lfs", ()),
}


def read_shape(path: FilePath) -> Shape:
    """The mesh, cloud or graph in a file. Of a saved result, the shape that was segmented."""
    with opened(path) as source:
        found = input_format(path)
        _check_signature(source, found.module)
        return _remembering(found.load().read(source), source)


def read_result(path: FilePath) -> tuple[Shape, Partition, Options, Ints | None]:
    """What a saved result holds; last, its segments' colours if they still apply."""
    from meshseg._io import ply

    with opened(path) as source:
        shape, partition, options, colors = ply.read_result(source)
        return _remembering(shape, source), partition, options, colors


def is_result(path: FilePath) -> bool:
    """Whether this is a PLY file that `Result.save` wrote. Only its header is read."""
    if extension(path) != ".ply":
        return False
    try:
        with open(path, "rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            lines = iter(lambda: stream.readline(1024).strip(), b"")
            if not any(line.startswith(b"comment meshseg result ") for line in islice(lines, 9)):
                return False
            # Another program may have kept our comments, and dropped the labels.
            header = takewhile(lambda line: line != b"end_header", lines)
            return any(re.fullmatch(rb"property \w+ segment", line) for line in header)
    except (OSError, EOFError, ValueError, zlib.error):
        return False


def read_labels(path: FilePath) -> Ints:
    """The labels in an array, a table, a text of one integer a line, or a shape's own data."""
    from meshseg._io import seg

    if is_result(path):
        return read_result(path)[1].labels
    with opened(path) as source:
        if extension(path) in (".npy", ".npz", ".csv", ".tsv", ".txt"):
            return input_format(path).load().read_labels(source)
        if extension(path) in (".ply", ".pcd", ".las", ".laz"):
            return seg.labels_on(input_format(path).load().read(source))
        _check_signature(source, "seg")
        return seg.read_labels(source)


def _check_signature(source: Source, module: str) -> None:
    start = source.data[:2048].removeprefix(b"\xef\xbb\xbf")
    start = start[:80] if module == "stl" and b"\0" in start else start
    for name, (pattern, modules) in _SIGNATURES.items():
        if re.match(pattern, start):
            if module in modules:
                return
            raise MeshsegError(f"this is {name}, not the {extension(source.path)} that it is named")


def _remembering(shape: Shape, source: Source) -> Shape:
    """Note the files that the shape came from, its own first, so that none is overwritten."""
    shape.metadata["files"] = (source.path.absolute(), *source.side_files)
    return shape
