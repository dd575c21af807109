"""A graph's attributes as the formats want them: one record for each node or edge."""

from typing import Any

import numpy as np

from meshseg._io.columns import SEGMENT, unused
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Graph


def node_columns(graph: Graph, result: Segmentation | None) -> dict[Any, Any]:
    """The nodes' attributes, and last their labels. An earlier `segment` is kept, renamed."""
    data = dict(graph.node_data)
    if result is not None:
        if SEGMENT in data:
            data[unused(SEGMENT, data)] = data[SEGMENT]
            del data[SEGMENT]
        data[SEGMENT] = result.labels
    return data


def records(columns: dict[Any, Any]) -> list[dict[Any, Any]]:
    """A dict of plain Python values for each row, without those that it lacks."""
    plain = (rows.tolist() if isinstance(rows, np.ndarray) else rows for rows in columns.values())
    return [
        {name: value for name, value in zip(columns, row) if value is not None}
        for row in zip(*plain)
    ]
