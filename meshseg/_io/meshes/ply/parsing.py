"""Parses the PLY container: a header, and elements whose properties are numbers or lists."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Ints, spans
from meshseg._compile import kernel
from meshseg._errors import MeshsegError
from meshseg._io.source import truncated
from meshseg._io.text import (
    clean,
    decode,
    quoted,
    wide_encoding,
)
from meshseg._io.text.words import Words, split
from meshseg._progress import log

NAMES = {"i1": "char", "u1": "uchar", "i2": "short", "u2": "ushort", "i4": "int", "u4": "uint"}
NAMES |= {"f4": "float", "f8": "double"}
_TYPES = {name: code for code, name in NAMES.items()} | {"long": "i4", "ulong": "u4"}
_TYPES |= {np.dtype(code).name: code for code in (*NAMES, "i8", "u8", "f2")} | {"bool": "u1"}
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_PLURALS = {"vertex": "vertices", "face": "faces"}


@dataclass(frozen=True)
class Lists:
    """A list property: the values of all rows end to end, and how many each row has."""

    values: Any
    sizes: Ints

    def __len__(self) -> int:
        return len(self.sizes)


#: Each element's properties by name: (n,) arrays and `Lists`.
Elements = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class _Declared:
    """An element in the header. A property is a name, a type, and for a list its length's type."""

    name: str
    count: int
    properties: list[tuple[str, str, str]]

    def truncated(self, held: int) -> MeshsegError:
        return truncated(self.count, held, _PLURALS.get(self.name, f"rows of {self.name}"))


def parse(data: bytes) -> tuple[list[str], Elements]:
    """The comments and the elements of a PLY file."""
    declaration = re.search(rb"(?i)[\r\n]\s*format\W+(ascii)?", data[:4096])
    if wide_encoding(data) or (declaration and declaration[1]):
        data = clean(data)
    if not re.match(rb"(?i)(\xef\xbb\xbf)?\s*ply\s", data):
        raise MeshsegError("this is not a PLY file: it does not begin with 'ply'")
    end = re.search(rb"(?i)[\r\n][ \t]*end_header[ \t]*(\r\n|\n|\r|$)", data)
    if end is None:
        raise MeshsegError("the file is truncated: its header has no 'end_header'")
    order, comments, declared = _header(decode(data[: end.start()]))
    if order:
        return comments, _binary(data, end.end(), order, declared)
    blank = b"\n" * data.count(b"\n", 0, end.end())  # so that lines keep their numbers
    return comments, _text(split(blank + data[end.end() :], b";"), declared)


def _header(text: str) -> tuple[str, list[str], list[_Declared]]:
    order, comments, declared = None, [], []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            match line.lower().split():
                case ["comment", *_]:
                    comments.append(line.lstrip()[8:])
                case ["format", name, *_]:
                    order = _ORDERS[name]
                case ["element", name, count] if count.isdecimal():
                    declared.append(_Declared(name, int(count), []))
                case ["property", "list", size, kind, _, *_]:
                    name = line.split(None, 4)[4].strip()
                    declared[-1].properties.append((name, _TYPES[kind], _TYPES[size]))
                case ["property", kind, _, *_]:
                    name = line.split(None, 2)[2].strip()
                    declared[-1].properties.append((name, _TYPES[kind], ""))
                case ["element" | "property", *_]:
                    raise LookupError
        except LookupError as error:
            raise MeshsegError(f"line {number}: cannot understand {quoted(line)}") from error
    if order is None:
        raise MeshsegError("the header has no 'format' line")
    declared = [each for each in declared if each.count and each.properties]
    if len({each.name for each in declared}) < len(declared):
        raise MeshsegError("the header declares an element twice")
    return order, comments, declared


def _binary(data: bytes, at: int, order: str, declared: list[_Declared]) -> Elements:
    elements = {}
    for element in declared:
        types = [(order + kind, size and order + size) for _, kind, size in element.properties]
        columns, at = _rows(data, data, at, element, types)
        elements[element.name] = _named(element, columns)
    if data[at:].strip(b"\0\r\n "):
        log.warning("the PLY file holds %d bytes more than its header says", len(data) - at)
    return elements


