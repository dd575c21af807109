"""A glTF file's JSON and data: the container, and the means to follow references."""

import base64
import json
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._io.meshes.gltf.extensions import check_required
from meshseg._io.source import Source, truncated
from meshseg._shapes.materials import Texture

COMPONENTS = {
    code: np.dtype(kind)
    for code, kind in {
        5120: "i1",
        5121: "u1",
        5122: "<i2",
        5123: "<u2",
        5125: "<u4",
        5126: "<f4",
    }.items()
}
CODES = {kind: code for code, kind in COMPONENTS.items()}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT2": 4, "MAT3": 9, "MAT4": 16}


@dataclass(frozen=True, eq=False)
class Asset:
    """The JSON; each buffer as uint8, or its name if it is absent; and each image."""

    tree: dict[str, Any]
    buffers: list[Any]
    images: list[Texture]

    def item(self, kind: str, index: Any) -> Any:
        """An entry of one of the JSON's lists."""
        items = self.tree.get(kind, ())
        if not isinstance(index, int) or not 0 <= index < len(items):
            raise MeshsegError(f"index {index} is out of range: there are {len(items)} {kind}")
        return items[index]

    def primitives(self) -> Iterator[dict[str, Any]]:
        """Those of every mesh."""
        return (each for mesh in self.tree.get("meshes", ()) for each in mesh["primitives"])

    def view(self, index: int) -> Any:
        """The bytes of a buffer view."""
        return self.span(self.item("bufferViews", index))

    def span(self, place: dict[str, Any]) -> Any:
        """The bytes at a `buffer`, `byteOffset` and `byteLength`."""
        self.item("buffers", place["buffer"])
        data, start = self.buffers[place["buffer"]], place.get("byteOffset", 0)
        if isinstance(data, str):
            raise MeshsegError(f"its data, {data}, is not in its folder")
        if not 0 <= start <= start + place["byteLength"] <= len(data):
            raise truncated(start + place["byteLength"], len(data), "bytes of data")
        return data[start : start + place["byteLength"]]

    def stored(self, index: int) -> Any:
        """(count, width): an accessor's numbers as the file has them. They must not be changed."""
        accessor = self.item("accessors", index)
        count, width = accessor["count"], WIDTHS[accessor["type"]]
        component = accessor["componentType"]
        if "bufferView" in accessor:
            values = self._rows(accessor, count, width, component)
        elif count > (held := sum(map(len, self.buffers))):
            raise truncated(count, held, "rows of an accessor")
        else:
            values = np.zeros((count, width), COMPONENTS[component])
        if sparse := accessor.get("sparse"):
            places, values = sparse["indices"], values.copy()
            at = self._rows(places, sparse["count"], 1, places["componentType"]).ravel()
            values[at] = self._rows(sparse["values"], sparse["count"], width, component)
        return values

    def array(self, index: int) -> Any:
        """`stored`, with normalized integers as the fractions that they stand for."""
        values = self.stored(index)
        if values.dtype.kind in "iu" and self.tree["accessors"][index].get("normalized"):
            return np.maximum(values / np.float32(np.iinfo(values.dtype).max), -1)
        return values

    def _rows(self, place: dict[str, Any], count: int, width: int, component: int) -> Any:
        kind, view = COMPONENTS[component], self.item("bufferViews", place["bufferView"])
        data, start, size = self.span(view), place.get("byteOffset", 0), width * kind.itemsize
        stride = max(view.get("byteStride") or 0, size)
        if start + (count - 1) * stride + size > len(data):
            raise truncated(count, (len(data) - start) // stride, "rows of an accessor")
        return np.ndarray((count, width), kind, data, start, (stride, kind.itemsize))


def asset_of(source: Source) -> Asset:
    """What a `.gltf` or `.glb` file holds, with all that it links to."""
    chunks = _chunks(source.data)
    tree = _tree(bytes(chunks.get(b"JSON", b"")))
    if not str(tree.get("asset", {}).get("version", "2")).startswith("2"):
        raise MeshsegError(f"this is glTF {tree['asset']['version']}: only glTF 2 can be read")
    check_required(tree.get("extensionsRequired", ()))
    asset = Asset(tree, [], [])
    for number, buffer in enumerate(tree.get("buffers", ())):
        uri = buffer.pop("uri", None)
        content = _linked(uri, source) if uri else None if number else chunks.get(b"BIN\0", b"")
        absent = uri or f"buffer {number}"
        asset.buffers.append(absent if content is None else np.frombuffer(content, np.uint8))
    for entry in tree.get("images", ()):
        name, uri = str(entry.get("name", "embedded")), entry.get("uri")
        if uri is None:
            content = asset.view(entry["bufferView"]).tobytes() if "bufferView" in entry else None
            asset.images.append(Texture(name, content))
        elif uri.startswith("data:"):
            asset.images.append(Texture(name, _linked(entry.pop("uri"), source)))
        else:
            asset.images.append(source.texture(_file_name(uri, source)))
    return asset


def _chunks(data: bytes) -> dict[bytes, memoryview]:
    if not data.startswith(b"glTF"):
        return {b"JSON": memoryview(data)}
    version, length = struct.unpack("<II", data[4:12].ljust(8, b"\xff"))
    if length > len(data):
        raise truncated(length, len(data), "bytes")
    if version != 2:
        raise MeshsegError(f"this is glTF {version}: only glTF 2 can be read")
    at, chunks = 12, dict[bytes, memoryview]()
    while at + 8 <= length:
        size, kind = struct.unpack_from("<I4s", data, at)
        chunks.setdefault(kind, memoryview(data)[at + 8 : at + 8 + size])
        at += 8 + size
    return chunks


def _tree(content: bytes) -> dict[str, Any]:
    """The JSON, with every character of its texts as it was."""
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
    """Some programs escape nothing, so a `%` may be part of the name."""
    name = unquote(uri)
    return uri if name != uri and not source.beside(name) and source.beside(uri) else name


def _linked(uri: str, source: Source) -> bytes | None:
    if uri.startswith("data:"):
        return base64.b64decode(uri.partition(",")[2] + "==")
    path = source.beside(_file_name(uri, source))
    return None if path is None else path.read_bytes()
