"""Writes the syntax of PLY: the inverse of `parsing`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from meshseg._arrays import Array, concatenated_ranges, distinct_rows
from meshseg._io.columns import pack_records
from meshseg._io.meshes.ply.parsing import TYPE_NAMES, Elements, Lists
from meshseg._io.text import format_columns, format_ragged, number_format


def to_ply_type(column: Any) -> Any:
    """Convert an array or a `Lists` to a type that PLY has: 32 bits if exact, or else float64."""
    if isinstance(column, Lists):
        return Lists(to_ply_type(column.values), column.sizes)
    if column.dtype.str[1:] in TYPE_NAMES:
        return column
    if column.dtype.kind == "b":
        return column.astype(np.uint8)
    narrowed = column.astype(np.int32 if column.dtype.kind in "iu" else np.float32)
    return narrowed if np.array_equal(narrowed, column) else column.astype(np.float64)


def serialize(comments: list[str], elements: Elements) -> list[Any]:
    """Return a PLY file as chunks for `Target.write`.

    The file is binary, unless some property's lists differ in length: trimesh reads those only
    from ASCII files.
    """
    columns = [column for properties in elements.values() for column in properties.values()]
    is_ascii = any(isinstance(column, Lists) and np.ptp(column.sizes) > 0 for column in columns)
    header = ["ply", f"format {'ascii' if is_ascii else 'binary_little_endian'} 1.0"]
    header += [f"comment {comment}" for comment in comments]
    bodies = []
    for name, properties in elements.items():
        columns = list(properties.values())
        header.append(f"element {name} {len(columns[0])}")
        header += [f"property {_type_name(column)} {key}" for key, column in properties.items()]
        bodies.append(_format_ascii(columns) if is_ascii else _pack_binary(columns))
    return ["\n".join([*header, "end_header\n"]), *bodies]


def _type_name(column: Array | Lists) -> str:
    """Return a property's type as the header spells it."""
    if isinstance(column, Lists):
        return f"list {TYPE_NAMES[_size_type(column)]} {_type_name(column.values)}"
    return TYPE_NAMES[column.dtype.str[1:]]


def _size_type(column: Lists) -> str:
    return "u1" if column.sizes.max() < 256 else "i4"


def _pack_binary(columns: list[Any]) -> Iterator[Array]:
    """Pack an element whose lists have a constant length, as fixed-size records."""
    count, fields = len(columns[0]), []
    for column in columns:
        if isinstance(column, Lists):
            fields += [column.sizes.astype(_size_type(column)), *column.values.reshape(count, -1).T]
        else:
            fields.append(column)
    return pack_records(fields)


def _format_ascii(columns: list[Any]) -> str:
    """Format an element as one line for each row."""
    if not any(isinstance(column, Lists) for column in columns):
        # Positions are read back as float64, so they are written with all of those digits.
        xyz = [axis.astype(np.float64) if axis.dtype.kind == "f" else axis for axis in columns[:3]]
        return format_columns([*xyz, *columns[3:]])
    # A row is a sequence of fields. A scalar is one field, and a list two: its size, its values.
    ones, fields = np.ones(len(columns[0]), np.int64), []
    for column in columns:
        if isinstance(column, Lists):
            fields += [Lists(column.sizes, ones), column]
        else:
            fields.append(Lists(column, ones))
    # (rows, fields): how many numbers each field has, and where they go in the flat `values`.
    sizes = np.stack([field.sizes for field in fields], axis=1)
    starts = (np.cumsum(sizes) - sizes.ravel()).reshape(sizes.shape)
    values = np.empty(sizes.sum())
    for field, field_starts in zip(fields, starts.T):
        values[concatenated_ranges(field_starts, field.sizes)] = field.values
    first, row_template = distinct_rows(sizes)
    formats = [number_format(field.values) for field in fields]
    templates = [" ".join(np.repeat(formats, row)) + "\n" for row in sizes[first]]
    return format_ragged(templates, row_template, values)
