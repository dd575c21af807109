"""Validation of attribute tables, done once on construction so that writers can rely on it."""

from typing import Any

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._shapes.materials import color_data

#: The numbers of columns that each reserved attribute name allows.
_WIDTHS = {"color": (3, 4), "exact_color": (3, 4), "normal": (3,), "uv": (2,), "tangent": (4,)}


def validate_attributes(data: dict[str, Any], count: int, row_name: str) -> dict[str, Any]:
    """Check that each attribute has `count` rows, and convert "color" to uint8.

    An attribute with a reserved name but the wrong layout is renamed to `original_NAME`.
    """
    checked = {}
    for name, values in data.items():
        rows = np.asarray(values)
        if rows.shape[:1] != (count,):
            raise MeshsegError(f"{name!r} must have one row for each of the {count:,} {row_name}")
        is_numeric_table = rows.dtype.kind in "iuf" and rows.ndim == 2
        if name in _WIDTHS and not (is_numeric_table and rows.shape[1] in _WIDTHS[name]):
            checked[f"original_{name}"] = rows
        elif name == "color" and rows.dtype != np.uint8:
            checked |= color_data(rows)
        else:
            checked[str(name)] = rows
    return checked


def copy_attributes(attributes: Any, count: int) -> dict[str, Any]:
    """Copy and validate the 1-D and 2-D attributes that have `count` rows, dropping the others."""
    arrays = {name: np.array(rows) for name, rows in attributes.items()}
    fitting = {n: rows for n, rows in arrays.items() if rows.shape[:1] == (count,) and rows.size}
    return validate_attributes(
        {n: rows for n, rows in fitting.items() if rows.ndim < 3}, count, "rows"
    )
