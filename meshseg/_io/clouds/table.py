"""Point clouds as text tables, with one point per row: CSV, TSV, TXT, XYZ, PTS and similar.

These formats have no common specification. The coordinate columns are recognised by their headings
if possible, and are otherwise guessed from their values. All other columns become point attributes.
Throughout, `columns` maps a column's index in the file to its (n,) values.
"""

import re

import numpy as np

from meshseg._arrays import Array, Floats, Labels, norm
from meshseg._errors import MeshsegError
from meshseg._io.clouds import headings
from meshseg._io.columns import (
    SEGMENT,
    attributes_to_columns,
    axis_names,
    columns_to_attributes,
    is_numeric,
    unused_name,
)
from meshseg._io.graphs import edge_list
from meshseg._io.losses import report_losses_except
from meshseg._io.paths import extension
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._io.text import csv_cell, format_rows, number_format
from meshseg._io.text.rows import Rows, find_rows
from meshseg._progress import log
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Graph, Mesh, Shape
from meshseg._shapes.attributes import position_data, positions
from meshseg._shapes.materials import color_data
from meshseg._shapes.metadata import Metadata

#: Matches a number even with brackets or a unit, as in "(12.5)" or "12.5 m", but not a date.
_NUMBER_LIKE = r"(?!\d+\.\d+\.\d{4})\W?[-+]?[\d.,' ]*\d([eE][-+]?\d+)? ?([-)%]|[mck]?m|ft)?"

#: A survey grid's origin is at least this many units away, to keep its coordinates positive.
_MIN_SURVEY_COORDINATE = 500

#: The minimum fraction of distinct values among point IDs. An integer coordinate repeats far more.
_MIN_DISTINCT_IDS = 0.7


def read(source: Source) -> Cloud | Graph:
    """Read the table as a cloud, or as a graph if its rows are edges."""
    if edge_list.is_edge_list(source):
        return edge_list.read(source)
    table = find_rows(source.data, lambda names: bool(headings.find_axis_columns(names)))
    suffix, named_axes = extension(source.path), headings.find_axis_columns(table.names or [])
    width = min(table.width, table.words.counts.max())
    parsed = {i: _parse_column(table, i) for i in range(width) if i not in named_axes}
    columns = {i: column for i, column in parsed.items() if column is not None}
    axes = named_axes or _guess_axes(table, columns, suffix)
    points = table.numbers(table.column(axes))
    is_finite = np.isfinite(points)
    if not is_finite.all(axis=1).any():
        raise MeshsegError("no row has a complete position")
    if (is_partial := is_finite.any(axis=1) & ~is_finite.all(axis=1)).any():
        cause = "a coordinate is missing, so this point and any like it are in no segment"
        first_word = table.words.first_word[is_partial][0]
        log.warning("%s: %s", source.path, table.words.error(first_word, cause))
    columns = {i: column for i, column in columns.items() if i not in axes}
    if table.names is None:
        return Cloud(points, point_data=_guess_attributes(columns, suffix))
    by_name: dict[str, Array] = {}
    for i, column in columns.items():
        by_name[unused_name(table.names[i] or f"column_{i + 1}", by_name)] = column
    # Recognised axes are written back as x, y and z; any others keep their headings.
    axis_headings = [table.names[axis] for axis in axes]
    metadata: Metadata = {"axes": [] if named_axes else axis_headings}
    if named_axes:
        metadata |= headings.parse_units(axis_headings)
    return Cloud(points, point_data=columns_to_attributes(by_name), metadata=metadata)


def _parse_column(table: Rows, index: int) -> Array | None:
    """Parse a column as integers, floats or text. Returns None if all of its cells are empty."""
    cells = table.column(index)
    if (table.words.ends[cells] == table.words.starts[cells]).all():
        return None
    try:
        values = table.numbers(cells)
    except MeshsegError:
        return table.texts(cells)
    if not (values % 1 == 0).all():
        return values
    if np.abs(values).max() < 2**53:  # float64 is exact up to here
        return values.astype(np.int64)
    if (integers := table.words.long_integers(cells)) is not None:
        return integers
    # Beyond 64 bits, only text keeps every digit, unless the numbers have exponents anyway.
    return values if "e" in table.words.word(cells[0]).lower() else table.texts(cells)


