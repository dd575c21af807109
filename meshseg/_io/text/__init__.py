"""Decodes text files in any common encoding, and formats arrays as rows of text."""

import codecs
import re
from collections.abc import Sequence

import numpy as np

from meshseg._arrays import Array, Indices
from meshseg._errors import MeshsegError

#: The encoding that each byte-order mark announces. UTF-32 is listed first, because its
#: little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

#: Replacements for the typographic spaces, line ends and minus sign that word processors and web
#: pages insert.
_ASCII_EQUIVALENTS = {
    **dict.fromkeys("\u00a0\u2009\u202f\u3000", " "),
    **dict.fromkeys("\ufeff\u200b", ""),
    **dict.fromkeys("\u0085\u2028", "\n"),
    "\u2212": "-",
}

#: The number of values formatted at a time, which bounds the Python objects alive at once.
_BATCH_SIZE = 2**17


def decode_text(data: bytes) -> str:
    """Decode a text file into a string, with the normalisation that `normalize_text` describes."""
    return normalize_text(data).decode()


def normalize_text(data: bytes) -> bytes:
    """Convert a text file to UTF-8, with line feeds as line ends and ASCII spaces and minus signs.

    Text that is not valid Unicode is assumed to be in Windows-1252. Binary data, which is
    recognised by a zero byte, raises `MeshsegError`.
    """
    if encoding := detect_wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise MeshsegError(f"this is not text, or it is truncated {encoding}") from error
    if data.endswith((b"\0", b"\x1a")):  # the terminators of C strings and DOS files
        data = data[:-1]
    if b"\0" in data:
        raise MeshsegError(f"this is not text: byte {data.index(0):,} is zero")
    if not data.isascii():
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            data.decode()
        except UnicodeError:
            data = data.decode("cp1252", "replace").encode()
        for character, replacement in _ASCII_EQUIVALENTS.items():
            data = data.replace(character.encode(), replacement.encode())
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def detect_wide_encoding(data: bytes) -> str | None:
    """Detect UTF-16 or UTF-32, and return the codec's name; or None for any other data.

    UTF-16 with no byte-order mark is recognised by ASCII characters that alternate with zeros.
    """
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if re.match(rb"([\t-~]\0){4}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[\t-~]){4}", data) else None


def quote_input(text: str) -> str:
    """Quote text from an input file for an error message, shortened to 40 characters."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def number_format(values: Array) -> str:
    """Choose the `%` format with which numbers of this dtype are read back exactly."""
    return "%d" if values.dtype.kind in "iub" else "%.9g" if values.itemsize <= 4 else "%r"


def format_rows(template: str, columns: Sequence[Array] | Array) -> str:
    """Concatenate `template % row` over the rows of a table, given as columns of shape (n,)."""
    chunks, batch_rows = [], max(1, _BATCH_SIZE // len(columns))
    for start in range(0, len(columns[0]), batch_rows):
        batch = [column[start : start + batch_rows].tolist() for column in columns]
        # Interleave the columns, so that one `%` operation formats the whole batch.
        values = [None] * (len(batch[0]) * len(batch))
        for offset, column in enumerate(batch):
            values[offset :: len(batch)] = column
        chunks.append(template * len(batch[0]) % tuple(values))
    return "".join(chunks)


def format_columns(columns: Sequence[Array] | Array, prefix: str = "") -> str:
    """Format numeric columns of shape (n,) as n space-separated lines that start with `prefix`."""
    return format_rows(prefix + " ".join(map(number_format, columns)) + "\n", columns)


def format_ragged(templates: Sequence[str], row_template: Indices, values: Array) -> str:
    """Format rows that differ in length, such as polygons.

    Parameters
    ----------
    templates : sequence of str
        The distinct `%` templates.
    row_template : (n,) int
        The index of each row's template.
    values : (v,) array
        The values of all rows, concatenated. A row takes one for each field of its template.
    """
    row_formats = np.array(templates, object)[row_template]
    field_counts = np.array([template.replace("%%", "").count("%") for template in templates])
    offsets = np.r_[0, np.cumsum(field_counts[row_template])]
    chunks, batch_rows = [], _BATCH_SIZE // 4
    for start in range(0, len(row_formats), batch_rows):
        stop = min(start + batch_rows, len(row_formats))
        batch = values[offsets[start] : offsets[stop]].tolist()
        chunks.append("".join(row_formats[start:stop].tolist()) % tuple(batch))
    return "".join(chunks)


def csv_cell(text: str, separator: str = ",") -> str:
    """Escape text as one CSV cell.

    Text that a spreadsheet would run as a formula is prefixed with an apostrophe.
    """
    if re.match(r"\s*[=+@-]|[\t\r]", text) and not re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", text):
        text = "'" + text
    needs_quotes = r'["#\s,;|]|^$' if separator == " " else f'["#\r\n{separator}]'
    return '"' + text.replace('"', '""') + '"' if re.search(needs_quotes, text) else text
