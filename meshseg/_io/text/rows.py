"""Finds the table in a text: its separator, its header below any title, and its cells."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, spans
from meshseg._errors import MeshsegError
from meshseg._io.source import truncated
from meshseg._io.text import clean, quoted
from meshseg._io.text.words import Words, as_number, padded, split

#: Lines that the layout is judged from.
_SAMPLE = 300

#: What spreadsheets and databases write for no value.
_MISSING = [b"", b"NA", b"N/A", b"n/a", b"#N/A", b"null", b"NULL", b"None"]

#: A last row that sums up the others, which is no point.
_TOTAL = re.compile(
    rb'(?i)\n[ \t,;"]*(grand total|totals?|sum|summe|gesamt|average|mean)\b.*[\s,;]*$'
)

#: A cell in quotes, between spaces. A mark for inches follows a number, and so begins none.
_QUOTED = r'(?<!\S)"[^"]*(?:""[^"]*)*"(?!\S)'

#: Numbers with their thousands set apart, by the decimal mark.
_GROUPED = {
    ".": r"[-+]?(([1-9]\d{0,2}([, ']\d{3})+|\d*)(\.\d*)?([eE][-+]?\d+)?|(?i:nan|inf))",
    ",": r"[-+]?(([1-9]\d{0,2}([. ']\d{3})+|\d*)(,\d*)?([eE][-+]?\d+)?|(?i:nan|inf))",
}


@dataclass(frozen=True)
class Rows:
    """A table's rows, as lines of words that may be empty.

    Attributes
    ----------
    names : one for each column, or None if there is no header
    separator : one character, or "" for any spaces
    """

    words: Words
    names: list[str] | None
    width: int
    separator: str

    def column(self, number: Any) -> Ints:
        """The words of a column, or (rows, n) of several. A missing cell is the last word."""
        first, counts = self.words.first, self.words.counts
        inside = np.greater.outer(counts, number)
        return np.where(inside, np.add.outer(first, number), len(self.words.starts) - 1)

    def numbers(self, index: Ints) -> Floats:
        """These cells as numbers, NaN where empty. One decimal mark must fit them all."""
        words = self.words
        try:
            if not (self._has(index, ",") and (self.separator == "," or self._has(index, "."))):
                return words.numbers(index)
        except MeshsegError:
            pass
        values, cells = np.full(index.shape, np.nan), words.heads(index.ravel(), 40)
        given = ~np.isin(cells, _MISSING).reshape(index.shape)
        joined = b"\n".join(cells[given.ravel()].tolist()).decode(errors="replace")
        if not re.search(r"[,' ]|\.\d*\.", joined):
            values[given] = words.numbers(index[given])
            return values
        misfits = {mark: re.search(f"(?m)^(?!{form}$)", joined) for mark, form in _GROUPED.items()}
        marks = [mark for mark, misfit in misfits.items() if misfit is None]
        if len(marks) == 1 or (marks and not re.search("[.,]", joined)):
            plain = re.sub(f"[{' ,.'.replace(marks[0], '')}']", "", joined).replace(",", ".")
            values[given] = np.array(plain.split("\n"), np.float64)
            return values
        at = joined.find(",") if marks else max(each.start() for each in misfits.values() if each)
        bad = index[given][joined.count("\n", 0, max(at, 0))]
        cause = "could have a decimal or a thousands separator: write it as 1234.5"
        cause = cause if marks else "is not a number like the others"
        raise words.error(bad, f"{quoted(words.word(bad))} {cause}")

    def texts(self, index: Ints) -> Any:
        """These cells as an array of strings."""
        starts, sizes = self.words.starts[index], self.words.ends[index] - self.words.starts[index]
        letters = self.words.codes[spans(starts, sizes + 1)]
        letters[np.cumsum(sizes + 1) - 1] = 0
        texts = letters.tobytes().decode().replace('""', '"').split("\0")[:-1]
        return np.array(texts, object if sizes.max() > 200 else str)

    def _has(self, index: Ints, letter: str) -> bool:
        """Whether any of these cells holds the letter."""
        words = self.words
        if letter == self.separator and b'"' not in words.text:
            return False
        if letter.encode() not in words.text:
            return False
        at = np.flatnonzero(words.codes == ord(letter))
        before, within = (np.searchsorted(at, each[index]) for each in (words.starts, words.ends))
        return bool((within > before).any())


def find_rows(data: bytes, is_header: Callable[[list[str]], bool]) -> Rows:
    """The table in a file. `is_header` knows a row of names for sure, wherever it stands."""
    text = clean(data)
    if b"```" in text:
        text = re.sub(rb"(?m)^```.*", b"", text)
    lines = [line.decode() for line in text.split(b"\n", _SAMPLE)[:_SAMPLE]]
    separator = _separator(lines, is_header)
    rows = [_fields(line, separator) for line in lines]
    start, names = _start(lines, rows, separator, is_header)
    if names and len(names) == len(rows[start]) - 1 and lines[start].startswith('"'):
        names = ["", *names]  # R heads no column of row names
    body = b"\n" * start + text[sum(len(line.encode()) + 1 for line in lines[:start]) :]
    if b"//" in body or (separator and b"#" in body):
        body = re.sub(rb"(?m)^[ \t]*(//|#(?![A-Z/0]+[!?A])).*", b"", body)
    if not separator and (b",," in body or b";" in body):
        body = re.sub(rb"(?m)^[ \t,;]+$", b"", body)
    total = _TOTAL.search(body, max(0, len(body) - 4096))
    body = body[: total.start()] if total else body
    words = _delimited(body, separator) if separator else _spaced(body)
    counts = [int(row[0]) for row in rows[:start] if len(row) == 1 and row[0].isdecimal()]
    words = _without_counts(words, counts[-1]) if counts and names is None else words
    if len(words.first) == 0:
        raise MeshsegError("the table has no rows")
    return _checked(words, names, separator)


def _fields(line: str, separator: str) -> list[str]:
    """A line's cells, without the empty ones at its end."""
    if not separator:
        return [_unquoted(each) for each in re.findall(rf"{_QUOTED}|\S+", line)]
    try:
        cells = [
            each.strip()
            for each in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _unquoted(word: str) -> str:
    return word[1:-1].replace('""', '"') if re.fullmatch(_QUOTED, word) else word.strip('"')


def _is_number(cell: str, spaced: bool = False) -> bool:
    if as_number(cell) is not None:
        return True
    grouped = any(re.fullmatch(form, cell) for form in _GROUPED.values())
    return grouped and cell[-1:].isdigit() and (spaced or " " not in cell)


def _is_comment(line: str) -> bool:
    return re.match(r"\s*(//|%|#(?![A-Z/0]+[!?A]))", line) is not None


def _separator(lines: list[str], is_header: Callable[[list[str]], bool]) -> str:
    """The one that suits best. Tabs are mere spaces unless every row has as many of them."""
    for each in ",;\t":  # a header on the first line may settle it
        names, *rows = [_fields(line, each) for line in lines[:4] if line] or [[]]
        if len(names) > 1 and is_header(names) and all(len(row) == len(names) for row in rows):
            return each
    best = max(("", ";", ",", "|"), key=lambda each: _fit(lines, each))
    rows = [_fields(line, "\t") for line in lines[-100:] if not _is_comment(line)]
    tabs = [line.count("\t") for line in lines[-100:] if re.search(r"\d\t+\s*\"?[-+.]?\d", line)]
    spaced = [
        cell for row in rows for cell in row if re.fullmatch(r"[-+\d.,eE]+( +[-+\d.,eE]+)+", cell)
    ]
    crammed = not all(_is_number(cell, spaced=True) for cell in spaced)
    regular = len(set(tabs[:-1] or tabs)) == 1 and not crammed
    return "\t" if regular and not best and _fit(lines, "\t")[0] else best


def _fit(lines: list[str], separator: str) -> tuple[int, int]:
    """How well a separator suits: the lines in which it finds numbers, then numbers less words."""
    rows = [_fields(line, separator) for line in lines[-100:] if not _is_comment(line)]
    found = [[_is_number(cell, separator != ",") for cell in row if cell] for row in rows]
    numeric = [row for row in found if sum(row) > 1]
    return len(numeric), sum(2 * sum(row) - len(row) for row in numeric)


def _start(
    lines: list[str], rows: list[list[str]], separator: str, is_header: Callable[[list[str]], bool]
) -> tuple[int, list[str] | None]:
    """The first line of data, and the header above it."""
    numeric = [
        set() if _is_comment(line) else {i for i, cell in enumerate(row) if _is_number(cell, True)}
        for line, row in zip(lines, rows)
    ]
    names = [_names(line, separator) for line in lines]
    if not any(numeric):
        raise MeshsegError("there are no rows of numbers in it")
    sizes = [len(each) for each in numeric if each]
    size = max(sizes, key=lambda each: (sizes.count(each), each))
    typical = max(line for line, each in enumerate(numeric) if len(each) == size)

    def is_data(line: int) -> bool:
        """A damaged row must count as data, or it would be passed over as a title."""
        shared = numeric[line] & numeric[typical]
        like = len(rows[line]) == len(rows[typical]) and 2 * len(shared) >= size
        return like or (len(shared) >= min(2, size) and min(numeric[typical]) in shared)

    start = next(filter(is_data, range(len(lines))))
    counted = ["", *map(str, range(len(rows[start]) - 1))]
    if rows[start] == counted:  # as pandas heads a table that has no names
        return start + 1, counted
    for line in reversed(range(typical)):
        remark = _is_comment(lines[line])
        if is_data(line) or (remark and line > start) or not is_header(names[line]):
            continue
        # A title may mention x and y too, but it has not a word for each column.
        fits = len(names[line]) == len(rows[typical]) or (separator and not remark)
        if fits or (is_header(names[line][:2]) and len(names[line]) > 2 and not separator):
            return next(filter(is_data, range(line + 1, len(lines)))), names[line]
    above = [line for line in range(start) if rows[line]]
    if above and separator and len(names[above[-1]]) == len(rows[typical]):
        return start, names[above[-1]]
    return start, None


def _names(line: str, separator: str) -> list[str]:
    line = re.sub(r"^\s*(//|[#%]+)\s*", "", line)
    if not separator:  # a unit belongs to the name before it, and the header may have commas
        line = re.sub(rf"({_QUOTED})|\s+(?=[(\[])|(,)", lambda m: m[1] or " " * bool(m[2]), line)
    return _fields(line, separator)


def _spaced(text: bytes) -> Words:
    """Words between spaces. What stands in quotes is one word, whatever it holds."""
    if b'"' not in text:
        words = split(text)
    else:
        words = split(re.sub(_QUOTED.encode(), lambda found: b"\xff" * len(found[0]), text))
        inside = (words.codes[words.starts] == 255) & (words.codes[words.ends - 1] == 255)
        starts, ends = words.starts + inside, words.ends - inside
        words = replace(words, text=padded(text), starts=starts, ends=ends)
    return replace(words, starts=np.r_[words.starts, 0], ends=np.r_[words.ends, 0])


def _delimited(text: bytes, separator: str) -> Words:
    """Rows between separators, without their spaces and quotes. Empty rows are left out."""
    text = padded(text)
    codes = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero((codes == ord(separator)) | (codes == 10))
    quotes = np.flatnonzero(codes == ord('"'))
    if len(quotes) and np.isin(codes[quotes[::2] - 1], list(f'{separator}\n "'.encode())).all():
        if len(quotes) % 2:  # otherwise they are marks for inches
            raise MeshsegError(f"line {text.count(10, 0, quotes[-1]) + 1}: a quote is not closed")
        ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
    starts, last = np.r_[1, ends[:-1] + 1], np.flatnonzero(codes[ends] == 10)
    _trim(codes, starts, ends)
    if len(quotes):
        inside = (codes[starts] == ord('"')) & (codes[ends - 1] == ord('"')) & (ends - starts > 1)
        starts, ends = starts + inside, ends - inside
        _trim(codes, starts, ends)
    first = np.r_[0, last[:-1] + 1]
    filled = np.logical_or.reduceat(ends > starts, first)
    return Words(text, np.r_[starts, 0], np.r_[ends, 0], first[filled], (last + 1 - first)[filled])


def _trim(codes: Ints, starts: Ints, ends: Ints) -> None:
    for edge, inward, look in ((starts, 1, 0), (ends, -1, -1)):
        loose = np.flatnonzero((codes[edge + look] <= 32) & (starts < ends))
        while len(loose):
            edge[loose] += inward
            loose = loose[(codes[edge[loose] + look] <= 32) & (starts[loose] < ends[loose])]


def _without_counts(words: Words, promised: int) -> Words:
    """Check the number of points above the table, and above each further scan in it."""
    alone: Mask = words.counts == 1
    alone[-1:] = False
    promised += int(words.integers(words.first[alone]).sum())
    if promised > np.count_nonzero(~alone):
        raise truncated(promised, int((~alone).sum()), "points")
    return replace(words, first=words.first[~alone], counts=words.counts[~alone])


def _checked(words: Words, names: list[str] | None, separator: str) -> Rows:
    """Refuse a row with more or fewer cells than most, unless the difference is empty or words."""
    usual = int(np.bincount(words.counts[:-1] if len(words.counts) > 1 else words.counts).argmax())
    if names is not None and not separator and len(names) != usual:
        names = [*names, *[""] * usual][:usual]
    cells = Rows(words, names, usual if names is None else len(names), separator)
    odd = np.flatnonzero(words.counts != cells.width)
    surplus = spans(words.first[odd] + cells.width, np.maximum(words.counts[odd] - cells.width, 0))
    surplus = surplus[words.ends[surplus] > words.starts[surplus]]
    if len(surplus) and (separator or _is_number(words.word(surplus[0]))):
        hint = ": decimal commas need another separator" if separator == "," else ""
        raise words.error(surplus[0], f"the row has more than {cells.width} values{hint}")
    model = words.first[np.argmax(words.counts >= usual)]
    needed = [i for i in range(min(usual, cells.width)) if _is_number(words.word(model + i), True)]
    if needed and (short := words.counts <= needed[-1]).any():
        line = int(np.argmax(short))
        cut = ": the file is truncated" if line == len(short) - 1 else ""
        cause = f"the row has {words.counts[line]} of {usual} values{cut}"
        raise words.error(words.first[line], cause)
    return cells
