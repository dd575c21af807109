"""Shapes, results and labels from files."""

from __future__ import annotations

import gzip
import re
import zlib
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
    "an OFF file": (rb"(#.*\s+)*(ST)?C?N?OFF\s+(#.*\s+)*\d+[ \t]+\d+", ("off",)),
    "a PCD file": (rb"(#.*\s+)*(VERSION .*\s+)?FIELDS .*\s+SIZE ", ("pcd",)),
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
        shape, *rest = ply.read_result(source)
        return _remembering(shape, source), *rest


def is_result(path: FilePath) -> bool:
    """Whether this is a PLY file that `Result.save` wrote. Only its start is read."""
    if extension(path) != ".ply":
        return False
    try:
        with open(path, "rb") as file:
            zipped = file.peek(2).startswith(b"\x1f\x8b")
            start = (gzip.GzipFile(fileobj=file) if zipped else file).read(1024)
    except (OSError, EOFError, ValueError, zlib.error):
        return False
    return re.search(rb"[\r\n]comment meshseg result \d", start) is not None


def read_labels(path: FilePath) -> Ints:
    """The labels in a saved result, an array, a table, or a text of one integer a line."""
    from meshseg._io import seg

    with opened(path) as source:
        if extension(path) == ".ply":
            from meshseg._io import ply

            return ply.read_result(source)[1].labels
        if extension(path) in (".npy", ".npz", ".csv", ".tsv"):
            return input_format(path).load().read_labels(source)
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
