"""Parses a glTF or GLB file into JSON, buffers and images, and resolves references among them."""

import base64
import json
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import numpy as np

from meshseg._arrays import Array
from meshseg._errors import MeshsegError
from meshseg._io.meshes.gltf.extensions import check_required
from meshseg._io.source import Source, truncation_error
from meshseg._shapes.materials import Texture

#: An object in the file's JSON.
Json = dict[str, Any]

#: The dtype of each `componentType` of an accessor. The codes are OpenGL's.
DTYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
#: The `componentType` of each dtype.
COMPONENT_TYPES = {np.dtype(dtype): code for code, dtype in DTYPES.items()}
#: The number of components in each `type` of accessor.
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT2": 4, "MAT3": 9, "MAT4": 16}


@dataclass(frozen=True, eq=False)
class Asset:
    """The content of a glTF file. The field names are also keys in saved shapes' metadata."""

    #: The JSON document.
    tree: Json
    #: Each buffer as an array of uint8; or its name, if its file is missing.
    buffers: list[Any]
    #: One texture for each entry of the document's `images`.
    images: list[Texture]

    def item(self, kind: str, index: Any) -> Any:
        """Return an entry of a top-level list, such as "nodes", after checking the index."""
        items = self.tree.get(kind, ())
        if not isinstance(index, int) or not 0 <= index < len(items):
            raise MeshsegError(f"index {index} is out of range: there are {len(items)} {kind}")
        return items[index]

    def primitives(self) -> Iterator[Json]:
        """Iterate over the primitives of all meshes."""
        return (each for mesh in self.tree.get("meshes", ()) for each in mesh["primitives"])

    def view_bytes(self, index: int) -> Array:
        """Return the bytes of a buffer view, as uint8."""
        return self.slice_buffer(self.item("bufferViews", index))

    def slice_buffer(self, view: Json) -> Array:
        """Return the bytes that an object's `buffer`, `byteOffset` and `byteLength` select."""
        self.item("buffers", view["buffer"])
        data, start = self.buffers[view["buffer"]], view.get("byteOffset", 0)
        if isinstance(data, str):
            raise MeshsegError(f"its data, {data}, is not in its folder")
        if not 0 <= start <= (end := start + view["byteLength"]) <= len(data):
            raise truncation_error(start + view["byteLength"], len(data), "bytes of data")
        return data[start:end]

    def raw_values(self, index: int) -> Array:
        """Read an accessor (count, width) in its stored dtype. The result may alias the buffer."""
        accessor = self.item("accessors", index)
        count, width = accessor["count"], WIDTHS[accessor["type"]]
        component = accessor["componentType"]
        if "bufferView" in accessor:
            values = self._strided_rows(accessor, count, width, component)
        elif count > (byte_count := sum(map(len, self.buffers))):
            raise truncation_error(count, byte_count, "rows of an accessor")
        else:
            values = np.zeros((count, width), DTYPES[component])
        if sparse := accessor.get("sparse"):  # it overrides some of the rows
            indices, values = sparse["indices"], values.copy()
            rows = self._strided_rows(indices, sparse["count"], 1, indices["componentType"]).ravel()
            values[rows] = self._strided_rows(sparse["values"], sparse["count"], width, component)
        return values

    def values(self, index: int) -> Array:
        """Read an accessor (count, width), converting normalized integers to fractions."""
        values = self.raw_values(index)
        if values.dtype.kind in "iu" and self.tree["accessors"][index].get("normalized"):
            return np.maximum(values / np.float32(np.iinfo(values.dtype).max), -1)
        return values

    def _strided_rows(self, entry: Json, count: int, width: int, component: int) -> Array:
        dtype, view = np.dtype(DTYPES[component]), self.item("bufferViews", entry["bufferView"])
        data, start = self.slice_buffer(view), entry.get("byteOffset", 0)
        row_size = width * dtype.itemsize
        stride = max(view.get("byteStride") or 0, row_size)
        if start + (count - 1) * stride + row_size > len(data):
            raise truncation_error(count, (len(data) - start) // stride, "rows of an accessor")
        return np.ndarray((count, width), dtype, data, start, (stride, dtype.itemsize))


def append_entry(tree: Json, kind: str, entry: Any) -> int:
    """Append to a top-level list of a document, such as "nodes", and return the new index."""
    tree.setdefault(kind, []).append(entry)
    return len(tree[kind]) - 1


def read_asset(source: Source) -> Asset:
    """Parse a `.gltf` or `.glb` file, and load the buffers and images that it refers to."""
    chunks = _split_chunks(source.data)
    tree = _parse_json(bytes(chunks.get(b"JSON", b"")))
    if not str(tree.get("asset", {}).get("version", "2")).startswith("2"):
        raise MeshsegError(f"this is glTF {tree['asset']['version']}: only glTF 2 can be read")
    check_required(tree.get("extensionsRequired", ()))
    asset = Asset(tree, [], [])
    for index, buffer in enumerate(tree.get("buffers", ())):
        uri = buffer.pop("uri", None)
        # Only the first buffer can refer to a GLB file's binary chunk.
        content = _read_uri(uri, source) if uri else None if index else chunks.get(b"BIN\0", b"")
        name = uri or f"buffer {index}"
        asset.buffers.append(name if content is None else np.frombuffer(content, np.uint8))
    for image in tree.get("images", ()):
        name, uri = str(image.get("name", "embedded")), image.get("uri")
        if uri is None:
            view = asset.view_bytes(image["bufferView"]) if "bufferView" in image else None
            asset.images.append(Texture(name, None if view is None else view.tobytes()))
        elif uri.startswith("data:"):
            asset.images.append(Texture(name, _read_uri(image.pop("uri"), source)))
        else:
            asset.images.append(source.find_texture(_file_name(uri, source)))
    return asset


def _split_chunks(data: bytes) -> dict[bytes, memoryview]:
    """Return a GLB file's chunks by type. A text file counts as one JSON chunk."""
    if not data.startswith(b"glTF"):
        return {b"JSON": memoryview(data)}
    version, length = struct.unpack("<II", data[4:12].ljust(8, b"\xff"))
    if length > len(data):
        raise truncation_error(length, len(data), "bytes")
    if version != 2:
        raise MeshsegError(f"this is glTF {version}: only glTF 2 can be read")
    offset, chunks = 12, dict[bytes, memoryview]()
    while offset + 8 <= length:
        size, kind = struct.unpack_from("<I4s", data, offset)
        chunks.setdefault(kind, memoryview(data)[offset + 8 : offset + 8 + size])
        offset += 8 + size
    return chunks


def _parse_json(content: bytes) -> Json:
    """Parse the document without normalising its text, so that names keep every character."""
    try:
        try:
            text = content.decode(json.detect_encoding(content), "surrogatepass")
        except UnicodeError:
            text = content.decode("cp1252", "replace")
        return dict(json.loads(text.rstrip("\0\x1a"), strict=False))
    except (ValueError, TypeError) as error:
        raise MeshsegError(f"this is not glTF, or its JSON is truncated: {error}") from error
    except RecursionError as error:
        raise MeshsegError("its JSON is nested too deeply") from error


def _file_name(uri: str, source: Source) -> str:
    """Percent-decode a URI, unless only the literal name exists: some exporters do not escape."""
    name = unquote(uri)
    return (
        uri
        if name != uri and not source.find_side_file(name) and source.find_side_file(uri)
        else name
    )


def _read_uri(uri: str, source: Source) -> bytes | None:
    if uri.startswith("data:"):
        return base64.b64decode(uri.partition(",")[2] + "==")
    path = source.find_side_file(_file_name(uri, source))
    return None if path is None else path.read_bytes()
