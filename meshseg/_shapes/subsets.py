"""Some elements of a shape, as a shape of their own."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from meshseg._arrays import Ints, compact, spans
from meshseg._shapes import Cloud, Graph, Mesh, Shape

AnyShape = TypeVar("AnyShape", bound=Shape)


def subset(shape: AnyShape, elements: Ints) -> AnyShape:
    """These polygons, points or nodes, with their data and the vertices or edges that they use."""
    changes: Any = {"mesh": _polygons, "cloud": _points, "graph": _nodes}[shape.kind]
    return replace(shape, **changes(shape, elements))


def _rows(data: dict[str, Any], kept: Any) -> dict[str, Any]:
    return {name: rows[kept] for name, rows in data.items()}


def _polygons(mesh: Mesh, polygons: Ints) -> dict[str, Any]:
    sizes = mesh.offsets[polygons + 1] - mesh.offsets[polygons]
    kept = spans(mesh.offsets[polygons], sizes)
    if 16 * len(kept) < len(mesh.vertices):  # a small part must not cost as much as the whole
        used, corners = np.unique(mesh.corners[kept], return_inverse=True)
    else:
        corners, used = compact(mesh.corners[kept])
    return {
        "vertices": mesh.vertices[used],
        "corners": corners,
        "offsets": np.r_[0, np.cumsum(sizes)],
        "vertex_data": _rows(mesh.vertex_data, used),
        "face_data": _rows(mesh.face_data, polygons),
        "corner_data": _rows(mesh.corner_data, kept),
        "metadata": {**mesh.metadata, "whole": {}},
    }


def _points(cloud: Cloud, points: Ints) -> dict[str, Any]:
    return {
        "points": cloud.points[points],
        "point_data": _rows(cloud.point_data, points),
        "metadata": {**cloud.metadata, "whole": {}},
    }


def _nodes(graph: Graph, nodes: Ints) -> dict[str, Any]:
    place = np.full(len(graph), -1)
    place[nodes] = np.arange(len(nodes))
    edges = place[graph.edges]
    kept = (edges >= 0).all(axis=1)
    return {
        "nodes": tuple(map(graph.nodes.__getitem__, nodes)),
        "edges": edges[kept],
        "node_data": _rows(graph.node_data, nodes),
        "edge_data": _rows(graph.edge_data, kept),
    }
