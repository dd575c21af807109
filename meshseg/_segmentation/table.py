"""What belongs to each segment, as the rows of one table."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from meshseg._arrays import Bools, Ints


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
        Whether the user made the segment.
    """

    centers: Ints | None = None
    colors: Ints | None = None
    facts: Any = None
    edited: Bools | None = None

    def columns(self) -> dict[str, Any]:
        """The columns that are there, by name."""
        every = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: column for name, column in every.items() if column is not None}

    def taken(self, rows: Ints) -> "Table":
        """The table for a new numbering, given the old row of each new label."""
        return Table(**{name: column[rows] for name, column in self.columns().items()})

    def after_edit(self, rows: Ints, changed: Sequence[int]) -> "Table":
        """`taken`, where the user has redrawn the segments with the new labels `changed`."""
        table, fresh = self.taken(rows), np.isin(np.arange(len(rows)), changed)
        facts = table.facts
        return replace(
            table,
            centers=None,
            colors=None,
            facts=None if facts is None else np.where(fresh, column_of([{}]), facts),
            edited=fresh if table.edited is None else fresh | table.edited,
        )


def column_of(values: Sequence[Any] | None) -> Any:
    """Python objects as a column."""
    return None if values is None else np.fromiter(values, object, len(values))
