"""CSV and TSV tables of a result, with one row per segment or one row per hole."""

import math
import re
from pathlib import Path

from meshseg._arrays import Array
from meshseg._errors import UsageError
from meshseg._io.paths import FilePath, extension, is_per_segment_pattern
from meshseg._io.writing import open_outputs
from meshseg._segmentation.queries.holes import find_holes
from meshseg._segmentation.queries.segment_table import build_segment_table, rows_to_columns
from meshseg._segmentation.record import Segmentation

#: The first bytes of a segment table and of a hole table in CSV, which tell them from point clouds.
HEADINGS = b"label,name,size,", b"diameter,depth,through,"

_SEPARATORS = {".csv": ",", ".tsv": "\t"}

#: Matches the start of a text that a spreadsheet evaluates, unless an apostrophe precedes it.
_FORMULA = re.compile(r"\s*[-+=@]")
#: Matches quotes, line breaks, and the characters at which spreadsheets split rows into cells.
_NEEDS_QUOTES = re.compile(r'["\r\n,;\t]')

#: Supplies the column headings of a table with no holes. Its values are not written.
_DUMMY_HOLE = {"diameter": 0, "depth": 0, "through": 0, "point": [0] * 3, "axis": [0] * 3}


def check_table(pattern: FilePath) -> None:
    """Raise `UsageError` unless the output pattern names a single CSV or TSV file."""
    if extension(pattern) not in _SEPARATORS or is_per_segment_pattern(pattern):
        raise UsageError(f"{pattern}: a table is one {' or '.join(_SEPARATORS)} file per input")


def write_table(result: Segmentation, path: FilePath) -> None:
    """Write `Result.table`, with one row per segment."""
    _write_rows(result, build_segment_table(result), result.k, path)


def write_holes(result: Segmentation, path: FilePath) -> None:
    """Write `Result.holes`. The labels of a hole's segments share one cell, separated by spaces."""
    rows = [
        hole | {"segments": " ".join(map(str, hole["segments"]))} for hole in find_holes(result)
    ]
    columns = rows_to_columns(rows or [_DUMMY_HOLE | {"segments": ""}])
    columns["through"] = columns["through"] > 0
    _write_rows(result, columns, len(rows), path)


def _write_rows(result: Segmentation, table: dict[str, Array], count: int, path: FilePath) -> None:
    """Write the table's headings and its first `count` rows."""
    columns = [map(_format_cell, column[:count].tolist()) for column in table.values()]
    lines = [_SEPARATORS[extension(path)].join(row) + "\n" for row in (table, *zip(*columns))]
    with open_outputs(result.shape, path) as staging:
        staging.add(Path(path), ["".join(lines).encode(errors="backslashreplace")])


def _format_cell(value: object) -> str:
    """Print a float with 12 digits: a millimetre in global coordinates, but no rounding noise."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.12g}"
    if isinstance(value, str):
        return _escape_text(value)
    return "" if value is None else str(value)


def _escape_text(text: str) -> str:
    """Make a spreadsheet read the text as one cell, and not as a formula. Quoting is RFC 4180's."""
    text = "'" + text if _FORMULA.match(text) else text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
