"""Unsaved edits on disk: a list of labels, and beside it the names and marks."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshseg._errors import MeshsegError, naming
from meshseg._io.paths import FilePath
from meshseg._io.reading import read_labels
from meshseg._io.target import staged
from meshseg._io.writing import write_result
from meshseg._options import SaveOptions
from meshseg._segmentation.names import distinct
from meshseg._segmentation.record import Segmentation, from_labels
from meshseg._segmentation.table import column_of, columns_from_json, json_columns
from meshseg._shapes import Shape


def write_draft(result: Segmentation, path: Path) -> Path:
    """Write both files. A crash between the two misplaces no name: each is tied to an element."""
    write_result(result, path, SaveOptions())
    member = np.zeros(result.k + 1, np.int64)
    member[result.labels] = np.arange(len(result.labels))
    notes = {"elements": member[:-1].tolist()} | json_columns(result.table)
    with staged(()) as staging:
        staging.add(_notes_of(path), [json.dumps(notes)])
    return path


def remove_draft(path: Path) -> None:
    for each in (path, _notes_of(path)):
        each.unlink(missing_ok=True)


def labelled(shape: Shape, path: FilePath) -> Segmentation:
    """The shape with the labels in any file; if that is a draft, with its names too."""
    labels, notes = read_labels(path), _notes_of(Path(path))
    with naming(path):
        result = from_labels(shape, labels)
    if not notes.is_file():
        return result
    try:
        stored = json.loads(notes.read_bytes())
        owners = result.labels[np.array(stored["elements"], np.int64)]
        columns = columns_from_json(stored, len(owners))
    except (ValueError, TypeError, LookupError, OverflowError, MeshsegError) as error:
        raise MeshsegError(
            f"{notes}: it is damaged; move it away to open just the labels"
        ) from error
    row = np.full(result.k + 1, len(owners))  # a segment that was not noted gets a blank row
    row[owners] = np.arange(len(owners))
    columns = {
        name: np.append(rows, rows.dtype.type(None))[row[:-1]] for name, rows in columns.items()
    }
    if "names" in columns:
        columns["names"] = column_of(distinct(columns["names"]))
    return replace(result, table=replace(result.table, **columns))


def _notes_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")
