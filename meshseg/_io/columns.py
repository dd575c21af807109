"""Between a shape's data, where a colour is one array, and the flat named columns of files."""

import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError
from meshseg._shapes.materials import color_data

#: The name of our labels in every format that names its columns.
SEGMENT = "segment"

#: The names that programs give to the columns of each kind of data; we write the first.
_SPELLINGS = {
    "color": (
        "red green blue alpha",
        "r g b a",
        "diffuse_red diffuse_green diffuse_blue diffuse_alpha",
    ),
    "normal": ("nx ny nz", "normal_x normal_y normal_z", "normalx normaly normalz"),
    "uv": ("s t", "u v", "texture_u texture_v", "texture_s texture_t"),
}

#: Names that mean something to writers, which a column of the user's must not be taken for.
MEANINGFUL = ("color", "exact_color", "normal", "uv", "tangent")


def take(columns: dict[str, Any], names: Collection[str]) -> Any:
    """Remove these columns, in any letter case, and return them side by side; or None."""
    spelled = {name.lower(): name for name in reversed(columns)} | {name: name for name in columns}
    keys = [spelled.get(name, "") for name in names]
    if not all(
        k in columns and columns[k].ndim == 1 and columns[k].dtype.kind in "iuf" for k in keys
    ):
        return None
    return np.stack([columns.pop(key) for key in keys], axis=1)


def take_positions(columns: dict[str, Any]) -> Floats:
    """Remove x, y and z, and return them as (n, 3); or as (n, 2) if there is no z."""
    points = take(columns, "xyz")
    if points is None and (points := take(columns, "xy")) is None:
        raise MeshsegError(f"there is no x and y among {', '.join(list(columns)[:12]) or 'none'}")
    return points.astype(np.float64, copy=False)


def gathered(columns: dict[str, Any], uv: bool = False) -> dict[str, Any]:
    """A shape's data from a file's columns. With `uv`, texture coordinates are looked for too."""
    columns = dict(columns)
    data: dict[str, Any] = {}
    for meaning, spellings in _SPELLINGS.items():
        for names in map(str.split, spellings if uv or meaning != "uv" else ()):
            rows = take(columns, names)
            if rows is not None or (rows := take(columns, names[:3])) is not None:
                data |= color_data(rows, _full(rows)) if meaning == "color" else {meaning: rows}
                break
    for name, rows in columns.items():
        data[unused(name, [*data, *columns]) if name in MEANINGFUL else name] = rows
    return data


def _full(colors: Any) -> float | None:
    return 255 if colors.dtype.kind in "iu" and colors.max(initial=0) < 256 else None


def column_names(name: str, rows: Any) -> list[str]:
    """A name for each column of one array of data."""
    if rows.ndim == 1:
        own = name.removeprefix("original_")  # as `gathered` renamed it
        return [own if own in MEANINGFUL else name]
    width = int(np.prod(rows.shape[1:]))
    usual = _SPELLINGS[name][0].split() if name in _SPELLINGS else []
    return usual[:width] if width <= len(usual) else [f"{name}_{i}" for i in range(width)]


def spread(data: dict[str, Any], taken: Collection[str] = ()) -> dict[str, Any]:
    """A shape's data as (n,) columns, none of which has a name in `taken`."""
    columns: dict[str, Any] = {}
    for name, rows in data.items():
        for each, column in zip(column_names(name, rows), rows.reshape(len(rows), -1).T):
            columns[unused(each, [*taken, *columns])] = column
    return columns


def unused(name: str, taken: Collection[str]) -> str:
    """The name, with `original_` before it if it is taken."""
    while name in taken:
        name = f"original_{name}"
    return name


def as_word(name: str) -> str:
    """A name that cannot upset a header, whose words are ASCII between spaces."""
    return re.sub(r"[^!-~]|(?<=end)_(?=header)", "-", name)[:100] or "unnamed"


def narrowed(values: Floats) -> Floats:
    """The values as float32 if that loses nothing."""
    for rows in (values[:100], values):  # the first few mostly settle it
        single = rows.astype(np.float32)
        if ((single != rows) & (rows == rows)).any():
            return values
    return single


def fits_single(points: Floats) -> bool:
    """Whether float32 holds these positions to a millionth of their extent, and to 0.0002."""
    if not np.isfinite(points).all():
        points = points[np.isfinite(points).all(axis=1)]
    error = np.abs(points.astype(np.float32) - points).max()
    return bool(error <= min(1e-6 * max(np.ptp(axis) for axis in points.T), 2e-4))


def as_records(columns: list[Any]) -> Iterator[Any]:
    """(n,) columns as the bytes of packed little-endian rows, a block at a time.

    Each block overwrites the last, which keeps it in the processor's cache.
    """
    records = np.empty(2**13, [("", "<" + each.dtype.str[1:]) for each in columns])
    for start in range(0, len(columns[0]), len(records)):
        block = records[: len(columns[0]) - start]
        for name, column in zip(records.dtype.names or (), columns):
            block[name] = column[start : start + len(block)]
        yield block.view(np.uint8)


def axis_names(count: int) -> list[str]:
    """The columns that hold a point's coordinates."""
    return ["x", "y", "z", *(f"x{axis}" for axis in range(3, count))][:count]
