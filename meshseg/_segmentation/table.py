"""The table of per-segment data: centres, colours, facts, names and marks."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from meshseg._arrays import Indices, Ints, Mask
from meshseg._errors import MeshsegError
from meshseg._regions.ground.cells import GROUND, SUPPORT


@dataclass(frozen=True, eq=False)
class Table:
    """Columns with one row per label. A column is None if it is unknown or empty."""

    #: (k,) the index of the most central element.
    centers: Indices | None = None
    #: (k, 3) uint8 RGB.
    colors: Ints | None = None
    #: (k,) dicts of JSON values: what the method knows about the segment.
    facts: Any = None
    #: (k,) whether the user created or named the segment.
    edited: Mask | None = None
    #: (k,) distinct strings, or None for the default `segment_N`.
    names: Any = None
    #: (k,) lists of the user's marks (positions, or node indices in a graph), or None.
    marks: Any = None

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
        several labels take the same row, the first gets its name and marks. Labels in `shrunk`
        only lost elements: they lose their facts, but are not marked as edited.
        """
        table, labels = self.take(rows), np.arange(len(rows))
        is_changed, is_first = np.isin(labels, changed), np.zeros(len(rows), bool)
        is_first[np.unique(rows, return_index=True)[1]] = True
        is_first &= rows >= 0
        if (facts := table.facts) is not None:
            facts = np.where(rows < 0, object_column([{}]), facts)
            is_stale = is_changed | np.isin(labels, shrunk)
            facts[is_stale] = object_column([_facts_after_edit(row) for row in facts[is_stale]])
        return Table(
            facts=facts,
            names=None if table.names is None else np.where(is_first, table.names, np.array(None)),
            marks=None if table.marks is None else np.where(is_first, table.marks, np.array(None)),
            edited=is_changed if table.edited is None else is_changed | table.edited,
        )


def _facts_after_edit(facts: dict[str, Any]) -> dict[str, Any]:
    """Keep the facts that survive an edit: that a segment is the ground, or stands on it."""
    return facts if is_support(facts) else {name: facts[name] for name in ("on",) if name in facts}


def is_support(facts: dict[str, Any]) -> bool:
    """Return whether these facts describe the ground or a supporting surface."""
    return facts.get("kind") in (GROUND, SUPPORT)


def object_column(values: Sequence[Any] | None) -> Any:
    """Pack Python objects into a 1-D object array. None stays None."""
    return None if values is None else np.fromiter(values, object, len(values))


#: The columns that record the user's edits, with the JSON type of their values.
_JSON_TYPES = {"edited": bool, "names": str, "marks": list}


def json_columns(table: Table) -> dict[str, list[Any]]:
    """Return the columns that record the user's edits, as JSON values."""
    return {name: rows.tolist() for name, rows in table.columns().items() if name in _JSON_TYPES}


def columns_from_json(stored: dict[str, list[Any]], k: int) -> dict[str, Any]:
    """Validate the output of `json_columns`, and convert it back to arrays of k rows."""
    columns = {}
    for name, json_type in _JSON_TYPES.items():
        if (rows := stored.get(name)) is not None:
            if len(rows) != k or not all(x is None or isinstance(x, json_type) for x in rows):
                raise MeshsegError(f"the segments' {name} are damaged")
            columns[name] = np.array(rows, bool) if json_type is bool else object_column(rows)
    return columns
