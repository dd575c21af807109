"""The entry points for reading shapes, saved results and labels from files."""

import gzip
import os
import re
import zlib
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Labels
from meshseg._errors import MeshsegError
from meshseg._io.formats import (
    FORMATS,
    Format,
    format_defines,
    input_format,
    is_project,
    is_readable,
)
from meshseg._io.paths import FilePath, extension
from meshseg._io.results.seg import find_label_attribute
from meshseg._io.source import Source, open_source
from meshseg._progress import log, report
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Shape
from meshseg._shapes.interop import as_shape

#: File signatures, which detect a file whose extension is wrong. Each has a description for the
#: error message, and a regular expression for the start of the file.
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


def load(source: Any) -> Shape:
    """Read a shape from a file, or convert one from another library.

    Parameters
    ----------
    source : path or object
        A file, whose extension selects the format and which may be gzipped. Anything else that
        `segment` accepts is converted, such as an (n, d) array of points, a trimesh or Open3D
        geometry, a networkx graph or a sparse matrix.

    Returns
    -------
    Mesh, Cloud or Graph
        The shape with its attributes. For a saved result, this is the shape that was segmented;
        use `load_result` to get its labels too.

    Raises
    ------
    MeshsegError
        If the file is missing, damaged or in an unknown format, or the object is not a shape.

    Examples
    --------
    >>> import meshseg
    >>> import numpy as np
    >>> cloud = meshseg.load(np.random.default_rng(0).random((100, 3)))
    >>> cloud.kind, len(cloud)
    ('cloud', 100)
    """
    if isinstance(source, str | os.PathLike):
        report("Reading")
        return read_shape(source)
    return as_shape(source)


def read_shape(path: FilePath) -> Shape:
    """Read the mesh, cloud or graph in a file. A saved result gives the shape without labels."""
    with open_source(path) as source:
        file_format = input_format(path)
        _check_signature(source, file_format)
        return _record_input_files(file_format.load().read(source), source)


def read_result(path: FilePath) -> Segmentation:
    """Read a result that was saved as PLY or as a project, whatever the extension of its file."""
    with open_source(path) as source:
        is_archive = is_project(path) or source.data.startswith(b"PK")
        result = FORMATS[".mseg" if is_archive else ".ply"].load().read_result(source)
        _record_input_files(result.shape, source)
        return result


def is_result(path: FilePath) -> bool:
    """Return whether this is a project or a saved PLY result. At most a header is read."""
    if is_project(path):
        return os.path.isfile(path)
    if not format_defines(path, "read_result"):
        return False
    try:
        with open(path, "rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            lines = iter(lambda: stream.readline(1024).strip(), b"")
            if not any(line.startswith(b"comment meshseg result ") for line in islice(lines, 9)):
                return False
            # Another program may have kept our comments but dropped the labels.
            header = takewhile(lambda line: line != b"end_header", lines)
            return any(re.fullmatch(rb"property \w+ segment", line) for line in header)
    except (OSError, EOFError, ValueError, zlib.error):
        return False


def is_shape(path: FilePath) -> bool:
    """Return False if the file has an ambiguous extension, such as `.bin`, and holds no shape."""
    try:
        if format_defines(path, "is_shape"):
            with open_source(path) as source:
                return bool(input_format(path).load().is_shape(source))
    except MeshsegError:
        return False
    return True


def side_files(path: FilePath) -> tuple[Path, ...]:
    """Return the material, buffer and texture files of a mesh file; none if it cannot be read."""
    if not is_readable(path) or not input_format(path).module.startswith("meshes."):
        return ()
    # The file's warnings are logged later, when it is read as an input.
    was_disabled, log.disabled = log.disabled, True
    try:
        return read_shape(path).metadata["files"][1:]
    except MeshsegError:
        return ()
    finally:
        log.disabled = was_disabled


def read_labels(path: FilePath) -> Labels:
    """Read (n,) labels from a saved result, an array, a table or a shape's label attribute.

    A file in any other format is read as text with one integer per line.
    """
    if is_result(path) and not is_project(path):
        result = read_result(path)
        return result.numbered(result.labels)
    file_format = FORMATS.get(extension(path))
    if file_format is None or file_format.label_source is None:
        file_format = FORMATS[".seg"]
    with open_source(path) as source:
        if not file_format.is_readable:
            _check_signature(source, file_format)
        if file_format.label_source == "listed":
            return file_format.load().read_labels(source)
        return find_label_attribute(file_format.load().read(source))


def read_truths(path: FilePath) -> Labels:
    """Read ground-truth labels as (labellings, elements). A benchmark's NPZ may hold several."""
    if not format_defines(path, "read_truths"):
        return read_labels(path)[None]
    with open_source(path) as source:
        return np.atleast_2d(input_format(path).load().read_truths(source))


def _check_signature(source: Source, file_format: Format) -> None:
    """Raise `MeshsegError` if the file begins like a file of another format."""
    head = source.data[:2048].removeprefix(b"\xef\xbb\xbf")  # the UTF-8 byte order mark
    head = head[: file_format.comment_bytes] if b"\0" in head else head
    for signature, (description, pattern) in _SIGNATURES.items():
        if re.match(pattern, head):
            if signature in file_format.signatures:
                return
            raise MeshsegError(f"this is {description}, but is named {extension(source.path)}")


def _record_input_files(shape: Shape, source: Source) -> Shape:
    """List the input and its side files in the metadata, so that no save overwrites them."""
    shape.metadata["files"] = (source.path.absolute(), *source.side_files)
    return shape
