"""Shapes, results and labels from files."""

import gzip
import os
import re
import zlib
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Ints
from meshseg._errors import MeshsegError
from meshseg._io.formats import FORMATS, Format, input_format, is_readable, offers
from meshseg._io.paths import FilePath, extension
from meshseg._io.results.seg import labels_on
from meshseg._io.source import Source, opened
from meshseg._progress import log, report
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Shape
from meshseg._shapes.interop import as_shape

#: What each kind of content is called, and how it begins.
_SIGNATURES = {
    "PLY": ("a PLY file", rb"(?i)\s*ply\s+(format|comment)\s"),
    "LAS": ("a LAS file", rb"LASF[\0-\xff]{20}\x01"),
    "GLB": ("a GLB file", rb"glTF[\x01\x02]\0"),
    "NumPy": ("a NumPy file", rb"\x93NUMPY"),
    "ZIP": ("a ZIP archive, such as 3MF or NPZ", rb"PK\x03\x04"),
    "STL": ("an STL file", rb"(?i)\s*solid.*\s+facet\s+normal\s"),
    "OFF": ("an OFF file", rb"(#.*\n\s*)*(ST)?C?N?OFF\s+(#.*\n\s*)*\d+[ \t]+\d+"),
    "PCD": ("a PCD file", rb"(#.*\n\s*)*(VERSION .*\n)?FIELDS .*\nSIZE "),
    "OBJ": ("an OBJ file", rb"(.*\n)*?(v([ \t]+[-+.\de]+){3,7}\s*\n(vn .*\n)?){3}"),
    "FBX": ("an FBX file", rb"Kaydara FBX|; FBX \d"),
    "USD": ("a USD file", rb"PXR-USDC|#usda \d"),
    "E57": ("an E57 file", rb"ASTM-E57"),
    "picture": ("a picture", rb"\x89PNG|\xff\xd8\xff[\xe0\xe1]"),
    "HTML": ("a web page", rb"(?i)\s*<(!doctype html|html)"),
    "LFS": ("a Git LFS pointer (run `git lfs pull`)", rb"version https://git-lfs"),
}


def read_shape(path: FilePath) -> Shape:
    """The mesh, cloud or graph in a file. Of a saved result, the shape that was segmented."""
    with opened(path) as source:
        found = input_format(path)
        _check_signature(source, found)
        return _remembering(found.load().read(source), source)


def read_result(path: FilePath) -> Segmentation:
    """What a saved result holds, whatever its file is named."""
    with opened(path) as source:
        record = FORMATS[".ply"].load().read_result(source)
        _remembering(record.shape, source)
        return record


def is_result(path: FilePath) -> bool:
    """Whether this is a PLY file that `Result.save` wrote. Only its header is read."""
    if not offers(path, "read_result"):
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


def is_shape(path: FilePath) -> bool:
    """False for a file whose extension other things have too, if it is one of those."""
    try:
        if offers(path, "is_shape"):
            with opened(path) as source:
                return bool(input_format(path).load().is_shape(source))
    except MeshsegError:
        return False
    return True


def side_files(path: FilePath) -> tuple[Path, ...]:
    """The materials, buffers and textures that a file needs; none if it cannot be read."""
    if not is_readable(path) or not input_format(path).module.startswith("meshes."):
        return ()
    log.disabled, before = True, log.disabled  # its warnings come when its turn does
    try:
        return read_shape(path).metadata["files"][1:]
    except MeshsegError:
        return ()
    finally:
        log.disabled = before


def read_labels(path: FilePath) -> Ints:
    """The labels in an array, a table, a text of one integer a line, or a shape's own data."""
    if is_result(path):
        return read_result(path).labels
    found = FORMATS.get(extension(path))
    with opened(path) as source:
        if found is None or found.labels is None:
            found = FORMATS[".seg"]
        if not found.reads:
            _check_signature(source, found)
        if found.labels == "listed":
            return found.load().read_labels(source)
        return labels_on(found.load().read(source))


def read_truths(path: FilePath) -> Ints:
    """(labellings, elements): from any file of labels. A benchmark's may hold several."""
    if not offers(path, "read_truths"):
        return read_labels(path)[None]
    with opened(path) as source:
        return np.atleast_2d(input_format(path).load().read_truths(source))


def _check_signature(source: Source, found: Format) -> None:
    start = source.data[:2048].removeprefix(b"\xef\xbb\xbf")
    start = start[: found.free_header] if b"\0" in start else start
    for signature, (name, pattern) in _SIGNATURES.items():
        if re.match(pattern, start):
            if signature in found.signatures:
                return
            raise MeshsegError(f"this is {name}, not the {extension(source.path)} that it is named")


def _remembering(shape: Shape, source: Source) -> Shape:
    """Note the files that the shape came from, its own first, so that none is overwritten."""
    shape.metadata["files"] = (source.path.absolute(), *source.side_files)
    return shape


def load(source: Any) -> Shape:
    """A `Mesh`, `Cloud` or `Graph`, from a file or from anything else that `segment` takes."""
    if isinstance(source, str | os.PathLike):
        report("Reading")
        return read_shape(source)
    return as_shape(source)