def _text(words: Words, declared: list[_Declared]) -> Elements:
    """Read as if binary, with every number a float64."""
    values = words.numbers(np.arange(len(words.starts)))
    data, lengths = values.view(np.uint8), values.astype("<i8").view(np.uint8)
    by_line = len(words.first) == sum(element.count for element in declared)
    elements, at, line = {}, 0, 0
    for element in declared:
        lines = slice(line, line := line + element.count)
        if by_line and not any(size for *_, size in element.properties):
            _check_lines(words, lines, len(element.properties))
        types = [("f8", size and "<i8") for *_, size in element.properties]
        columns, at = _rows(data, lengths, at, element, types)
        if by_line:
            widths = sum(each.sizes + 1 if isinstance(each, Lists) else 1 for each in columns)
            _check_lines(words, lines, widths)
        elements[element.name] = _named(element, columns, from_text=True)
    if at < len(data):
        raise words.error(at // 8, "the file holds more than its header says")
    return elements


def _check_lines(words: Words, lines: slice, widths: Any) -> None:
    """Where each row has a line of its own, name the first that is too long or too short."""
    wrong = words.counts[lines] != widths
    if wrong.any():
        line = int(np.argmax(wrong))
        found, wanted = words.counts[lines][line], np.broadcast_to(widths, len(wrong))[line]
        cause = f"{found} numbers where the header asks for {wanted}"
        raise words.error(words.first[lines][line], cause)


def _named(element: _Declared, columns: list[Any], from_text: bool = False) -> dict[str, Any]:
    def typed(values: Any, name: str, kind: str) -> Any:
        cast = values.astype(kind, copy=from_text)
        if not from_text:
            return cast
        if kind[0] == "f":  # text often holds more digits than the type that it declares
            wide = name.lower() in ("x", "y", "z")
            return values.copy() if wide or (np.abs(values) > 2**24).any() else cast
        return cast if np.array_equal(cast, values) else values.copy()

    named: dict[str, Any] = {}
    for (name, kind, _), column in zip(element.properties, columns):
        while name in named:
            name += "_"
        if isinstance(column, Lists):
            named[name] = Lists(typed(column.values, name, kind), column.sizes)
        else:
            named[name] = typed(column, name, kind)
    return named


def _rows(
    data: Any, lengths: Any, at: int, element: _Declared, types: list[tuple[str, str]]
) -> tuple[list[Any], int]:
    """An element's columns and where it ends. Lists' lengths are read from `lengths`."""
    count = element.count
    least = sum(np.dtype(size or kind).itemsize for kind, size in types)
    if count * least > len(data) - at and not any(size for _, size in types):
        raise element.truncated((len(data) - at) // least)
    # Most often every row is as long as the first, and the columns are mere views.
    places, end = [], at
    for kind, size in types:
        length = 1
        if size:
            if end + np.dtype(size).itemsize > len(data):
                raise element.truncated(0)
            length = max(0, int(np.frombuffer(lengths, size, 1, end)[0]))
        start = end + (np.dtype(size).itemsize if size else 0)
        places.append((end, start, length))
        end = start + length * np.dtype(kind).itemsize
    stride, columns = end - at, []
    if at + count * stride <= len(data):
        for (kind, size), (head, start, length) in zip(types, places):
            if size and (np.ndarray(count, size, lengths, head, stride) != length).any():
                break
            steps = (stride, np.dtype(kind).itemsize)
            values = np.ndarray((count, length), kind, data, start, steps).copy().ravel()
            columns.append(Lists(values, np.full(count, length)) if size else values)
        else:
            return columns, at + count * stride
    return _ragged_rows(data, lengths, at, element, types, (len(data) - at) // least)


def _ragged_rows(
    data: Any, lengths: Any, at: int, element: _Declared, types: list[tuple[str, str]], room: int
) -> tuple[list[Any], int]:
    widths = np.array([[np.dtype(each).itemsize if each else 0 for each in t] for t in types])
    big = any(size.startswith(">") for _, size in types)
    starts, sizes = np.empty((2, len(types), min(element.count, room)), np.int64)
    codes = np.frombuffer(lengths, np.uint8)
    codes.flags.writeable = False
    done, end = _walk(codes, at, widths.astype(np.int64), big, starts, sizes)
    if done < element.count:
        raise element.truncated(done)
    columns = []
    for (kind, size), start, length in zip(types, starts, sizes):
        width = np.dtype(kind).itemsize
        anywhere = np.ndarray(len(data) - width + 1, kind, data, 0, 1)
        values = anywhere[np.repeat(start, length) + width * spans(0 * length, length)]
        columns.append(Lists(values, length) if size else values)
    return columns, end


@kernel
def _walk(codes: Ints, at: int, widths: Ints, big: bool, starts: Ints, sizes: Ints) -> Any:
    """Find where each property of each row starts. Returns the whole rows found, and their end."""
    for row in range(starts.shape[1]):
        for column in range(len(widths)):
            head = widths[column, 1]
            size = 0 if head else 1
            if at + head > len(codes):
                return row, at
            for byte in range(head):
                size = size << 8 | codes[at + (byte if big else head - 1 - byte)]
            starts[column, row], sizes[column, row] = at + head, size
            at += head + size * widths[column, 0]
            if size < 0 or size > len(codes) or at > len(codes):
                return row, at
    return starts.shape[1], at
