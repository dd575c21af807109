"""Applies the labels in a file to a shape, with any names and colours that go with them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshseg._errors import MeshsegError, prefix_errors
from meshseg._io.paths import FilePath
from meshseg._io.reading import is_result, read_labels, read_result
from meshseg._segmentation.facts import identity_facts
from meshseg._segmentation.names import make_unique
from meshseg._segmentation.numbering import numbering_details
from meshseg._segmentation.palette import checked_colors
from meshseg._segmentation.record import Segmentation, Workspace, from_labels
from meshseg._segmentation.table import Table, columns_from_json, concatenate_tables, object_column
from meshseg._shapes import ELEMENTS, Graph, Shape
from meshseg._shapes.attributes import positions

#: Two shapes are in the same place if no coordinate differs by this fraction of their extent. It
#: allows for the rounding of a file in single precision.
_POSITION_TOLERANCE = 1e-5


def apply_labels(shape: Shape, path: FilePath) -> Segmentation:
    """Segment a shape by the labels in any file, which must have one for each of its elements.

    A saved result or a project also supplies its names, colours, marks and facts, and so does the
    sidecar of the window's draft. Any other file's own numbers become the fact "given".
    """
    if is_result(path):
        stored = read_result(path)
        with prefix_errors(path):
            result = _move_result(stored, shape)
    else:
        labels = read_labels(path)
        with prefix_errors(path):
            result = from_labels(shape, labels, remember=True)
        if (sidecar := sidecar_path(Path(path))).is_file():
            result = _apply_sidecar(result, sidecar)
    return result


def sidecar_path(path: Path) -> Path:
    """Return the path of the JSON file that holds the table of a draft's segments."""
    return path.with_name(f"{path.name}.json")


def _move_result(stored: Segmentation, shape: Shape) -> Segmentation:
    """Put a result on another copy of its shape. If that has moved, positions are discarded."""
    if len(stored.shape) != len(shape):
        counts = f"{len(stored.shape):,} labels for {len(shape):,} {ELEMENTS[shape.kind]}"
        raise MeshsegError(f"{counts}: to transfer them by position, export this file with --onto")
    table, details = replace(stored.table, colors=stored.colors), stored.details
    if not _is_in_same_place(stored.shape, shape):
        facts = stored.facts and [identity_facts(row) for row in stored.facts]
        table = Table(None, stored.colors, object_column(facts), table.edited, table.names)
        details = {"edited": True, "carried": True} | numbering_details(stored)
    work = Workspace(shape, stored.options)
    return Segmentation(work, stored.labels, stored.sizes, table, details=details)


def _is_in_same_place(a: Shape, b: Shape) -> bool:
    if isinstance(a, Graph) or isinstance(b, Graph):
        return a.kind == b.kind
    first, second = positions(a), positions(b)
    if first.shape != second.shape:
        return False
    known = first[np.isfinite(first).all(axis=1)]
    tolerance = _POSITION_TOLERANCE * np.ptp(known, axis=0).max() if len(known) else 0
    return np.allclose(first, second, rtol=0, atol=tolerance, equal_nan=True)


def _apply_sidecar(result: Segmentation, path: Path) -> Segmentation:
    """Replace the table by a draft's, whose rows each name one element of their segment."""
    try:
        contents = json.loads(path.read_bytes())
        if isinstance(contents, dict) and "options" in contents:  # a result's JSON summary
            return result
        row_labels = result.labels[np.array(contents["elements"], np.int64)]
        count = len(row_labels)
        columns = columns_from_json(contents, count)
        if "facts" in contents:
            columns["facts"] = object_column([dict(contents["facts"][i]) for i in range(count)])
        if "colors" in contents:
            columns["colors"] = checked_colors(contents["colors"], count)
    except (ValueError, TypeError, LookupError, OverflowError, MeshsegError) as error:
        message = f"{path}: the file is damaged; move it away to open only the labels"
        raise MeshsegError(message) from error
    # The sidecar's row for each segment. A segment without one gets a blank row, appended below.
    rows = np.full(result.k + 1, count)
    rows[row_labels] = np.arange(count)
    table = concatenate_tables(Table(**columns), count, Table(), 1).take(rows[:-1])
    if table.names is not None:
        table = replace(table, names=object_column(make_unique(table.names)))
    return replace(result, table=table)
