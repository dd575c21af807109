"""Finds the table of numbers in a CSV-like text file.

Such files often have titles, comments, point counts or totals around the table, and may use any
separator and decimal mark. The separator, the header and the first data row are inferred from the
first lines in plain Python. The whole body is then split into cells with NumPy.
"""

import csv
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Array, Floats, Indices, Ints, concatenated_ranges
from meshseg._errors import EmptyInputError, MeshsegError
from meshseg._io.source import truncation_error
from meshseg._io.text import normalize_text, quote_input
from meshseg._io.text.words import Words, pad_text, parse_number, split_words

#: A function that tests whether the cells of a row are certainly column names.
HeaderTest = Callable[[list[str]], bool]

#: The number of lines from which the layout is inferred.
_SAMPLE_LINES = 300

#: What spreadsheets and databases write for a missing value.
_MISSING_VALUES = [b"", b"NA", b"N/A", b"n/a", b"#N/A", b"null", b"NULL", b"None"]

#: A last row that holds totals or averages, and so is not a point.
_TOTAL_ROW = rb'(?i)\n[ \t,;"]*(grand total|totals?|sum|summe|gesamt|average|mean)\b.*[\s,;]*$'

#: A quoted cell between spaces. An inch mark directly follows a number, so it opens no such cell.
_QUOTED_CELL = r'(?<!\S)"[^"]*(?:""[^"]*)*"(?!\S)'

#: For each decimal mark, a number that may have thousands separators.
GROUPED_NUMBER = {
    ".": r"[-+]?(([1-9]\d{0,2}([, ']\d{3})+|\d*)(\.\d*)?([eE][-+]?\d+)?|(?i:nan|inf))",
    ",": r"[-+]?(([1-9]\d{0,2}([. ']\d{3})+|\d*)(,\d*)?([eE][-+]?\d+)?|(?i:nan|inf))",
}


@dataclass(frozen=True)
class Rows:
    """The data rows of a table. In the methods, `index` selects cells as `column` returns them."""

    #: A line for each row and a word for each cell. Words may be empty, and the last is an extra
    #: empty word that stands for any cell missing from a short row.
    words: Words
    #: The name of each column, or None if the table has no header.
    names: list[str] | None
    #: The number of columns.
    width: int
    #: One character, or "" for any run of white space.
    separator: str

    def column(self, number: int | list[int]) -> Indices:
        """Return the word indices of one column (rows,), or of a list of n columns (rows, n)."""
        is_present = np.greater.outer(self.words.counts, number)
        empty_word = len(self.words.starts) - 1
        return np.where(is_present, np.add.outer(self.words.first_word, number), empty_word)

    def numbers(self, index: Indices) -> Floats:
        """Parse these cells as numbers, with NaN for missing values.

        Thousands separators are accepted if only one decimal mark is consistent with all cells.
        """
        words = self.words
        # Fast path: every cell is a plain number, and any comma can only be a decimal mark.
        has_comma = self._has_char(index, ",")
        if not (has_comma and (self.separator == "," or self._has_char(index, "."))):
            with suppress(MeshsegError):
                return words.numbers(index)
        values, cells = np.full(index.shape, np.nan), words.prefixes(index.ravel(), 40)
        has_value = ~np.isin(cells, _MISSING_VALUES).reshape(index.shape)
        text = b"\n".join(cells[has_value.ravel()].tolist()).decode(errors="replace")
        if not re.search(r"[,' ]|\.\d*\.", text):  # no sign of thousands separators
            values[has_value] = words.numbers(index[has_value])
            return values
        # For each decimal mark, find the first cell that contradicts it.
        conflicts = {mark: re.search(f"(?m)^(?!{GROUPED_NUMBER[mark]}$)", text) for mark in ".,"}
        marks = [mark for mark, conflict in conflicts.items() if conflict is None]
        if len(marks) == 1 or (marks and not re.search("[.,]", text)):
            ungrouped = re.sub("[ ',]" if marks[0] == "." else "[ '.]", "", text)
            values[has_value] = np.array(ungrouped.replace(",", ".").split("\n"), np.float64)
            return values
        if marks:
            offset = max(text.find(","), 0)
            cause = "could have a decimal or a thousands separator: write it as 1234.5"
        else:
            offset = max(conflict.start() for conflict in conflicts.values() if conflict)
            cause = "is not a number like the others"
        invalid = index[has_value][text.count("\n", 0, offset)]
        raise words.error(invalid, f"{quote_input(words.word(invalid))} {cause}")

    def texts(self, index: Indices) -> Array:
        """Return these cells (n,) as an array of strings."""
        starts, sizes = self.words.starts[index], self.words.ends[index] - self.words.starts[index]
        # Concatenate the cells with a zero byte after each, to decode them in one call.
        chars = self.words.codes[concatenated_ranges(starts, sizes + 1)]
        chars[np.cumsum(sizes + 1) - 1] = 0
        strings = chars.tobytes().decode().replace('""', '"').split("\0")[:-1]
        return np.array(strings, object if sizes.max() > 200 else str)

    def _has_char(self, index: Indices, char: str) -> bool:
        """Test whether any of these cells contains the character."""
        words = self.words
        if (char == self.separator and b'"' not in words.text) or char.encode() not in words.text:
            return False
        offsets = np.flatnonzero(words.codes == ord(char))
        count_before = np.searchsorted(offsets, words.starts[index])
        return bool((np.searchsorted(offsets, words.ends[index]) > count_before).any())


