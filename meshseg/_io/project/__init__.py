"""The `.mseg` project: a ZIP archive with a result and the files that its shape was read from.

docs/projects.md specifies the format. The shape is normally recovered by reading those files again.
If that would give another shape, as for one that was built in memory or scaled for printing, the
shape's arrays are stored as well.
"""

import json
import zipfile
import zlib
from typing import Any

import numpy as np

from meshseg._arrays import Labels
from meshseg._errors import MeshsegError
from meshseg._io.archive import build_zip, read_zip_members
from meshseg._io.formats import FORMATS
from meshseg._io.losses import report_loss
from meshseg._io.paths import extension
from meshseg._io.project import source_files
from meshseg._io.project.encoding import Attachments, Encoder, decode, is_same_shape
from meshseg._io.source import Source, check_unpacked
from meshseg._io.target import Target
from meshseg._segmentation import json_state
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import ELEMENTS, Shape

#: The format version. Raise it only for a change that an older meshseg would misread.
VERSION = 1

#: The value of "format" in the manifest.
_FORMAT_NAME = "meshseg project"
#: The member that describes all others.
_MANIFEST = "project.json"
#: The member that holds the labels.
_LABELS = "labels.npy"
#: The folder of the members that are the source's files.
_SOURCE_FOLDER = "source/"

#: The most files in a project. A scene with a texture for each object has a few hundred.
_MAX_MEMBERS = 10_000
#: The most bytes that a project may unpack to, since it is read into memory.
_MAX_UNPACKED_SIZE = 2**34


def write(shape: Shape, result: Segmentation, target: Target) -> None:
    """Write a project, after checking whether its source files give back this shape."""
    files, reread = source_files.collect(shape)
    members: Attachments = {_SOURCE_FOLDER + name: content for name, content in files.items()}
    members[_LABELS] = result.labels.astype("<i4")
    manifest: dict[str, Any] = {"format": _FORMAT_NAME, "version": VERSION}
    manifest |= {"source": next(iter(files), None), "checksum": _checksum(shape)}
    # The formats that need an optional library are read in that library's order of polygons.
    is_portable = bool(files) and not FORMATS[extension(next(iter(files)))].skip_if_unreadable
    if reread is None or not is_portable or not is_same_shape(shape, reread):
        encoder = Encoder(members)
        manifest["shape"] = encoder.encode(shape)
        report_loss(*encoder.losses)
    manifest["result"] = json_state.state_of(result)
    text = json.dumps(manifest, default=json_state.to_json_value).encode()
    contents = {_MANIFEST: text} | {name: Encoder.to_bytes(x) for name, x in members.items()}
    size = sum(map(len, contents.values()))
    _check_limits(len(contents), size)
    archive = build_zip(contents)
    try:
        check_unpacked(size, len(archive))
    except MeshsegError:  # it would be taken for a decompression bomb
        archive = build_zip(contents, zipfile.ZIP_STORED)
    target.write(archive)


def read(source: Source) -> Shape:
    """Read the shape of a project, without its labels."""
    return _read_shape(*_unpack(source))


def read_labels(source: Source) -> Labels:
    """Read the labels of a project, without its shape."""
    return _read_labels(_unpack(source)[1])


def read_result(source: Source) -> Segmentation:
    """Read a project. Its shape records that a later save may replace this file."""
    manifest, members = _unpack(source)
    shape, labels = _read_shape(manifest, members), _read_labels(members)
    if len(labels) != len(shape):
        raise MeshsegError(
            f"it has {len(labels):,} labels for {len(shape):,} {ELEMENTS[shape.kind]}"
        )
    if not json_state.fits_labels(manifest["result"], labels):
        raise MeshsegError("its labels do not match its list of segments")
    shape.metadata["project"] = source.path.absolute()
    return json_state.from_state(shape, labels, manifest["result"])


def _unpack(source: Source) -> tuple[dict[str, Any], Attachments]:
    """Return the manifest and all members, after checking the limits and the version."""
    members: Attachments = {**read_zip_members(source.data, _is_file, _check_limits)}
    manifest = json.loads(bytes(members[_MANIFEST])) if _MANIFEST in members else None
    if not isinstance(manifest, dict) or manifest.get("format") != _FORMAT_NAME:
        raise MeshsegError("this ZIP archive is not a meshseg project")
    if (version := manifest["version"]) > VERSION:
        cause = f"this project has format version {version}, and this meshseg reads up to {VERSION}"
        raise MeshsegError(f"{cause}: upgrade meshseg")
    for name in members:
        source_files.check_member_name(name)
    return manifest, members


def _is_file(name: str) -> bool:
    return not name.endswith("/")


def _check_limits(member_count: int, unpacked_size: int) -> None:
    if member_count > _MAX_MEMBERS:
        raise MeshsegError(f"a project may hold at most {_MAX_MEMBERS:,} files")
    if unpacked_size > _MAX_UNPACKED_SIZE:
        raise MeshsegError(f"a project may unpack to at most {_MAX_UNPACKED_SIZE >> 30} GB")


def _read_shape(manifest: dict[str, Any], members: Attachments) -> Shape:
    main = manifest["source"]
    names = [name for name in members if name.startswith(_SOURCE_FOLDER)]
    names = [] if main is None else [_SOURCE_FOLDER + main, *names]  # the main file comes first
    files = {name.removeprefix(_SOURCE_FOLDER): bytes(members[name]) for name in names}
    if "shape" in manifest:
        shape = decode(manifest["shape"], members)
    else:
        shape = source_files.read_shape_from(files)[0] if files else None
    if not isinstance(shape, Shape):
        raise MeshsegError("it holds no shape")
    if _checksum(shape) != manifest["checksum"]:
        raise MeshsegError(f"its source, {main}, is not the shape that was segmented")
    shape.metadata.pop("project", None)
    shape.metadata["source_files"] = files
    return shape


def _read_labels(members: Attachments) -> Labels:
    labels = decode({"array": _LABELS}, members)
    is_list = labels.ndim == 1 and labels.dtype.kind in "iu" and len(labels) > 0
    if not is_list or labels.min() < -1 or labels.max() >= len(labels):
        raise MeshsegError(f"{_LABELS} holds numbers that are not labels")
    return labels.astype(np.int64)


def _checksum(shape: Shape) -> str:
    """Identify the count and order of the elements. Positions may round differently elsewhere."""
    indices = np.ascontiguousarray(getattr(shape, "corners", ()), "<i4")
    return f"{shape.kind} {len(shape)} {zlib.crc32(indices.data):08x}"
