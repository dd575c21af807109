"""Text as people save it, and rows of numbers as text."""

import codecs
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._errors import MeshsegError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

#: What word processors and web pages put in place of spaces, minus signs and line ends.
_LOOKALIKES = {
    **dict.fromkeys("\u00a0\u2009\u202f\u3000", " "),
    **dict.fromkeys("\ufeff\u200b", ""),
    **dict.fromkeys("\u0085\u2028", "\n"),
    "\u2212": "-",
}

#: Values formatted at a time, which bounds the Python objects alive at once.
_BATCH = 2**17


def decode(data: bytes) -> str:
    """A text file's content, whatever its encoding, with every line end a line feed."""
    return clean(data).decode()


def clean(data: bytes) -> bytes:
    """`decode`, as UTF-8. Text that is not Unicode is taken to be in Windows' Western code page."""
    if encoding := wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise MeshsegError(f"this is not text, or it is truncated {encoding}") from error
    if data.endswith((b"\0", b"\x1a")):  # how C strings and DOS files end
        data = data[:-1]
    if b"\0" in data:
        raise MeshsegError(f"this is not text: byte {data.index(0):,} is zero")
    if not data.isascii():
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            data.decode()
        except UnicodeError:
            data = data.decode("cp1252", "replace").encode()
        for odd, plain in _LOOKALIKES.items():
            data = data.replace(odd.encode(), plain.encode())
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or a pattern of zeros says so."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if re.match(rb"([\t-~]\0){4}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[\t-~]){4}", data) else None


def quoted(text: str) -> str:
    """A piece of the input, short enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def number_format(values: Any) -> str:
    """The `%` format that writes these numbers so that they read back the same."""
    return "%d" if values.dtype.kind in "iub" else "%.9g" if values.itemsize <= 4 else "%r"


def format_rows(template: str, columns: Sequence[Any] | Floats) -> str:
    """`template % row` for each row of these (n,) columns."""
    pieces, step = [], max(1, _BATCH // len(columns))
    for start in range(0, len(columns[0]), step):
        batch = [column[start : start + step].tolist() for column in columns]
        values = [None] * (len(batch[0]) * len(batch))
        for place, column in enumerate(batch):
            values[place :: len(batch)] = column
        pieces.append(template * len(batch[0]) % tuple(values))
    return "".join(pieces)


def format_columns(columns: Sequence[Any], prefix: str = "", separator: str = " ") -> str:
    """One line for each row of these (n,) columns of numbers."""
    return format_rows(prefix + separator.join(map(number_format, columns)) + "\n", columns)


def format_ragged(templates: Sequence[str], choice: Ints, values: Any) -> str:
    """Row i by `templates[choice[i]]`, which takes as many of the flat `values` as it needs."""
    chosen = np.array(templates, object)[choice]
    needs = [each.replace("%%", "").count("%") for each in templates]
    ends = np.r_[0, np.cumsum(np.array(needs)[choice])]
    pieces, step = [], _BATCH // 4
    for start in range(0, len(choice), step):
        stop = min(start + step, len(choice))
        batch = values[ends[start] : ends[stop]].tolist()
        pieces.append("".join(chosen[start:stop].tolist()) % tuple(batch))
    return "".join(pieces)


def csv_cell(text: str, separator: str = ",") -> str:
    """Text as one cell. An apostrophe keeps a spreadsheet from running it as a formula."""
    if re.match(r"\s*[=+@-]|[\t\r]", text) and not re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", text):
        text = "'" + text
    special = r'["#\s,;|]|^$' if separator == " " else f'["#\r\n{separator}]'
    plain = not re.search(special, text)
    return text if plain else '"' + text.replace('"', '""') + '"'
