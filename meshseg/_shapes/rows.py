"""The data that comes with a shape, checked once so that every writer can trust it."""

from typing import Any

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._shapes.materials import color_data

#: The columns that data must have to be what its name says.
_WIDTHS = {"color": (3, 4), "exact_color": (3, 4), "normal": (3,), "uv": (2,), "tangent": (4,)}


def checked_rows(data: dict[str, Any], count: int, what: str) -> dict[str, Any]:
    """Arrays of `count` rows, with `color` as uint8. What only bears a known name is renamed."""
    checked = {}
    for name, given in data.items():
        rows = np.asarray(given)
        if rows.shape[:1] != (count,):
            raise MeshsegError(f"{name!r} must have one row for each of the {count:,} {what}")
        fits = (
            rows.dtype.kind in "iuf" and rows.ndim == 2 and rows.shape[1] in _WIDTHS.get(name, ())
        )
        if name in _WIDTHS and not fits:
            checked[f"original_{name}"] = rows
        elif name == "color" and rows.dtype != np.uint8:
            checked |= color_data(rows)
        else:
            checked[str(name)] = rows
    return checked


def rows_of(attributes: Any, count: int) -> dict[str, Any]:
    """Copies of those attributes that are a column or a table of `count` rows."""
    arrays = {name: np.array(rows) for name, rows in attributes.items()}
    fitting = {n: rows for n, rows in arrays.items() if rows.shape[:1] == (count,) and rows.size}
    return checked_rows({n: rows for n, rows in fitting.items() if rows.ndim < 3}, count, "rows")
