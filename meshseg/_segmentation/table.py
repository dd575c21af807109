"""What belongs to each segment, as the rows of one table."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from meshseg._arrays import Ints, Mask
from meshseg._errors import MeshsegError
from meshseg._regions.ground.cells import GROUND, SUPPORT


@dataclass(frozen=True, eq=False)
class Table:
    """Arrays with a row a label. A column that is None is not known, or holds nothing.

    Attributes
    ----------
    centers : (k,)
        The most central element.
    colors : (k, 3) uint8
    facts : (k,) of dicts
        What the method knows, as JSON values.
    edited : (k,)
        Whether the user made or named the segment.
    names : (k,) of str or None
        All distinct. None stands for `segment_N`.
    marks : (k,) of lists or None
        The positions, or a graph's nodes by index, that the user marked the segment by.
    """

    centers: Ints | None = None
    colors: Ints | None = None
    facts: Any = None
    edited: Mask | None = None
    names: Any = None
    marks: Any = None

    def columns(self) -> dict[str, Any]:
        """The columns that are there, by name."""
        every = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: column for name, column in every.items() if column is not None}

    def taken(self, rows: Ints) -> "Table":
        """The table for a new numbering, given the old row of each new label."""
        return Table(**{name: column[rows] for name, column in self.columns().items()})

    def after_edit(self, rows: Ints, changed: Sequence[int], shrunk: Any = ()) -> "Table":
        """`taken`, where the user has redrawn the segments with the new labels `changed`.

        Of the labels that take one row, the first gets its name. A changed one may take -1: none.
        Those that merely `shrunk` lose their facts, but do not count as the user's.
        """
        table, fresh = self.taken(rows), np.isin(np.arange(len(rows)), changed)
        facts, first = table.facts, np.zeros(len(rows), bool)
        first[np.unique(rows, return_index=True)[1]] = True
        first &= rows >= 0
        stale = fresh | np.isin(np.arange(len(rows)), shrunk)
        return replace(
            table,
            centers=None,
            colors=None,
            facts=None
            if facts is None
            else column_of(
                [
                    _lasting(x) if old else x
                    for x, old in zip(np.where(rows < 0, column_of([{}]), facts), stale)
                ]
            ),
            names=None if table.names is None else np.where(first, table.names, np.array(None)),
            marks=None if table.marks is None else np.where(first, table.marks, np.array(None)),
            edited=fresh if table.edited is None else fresh | table.edited,
        )


def _lasting(facts: dict[str, Any]) -> dict[str, Any]:
    """What stays true of a segment that is redrawn: that it is the ground, or stands on it."""
    return facts if carries(facts) else {name: facts[name] for name in ("on",) if name in facts}


def carries(facts: dict[str, Any]) -> bool:
    """Whether these are the facts of the ground or the support."""
    return facts.get("kind") in (GROUND, SUPPORT)


def column_of(values: Sequence[Any] | None) -> Any:
    """Python objects as a column."""
    return None if values is None else np.fromiter(values, object, len(values))


#: The user's own columns, with what a value of each is in JSON.
_STORED = {"edited": bool, "names": str, "marks": list}


def json_columns(table: Table) -> dict[str, list[Any]]:
    """The user's own columns, to store."""
    return {name: rows.tolist() for name, rows in table.columns().items() if name in _STORED}


def columns_from_json(stored: dict[str, list[Any]], k: int) -> dict[str, Any]:
    """What `json_columns` gave, as columns again."""
    columns = {}
    for name, kind in _STORED.items():
        if (rows := stored.get(name)) is not None:
            if len(rows) != k or not all(x is None or isinstance(x, kind) for x in rows):
                raise MeshsegError(f"the segments' {name} are damaged")
            columns[name] = np.array(rows, bool) if kind is bool else column_of(rows)
    return columns
