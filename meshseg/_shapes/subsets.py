"""Extraction of some elements of a shape as a submesh, subcloud or induced subgraph."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from meshseg._arrays import Indices, compact_labels, concatenated_ranges
from meshseg._shapes import Cloud, Graph, Mesh, Shape

AnyShape = TypeVar("AnyShape", bound=Shape)


def subset(shape: AnyShape, elements: Indices) -> AnyShape:
    """Extract these elements, with their attributes and the vertices or edges that they use."""
    extract_fields: Any = {"mesh": _submesh, "cloud": _subcloud, "graph": _subgraph}[shape.kind]
    return replace(shape, **extract_fields(shape, elements))


def _take_rows(data: dict[str, Any], kept: Any) -> dict[str, Any]:
    return {name: rows[kept] for name, rows in data.items()}


def _submesh(mesh: Mesh, polygons: Indices) -> dict[str, Any]:
    sizes = mesh.offsets[polygons + 1] - mesh.offsets[polygons]
    kept_corners = concatenated_ranges(mesh.offsets[polygons], sizes)
    corners: Indices
    # For a small part, sorting its corners is cheaper than a scan over all the vertices.
    if 16 * len(kept_corners) < len(mesh.vertices):
        used, corners = np.unique(mesh.corners[kept_corners], return_inverse=True)
    else:
        corners, used = compact_labels(mesh.corners[kept_corners])
    return {
        "vertices": mesh.vertices[used],
        "corners": corners,
        "offsets": np.r_[0, np.cumsum(sizes)],
        "vertex_data": _take_rows(mesh.vertex_data, used),
        "face_data": _take_rows(mesh.face_data, polygons),
        "corner_data": _take_rows(mesh.corner_data, kept_corners),
        "metadata": {**mesh.metadata, "whole": {}},
    }


def _subcloud(cloud: Cloud, points: Indices) -> dict[str, Any]:
    return {
        "points": cloud.points[points],
        "point_data": _take_rows(cloud.point_data, points),
        "metadata": {**cloud.metadata, "whole": {}},
    }


def _subgraph(graph: Graph, nodes: Indices) -> dict[str, Any]:
    new_index = np.full(len(graph), -1)
    new_index[nodes] = np.arange(len(nodes))
    edges = new_index[graph.edges]
    is_kept = (edges >= 0).all(axis=1)
    return {
        "nodes": tuple(map(graph.nodes.__getitem__, nodes)),
        "edges": edges[is_kept],
        "node_data": _take_rows(graph.node_data, nodes),
        "edge_data": _take_rows(graph.edge_data, is_kept),
    }
