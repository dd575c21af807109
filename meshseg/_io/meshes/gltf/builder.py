"""A glTF file as it grows, and its two containers."""

import base64
import json
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._io.meshes.gltf.asset import CODES, WIDTHS
from meshseg._io.paths import extension
from meshseg._io.target import Target, image_suffix

#: What a buffer view is for.
VERTICES, INDICES = 34962, 34963

_TYPES = {width: name for name, width in reversed(WIDTHS.items())}


@dataclass(frozen=True)
class Builder:
    """The JSON without its buffer, and the buffer. `known` has indices of things added so far."""

    tree: dict[str, Any]
    data: bytearray = field(default_factory=bytearray)
    known: dict[Any, Any] = field(default_factory=dict)

    def add(self, kind: str, entry: Any) -> int:
        """Append to one of the JSON's lists, and return the index."""
        self.tree.setdefault(kind, []).append(entry)
        return len(self.tree[kind]) - 1

    def uses(self, name: str) -> None:
        """Declare an extension."""
        if name not in self.tree.get("extensionsUsed", ()):
            self.add("extensionsUsed", name)

    def view(self, content: Any, **more: Any) -> int:
        """Add bytes or an array."""
        content = content if isinstance(content, bytes) else np.ascontiguousarray(content)
        start = len(self.data)
        self.data.extend(memoryview(content).cast("B"))
        place = {"buffer": 0, "byteOffset": start, "byteLength": len(self.data) - start}
        self.data.extend(bytes(-len(self.data) % 4))
        return self.add("bufferViews", more | place)

    def image(self, content: bytes, kind: str | None = None) -> dict[str, Any]:
        """The entry for an encoded image. `kind` is its media type, should its bytes not say."""
        if suffix := image_suffix(content):
            kind = f"image/{suffix[1:].replace('jpg', 'jpeg')}"
        return {"bufferView": self.view(content), "mimeType": kind or "application/octet-stream"}

    def accessor(
        self,
        rows: Any,
        target: int | None,
        bounded: bool = False,
        sparse: bool = False,
        **more: Any,
    ) -> int:
        """Add a column or a table. If it may be `sparse` and is mostly zeros, those are spared."""
        rows = rows.reshape(len(rows), -1)
        entry = {"type": _TYPES[rows.shape[1]], "componentType": CODES[rows.dtype]}
        entry = entry | more | {"count": len(rows)}
        if bounded:
            columns = np.ascontiguousarray(rows.T)
            entry |= {"min": columns.min(axis=1).tolist(), "max": columns.max(axis=1).tolist()}
        if sparse and 2 * len(at := np.flatnonzero(rows.any(axis=1))) < len(rows):
            at = (at if len(at) else np.zeros(1)).astype("<u4")
            indices = {"bufferView": self.view(at), "componentType": CODES[at.dtype]}
            values = {"bufferView": self.view(rows[at])}
            entry["sparse"] = {"count": len(at), "indices": indices, "values": values}
            return self.add("accessors", entry)
        how = {"target": target} if target else {}
        if target == VERTICES and (spare := -rows[0].nbytes % 4):  # rows start on multiples of 4
            rows = np.pad(rows, ((0, 0), (0, spare // rows.itemsize)))
            how["byteStride"] = rows[0].nbytes
        return self.add("accessors", entry | {"bufferView": self.view(rows, **how)})

    def write(self, target: Target) -> None:
        """One file that holds everything."""
        buffer: dict[str, Any] = {"byteLength": len(self.data)}
        tree = {key: value for key, value in self.tree.items() if value != []}
        tree |= {"buffers": [buffer]} if self.data else {}
        if extension(target.path) == ".gltf":
            encoded = base64.b64encode(self.data).decode()
            buffer["uri"] = f"data:application/octet-stream;base64,{encoded}"
            target.write(json.dumps(tree))
            return
        text = json.dumps(tree, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        if (size := 28 + len(text) + len(self.data)) >= 2**32:
            raise MeshsegError("a GLB file cannot hold over 4 GB")
        header = struct.pack("<4sIII4s", b"glTF", 2, size, len(text), b"JSON")
        target.write(header, text, struct.pack("<I4s", len(self.data), b"BIN\0"), self.data)
