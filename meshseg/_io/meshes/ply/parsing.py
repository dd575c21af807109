"""Parses the syntax of PLY, in ASCII and in binary of either byte order.

A header declares elements, such as "vertex" and "face". Each element is a table whose columns,
called properties, hold one number or one list of numbers for each row.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Array, Indices, Ints, concatenated_ranges
from meshseg._compile import kernel
from meshseg._errors import MeshsegError
from meshseg._io.source import truncation_error
from meshseg._io.text import decode_text, detect_wide_encoding, normalize_text, quote_input
from meshseg._io.text.words import Words, split_words
from meshseg._progress import log

#: The name of each standard PLY type, by its NumPy type code.
TYPE_NAMES = {"i1": "char", "u1": "uchar", "i2": "short", "u2": "ushort", "i4": "int", "u4": "uint"}
TYPE_NAMES |= {"f4": "float", "f8": "double"}
#: The NumPy type code for each name that is accepted in a header, including non-standard ones.
_TYPE_CODES = {name: code for code, name in TYPE_NAMES.items()}
_TYPE_CODES |= {np.dtype(code).name: code for code in (*TYPE_NAMES, "i8", "u8", "f2")}
_TYPE_CODES |= {"long": "i4", "ulong": "u4", "bool": "u1"}
#: NumPy's byte-order character for each format; empty for ASCII.
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}


@dataclass(frozen=True)
class Lists:
    """A list property. Pickled shapes can contain this class, so its path and fields are fixed."""

    #: The values of all rows, concatenated.
    values: Array
    #: (rows,): the number of values in each row.
    sizes: Ints

    def __len__(self) -> int:
        return len(self.sizes)


#: One element's properties by name. Each is an array of shape (rows,) or a `Lists`.
Properties = dict[str, Any]
#: A file's elements by name.
Elements = dict[str, Properties]
#: For each property, the NumPy type of its values, and that of a list's size or "" for a scalar.
_Types = list[tuple[str, str]]


@dataclass(frozen=True)
class _Declaration:
    """An element as the header declares it."""

    name: str
    #: The number of rows.
    count: int
    #: For each property, its name followed by the two type codes of `_Types`.
    properties: list[tuple[str, str, str]]

    def truncation_error(self, complete_rows: int) -> MeshsegError:
        plural = {"vertex": "vertices", "face": "faces"}.get(self.name, f"rows of {self.name}")
        return truncation_error(self.count, complete_rows, plural)


def parse(data: bytes) -> tuple[list[str], Elements]:
    """Parse a PLY file into its header comments and its non-empty elements."""
    format_line = re.search(rb"(?i)[\r\n]\s*format\W+(ascii)?", data[:4096])
    if detect_wide_encoding(data) or (format_line and format_line[1]):
        data = normalize_text(data)
    if not re.match(rb"(?i)(\xef\xbb\xbf)?\s*ply\s", data):
        raise MeshsegError("this is not a PLY file: it does not begin with 'ply'")
    end = re.search(rb"(?i)[\r\n][ \t]*end_header[ \t]*(\r\n|\n|\r|$)", data)
    if end is None:
        raise MeshsegError("the file is truncated: its header has no 'end_header'")
    byte_order, comments, declarations = _parse_header(decode_text(data[: end.start()]))
    if byte_order:
        return comments, _parse_binary(data, end.end(), byte_order, declarations)
    blank_header = b"\n" * data.count(b"\n", 0, end.end())  # so that lines keep their numbers
    return comments, _parse_ascii(split_words(blank_header + data[end.end() :], b";"), declarations)


def _parse_header(text: str) -> tuple[str, list[str], list[_Declaration]]:
    """Return the byte order, the comments and the non-empty elements."""
    byte_order, comments, elements = None, [], []
    for line_number, line in enumerate(text.split("\n"), 1):
        try:
            match line.lower().split():
                case ["comment", *_]:
                    comments.append(line.lstrip()[len("comment ") :])
                case ["format", name, *_]:
                    byte_order = _BYTE_ORDERS[name]
                case ["element", name, count] if count.isdecimal():
                    elements.append(_Declaration(name, int(count), []))
                case ["property", "list", size, value, _, *_]:
                    name = line.split(None, 4)[4].strip()  # with its case and inner spaces
                    elements[-1].properties.append((name, _TYPE_CODES[value], _TYPE_CODES[size]))
                case ["property", value, _, *_]:
                    name = line.split(None, 2)[2].strip()
                    elements[-1].properties.append((name, _TYPE_CODES[value], ""))
                case ["element" | "property", *_]:
                    raise LookupError
        except LookupError as error:
            raise MeshsegError(f"line {line_number}: cannot parse {quote_input(line)}") from error
    if byte_order is None:
        raise MeshsegError("the header has no 'format' line")
    elements = [element for element in elements if element.count and element.properties]
    if len({element.name for element in elements}) < len(elements):
        raise MeshsegError("the header declares an element twice")
    return byte_order, comments, elements


def _parse_binary(data: bytes, pos: int, order: str, declarations: list[_Declaration]) -> Elements:
    """Parse a binary body that starts at byte `pos` and has this byte order."""
    elements = {}
    for element in declarations:
        types = [(order + value, size and order + size) for _, value, size in element.properties]
        columns, pos = _read_columns(data, data, pos, element, types)
        elements[element.name] = _build_properties(element, columns, is_ascii=False)
    if data[pos:].strip(b"\0\r\n "):
        log.warning("the PLY file holds %d bytes more than its header declares", len(data) - pos)
    return elements


def _parse_ascii(words: Words, declarations: list[_Declaration]) -> Elements:
    """Parse every word as a float64, and then read that array as if it were a binary body."""
    values = words.numbers(np.arange(len(words.starts)))
    data, size_data = values.view(np.uint8), values.astype("<i8").view(np.uint8)
    # Rows may be wrapped in any way, but if each has its own line, errors can name the line.
    has_line_per_row = len(words.first_word) == sum(element.count for element in declarations)
    elements, pos, lines = {}, 0, slice(0, 0)
    for element in declarations:
        lines = slice(lines.stop, lines.stop + element.count)
        types = [("f8", size and "<i8") for *_, size in element.properties]
        if has_line_per_row and not any(size for _, size in types):
            _check_line_widths(words, lines, len(types))
        columns, pos = _read_columns(data, size_data, pos, element, types)
        if has_line_per_row:
            widths = (column.sizes + 1 if isinstance(column, Lists) else 1 for column in columns)
            _check_line_widths(words, lines, sum(widths))
        elements[element.name] = _build_properties(element, columns, is_ascii=True)
    if pos < len(data):
        raise words.error(pos // values.itemsize, "the file holds more than its header declares")
    return elements


def _check_line_widths(words: Words, lines: slice, widths: Ints | int) -> None:
    """Report the first of these lines that does not have the expected number of words."""
    counts = words.counts[lines]
    if (is_wrong := counts != widths).any():
        expected = np.broadcast_to(widths, len(counts))[is_wrong][0]
        cause = f"{counts[is_wrong][0]} numbers where the header declares {expected}"
        raise words.error(words.first_word[lines][is_wrong][0], cause)


def _build_properties(element: _Declaration, columns: list[Any], is_ascii: bool) -> Properties:
    """Give the columns unique names, and convert them to their declared types."""
    properties: Properties = {}
    for (name, dtype, _), column in zip(element.properties, columns):
        while name in properties:
            name += "_"
        values = column.values if isinstance(column, Lists) else column
        values = _narrow(values, dtype, name) if is_ascii else values.astype(dtype, copy=False)
        properties[name] = Lists(values, column.sizes) if isinstance(column, Lists) else values
    return properties


def _narrow(values: Array, dtype: str, name: str) -> Array:
    """Cast parsed float64 values to their declared type, unless that loses digits that matter.

    ASCII files often hold more digits than the declared type does.
    """
    narrowed = values.astype(dtype)
    if narrowed.dtype.kind == "f":
        needs_float64 = name.lower() in ("x", "y", "z") or (np.abs(values) > 2**24).any()
        return values if needs_float64 else narrowed
    return narrowed if np.array_equal(narrowed, values) else values


def _read_columns(
    data: Any, size_data: Any, pos: int, element: _Declaration, types: _Types
) -> tuple[list[Any], int]:
    """Read the element that starts at byte `pos`, and return its columns and its end.

    Values are read from the buffer `data`, and list sizes from the same offsets in `size_data`.
    The two differ only for ASCII files.
    """
    count = element.count
    # (properties, 2): the bytes of one value, and of a list's size or 0 for a scalar.
    widths = [[np.dtype(code).itemsize if code else 0 for code in pair] for pair in types]
    max_rows = (len(data) - pos) // sum(size_width or width for width, size_width in widths)
    if count > max_rows and not any(size_type for _, size_type in types):
        raise element.truncation_error(max_rows)

    # Measure the first row. For each property: where it starts, where its values start, how many.
    layout, end = [], pos
    for (_, size_type), (width, size_width) in zip(types, widths):
        if size_type and end + size_width > len(data):
            raise element.truncation_error(0)
        size = max(0, int(np.frombuffer(size_data, size_type, 1, end)[0])) if size_type else 1
        layout.append((end, end + size_width, size))
        end += size_width + size * width

    # Usually every row has that layout, so that each column can be copied from a strided view.
    stride, columns = end - pos, []
    if pos + count * stride <= len(data):
        for (value_type, size_type), (start, value_start, size) in zip(types, layout):
            if size_type and (np.ndarray(count, size_type, size_data, start, stride) != size).any():
                break
            strides = (stride, np.dtype(value_type).itemsize)
            values = np.ndarray((count, size), value_type, data, value_start, strides).flatten()
            columns.append(Lists(values, np.full(count, size)) if size_type else values)
        else:
            return columns, pos + count * stride

    # Otherwise the rows must be scanned one by one.
    is_big_endian = any(size_type.startswith(">") for _, size_type in types)
    starts, sizes = np.empty((2, len(types), min(count, max_rows)), np.int64)
    raw = np.frombuffer(size_data, np.uint8)
    raw.flags.writeable = False  # so that binary and ASCII files share one compiled kernel
    row_count, end = _scan_rows(raw, pos, np.array(widths, np.int64), is_big_endian, starts, sizes)
    if row_count < count:
        raise element.truncation_error(row_count)
    return [_gather(data, *column) for column in zip(types, starts, sizes)], end


def _gather(data: Any, types: tuple[str, str], starts: Indices, sizes: Ints) -> Array | Lists:
    """Collect one property, given the byte offset and the number of its values in each row."""
    value_type, size_type = types
    width = np.dtype(value_type).itemsize
    value_at_byte = np.ndarray(len(data) - width + 1, value_type, data, 0, 1)  # overlapping view
    values = value_at_byte[
        np.repeat(starts, sizes) + width * concatenated_ranges(np.zeros_like(sizes), sizes)
    ]
    return Lists(values, sizes) if size_type else values


@kernel
def _scan_rows(
    data: Ints, pos: int, widths: Ints, is_big_endian: bool, starts: Indices, sizes: Ints
) -> tuple[int, int]:
    """Locate every property in rows of varying length, starting at byte `pos` of `data`.

    `widths` (properties, 2) holds the bytes of one value, and of the list size or 0 for a scalar.
    The kernel fills `starts` and `sizes` (properties, rows) with the offset and the number of the
    values. It returns the number of complete rows, and the offset at which it stopped.
    """
    for row in range(starts.shape[1]):
        for column in range(len(widths)):
            size_width = widths[column, 1]
            size = 0 if size_width else 1
            if pos + size_width > len(data):
                return row, pos
            for byte in range(size_width):
                size = size << 8 | data[pos + (byte if is_big_endian else size_width - 1 - byte)]
            starts[column, row], sizes[column, row] = pos + size_width, size
            pos += size_width + size * widths[column, 0]
            if size < 0 or size > len(data) or pos > len(data):
                return row, pos
    return starts.shape[1], pos