def find_rows(data: bytes, is_header: HeaderTest) -> Rows:
    """Find the table in a text file.

    Parameters
    ----------
    data : bytes
        The file's content, in any encoding.
    is_header : callable
        Recognises a row of column names, such as x, y and z, wherever it is among the first lines.
    """
    text = normalize_text(data)
    if b"```" in text:  # Markdown code fences
        text = re.sub(rb"(?m)^```.*", b"", text)
    lines = [line.decode() for line in text.split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES]]
    separator = _detect_separator(lines, is_header)
    rows = [_split_line(line, separator) for line in lines]
    start, names = _find_data_start(lines, rows, separator, is_header)
    if names and len(names) == len(rows[start]) - 1 and lines[start].startswith('"'):
        names = ["", *names]  # R writes no heading for its column of row names

    # Blank out all that is not data, rather than delete it, so that errors give true line numbers.
    body = b"\n" * start + text[sum(len(line.encode()) + 1 for line in lines[:start]) :]
    if b"//" in body or (separator and b"#" in body):  # comments, but not errors such as #N/A
        body = re.sub(rb"(?m)^[ \t]*(//|#(?![A-Z/0]+[!?A])).*", b"", body)
    if not separator and (b",," in body or b";" in body):  # a spreadsheet's empty rows
        body = re.sub(rb"(?m)^[ \t,;]+$", b"", body)
    if total := re.compile(_TOTAL_ROW).search(body, max(0, len(body) - 4096)):
        body = body[: total.start()]

    words = _split_at_separator(body, separator) if separator else _split_at_spaces(body)
    point_counts = [int(row[0]) for row in rows[:start] if len(row) == 1 and row[0].isdecimal()]
    if point_counts and names is None:
        words = _drop_count_rows(words, point_counts[-1])
    if len(words.first_word) == 0:
        raise EmptyInputError("the table has no rows")
    return _validate_rows(words, names, separator)


def _split_line(line: str, separator: str) -> list[str]:
    """Split one line into cells, omitting empty ones at its end."""
    if not separator:
        return [_unquote(word) for word in re.findall(rf"{_QUOTED_CELL}|\S+", line)]
    try:
        reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
        cells = [cell.strip() for cell in next(reader)]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _unquote(word: str) -> str:
    return word[1:-1].replace('""', '"') if re.fullmatch(_QUOTED_CELL, word) else word.strip('"')


def _is_number(cell: str, allow_spaces: bool = True) -> bool:
    """Test whether a cell is a number, with or without thousands separators."""
    if parse_number(cell) is not None:
        return True
    is_grouped = any(re.fullmatch(pattern, cell) for pattern in GROUPED_NUMBER.values())
    return is_grouped and cell[-1:].isdigit() and (allow_spaces or " " not in cell)


def _is_comment(line: str) -> bool:
    """Test for a comment line. Spreadsheet errors such as #N/A and #DIV/0! are not comments."""
    return re.match(r"\s*(//|%|#(?![A-Z/0]+[!?A]))", line) is not None


