"""The segments or the holes of a result as CSV, a row each."""

import csv
import io
import math
from pathlib import Path
from typing import Any

from meshseg._errors import MeshsegError, UsageError
from meshseg._io.paths import FilePath, extension, in_parts
from meshseg._io.target import staged
from meshseg._segmentation.queries.columns import columns_of, table_of
from meshseg._segmentation.queries.holes import holes_of
from meshseg._segmentation.record import Segmentation

_SEPARATORS = {".csv": ",", ".tsv": "\t"}

#: How the two tables begin.
HEADINGS = b"label,name,size,", b"diameter,depth,through,"

#: A file with no hole still has its headings.
_NO_HOLE = {"diameter": 0, "depth": 0, "through": 0, "point": [0] * 3, "axis": [0] * 3}


def check_table(pattern: FilePath) -> None:
    """Refuse a path that cannot take a table."""
    if extension(pattern) not in _SEPARATORS or in_parts(pattern):
        raise UsageError(f"{pattern}: a table is one {' or '.join(_SEPARATORS)} file an input")


def write_table(result: Segmentation, path: FilePath) -> None:
    """Write `Result.table`."""
    _write(result, table_of(result), result.k, path)


def write_holes(result: Segmentation, path: FilePath) -> None:
    """Write `Result.holes`. A hole's segments stand in one cell, with spaces between."""
    holes = holes_of(result)
    rows = [hole | {"segments": " ".join(map(str, hole["segments"]))} for hole in holes]
    columns = columns_of(rows or [_NO_HOLE | {"segments": ""}])
    columns["through"] = columns["through"] > 0
    _write(result, columns, len(rows), path)


def _write(result: Segmentation, columns: dict[str, Any], count: int, path: FilePath) -> None:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=_SEPARATORS[extension(path)], lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*(map(_cell, each[:count].tolist()) for each in columns.values())))
    try:
        with staged(result.shape.metadata.get("files", ())) as staging:
            staging.add(Path(path), [text.getvalue().encode(errors="backslashreplace")])
    except MeshsegError as error:
        raise MeshsegError(f"{path}: {error}") from error
    except OSError as error:
        raise MeshsegError(f"{path}: cannot write: {error.strerror or error}") from error


def _cell(value: Any) -> Any:
    """Twelve digits keep a millimetre on the globe, and drop the dust of rounding."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.12g}"
    return value
