"""Finds the rows of an edge list in a text file, among titles, comments and empty rows.

A name may begin with a comment sign, as a hashtag does. Such a row is told from a comment by its
shape, and by whether its names occur in other rows.
"""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import chain

from meshseg._io.text.words import parse_number

#: Headings of the column that edges start from, in lower case, without punctuation or a final "id".
_TAIL_HEADING = r"(source|src|from|start|tail|head)(node)?|(node|vertex|id)_?[1a]|u"
#: Headings of the column that edges lead to, in the same form.
_HEAD_HEADING = r"(target|dst|dest|destination|to|end|head|tail)(node)?|(node|vertex|id)_?[2b]|v"
#: What a comment line begins with.
_COMMENT_SIGNS = ("#", "%", "//")
#: Matches a line that is certainly a comment: its sign stands apart, or is repeated. A spreadsheet
#: quotes a comment that contains its separator, and pads it with empty cells.
_COMMENT = r'(?m)^[ \t]*(?:(?:[#%]|//)(?:[ \t#%!=*/-].*)?|"[#%] [^"\n]*"[,;\t]*)$'
#: Matches Excel's declaration of the separator, which is in group 1.
_SEPARATOR_LINE = r'(?i)\s*"?sep=(.)"?[,;\t ]*\n'
#: Matches a row of units in brackets, with its cells joined.
_UNIT_CELLS = r"[(\[].*[)\]]$"
#: Matches the label of a row of totals.
_TOTAL_CELL = r"(?i)grand total|totals?|sum|summe|gesamt|average|mean"
#: The number of rows at the top that may be titles or the header.
_MAX_TITLE_ROWS = 30
#: The number of rows from which the layout is inferred.
_SAMPLE_ROWS = 200

#: The cells of one line.
Row = list[str]


@dataclass(frozen=True)
class EdgeTable:
    """A text table, split into cells."""

    #: The data rows.
    rows: list[Row]
    #: The header's column names; empty if there is no header.
    names: Row
    #: The columns that hold each edge's tail and head.
    end_columns: tuple[int, int]
    #: One character; a space stands for any run of white space.
    separator: str
    #: The comment lines.
    comments: str
    #: The rows above the header or the data.
    titles: list[Row]
    #: The rows that were taken for comments, although they could be edges.
    doubtful_rows: list[Row]


def parse_table(text: str) -> EdgeTable:
    """Split text into cells, detecting the separator and any header."""
    declared = re.match(_SEPARATOR_LINE, text)
    text = text[declared.end() :] if declared else text
    text = re.sub(r"(?m)^```.*", "", text)  # Markdown code fences
    comments = re.findall(_COMMENT, text)
    lines = [line for line in re.sub(_COMMENT, "", text).split("\n") if line.strip(' \t,;|"')]
    separator = declared[1] if declared else _detect_separator(lines[:_SAMPLE_ROWS])
    rows = _split_lines(lines, separator)
    start, end_columns = _find_header(rows, separator)
    titles, names = rows[: max(0, start - 1)], rows[start - 1] if start else []
    comments += [" ".join(row) for row in titles if row[0].startswith(_COMMENT_SIGNS)]
    rows, skipped = _separate_comments(rows[start:], end_columns, bool(names) and separator != " ")
    comments += map(" ".join, skipped)
    if not names:
        start = _count_titles(rows)
        titles, rows = rows[:start], rows[start:]
    # A spreadsheet's table need not start in the first column.
    if not names and rows and not rows[0][0]:
        margin = min(next(i for i, cell in enumerate(row) if cell) for row in rows)
        rows = [row[margin:] for row in rows]
    # A row of units follows the header, and a row of totals ends the table. Both lack an end.
    for index, pattern in ((0, _UNIT_CELLS if names else None), (-1, _TOTAL_CELL)):
        lacks_end = len(rows) > 1 and len(_end_names([rows[index]], end_columns) - {""}) < 2
        if pattern and lacks_end and re.match(pattern, "".join(rows[index])):
            del rows[index]
    if names and len(rows) > 1 and _end_names(rows[:1], end_columns) <= {""}:
        rows = rows if any(_are_numbers([cell]) for cell in rows[0]) else rows[1:]  # bare units
    doubtful = _doubtful_rows(skipped, rows, end_columns)
    return EdgeTable(rows, names, end_columns, separator, "\n".join(comments), titles, doubtful)


