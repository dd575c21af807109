"""The syntax of FBX 7, in its binary and ASCII forms: enough to find arrays and to replace them.

A file is a tree of records. Each has a name, a list of values and any number of child records.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from meshseg._arrays import Array
from meshseg._errors import MeshsegError
from meshseg._io.source import check_unpacked
from meshseg._io.text import normalize_text

#: Bytes before the first record of a binary file. The last four hold the version.
_HEADER_SIZE = 27
#: The first version whose record headers have 64-bit fields.
_WIDE_VERSION = 7500
#: Bytes of each scalar value, by its type code.
_SCALAR_SIZES = {b"C": 1, b"B": 1, b"Y": 2, b"I": 4, b"F": 4, b"L": 8, b"D": 8}
#: The element type of each array, by its type code.
_ARRAY_TYPES = {b"b": "u1", b"c": "u1", b"i": "<i4", b"l": "<i8", b"f": "<f4", b"d": "<f8"}
#: Matches what gives an ASCII file its structure: a record's name (group 1) or a brace (2).
#: Comments, strings and the numbers of arrays are matched only in order to skip them.
_ASCII_TOKEN = re.compile(rb';.*|"[^"]*"|\ba:[^}]*|\b([A-Za-z_]\w*):|([{}])')


@dataclass(frozen=True)
class Record:
    """Where a record is in its file."""

    name: bytes
    #: The offset of its values.
    start: int
    #: The offset of its children, in a binary file.
    body: int = 0
    #: The offset just past its last child, in a binary file.
    end: int = 0
    #: Its number of values, in a binary file.
    count: int = 0


@dataclass
class AsciiFile:
    """An ASCII file, with pending replacements of arrays."""

    data: bytes
    root: Record = Record(b"", -1)
    replacements: dict[Record, Array] = field(default_factory=dict)
    _children: dict[Record, list[Record]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.data = normalize_text(self.data)
        parents, record = [self.root], self.root
        for token in _ASCII_TOKEN.finditer(self.data):
            if token[1]:
                record = Record(token[1], token.end())
                self._children.setdefault(parents[-1], []).append(record)
            elif token[2] == b"{":
                parents.append(record)
            elif token[2] and len(parents) > 1:
                parents.pop()

    def children(self, record: Record) -> list[Record]:
        """List the records directly below this one."""
        return self._children.get(record, [])

    def text(self, record: Record) -> bytes:
        """Read a record whose value is a string."""
        return self.data[record.start : self.data.index(b"\n", record.start)].split(b'"')[1]

    def array(self, record: Record) -> Array:
        """Read a record whose value is an array."""
        numbers = self.data[record.start : self.data.index(b"}", record.start)].partition(b"a:")[2]
        return np.array(numbers.replace(b",", b" ").split(), np.float64)

    def encode(self) -> bytes:
        """Return the file in UTF-8, with the replacements made."""
        chunks, position = [], 0
        for record in sorted(self.replacements, key=lambda record: record.start):
            values = self.replacements[record].ravel().tolist()
            numbers = ",".join(map("%.17g".__mod__, values)).encode()
            chunks += [self.data[position : record.start], b" *%d {\na: " % len(values), numbers]
            chunks.append(b"\n")
            position = self.data.index(b"}", record.start)
        return b"".join([*chunks, self.data[position:]])


class BinaryFile:
    """A binary file, with pending replacements of arrays. Records are parsed on demand."""

    def __init__(self, data: bytes) -> None:
        self.data, self.root = data, Record(b"", _HEADER_SIZE, _HEADER_SIZE, len(data))
        self.replacements: dict[Record, Array] = {}
        (version,) = struct.unpack_from("<I", data, _HEADER_SIZE - 4)
        #: A record's end, its number of values, their size in bytes, and the length of its name.
        self._header = struct.Struct("<3QB" if version >= _WIDE_VERSION else "<3IB")

    def children(self, record: Record) -> list[Record]:
        """List the records directly below this one. A header of zeros ends the list."""
        records, position = [], record.body
        while position + self._header.size <= record.end:
            end, count, size, name_size = self._header.unpack_from(self.data, position)
            if end == 0:
                break
            start = position + self._header.size + name_size
            if not start + size <= end <= record.end:
                raise MeshsegError(f"the file is damaged or truncated after byte {position:,}")
            name, position = self.data[start - name_size : start], end
            records.append(Record(name, start, start + size, end, count))
        return records

    def text(self, record: Record) -> bytes:
        """Read a record whose value is a string."""
        return next(self._values(record), b"")[5:]

    def array(self, record: Record) -> Array:
        """Read a record whose value is an array."""
        code, count, is_compressed, size = struct.unpack_from("<c3I", self.data, record.start)
        dtype, content = np.dtype(_ARRAY_TYPES[code]), self.data[record.start + 13 : record.body]
        if is_compressed and count:
            check_unpacked(count * dtype.itemsize, size)
            content = zlib.decompressobj().decompress(content, count * dtype.itemsize)
        return np.frombuffer(content, dtype, count)

    def encode(self) -> bytes:
        """Return the file with its names in UTF-8, and with the replacements made."""
        sections = self.children(self.root)
        objects = [each for s in sections if s.name == b"Objects" for each in self.children(s)]
        named = [*objects, *(r for o in objects if o.name == b"Texture" for r in self.children(o))]
        values = (value for record in named for value in self._values(record))
        if not self.replacements and all(_as_utf8(value) == value for value in values):
            return self.data
        output = bytearray(self.data[:_HEADER_SIZE])
        self._write_children(self.root, output)
        return bytes(output)

    def _values(self, record: Record) -> Iterator[bytes]:
        """Yield each of a record's values, with its type code and any length."""
        bounds = [record.start]
        while (position := bounds[-1]) < record.body:
            if (code := self.data[position : position + 1]) in _SCALAR_SIZES:
                bounds.append(position + 1 + _SCALAR_SIZES[code])
            else:
                prefix = 13 if code in _ARRAY_TYPES else 5  # it ends with the content's size
                (size,) = struct.unpack_from("<I", self.data, position + prefix - 4)
                bounds.append(position + prefix + size)
        return (self.data[start:end] for start, end in pairwise(bounds))

    def _write_children(self, parent: Record, output: bytearray) -> None:
        """Append a record's children and whatever follows them, updating their offsets."""
        position = parent.body
        for record in self.children(parent):
            if record in self.replacements:
                code = self.data[record.start : record.start + 1]
                array = self.replacements[record].astype(_ARRAY_TYPES[code])
                values = struct.pack("<c3I", code, array.size, 0, array.nbytes) + array.tobytes()
            else:
                values = b"".join(map(_as_utf8, self._values(record)))
            start, position = len(output), record.end
            output += bytes(self._header.size) + record.name + values
            self._write_children(record, output)
            fields = len(output), record.count, len(values), len(record.name)
            self._header.pack_into(output, start, *fields)
        output += self.data[position : parent.end]


def _as_utf8(value: bytes) -> bytes:
    """Convert a string value that is not UTF-8 from Windows-1252. Other values are unchanged."""
    if not value.startswith(b"S"):
        return value
    try:
        value[5:].decode()
    except UnicodeError:
        text = value[5:].decode("cp1252", "replace").encode()
        return struct.pack("<cI", b"S", len(text)) + text
    return value