def _guess_axes(table: Rows, columns: dict[int, Array], suffix: str) -> list[int]:
    """Choose the coordinate columns of a table whose header, if any, names no x and y.

    A data set of features uses all of its numeric columns, and any other table the first three.
    """
    numeric = [i for i, column in columns.items() if _is_mostly_numeric(column)]
    if table.names is not None:
        numeric = [i for i in numeric if headings.may_be_coordinate(table.names[i])]
    if len(numeric) < 2:
        raise MeshsegError("points need at least two columns of numbers")
    if suffix == ".data":
        return numeric
    is_feature_table = table.names is not None and suffix in (".csv", ".tsv", ".txt")
    if _starts_with_point_ids(table, numeric, columns, must_increase=is_feature_table):
        log.warning(f"column {numeric.pop(0) + 1} is assumed to hold point numbers")
    elif not is_feature_table and len(numeric) > 3 and suffix in (".csv", ".tsv"):
        log.warning("the table has no header, so its first three columns are taken for x, y and z")
    return numeric if is_feature_table else numeric[:3]


def _starts_with_point_ids(
    table: Rows, numeric: list[int], columns: dict[int, Array], must_increase: bool
) -> bool:
    """Return whether the first of the `numeric` columns holds point IDs, as a total station writes.

    IDs may have gaps, may repeat where a point was measured twice, and may be names such as CP1.
    """
    ids, *coordinates = (columns[i] for i in numeric)
    xy = coordinates[:2]
    if len(xy) < 2 or any(axis.dtype.kind not in "if" for axis in xy):
        return False
    # (sampled rows, 3): whether the ID, x and y are each written without a decimal point.
    is_integer = table.words.are_whole(table.column(numeric[:3])[:: len(ids) // 1000 + 1])
    kind = ids.dtype.kind
    if kind == "f" or (kind == "i" and (not is_integer[:, 0].all() or ids.min() < 0)):
        return False
    steps = np.diff(ids) if kind == "i" else np.zeros(1)
    is_increasing, is_consecutive = (steps > 0).all(), (steps == 1).all()
    is_survey_grid = min(np.abs(axis).min() for axis in xy) > _MIN_SURVEY_COORDINATE
    if len(coordinates) == 2 and not (is_survey_grid and is_increasing):  # more likely x, y and z
        return False
    if is_integer[:, 1:].all(axis=0).any():  # coordinates in millimetres, or on a lattice
        return bool(len(ids) > 2 and is_consecutive and all(np.ptp(axis) > 0 for axis in xy))
    if must_increase:
        return bool(is_increasing and (is_survey_grid or is_consecutive))
    return is_integer[:, 0].mean() >= 0.5 and len(np.unique(ids)) > _MIN_DISTINCT_IDS * len(ids)


def _is_mostly_numeric(column: Array) -> bool:
    """Accept a column with a few bad cells, so that they raise an error if it is a coordinate."""
    if is_numeric(column):
        return True
    sample = column[:: len(column) // 50 + 1]
    return 2 * sum(bool(re.fullmatch(_NUMBER_LIKE, cell)) for cell in sample) >= len(sample)


def _guess_attributes(columns: dict[int, Array], suffix: str) -> dict[str, Array]:
    """Name unheaded columns: three of unit length are a normal, and three of bytes a colour."""
    data: dict[str, Array] = {}
    numeric = [i for i, column in columns.items() if column.dtype.kind in "if"]
    if suffix == ".pts" and len(numeric) in (1, 4, 7):
        data["intensity"] = columns.pop(numeric[0])
    for triple in zip(numeric, numeric[1:], numeric[2:]):
        if all(i in columns for i in triple):
            rows = np.stack([columns[i] for i in triple], axis=1)
            is_normal = (np.abs(norm(rows) - 1) < 0.02).mean() > 0.9 and suffix != ".xyzrgb"
            is_color = rows.dtype.kind == "i" and rows.min() >= 0 and 1 < rows.max() < 256
            if is_normal and "normal" not in data:
                data["normal"] = rows.astype(np.float64)
            elif (is_color or suffix == ".xyzrgb") and "color" not in data:
                data |= color_data(rows)
            else:
                continue
            columns = {i: column for i, column in columns.items() if i not in triple}
    return data | {f"column_{i + 1}": column for i, column in columns.items()}


def read_labels(source: Source) -> Labels:
    """Read the column called "segment" or "label", or else the only column."""

    def find_label_columns(names: list[str]) -> list[int]:
        names = list(map(headings.normalize_heading, names))
        return [names.index(name) for name in (SEGMENT, "label") if name in names]

    table = find_rows(source.data, lambda names: bool(find_label_columns(names)))
    matches = find_label_columns(table.names or [])
    if not matches and table.width > 1:
        raise MeshsegError(f"no column is called '{SEGMENT}' or 'label'")
    return table.words.integers(table.column(matches[0] if matches else 0))


def write(shape: Shape, result: Segmentation | None, target: Target) -> None:
    """Write one row per point, with its label last.

    A segmented mesh gets one row per polygon, at the mean of its vertices. XYZ differs: it always
    holds the vertices, and has no header and no text columns. A graph is written as an edge list.
    """
    if isinstance(shape, Graph):
        edge_list.write(shape, result, target)
        return
    suffix = extension(target.path)
    is_xyz = suffix == ".xyz"
    points, data = positions(shape), position_data(shape)
    if isinstance(shape, Mesh) and result is not None and not is_xyz:
        vertex_sums = np.add.reduceat(shape.vertices[shape.corners], shape.offsets[:-1])
        points, data = vertex_sums / np.diff(shape.offsets)[:, None], shape.face_data
        report_losses_except(shape, "face colors", "face data")
    else:
        text = () if is_xyz else ("vertex text",)
        report_losses_except(shape, "vertex colors", "vertex data", "uv", *text)
    names = shape.metadata.get("axes", ())
    if len(set(names) - {SEGMENT}) != points.shape[1]:
        names = axis_names(points.shape[1])
    labels = {}
    if result is not None:
        labels[SEGMENT] = result.numbered(result.vertex_labels if is_xyz else result.labels)
    columns = dict(zip(names, points.T))
    columns |= attributes_to_columns(data, [*columns, *labels]) | labels
    if is_xyz:
        if points.shape[1] < 3:
            columns = dict(zip("xyz", np.pad(points, ((0, 0), (0, 2))).T)) | columns
        target.write(_format_body(list(filter(is_numeric, columns.values())), " "))
        return
    separator = {".csv": ",", ".tsv": "\t"}.get(suffix, " ")
    header = separator.join(csv_cell(name, separator) for name in columns) + "\n"
    body = _format_body(list(columns.values()), separator)
    # Excel reads a CSV file as UTF-8 only if it begins with a byte order mark.
    needs_bom = suffix == ".csv" and not (header.isascii() and body.isascii())
    target.write("\ufeff" if needs_bom else "", header, body)


def _format_body(columns: list[Array], separator: str) -> str:
    """Format (n,) columns as n lines. Each distinct text value is quoted only once."""
    formats = [number_format(column) if is_numeric(column) else "%s" for column in columns]
    for i, column in enumerate(columns):
        if formats[i] == "%s":
            texts, inverse = np.unique(column.astype(str), return_inverse=True)
            columns[i] = np.array([csv_cell(text, separator) for text in texts], object)[inverse]
    return format_rows(separator.join(formats) + "\n", columns)


def encode_scalars(result: Segmentation, scalars: Floats) -> str:
    """Encode one row per element as CSV: its index or node name, and its value."""
    nodes = getattr(result.shape, "nodes", None)
    elements = [csv_cell(str(node)) for node in nodes] if nodes else range(len(scalars))
    return "element,score\n" + format_rows("%s,%r\n", [np.array(elements, object), scalars])
