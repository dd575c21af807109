"""Prepares a graph's attributes for GML and GraphML, which store one record per node or edge."""

from typing import Any

import numpy as np

from meshseg._io.columns import SEGMENT, unused_name
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Graph


def collect_node_columns(graph: Graph, result: Segmentation | None) -> dict[Any, Any]:
    """Return the node attributes followed by the labels. An existing "segment" is renamed."""
    columns = dict(graph.node_data)
    if result is not None:
        if SEGMENT in columns:
            new_name = unused_name(SEGMENT, columns)
            columns[new_name] = columns.pop(SEGMENT)
        columns[SEGMENT] = result.numbered(result.labels)
    return columns


def to_records(columns: dict[Any, Any]) -> list[dict[Any, Any]]:
    """Convert columns to a dict of plain Python values for each row, omitting values of None."""
    lists = (rows.tolist() if isinstance(rows, np.ndarray) else rows for rows in columns.values())
    return [
        {name: value for name, value in zip(columns, row) if value is not None}
        for row in zip(*lists)
    ]