def _detect_separator(lines: list[str]) -> str:
    """Choose the separator that most lines have, or " " for white space."""
    plain = [line for line in lines if not line.lstrip().startswith(_COMMENT_SIGNS)] or lines
    sample = [re.sub(r'"[^"]*"|\{.*', '""', line).strip(" ") for line in plain]
    counts = {char: sum(char in line for line in sample) for char in "\t,;|"}
    # Commas that are all decimal marks, or all followed by a space, give way to other separators.
    if not any(re.search(r"\D,\S|\d,[^\d ]", line) for line in sample):
        counts[","] = counts.pop(",")
    separator = max(counts, key=counts.__getitem__)
    if separator == "," and all(re.fullmatch(r"\S+\s+\S+\s+[-+]?\d+(,\d+)?", s) for s in sample):
        return " "
    split_lines = (line.split(separator) for line in lines[:_MAX_TITLE_ROWS] if separator in line)
    is_used = 2 * counts[separator] > len(sample) or any(map(_find_end_columns, split_lines))
    return separator if is_used else " "


def _split_lines(lines: list[str], separator: str) -> list[Row]:
    """Split lines into cells, without comments at their ends or trailing empty cells."""
    if lines and lines[-1].rstrip().endswith("}"):  # networkx ends each row with a dict
        parts = (line.strip().partition("{") for line in lines)
        rows = [[*ends.replace(separator, " ").split(), sign + rest] for ends, sign, rest in parts]
    elif separator == " " and not any('"' in line for line in lines):
        rows = list(map(str.split, lines))
    else:
        if separator == " ":
            lines = [line.strip().replace("\t", " ") for line in lines]
        ended = (line + "\n" for line in lines)  # a quoted cell may span lines
        reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
        rows = [list(map(str.strip, row)) for row in reader]
    for row in rows:
        while row and not row[-1]:
            row.pop()
        if separator == " " and len(row) > 2 and not row[0].startswith(_COMMENT_SIGNS):
            del row[next((i for i in range(2, len(row)) if row[i].startswith("#")), len(row)) :]
    return list(filter(None, rows))


def _normalize_headings(row: Row) -> list[str]:
    return [re.sub(r"(?<=.)id$", "", re.sub(r"[\W_]", "", cell.lower())) for cell in row]


def _find_end_columns(row: Row) -> tuple[int, int] | None:
    """Return the tail and head columns if the row reads like an edge list's header."""
    names = _normalize_headings(row)
    tail = next((i for i, name in enumerate(names) if re.fullmatch(_TAIL_HEADING, name)), None)
    heads = [i for i, name in enumerate(names) if i != tail and re.fullmatch(_HEAD_HEADING, name)]
    if tail is None or not heads or {"x", "y"} <= set(names) or names[:3] == ["u", "v", "z"]:
        return None
    return tail, heads[0]


def _find_header(rows: list[Row], separator: str) -> tuple[int, tuple[int, int]]:
    """Return the index of the row after the header, or 0 if there is none, and the end columns."""
    for index in reversed(range(min(len(rows), _MAX_TITLE_ROWS))):
        row, below = rows[index], rows[index + 1 : index + _SAMPLE_ROWS]
        if (columns := _find_end_columns(row)) is None or (index and not below):
            continue
        # Words such as "u" and "v" that occur again in later rows are nodes, not headings. So are
        # the words of rows above, which would otherwise be titles.
        words = [_normalize_headings(row)[column] for column in columns]
        pairs = (above[:2] for above in rows[:index] if len(above) == len(row))
        words += (cell for pair in pairs for cell in pair if cell and not cell.isdecimal())
        has_edges_above = any(all(map(str.isdecimal, above[:2])) for above in rows[:index])
        has_nodes = not set(words).isdisjoint(chain.from_iterable(below))
        # A sentence may contain "from" and "to", but it does not have one word for each column.
        width = _usual_width(below) or len(row)
        is_sentence = max(columns) >= width or (separator == " " and index and len(row) != width)
        is_point_table = index and any({"x", "y"} <= set(_normalize_headings(r)) for r in below[:9])
        is_comment = row[0].startswith(_COMMENT_SIGNS) and separator in " \t"
        is_edge = has_nodes or (has_edges_above and len(rows[index - 1]) == len(row))
        if not (is_edge or is_sentence or is_point_table or is_comment):
            return index + 1, columns
    return 0, (0, 1)


