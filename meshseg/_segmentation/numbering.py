"""The numbers that `keep_numbers` writes in place of labels, which many files can share."""

from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._methods import method_traits
from meshseg._progress import log
from meshseg._segmentation.names import make_unique
from meshseg._segmentation.record import Segmentation
from meshseg._segmentation.table import object_column


def keeps_numbers_by_default(record: Segmentation) -> bool:
    """Return whether the record is saved with its given numbers unless the user says otherwise."""
    return method_traits(record.method).keeps_numbers or bool(record.details.get("keep_numbers"))


def numbering_details(record: Segmentation) -> dict[str, Any]:
    """Return the details that pass a record's numbering on to a derived one with no method."""
    details = {"numbers": record.details["numbers"]} if "numbers" in record.details else {}
    return details | ({"keep_numbers": True} if keeps_numbers_by_default(record) else {})


def with_numbers(record: Segmentation, keep_numbers: bool | None) -> Segmentation:
    """Set `Segmentation.numbers` for a save. None for `keep_numbers` selects the default.

    A segment without the fact "given", such as a carved one, looks up its name in the detail
    "numbers", which maps every part of the data set to its number. Failing that, it gets a number
    above all others.
    """
    given: list[int | None] = []
    known = record.details.get("numbers", {})
    if keeps_numbers_by_default(record) if keep_numbers is None else keep_numbers:
        rows = zip(record.facts or [{}] * record.k, record.given_names)
        given = [row.get("given", known.get(name)) for row, name in rows]
    used = [number for number in given if number is not None]
    if not used:
        if keep_numbers and record.k:
            sources = "an example, a file of labels or Result(shape, labels)"
            raise MeshsegError(f"there are no numbers to keep: they come from {sources}")
        return record if record.numbers is None else replace(record, numbers=None)
    numbers = np.array([-1 if number is None else number for number in given], np.int64)
    if len(new := np.flatnonzero(numbers < 0)):
        numbers[new] = max([*used, *known.values()]) + 1 + np.arange(len(new))
        listing = ", ".join(f"{record.names[label]} is {numbers[label]}" for label in new[:6])
        log.warning("segments that had no number are saved with new ones: %s", listing)
    return replace(record, numbers=numbers, table=replace(record.table, colors=record.colors))


def name_by_numbers(record: Segmentation) -> Segmentation:
    """Call each unnamed segment `segment_N` after its number, for formats that store only names."""
    if record.numbers is None:
        return record
    rows = zip(record.given_names, record.numbers.tolist())
    names = make_unique(f"segment_{number}" if name is None else name for name, number in rows)
    return replace(record, table=replace(record.table, names=object_column(names)))
