"""The state of a result as JSON values, which saved PLY files and projects both store.

The shape and the labels are stored separately. Facts, details, options and the columns of the
table are copied without looking at their names, so new ones need no change here.
"""

from dataclasses import fields
from typing import Any

import numpy as np

from meshseg._arrays import Labels, label_pairs
from meshseg._errors import MeshsegError, UsageError
from meshseg._options import Options
from meshseg._segmentation.record import Segmentation, Workspace
from meshseg._segmentation.table import Table, columns_from_json, json_columns, object_column
from meshseg._shapes import Shape

#: A JSON object; docs/formats.md lists its keys.
State = dict[str, Any]


def state_of(record: Segmentation) -> State:
    """Return the state. It may contain NumPy values, which `to_json_value` converts."""
    state = {
        "method": record.method,
        "k": record.k,
        "options": record.options.as_json(),
        "details": record.details,
        "centers": record.table.centers,
        "neighbors": record.touching,
        "facts": record.facts,
        "colors": record.colors.tobytes().hex(),
    }
    return state | ({"segments": columns} if (columns := json_columns(record.table)) else {})


def to_json_value(value: Any) -> Any:
    """The `default` of `json.dumps`: convert NumPy values, and name any other object."""
    is_numpy = isinstance(value, np.ndarray | np.generic)
    return value.tolist() if is_numpy else f"<{type(value).__name__}>"


def options_of(state: State) -> Options:
    """Return the stored options. Those that only a later release knows are ignored."""
    known_names = {field.name for field in fields(Options)}
    try:
        return Options(**{name: x for name, x in state["options"].items() if name in known_names})
    except UsageError as error:
        raise MeshsegError(f"the saved options are damaged: {error}") from error


def fits_labels(state: State, labels: Labels) -> bool:
    """Return whether the state describes these labels, which another program may have changed."""
    sizes = np.bincount(labels + 1)[1:]
    # Segments are numbered by decreasing size, unless they were carried over from another shape.
    is_misordered = (np.diff(sizes) > 0).any() and "carried" not in state["details"]
    if len(sizes) != state["k"] or is_misordered or not sizes.all():
        return False
    if state["centers"] is None:
        return True
    centers = np.array(state["centers"], np.int64)
    in_range = ((centers >= 0) & (centers < len(labels))).all()
    return bool(in_range and np.array_equal(labels[centers], np.arange(len(sizes))))


def from_state(shape: Shape, labels: Labels, state: State) -> Segmentation:
    """Rebuild the record with exactly these labels, which must pass `fits_labels`."""
    k, centers, neighbors = state["k"], state["centers"], state["neighbors"]
    facts = [dict(state["facts"][label]) for label in range(k)] if state["facts"] else None
    table = Table(
        centers=None if centers is None else np.array(centers, np.int64),
        colors=np.frombuffer(bytes.fromhex(state["colors"]), np.uint8).reshape(k, 3).copy(),
        facts=object_column(facts),
        **columns_from_json(state.get("segments", {}), k),
    )
    if neighbors is not None:
        pairs = np.array(neighbors, np.int64).reshape(-1, 2)
        neighbors = label_pairs(*np.where((pairs >= 0) & (pairs < k), pairs, -1).T)
    work, sizes = Workspace(shape, options_of(state)), np.bincount(labels + 1)[1:]
    return Segmentation(work, labels, sizes, table, neighbors, dict(state["details"]))
