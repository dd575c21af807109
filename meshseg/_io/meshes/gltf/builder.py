"""Accumulates the JSON and binary data of a new glTF file, and writes them as glTF or GLB."""

import base64
import json
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from meshseg._arrays import Array
from meshseg._errors import MeshsegError
from meshseg._io.meshes.gltf.asset import COMPONENT_TYPES, WIDTHS, Json, append_entry
from meshseg._io.paths import extension
from meshseg._io.target import Target, image_suffix

#: The `target` of a buffer view of vertex attributes: OpenGL's ARRAY_BUFFER.
VERTEX_BUFFER = 34962
#: The `target` of a buffer view of indices: OpenGL's ELEMENT_ARRAY_BUFFER.
INDEX_BUFFER = 34963

#: The accessor `type` for each number of components. Reversing prefers VEC4 to MAT2.
_ACCESSOR_TYPES = {width: name for name, width in reversed(WIDTHS.items())}


@dataclass(frozen=True)
class Builder:
    """A glTF file under construction. Methods that add an entry return its index."""

    #: The JSON document, without its `buffers`.
    tree: Json
    #: The file's only buffer.
    data: bytearray = field(default_factory=bytearray)
    #: The indices of the accessors, meshes, materials and images added so far, for reuse.
    cache: dict[Any, Any] = field(default_factory=dict)

    def add(self, kind: str, entry: Any) -> int:
        """Append an entry to a top-level list, such as "nodes"."""
        return append_entry(self.tree, kind, entry)

    def declare_extension(self, name: str) -> None:
        """List an extension in `extensionsUsed`, once."""
        if name not in self.tree.get("extensionsUsed", ()):
            self.add("extensionsUsed", name)

    def add_view(self, content: Any, **fields: Any) -> int:
        """Add bytes or an array as a buffer view, padded to a multiple of four bytes."""
        content = content if isinstance(content, bytes) else np.ascontiguousarray(content)
        start = len(self.data)
        self.data.extend(memoryview(content).cast("B"))
        extent = {"buffer": 0, "byteOffset": start, "byteLength": len(self.data) - start}
        self.data.extend(bytes(-len(self.data) % 4))
        return self.add("bufferViews", fields | extent)

    def embed_image(self, content: bytes, fallback_type: str | None = None) -> Json:
        """Store an encoded image, and return its entry. Its bytes decide its MIME type if known."""
        suffix = image_suffix(content)
        mime = f"image/{suffix[1:].replace('jpg', 'jpeg')}" if suffix else fallback_type
        view = self.add_view(content)
        return {"bufferView": view, "mimeType": mime or "application/octet-stream"}

    def add_accessor(
        self, rows: Array, target: int | None, bounds: bool = False, sparse: bool = False, **kw: Any
    ) -> int:
        """Add an array (n,) or (n, width) as an accessor, with further JSON fields as keywords.

        `bounds` records each column's minimum and maximum, which glTF requires of positions.
        `sparse` stores only the non-zero rows, if they are fewer than half.
        """
        rows = rows.reshape(len(rows), -1)
        entry: Json = {"type": _ACCESSOR_TYPES[rows.shape[1]]}
        entry |= {"componentType": COMPONENT_TYPES[rows.dtype], **kw, "count": len(rows)}
        if bounds:
            columns = np.ascontiguousarray(rows.T)
            entry |= {"min": columns.min(axis=1).tolist(), "max": columns.max(axis=1).tolist()}
        if sparse and 2 * len(nonzero := np.flatnonzero(rows.any(axis=1))) < len(rows):
            kept = (nonzero if len(nonzero) else np.zeros(1)).astype("<u4")  # it cannot be empty
            index_type = COMPONENT_TYPES[kept.dtype]
            indices = {"bufferView": self.add_view(kept), "componentType": index_type}
            values = {"bufferView": self.add_view(rows[kept])}
            entry["sparse"] = {"count": len(kept), "indices": indices, "values": values}
            return self.add("accessors", entry)
        layout = {"target": target} if target else {}
        if target == VERTEX_BUFFER and (padding := -rows[0].nbytes % 4):  # align rows to 4 bytes
            rows = np.pad(rows, ((0, 0), (0, padding // rows.itemsize)))
            layout["byteStride"] = rows[0].nbytes
        return self.add("accessors", entry | {"bufferView": self.add_view(rows, **layout)})

    def write(self, target: Target) -> None:
        """Write a GLB file; or, for the extension `.gltf`, JSON with the buffer as a data URI."""
        buffer: Json = {"byteLength": len(self.data)}
        tree = {key: value for key, value in self.tree.items() if value != []}
        tree |= {"buffers": [buffer]} if self.data else {}
        if extension(target.path) == ".gltf":
            encoded = base64.b64encode(self.data).decode()
            buffer["uri"] = f"data:application/octet-stream;base64,{encoded}"
            target.write(json.dumps(tree))
            return
        text = json.dumps(tree, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        # The file's header has 12 bytes, and each of the two chunks' headers has 8.
        if (size := 28 + len(text) + len(self.data)) >= 2**32:
            raise MeshsegError("a GLB file cannot hold over 4 GB")
        header = struct.pack("<4sIII4s", b"glTF", 2, size, len(text), b"JSON")
        target.write(header, text, struct.pack("<I4s", len(self.data), b"BIN\0"), self.data)
