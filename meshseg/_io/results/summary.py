"""The JSON summary of a result."""

import json
import math
from typing import Any

import numpy as np

from meshseg._interactive import marks_of
from meshseg._io.target import Target
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Shape


def write(shape: Shape, result: Segmentation, target: Target) -> None:
    """How the result was made, and a line for each segment."""
    whole = {
        "version": 1,
        "kind": shape.kind,
        "method": result.method,
        "options": result.options.as_json(),
        "details": result.details,
        "k": result.k,
        "unlabelled": len(shape) - int(result.sizes.sum()),
    }
    if marks := marks_of(result):
        whole["marks"] = marks
    rows = [row | {"color": color} for row, color in zip(result.segments, result.colors)]
    lines = [f'  "{name}": {json.dumps(_strict(value))},\n' for name, value in whole.items()]
    segments = ",\n".join(f"    {json.dumps(_strict(row))}" for row in rows)
    target.write("{\n", *lines, f'  "segments": [\n{segments}\n  ]\n}}\n')


def _strict(value: Any) -> Any:
    """The value as strict JSON, which has no NaN and no infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _strict(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