def _detect_separator(lines: list[str], is_header: HeaderTest) -> str:
    """Choose the separator that fits best, or "" for white space."""
    for separator in ",;\t":  # a header on the first line settles it
        names, *rows = [_split_line(line, separator) for line in lines[:4] if line] or [[]]
        if len(names) > 1 and is_header(names) and all(len(row) == len(names) for row in rows):
            return separator
    sample = [line for line in lines[-100:] if not _is_comment(line)]
    if best := max(("", ";", ",", "|"), key=lambda separator: _score_separator(sample, separator)):
        return best
    # Tabs count as ordinary white space, unless all rows have equally many, and no cell between
    # tabs holds several numbers. The last row is exempt, since it may be truncated.
    tabs = [line.count("\t") for line in lines[-100:] if re.search(r"\d\t+\s*\"?[-+.]?\d", line)]
    cells = [cell for line in sample for cell in _split_line(line, "\t")]
    spaced_cells = [cell for cell in cells if re.fullmatch(r"[-+\d.,eE]+( +[-+\d.,eE]+)+", cell)]
    is_regular = len(set(tabs[:-1] or tabs)) == 1 and all(map(_is_number, spaced_cells))
    return "\t" if is_regular and _score_separator(sample, "\t")[0] else ""


def _score_separator(lines: list[str], separator: str) -> tuple[int, int]:
    """Count the lines with two numbers or more, and then their numbers minus their other cells."""
    rows = [_split_line(line, separator) for line in lines]
    is_number = [[_is_number(cell, separator != ",") for cell in row if cell] for row in rows]
    numeric_rows = [row for row in is_number if sum(row) > 1]
    return len(numeric_rows), sum(row.count(True) - row.count(False) for row in numeric_rows)


def _find_data_start(
    lines: list[str], rows: list[list[str]], separator: str, is_header: HeaderTest
) -> tuple[int, list[str] | None]:
    """Return the index of the first line of data, and the column names above it, if any."""
    numeric_columns = [
        set() if _is_comment(line) else {i for i, cell in enumerate(row) if _is_number(cell)}
        for line, row in zip(lines, rows)
    ]
    if not any(numeric_columns):
        raise EmptyInputError("there are no rows of numbers in it")
    # The reference row is the last one that has the most common count of numbers.
    counts = [len(columns) for columns in numeric_columns if columns]
    usual_count = max(counts, key=lambda count: (counts.count(count), count))
    reference = max(i for i, columns in enumerate(numeric_columns) if len(columns) == usual_count)
    width, first_numeric = len(rows[reference]), min(numeric_columns[reference])

    def is_data(line: int) -> bool:
        """Lenient, because a damaged row must be reported rather than skipped as a title."""
        shared = numeric_columns[line] & numeric_columns[reference]
        is_similar = len(rows[line]) == width and 2 * len(shared) >= usual_count
        return is_similar or (len(shared) >= min(2, usual_count) and first_numeric in shared)

    start = next(filter(is_data, range(len(lines))))
    pandas_header = ["", *map(str, range(len(rows[start]) - 1))]  # for columns with no names
    if rows[start] == pandas_header:
        return start + 1, pandas_header
    for line in reversed(range(reference)):
        is_comment, names = _is_comment(lines[line]), _split_header(lines[line], separator)
        if is_data(line) or (is_comment and line > start) or not is_header(names):
            continue
        # A title may mention x and y too, but it does not have one word for each column.
        fits_table = len(names) == width or (separator and not is_comment)
        if fits_table or (is_header(names[:2]) and len(names) > 2 and not separator):
            return next(filter(is_data, range(line + 1, len(lines)))), names
    # No names were recognised. Accept the last line above the data if it has a cell per column.
    above = [line for line, row in zip(lines[:start], rows) if row]
    names = _split_header(above[-1], separator) if above and separator else []
    return start, names if len(names) == width else None


def _split_header(line: str, separator: str) -> list[str]:
    """Split a line into column names, ignoring a leading comment sign."""
    line = re.sub(r"^\s*(//|[#%]+)\s*", "", line)
    if not separator:
        # Outside quotes, join a unit such as "(m)" to the name before it, and split at commas.
        pattern = rf"({_QUOTED_CELL})|\s+(?=[(\[])|(,)"
        line = re.sub(pattern, lambda match: match[1] or (" " if match[2] else ""), line)
    return _split_line(line, separator)


