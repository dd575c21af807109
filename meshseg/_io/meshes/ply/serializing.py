"""Writes the PLY container that `ply_elements` parses."""

from typing import Any

import numpy as np

from meshseg._arrays import distinct_rows, spans
from meshseg._io.columns import as_records
from meshseg._io.meshes.ply.parsing import NAMES, Elements, Lists
from meshseg._io.text import format_columns, format_ragged, number_format


def storable(values: Any) -> Any:
    """Numbers in a type that PLY has."""
    if values.dtype.str[1:] in NAMES:
        return values
    if values.dtype.kind == "b":
        return values.astype(np.uint8)
    small = values.astype(np.int32 if values.dtype.kind in "iu" else np.float32)
    return small if np.array_equal(small, values) else values.astype(np.float64)


def serialize(comments: list[str], elements: Elements) -> list[Any]:
    """The chunks of a PLY file: binary, unless lists differ in length, which trimesh reads
    only as text."""
    lists = [c for each in elements.values() for c in each.values() if isinstance(c, Lists)]
    as_text = any(each.sizes.min() != each.sizes.max() for each in lists)
    lines = ["ply", f"format {'ascii' if as_text else 'binary_little_endian'} 1.0"]
    lines += [f"comment {comment}" for comment in comments]
    bodies = []
    for name, properties in elements.items():
        columns = list(properties.values())
        lines.append(f"element {name} {len(columns[0])}")
        for key, column in properties.items():
            if isinstance(column, Lists):
                kinds = f"list {NAMES[_size_type(column)]} {NAMES[column.values.dtype.str[1:]]}"
            else:
                kinds = NAMES[column.dtype.str[1:]]
            lines.append(f"property {kinds} {key}")
        bodies.append(_as_text(columns) if as_text else _as_records(columns))
    return ["\n".join([*lines, "end_header\n"]), *bodies]


def _size_type(column: Lists) -> str:
    return "u1" if column.sizes.max() < 256 else "i4"


def _as_records(columns: list[Any]) -> Any:
    count, fields = len(columns[0]), []
    for column in columns:
        if isinstance(column, Lists):
            fields += [column.sizes.astype(_size_type(column)), *column.values.reshape(count, -1).T]
        else:
            fields.append(column)
    return as_records(fields)


def _as_text(columns: list[Any]) -> str:
    if not any(isinstance(column, Lists) for column in columns):
        exact = [
            each.astype(np.float64) if each.dtype.kind == "f" else each for each in columns[:3]
        ]
        return format_columns([*exact, *columns[3:]])
    ones, runs = np.ones(len(columns[0]), np.int64), []
    for column in columns:
        runs += (
            [Lists(column.sizes, ones), column]
            if isinstance(column, Lists)
            else [Lists(column, ones)]
        )
    sizes = np.stack([run.sizes for run in runs], axis=1)
    starts = (np.cumsum(sizes) - sizes.ravel()).reshape(sizes.shape)
    values = np.empty(sizes.sum())
    for run, start in zip(runs, starts.T):
        values[spans(start, run.sizes)] = run.values
    first, choice = distinct_rows(sizes)
    formats = [number_format(run.values) for run in runs]
    templates = [" ".join(np.repeat(formats, row)) + "\n" for row in sizes[first]]
    return format_ragged(templates, choice, values)
