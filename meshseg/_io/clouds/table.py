"""Points as rows of text: CSV, TSV, TXT, XYZ, PTS and their kin."""

import re
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, norm
from meshseg._errors import MeshsegError
from meshseg._io.clouds.headings import is_measurement, named_axes, plain, units_in
from meshseg._io.columns import SEGMENT, axis_names, gathered, spread, unused
from meshseg._io.graphs import edge_list
from meshseg._io.losses import leave_all_but
from meshseg._io.paths import extension
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._io.text import csv_cell, format_rows, number_format
from meshseg._io.text.rows import Rows, find_rows
from meshseg._progress import log
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Graph, Mesh
from meshseg._shapes.attributes import position_data, positions
from meshseg._shapes.materials import color_data

#: A number however it is dressed, as in "(12.5)" or "12.5 m"; but not a date.
_NUMBER_LIKE = r"(?!\d+\.\d+\.\d{4})\W?[-+]?[\d.,' ]*\d([eE][-+]?\d+)? ?([-)%]|[mck]?m|ft)?"


#: A survey's grid has its origin at least so many units away, to keep coordinates positive.
_FAR = 500

#: The share of point numbers that differ. An axis in whole numbers repeats itself far more.
_DISTINCT = 0.7


def read(source: Source) -> Cloud | Graph:
    """The points, with the other columns as their data; or a graph, if the rows are edges."""
    if edge_list.is_edge_list(source):
        return edge_list.read(source)
    cells = find_rows(source.data, lambda names: bool(named_axes(names)))
    axes = named_axes(cells.names or [])
    filled = min(cells.width, cells.words.counts.max())
    others = {i: _column(cells, i) for i in range(filled) if i not in axes}
    others = {number: column for number, column in others.items() if column is not None}
    if not axes:
        axes = _guessed_axes(cells, others, extension(source.path))
    points = cells.numbers(cells.column(axes))
    known = np.isfinite(points)
    if not known.all(axis=1).any():
        raise MeshsegError("no row has a whole position")
    if (partial := known.any(axis=1) & ~known.all(axis=1)).any():
        cause = "a coordinate is missing, so this point and any like it are in no segment"
        log.warning("%s: %s", source.path, cells.words.error(cells.words.first[partial][0], cause))
    others = {number: column for number, column in others.items() if number not in axes}
    if cells.names is None:
        return Cloud(points, point_data=_guessed_data(others, extension(source.path)))
    columns: dict[str, Any] = {}
    for number, column in others.items():
        columns[unused(cells.names[number] or f"column_{number + 1}", columns)] = column
    names = [cells.names[axis] for axis in axes]
    metadata: dict[str, Any] = {"axes": names}
    if named_axes(cells.names):
        metadata = {"axes": [], **units_in(names)}
    return Cloud(points, point_data=gathered(columns), metadata=metadata)


def _column(cells: Rows, number: int) -> Any:
    """A column as integers, floats or text; None if it is empty."""
    index = cells.column(number)
    if (cells.words.ends[index] == cells.words.starts[index]).all():
        return None
    try:
        values = cells.numbers(index)
    except MeshsegError:
        return cells.texts(index)
    if not (values % 1 == 0).all():
        return values
    if np.abs(values).max() < 2**53:
        return values.astype(np.int64)
    if (exact := cells.words.long_integers(index)) is not None:
        return exact
    return values if "e" in cells.words.word(index[0]).lower() else cells.texts(index)


def _guessed_axes(cells: Rows, columns: dict[int, Any], suffix: str) -> list[int]:
    """With a header, all columns of measurements. Without one, the first three."""
    numeric = [number for number, column in columns.items() if _is_mostly_numbers(column)]
    if cells.names is not None:
        names = cells.names
        numeric = [n for n in numeric if is_measurement(names[n])]
    if len(numeric) < 2:
        raise MeshsegError("points need at least two columns of numbers")
    if suffix == ".data":
        return numeric
    takes_all = cells.names is not None and suffix in (".csv", ".tsv", ".txt")
    numbered = _are_point_numbers(cells, numeric, columns, in_order=takes_all)
    if numbered:
        log.warning(f"column {numeric.pop(0) + 1} is taken for the points' numbers")
    if takes_all or numbered:
        return numeric if takes_all else numeric[:3]
    if len(numeric) > 3 and suffix in (".csv", ".tsv"):
        log.warning("the table has no header, so its first three columns are taken for x, y and z")
    return numeric[:3]


