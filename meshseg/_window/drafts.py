"""Drafts, which are the autosave files that protect unsaved edits.

A draft is a `.seg` file with one label per element, and a JSON sidecar file with the table of
segments, which holds their names and marks.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshseg._errors import MeshsegError, prefix_errors
from meshseg._io.paths import FilePath
from meshseg._io.reading import read_labels
from meshseg._io.target import stage_outputs
from meshseg._io.writing import write_result
from meshseg._options import SaveOptions
from meshseg._segmentation.names import make_unique
from meshseg._segmentation.record import Segmentation, from_labels
from meshseg._segmentation.table import columns_from_json, json_columns, object_column
from meshseg._shapes import Shape


def write_draft(result: Segmentation, path: Path) -> Path:
    """Write the labels and their sidecar, and return the labels' path.

    The sidecar identifies each segment by one of its elements rather than by its label. A crash
    between the two writes therefore cannot move a name to another part of the shape.
    """
    write_result(result, path, SaveOptions())
    representative = np.zeros(result.k + 1, np.int64)  # the extra entry absorbs the label -1
    representative[result.labels] = np.arange(len(result.labels))
    contents = {"elements": representative[:-1].tolist()} | json_columns(result.table)
    with stage_outputs(()) as staging:
        staging.add(_sidecar_path(path), [json.dumps(contents)])
    return path


def remove_draft(path: Path) -> None:
    """Delete a draft's labels and its sidecar, if they exist."""
    path.unlink(missing_ok=True)
    _sidecar_path(path).unlink(missing_ok=True)


def load_labels_onto(shape: Shape, path: FilePath) -> Segmentation:
    """Segment a shape by the labels in any file. A draft also restores its names and marks."""
    labels, sidecar = read_labels(path), _sidecar_path(Path(path))
    with prefix_errors(path):
        result = from_labels(shape, labels)
    if not sidecar.is_file():
        return result
    try:
        contents = json.loads(sidecar.read_bytes())
        row_labels = result.labels[np.array(contents["elements"], np.int64)]
        columns = columns_from_json(contents, len(row_labels))
    except (ValueError, TypeError, LookupError, OverflowError, MeshsegError) as error:
        message = f"{sidecar}: the file is damaged; move it away to open only the labels"
        raise MeshsegError(message) from error
    # The sidecar's row for each segment. A segment without one gets a blank row, appended below.
    rows = np.full(result.k + 1, len(row_labels))
    rows[row_labels] = np.arange(len(row_labels))
    for name, column in columns.items():
        columns[name] = np.append(column, column.dtype.type(None))[rows[:-1]]
    if "names" in columns:
        columns["names"] = object_column(make_unique(columns["names"]))
    return replace(result, table=replace(result.table, **columns))


def _sidecar_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")
