"""Drafts, which are the autosave files that protect unsaved edits.

A draft is a `.seg` file with one label per element, and a JSON sidecar file with the table of
segments, which holds their names, marks, colours and facts. `apply_labels` reads it.
"""

import json
from pathlib import Path

import numpy as np

from meshseg._io.results.applying import sidecar_path
from meshseg._io.target import stage_outputs
from meshseg._io.writing import write_result
from meshseg._options import SaveOptions
from meshseg._segmentation.facts import identity_facts
from meshseg._segmentation.record import Segmentation
from meshseg._segmentation.table import json_columns


def write_draft(result: Segmentation, path: Path) -> Path:
    """Write the labels and their sidecar, and return the labels' path.

    The sidecar identifies each segment by one of its elements rather than by its label. A crash
    between the two writes therefore cannot move a name to another part of the shape.
    """
    write_result(result, path, SaveOptions(keep_numbers=False))
    representative = np.zeros(result.k + 1, np.int64)  # the extra entry absorbs the label -1
    representative[result.labels] = np.arange(len(result.labels))
    contents = {"elements": representative[:-1].tolist()} | json_columns(result.table)
    if result.table.facts is not None:
        contents["facts"] = [identity_facts(row) for row in result.table.facts]
    if result.table.colors is not None:
        contents["colors"] = result.colors.tolist()
    with stage_outputs(()) as staging:
        staging.add(sidecar_path(path), [json.dumps(contents)])
    return path


def remove_draft(path: Path) -> None:
    """Delete a draft's labels and its sidecar, if they exist."""
    path.unlink(missing_ok=True)
    sidecar_path(path).unlink(missing_ok=True)
