"""Stores a whole shape, with its attributes and metadata, as JSON and attachments, without pickle.

Plain JSON values stand for themselves. Anything else is an object with one key, which names its
type, such as `{"tuple": [1, 2]}`. Arrays and bytes refer to attachments, which are the other
members of the project. Decoding constructs only the classes that are listed here.
"""

import io
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Array
from meshseg._errors import MeshsegError
from meshseg._io.clouds.npy import parse_npy
from meshseg._io.meshes.ply.parsing import Lists
from meshseg._segmentation.table import object_column
from meshseg._shapes import Cloud, Graph, Mesh, Shape
from meshseg._shapes.materials import Material, Texture, TextureMapping
from meshseg._shapes.working_copy import Frame

#: The content of each member by its name. An array stands for its NPY file.
Attachments = dict[str, bytes | Array]

#: The dataclasses that can be stored, by name.
_CLASSES = {
    each.__name__: each
    for each in (Mesh, Cloud, Graph, Material, Texture, TextureMapping, Lists, Frame)
}

#: The metadata that says where a shape came from, which is no part of the shape itself.
_PROVENANCE = ("files", "project", "source_files")


class Encoder:
    """Converts values to JSON, and adds their arrays and bytes to `attachments`.

    Attributes
    ----------
    losses : list of str
        Descriptions of the values that could not be stored.
    """

    def __init__(self, attachments: Attachments) -> None:
        self.attachments, self.losses = attachments, list[str]()
        self._name_of_bytes = {x: name for name, x in attachments.items() if isinstance(x, bytes)}

    def encode(self, value: Any) -> Any:
        """Return the JSON for a value. The image of a texture is embedded."""
        if isinstance(value, np.generic):
            return self.encode(value.item())
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple):
            return {"tuple": self.encode(list(value))}
        if isinstance(value, set | frozenset):
            return {"set": self.encode(sorted(value, key=repr))}
        if isinstance(value, dict):
            return {"dict": [[self.encode(key), self.encode(x)] for key, x in value.items()]}
        if isinstance(value, np.ndarray) and value.dtype.hasobject:
            return {"objects": [list(value.shape), self.encode(value.ravel().tolist())]}
        if isinstance(value, np.ndarray):
            return {"array": self._attach(value, ".npy")}
        if isinstance(value, bytes):
            if value not in self._name_of_bytes:
                self._name_of_bytes[value] = self._attach(value, ".bin")
            return {"bytes": self._name_of_bytes[value]}
        if type(value) in _CLASSES.values():
            return {
                type(value).__name__: {n: self.encode(x) for n, x in self._fields(value).items()}
            }
        self.losses.append(f"values of the type {type(value).__name__}, which are stored as text")
        return str(value)

    @staticmethod
    def to_bytes(attachment: bytes | Array) -> bytes:
        """Return the content of an attachment's file."""
        if isinstance(attachment, bytes):
            return attachment
        stream = io.BytesIO()
        np.save(stream, attachment, allow_pickle=False)
        return stream.getvalue()

    def _fields(self, record: Any) -> dict[str, Any]:
        values = {field.name: getattr(record, field.name) for field in fields(record)}
        if isinstance(record, Texture):
            values["content"] = record.read()
            if values["content"] is None and isinstance(record.content, Path):
                self.losses.append(f"the texture {record.name!r}, which is missing")
        elif isinstance(record, Shape):
            values["metadata"] = {k: x for k, x in record.metadata.items() if k not in _PROVENANCE}
        return values

    def _attach(self, content: bytes | Array, suffix: str) -> str:
        name = f"shape/{len(self.attachments)}{suffix}"
        self.attachments[name] = content
        return name


def decode(encoded: Any, attachments: Attachments) -> Any:
    """Invert `Encoder.encode`."""
    if isinstance(encoded, list):
        return [decode(item, attachments) for item in encoded]
    if not isinstance(encoded, dict):
        return encoded
    ((kind, content),) = encoded.items()
    if kind == "bytes":
        return attachments[content]
    if kind == "array":
        stored = attachments[content]
        return parse_npy(stored) if isinstance(stored, bytes) else stored
    if kind in _CLASSES:
        return _CLASSES[kind](**{name: decode(x, attachments) for name, x in content.items()})
    if kind == "objects":
        return object_column(decode(content[1], attachments)).reshape(content[0])
    containers: dict[str, Any] = {"tuple": tuple, "set": set, "dict": dict}
    if kind not in containers:
        raise MeshsegError(f"its shape holds a value of the unknown type {kind[:40]!r}")
    return containers[kind](decode(content, attachments))


def embed_textures(metadata: Any) -> Any:
    """Copy a shape's metadata, with every texture's image in memory instead of in a file."""
    if isinstance(metadata, Texture):
        return Texture(metadata.name, metadata.read())
    if isinstance(metadata, Material):
        return Material(**embed_textures(vars(metadata)))
    if isinstance(metadata, dict):
        return {key: embed_textures(value) for key, value in metadata.items()}
    if type(metadata) in (list, tuple):
        return type(metadata)(map(embed_textures, metadata))
    return metadata


def is_same_shape(a: Shape, b: Shape) -> bool:
    """Return whether two shapes have the same geometry, attributes, metadata and textures."""
    first, second = Encoder({}), Encoder({})
    # The text is compared, because NaN differs from itself.
    if repr(first.encode(a)) != repr(second.encode(b)):
        return False
    return all(map(_is_same_content, first.attachments.values(), second.attachments.values()))


def _is_same_content(a: bytes | Array, b: bytes | Array) -> bool:
    if isinstance(a, bytes) or isinstance(b, bytes):
        return bool(a == b)
    return a.dtype == b.dtype and np.array_equal(a, b, equal_nan=a.dtype.kind == "f")
