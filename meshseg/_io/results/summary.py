"""The JSON summary of a result: its method and options, and a description of each segment."""

import json
import math
from typing import Any

import numpy as np

from meshseg._interactive import collect_marks
from meshseg._interactive.placed_marks import in_second_frame
from meshseg._io.target import Target
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Shape


def write(shape: Shape, result: Segmentation, target: Target) -> None:
    """Write the summary, with one line for each top-level key and one for each segment."""
    summary = {
        "version": 1,
        "kind": shape.kind,
        "method": result.method,
        "options": result.options.as_json(),
        "details": result.details,
        "k": result.k,
        "unlabelled": len(shape) - int(result.sizes.sum()),
    }
    if marks := collect_marks(result):
        summary["marks"] = in_second_frame(marks)  # that of the input, if the result was scaled
    rows = [row | {"color": color} for row, color in zip(result.segments, result.colors)]
    lines = [f'  "{key}": {json.dumps(_to_json(value))},\n' for key, value in summary.items()]
    segments = ",\n".join(f"    {json.dumps(_to_json(row))}" for row in rows)
    target.write("{\n", *lines, f'  "segments": [\n{segments}\n  ]\n}}\n')


def _to_json(value: Any) -> Any:
    """Convert NumPy values to plain ones, and NaN and infinity, which JSON lacks, to None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_to_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