def _split_at_spaces(text: bytes) -> Words:
    """Split a table's body at white space. Quoted text is one cell, whatever it contains."""
    if b'"' not in text:
        words = split_words(text)
    else:
        # Overwrite quoted cells with a byte that UTF-8 never uses, split, and restore the text.
        words = split_words(
            re.sub(_QUOTED_CELL.encode(), lambda match: b"\xff" * len(match[0]), text)
        )
        is_quoted = (words.codes[words.starts] == 0xFF) & (words.codes[words.ends - 1] == 0xFF)
        starts, ends = words.starts + is_quoted, words.ends - is_quoted
        words = replace(words, text=pad_text(text), starts=starts, ends=ends)
    return replace(words, starts=np.r_[words.starts, 0], ends=np.r_[words.ends, 0])


def _split_at_separator(text: bytes, separator: str) -> Words:
    """Split a table's body into cells, without their spaces and quotes. Empty rows are omitted."""
    text = pad_text(text)
    chars = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero((chars == ord(separator)) | (chars == ord("\n")))
    quotes = np.flatnonzero(chars == ord('"'))
    # Quotes are real only if every opening one begins a cell. Otherwise they are inch marks.
    if len(quotes) and np.isin(chars[quotes[::2] - 1], list(f'{separator}\n "'.encode())).all():
        if len(quotes) % 2:
            line_number = text.count(b"\n", 0, quotes[-1]) + 1
            raise MeshsegError(f"line {line_number}: a quote is not closed")
        ends = ends[np.searchsorted(quotes, ends) % 2 == 0]  # only separators outside quotes
    starts = np.r_[1, ends[:-1] + 1]
    row_ends = np.flatnonzero(chars[ends] == ord("\n")) + 1  # one past each row's last cell
    _strip_spaces(chars, starts, ends)
    if len(quotes):
        is_quoted = (chars[starts] == ord('"')) & (chars[ends - 1] == ord('"'))
        is_quoted &= ends - starts > 1
        starts, ends = starts + is_quoted, ends - is_quoted
        _strip_spaces(chars, starts, ends)
    first = np.r_[0, row_ends[:-1]]
    has_text = np.logical_or.reduceat(ends > starts, first)
    counts = row_ends - first
    return Words(text, np.r_[starts, 0], np.r_[ends, 0], first[has_text], counts[has_text])


def _strip_spaces(chars: Ints, starts: Indices, ends: Indices) -> None:
    """Move both bounds of every cell inward past white space, in place."""
    for bounds, step, peek in ((starts, 1, 0), (ends, -1, -1)):
        cells = np.flatnonzero((chars[bounds + peek] <= ord(" ")) & (starts < ends))
        while len(cells):
            bounds[cells] += step
            cells = cells[(chars[bounds[cells] + peek] <= ord(" ")) & (starts[cells] < ends[cells])]


def _drop_count_rows(words: Words, first_count: int) -> Words:
    """Remove the point counts that precede each further scan, as in PTS, and check their total."""
    is_point = words.counts != 1
    is_point[-1:] = True
    declared_count = first_count + int(words.integers(words.first_word[~is_point]).sum())
    if declared_count > is_point.sum():
        raise truncation_error(declared_count, int(is_point.sum()), "points")
    return replace(words, first_word=words.first_word[is_point], counts=words.counts[is_point])


def _validate_rows(words: Words, names: list[str] | None, separator: str) -> Rows:
    """Reject rows with too many or too few cells, unless those cells are empty or free text."""
    counts = words.counts
    usual_width = int(np.bincount(counts[:-1] if len(counts) > 1 else counts).argmax())
    if names is not None and not separator:
        names = [*names, *[""] * usual_width][:usual_width]
    width = usual_width if names is None else len(names)

    is_long = counts > width
    surplus = concatenated_ranges(words.first_word[is_long] + width, counts[is_long] - width)
    surplus = surplus[words.ends[surplus] > words.starts[surplus]]
    if len(surplus) and (separator or _is_number(words.word(surplus[0]), allow_spaces=False)):
        hint = ": decimal commas need another separator" if separator == "," else ""
        raise words.error(surplus[0], f"the row has more than {width} values{hint}")

    # Every row must reach the last numeric column of the first complete row.
    reference = words.first_word[np.argmax(counts >= usual_width)]
    numeric = [i for i in range(min(usual_width, width)) if _is_number(words.word(reference + i))]
    if numeric and (is_short := counts <= numeric[-1]).any():
        cause = f"the row has {counts[is_short][0]} of {usual_width} values"
        raise words.short_line_error(words.first_word[is_short][0], cause)
    return Rows(words, names, width, separator)
