"""Conversion between a shape's attributes and the named scalar columns that files store.

In a shape, a colour is one (n, 3) array called "color". In a PLY, PCD, LAS or CSV file it is three
columns, such as red, green and blue. Normals and texture coordinates are split in the same way.
"""

import re
from collections.abc import Collection, Iterator

import numpy as np

from meshseg._arrays import Array, Floats, Points
from meshseg._errors import MeshsegError
from meshseg._shapes.materials import color_data

#: The name of the label column in every format that names its columns.
SEGMENT = "segment"

#: Attribute names that writers interpret. A file's scalar column with such a name is renamed.
RESERVED_NAMES = ("color", "exact_color", "normal", "uv", "tangent")

#: The column names that programs use for each attribute. We write the first spelling.
_SPELLINGS = {
    "color": (
        "red green blue alpha",
        "r g b a",
        "diffuse_red diffuse_green diffuse_blue diffuse_alpha",
    ),
    "normal": ("nx ny nz", "normal_x normal_y normal_z", "normalx normaly normalz"),
    "uv": ("s t", "u v", "texture_u texture_v", "texture_s texture_t"),
}

#: Rows that `pack_records` packs at a time, few enough to stay in the processor's cache.
_BLOCK_ROWS = 2**13


def is_numeric(values: Array) -> bool:
    """Return whether an array holds integers, floats or Booleans."""
    return values.dtype.kind in "iufb"


def take_columns(columns: dict[str, Array], names: Collection[str]) -> Array | None:
    """Remove the named columns and return them as one (n, len(names)) array.

    A lower-case name matches a column in any letter case, though an exact match is preferred. If a
    column is missing or is not a scalar number, nothing is removed and None is returned.
    """
    key_of = {key.lower(): key for key in reversed(columns)} | {key: key for key in columns}
    keys = [key_of.get(name, "") for name in names]
    if all(k in columns and columns[k].ndim == 1 and columns[k].dtype.kind in "iuf" for k in keys):
        return np.stack([columns.pop(key) for key in keys], axis=1)
    return None


def take_positions(columns: dict[str, Array]) -> Points:
    """Remove the columns x, y and z and return them as (n, 3), or as (n, 2) if there is no z."""
    points = take_columns(columns, "xyz")
    if points is None and (points := take_columns(columns, "xy")) is None:
        raise MeshsegError(f"there is no x and y among {', '.join(list(columns)[:12]) or 'none'}")
    return points.astype(np.float64, copy=False)


def columns_to_attributes(columns: dict[str, Array], uv: bool = False) -> dict[str, Array]:
    """Combine a file's columns into a shape's attributes.

    Parameters
    ----------
    columns : dict of str to (n, ...) array
        The columns by name. The dict is not modified.
    uv : bool
        Whether to recognise texture coordinates, as well as colours and normals.

    Returns
    -------
    dict of str to (n, ...) array
        The recognised attributes, followed by all other columns.
    """
    columns = dict(columns)
    data: dict[str, Array] = {}
    for attribute in ("color", "normal", "uv") if uv else ("color", "normal"):
        for names in map(str.split, _SPELLINGS[attribute]):
            rows = take_columns(columns, names)
            # A colour's fourth column, alpha, is optional.
            if rows is not None or (rows := take_columns(columns, names[:3])) is not None:
                data |= _color_attributes(rows) if attribute == "color" else {attribute: rows}
                break
    for name, rows in columns.items():
        data[unused_name(name, [*data, *columns]) if name in RESERVED_NAMES else name] = rows
    return data


def _color_attributes(colors: Array) -> dict[str, Array]:
    """Convert colour columns. Integers below 256 are 8-bit values, even if all are 0 or 1."""
    is_8_bit = colors.dtype.kind in "iu" and colors.max(initial=0) < 256
    return color_data(colors, 255 if is_8_bit else None)


def column_names(name: str, rows: Array) -> list[str]:
    """Return a name for each scalar column of the attribute `name`, whose values are `rows`."""
    if rows.ndim == 1:
        # Undo the renaming in `columns_to_attributes`.
        name_in_file = name.removeprefix("original_")
        return [name_in_file if name_in_file in RESERVED_NAMES else name]
    width = int(np.prod(rows.shape[1:]))
    standard = _SPELLINGS[name][0].split() if name in _SPELLINGS else []
    return standard[:width] if width <= len(standard) else [f"{name}_{i}" for i in range(width)]


def attributes_to_columns(data: dict[str, Array], taken: Collection[str] = ()) -> dict[str, Array]:
    """Split a shape's attributes into (n,) columns, avoiding the column names in `taken`."""
    columns: dict[str, Array] = {}
    for attribute, rows in data.items():
        for name, column in zip(column_names(attribute, rows), rows.reshape(len(rows), -1).T):
            columns[unused_name(name, [*taken, *columns])] = column
    return columns


def axis_names(count: int) -> list[str]:
    """Return the names of `count` coordinate columns: x, y, z, x3, x4 and so on."""
    return ["x", "y", "z", *(f"x{axis}" for axis in range(3, count))][:count]


def unused_name(name: str, taken: Collection[str]) -> str:
    """Prefix the name with `original_` until it is not in `taken`."""
    while name in taken:
        name = f"original_{name}"
    return name


def to_header_token(name: str) -> str:
    """Make a name safe for a text header: printable ASCII, with no space and no `end_header`."""
    return re.sub(r"[^!-~]|(?<=end)_(?=header)", "-", name)[:100] or "unnamed"


def storable_dtype(values: Array) -> np.dtype:
    """Return the array's dtype, or the nearest one for bool and float16, which files lack."""
    return np.dtype({"b1": "u1", "f2": "f4"}.get(values.dtype.str[1:], values.dtype))


def narrow_to_float32(values: Floats) -> Floats:
    """Convert the values to float32 if that is exact, and otherwise return them unchanged."""
    for rows in (values[:100], values):  # the first rows usually decide, and are quick to test
        rounded = rows.astype(np.float32)
        if ((rounded != rows) & ~np.isnan(rows)).any():
            return values
    return rounded


def fits_float32(points: Points) -> bool:
    """Return whether float32 holds the points to a millionth of their extent, and to 0.0002."""
    if not np.isfinite(points).all():
        points = points[np.isfinite(points).all(axis=1)]
    error = np.abs(points.astype(np.float32) - points).max()
    return bool(error <= min(1e-6 * max(np.ptp(axis) for axis in points.T), 2e-4))


def pack_records(columns: list[Array]) -> Iterator[Array]:
    """Interleave (n,) columns into packed little-endian rows, and yield their bytes in blocks.

    All blocks share one buffer, so each must be consumed before the next is requested.
    """
    buffer = np.empty(_BLOCK_ROWS, [("", "<" + column.dtype.str[1:]) for column in columns])
    for start in range(0, len(columns[0]), _BLOCK_ROWS):
        block = buffer[: len(columns[0]) - start]
        for name, column in zip(buffer.dtype.names or (), columns):
            block[name] = column[start : start + len(block)]
        yield block.view(np.uint8)