def _are_point_numbers(
    cells: Rows, numeric: list[int], columns: dict[int, Any], in_order: bool
) -> bool:
    """Whether the first of these columns numbers the points, as a total station does.

    Numbers may be skipped, shot twice, or be names such as CP1. With `in_order` they must rise.
    """
    first, *rest = (columns[number] for number in numeric)
    if len(rest) < 2 or any(each.dtype.kind not in "if" for each in rest[:2]):
        return False
    whole = cells.words.are_whole(cells.column(numeric[:3])[:: len(first) // 1000 + 1])
    if first.dtype.kind == "f" or (first.dtype.kind == "i" and not whole[:, 0].all()):
        return False
    steps = np.diff(first) if first.dtype.kind == "i" else np.zeros(1)
    if first.dtype.kind == "i" and first.min() < 0:
        return False
    far = min(np.abs(each).min() for each in rest[:2]) > _FAR
    if len(rest) == 2 and not (far and (steps > 0).all()):
        return False
    if whole[:, 1:].all(axis=0).any():  # coordinates in millimetres, or on a lattice
        return len(first) > 2 and (steps == 1).all() and all(np.ptp(each) > 0 for each in rest[:2])
    if in_order:
        return bool((steps > 0).all() and (far or (steps == 1).all()))
    return 2 * whole[:, 0].sum() >= len(whole) and len(np.unique(first)) > _DISTINCT * len(first)


def _is_mostly_numbers(column: Any) -> bool:
    """A coordinate with a few bad cells must be refused, and not be passed over as text."""
    if column.dtype.kind in "iuf":
        return True
    sample = column[:: len(column) // 50 + 1]
    return 2 * sum(bool(re.fullmatch(_NUMBER_LIKE, each)) for each in sample) >= len(sample)


def _guessed_data(columns: dict[int, Any], suffix: str) -> dict[str, Any]:
    """Three columns of unit length are a normal, and three of bytes a colour."""
    data: dict[str, Any] = {}
    numbers = [number for number, column in columns.items() if column.dtype.kind in "if"]
    runs = [numbers[start : start + 3] for start in range(len(numbers) - 2)]
    if suffix == ".pts" and len(numbers) in (1, 4, 7):
        data["intensity"] = columns.pop(numbers[0])
    for run in runs:
        if all(number in columns for number in run):
            rows = np.stack([columns[number] for number in run], axis=1)
            unit_long = (np.abs(norm(rows) - 1) < 0.02).mean() > 0.9 and suffix != ".xyzrgb"
            in_bytes = rows.dtype.kind == "i" and rows.min() >= 0 and 1 < rows.max() < 256
            if unit_long and "normal" not in data:
                data["normal"] = rows.astype(np.float64)
            elif (in_bytes or suffix == ".xyzrgb") and "color" not in data:
                data |= color_data(rows)
            else:
                continue
            for number in run:
                del columns[number]
    return data | {f"column_{number + 1}": column for number, column in columns.items()}


def read_labels(source: Source) -> Ints:
    """The column of our labels, or one called `label`, or the only one."""
    wanted = (SEGMENT, "label")
    cells = find_rows(source.data, lambda names: any(plain(name) in wanted for name in names))
    names = list(map(plain, cells.names or ()))
    found = [names.index(name) for name in wanted if name in names]
    if not found and cells.width > 1:
        raise MeshsegError(f"no column is called '{SEGMENT}' or 'label'")
    return cells.words.integers(cells.column((found or [0])[0]))


def write(shape: Mesh | Cloud | Graph, result: Segmentation | None, target: Target) -> None:
    """A row for each point, with its label last. A mesh's result has one for each polygon, at its
    middle; but XYZ, which has no header and no text, always holds the vertices."""
    if isinstance(shape, Graph):
        edge_list.write(shape, result, target)
        return
    suffix = extension(target.path)
    points, data = positions(shape), position_data(shape)
    labels = None if result is None else result.vertex_labels if suffix == ".xyz" else result.labels
    if isinstance(shape, Mesh) and result is not None and suffix != ".xyz":
        sums = np.add.reduceat(shape.vertices[shape.corners], shape.offsets[:-1])
        points, data = sums / np.diff(shape.offsets)[:, None], shape.face_data
        leave_all_but(shape, "face colors", "face data")
    else:
        text = () if suffix == ".xyz" else ("vertex text",)
        leave_all_but(shape, "vertex colors", "vertex data", "uv", *text)
    names = shape.metadata.get("axes") or axis_names(points.shape[1])
    if len(set(names) - {SEGMENT}) != points.shape[1]:
        names = axis_names(points.shape[1])
    ours = {} if labels is None else {SEGMENT: labels}
    columns = dict(zip(names, points.T))
    columns |= spread(data, [*columns, *ours]) | ours
    separator = {".csv": ",", ".tsv": "\t"}.get(suffix, " ")
    header = separator.join(csv_cell(name, separator) for name in columns) + "\n"
    if suffix == ".xyz":
        if points.shape[1] < 3:
            columns = dict(zip("xyz", np.pad(points, ((0, 0), (0, 2))).T)) | columns
        header, columns = "", {n: each for n, each in columns.items() if each.dtype.kind in "iufb"}
    formats = []
    for name, column in columns.items():
        formats.append(number_format(column) if column.dtype.kind in "iufb" else "%s")
        if formats[-1] == "%s":
            texts, which = np.unique(column.astype(str), return_inverse=True)
            columns[name] = np.array([csv_cell(each, separator) for each in texts], object)[which]
    rows = format_rows(separator.join(formats) + "\n", list(columns.values()))
    mark = (
        "" if suffix != ".csv" or (header.isascii() and rows.isascii()) else "\ufeff"
    )  # for Excel
    target.write(mark, header, rows)


def encode_scalars(result: Segmentation, scalars: Floats) -> str:
    """A row for each element, with its number."""
    names = getattr(result.shape, "nodes", None)
    cells = np.array([csv_cell(str(n)) for n in names] if names else range(len(scalars)), object)
    return "element,score\n" + format_rows("%s,%r\n", [cells, scalars])