def _usual_width(rows: list[Row]) -> int:
    """Return the most common number of cells. Later rows win a tie, since titles come first."""
    widths = Counter(map(len, rows[:_SAMPLE_ROWS][::-1]))
    return max(widths, key=widths.__getitem__, default=0)


def _are_numbers(cells: Row) -> bool:
    return all(parse_number(cell) is not None for cell in cells)


def _end_names(rows: list[Row], end_columns: tuple[int, int]) -> set[str]:
    return {row[column] for row in rows for column in end_columns if column < len(row)}


def _separate_comments(
    rows: list[Row], end_columns: tuple[int, int], is_spreadsheet: bool
) -> tuple[list[Row], list[Row]]:
    """Divide rows into data and comments. Rows that begin with a comment sign may be either."""
    signed = [row for row in rows if row[0].startswith(_COMMENT_SIGNS)]
    if not signed:
        return rows, []
    plain = [row for row in rows if not row[0].startswith(_COMMENT_SIGNS)]
    widths = set(map(len, plain)) or {_usual_width(signed)}
    nodes = _end_names(plain, end_columns)
    signs_in_names = {name[0] for name in nodes if name.startswith(_COMMENT_SIGNS)}
    is_numbered = bool(nodes) and all(map(str.isdecimal, nodes))
    has_weights = bool(plain) and all(_are_numbers(row[2:3]) for row in plain[:_SAMPLE_ROWS])
    uses = Counter(cell for row in signed for cell in set(row))

    def is_edge(row: Row) -> bool:
        if len(row) not in widths or len(row) <= max(end_columns) or _find_end_columns(row):
            return False
        if has_weights and not is_spreadsheet and not _are_numbers(row[2:3]):
            return False
        ends = [row[column] for column in end_columns]
        is_linked = any(end in nodes or uses[end] > 1 for end in ends)
        if row[0][0] in signs_in_names:
            return is_linked or is_spreadsheet or ends[1].startswith(row[0][0])
        bare = row[0].lstrip("#%/")
        if bare in nodes or (is_numbered and bare.isdecimal()):
            return False  # an edge that is commented out
        return is_linked or is_spreadsheet or not plain

    comments = [row for row in signed if not is_edge(row)]
    skipped = set(map(id, comments))
    return [row for row in rows if id(row) not in skipped], comments


def _doubtful_rows(comments: list[Row], rows: list[Row], ends: tuple[int, int]) -> list[Row]:
    """Return the comments that have an edge's shape, if the nodes have names and not numbers."""
    nodes = _end_names(rows, ends) if comments else set()
    if all(map(str.isdecimal, nodes)):
        return []
    width = _usual_width(rows)
    return [row for row in comments if len(row) == width and not _find_end_columns(row)]


def _count_titles(rows: list[Row]) -> int:
    """Count the rows at the top of a table with no header that are unlike the edges below."""
    width = _usual_width(rows)
    for index, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        below = rows[index + 1 : index + _SAMPLE_ROWS]
        if len(row) == width or not below:
            return index
        known_ends = len(_end_names(below, (0, 1)).intersection(row[:2]))
        is_alike = all(map(str.isdecimal, row[:2])) == all(map(str.isdecimal, below[-1][:2]))
        has_edge_shape = len(row) > 1 and _are_numbers(row[2:])
        if known_ends == 2 or (has_edge_shape and (known_ends or is_alike)):
            return index
    return 0
