"""The table of per-segment data: centres, colours, facts, names and marks."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from meshseg._arrays import Indices, Ints, Mask
from meshseg._errors import MeshsegError
from meshseg._segmentation.facts import facts_after_edit

#: Fills the row of `Table.colors` of a segment whose colour is still to be chosen.
NO_COLOR = -1


@dataclass(frozen=True, eq=False)
class Table:
    """Columns with one row per label. A column is None if it is unknown or empty.

    A new column of JSON values needs only a field here. It then follows its segment through edits
    as the name does, and is stored in saved results and projects.
    """

    #: (k,) the index of the most central element.
    centers: Indices | None = None
    #: (k, 3) RGB from 0 to 255, or `NO_COLOR`. Read them through `Segmentation.colors`.
    colors: Ints | None = None
    #: (k,) dicts of JSON values: what the method knows about the segment.
    facts: Any = None
    #: (k,) whether the user created or named the segment.
    edited: Mask | None = None
    #: (k,) distinct strings, or None for the default `segment_N`.
    names: Any = None
    #: (k,) lists of the user's marks (positions, or node indices in a graph), or None.
    marks: Any = None
    #: (k,) lists of the plane cuts that bound the segment, or None. Each is [point, normal], with
    #: the normal pointing into the segment.
    planes: Any = None

    def columns(self) -> dict[str, Any]:
        """Return the columns that are not None, by name."""
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: column for name, column in columns.items() if column is not None}

    def take(self, rows: Indices) -> "Table":
        """Return the table for a new numbering, given the old row of each new label."""
        return Table(**{name: column[rows] for name, column in self.columns().items()})

    def after_edit(self, rows: Indices, changed: Sequence[int], shrunk: Any = ()) -> "Table":
        """Reorder the rows like `take`, and discard the values that an edit has invalidated.

        `changed` lists the new labels that the user redrew; their old row may be -1 for none. If
        several labels take the same row, the first gets its name, colour and marks. Labels in
        `shrunk` only lost elements: they lose their measurements, but are not marked as edited.
        """
        table, labels = self.take(rows), np.arange(len(rows))
        is_changed, is_first = np.isin(labels, changed), np.zeros(len(rows), bool)
        is_first[np.unique(rows, return_index=True)[1]] = True
        is_first &= rows >= 0
        columns: dict[str, Any] = {
            name: np.where(is_first, column, np.array(None))
            for name, column in table.columns().items()
            if name not in _SPECIAL_COLUMNS
        }
        if table.facts is not None:
            facts = columns["facts"] = np.where(rows < 0, object_column([{}]), table.facts)
            is_stale = is_changed | np.isin(labels, shrunk)
            stale_rows = map(facts_after_edit, facts[is_stale], is_first[is_stale])
            facts[is_stale] = object_column(list(stale_rows))
        if table.colors is not None:
            columns["colors"] = np.where(is_first[:, None], table.colors.astype(int), NO_COLOR)
        if table.planes is not None:  # both halves of a split segment may reach its planes
            columns["planes"] = np.where(rows < 0, np.array(None), table.planes)
        columns["edited"] = is_changed if table.edited is None else is_changed | table.edited
        return Table(**columns)


#: The columns that a method computes, which saved results store under keys of their own.
_METHOD_COLUMNS = ("centers", "colors", "facts")
#: The columns with their own rules for edits. Every other holds JSON values or None.
_SPECIAL_COLUMNS = (*_METHOD_COLUMNS, "edited")


def concatenate_tables(first: Table, first_count: int, second: Table, count: int) -> Table:
    """Stack two tables with these numbers of rows. The centres are dropped."""
    blanks = {"colors": [NO_COLOR] * 3, "facts": {}, "edited": False}
    columns: dict[str, Any] = {}
    for name in (first.columns() | second.columns()).keys() - {"centers"}:
        rows = []
        for table, length in ((first, first_count), (second, count)):
            known = list(table.columns().get(name, ()))[:length]
            rows += known + [blanks.get(name)] * (length - len(known))
        columns[name] = np.array(rows) if name in ("colors", "edited") else object_column(rows)
    return Table(**columns)


def object_column(values: Sequence[Any] | None) -> Any:
    """Pack Python objects into a 1-D object array. None stays None."""
    return None if values is None else np.fromiter(values, object, len(values))


#: The JSON type of a column's values, where one is required.
_JSON_TYPES = {"edited": bool, "names": str, "marks": list, "planes": list}


def json_columns(table: Table) -> dict[str, list[Any]]:
    """Return the columns that record the user's edits, as JSON values."""
    columns = table.columns().items()
    return {name: rows.tolist() for name, rows in columns if name not in _METHOD_COLUMNS}


def columns_from_json(stored: dict[str, list[Any]], k: int) -> dict[str, Any]:
    """Validate the output of `json_columns`, and convert it back to arrays of k rows."""
    columns = {}
    for name in (field.name for field in fields(Table) if field.name not in _METHOD_COLUMNS):
        if (rows := stored.get(name)) is not None:
            json_type = _JSON_TYPES.get(name, object)
            if len(rows) != k or not all(x is None or isinstance(x, json_type) for x in rows):
                raise MeshsegError(f"the segments' {name} are damaged")
            columns[name] = np.array(rows, bool) if json_type is bool else object_column(rows)
    if not all(_is_plane(plane) for own in columns.get("planes", ()) for plane in own or ()):
        raise MeshsegError("the segments' planes are damaged")
    return columns


def _is_plane(stored: Any) -> bool:
    """Whether a JSON value is a finite point and a unit normal."""
    try:
        point, normal = np.array(stored, np.float64).reshape(2, 3)
    except (TypeError, ValueError):
        return False
    return bool(np.isfinite(point).all() and abs(normal @ normal - 1) < 1e-6)
