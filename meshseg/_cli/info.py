"""`meshseg info`."""

import json
from argparse import Namespace
from typing import Any

import numpy as np

from meshseg._api import load, load_result
from meshseg._arrays import unique
from meshseg._cli.messages import printable, progress_bar
from meshseg._errors import naming
from meshseg._geometry.edges import OPEN
from meshseg._geometry.sites import sites_of
from meshseg._geometry.surface import surface_of
from meshseg._io.reading import is_result
from meshseg._options import Options
from meshseg._shapes import Cloud, Graph, Mesh


def info(call: Namespace) -> int:
    """Print what a file holds."""
    with progress_bar():
        saved = load_result(call.file) if is_result(call.file) else None
        shape = load(call.file) if saved is None else saved.shape
        with naming(call.file):
            describe: Any = {"mesh": _mesh, "cloud": _cloud, "graph": _graph}[shape.kind]
            facts = {"input": call.file, "kind": shape.kind} | describe(shape)
    if saved is not None:
        facts |= {"method": saved.method, "k": saved.k}
    if call.json:
        print(json.dumps(facts))
        return 0
    print(printable(f"{facts.pop('input')}: a {facts.pop('kind')}"))
    for name, value in facts.items():
        print(printable(f"  {name.replace('non_', 'non-').replace('_', ' '):<20} {_text(value)}"))
    return 0


def _mesh(mesh: Mesh) -> dict[str, Any]:
    """Pieces and edges are counted after welding, so a texture's seams are not open edges."""
    surface = surface_of(mesh)
    data = {"vertex": mesh.vertex_data, "face": mesh.face_data, "corner": mesh.corner_data}
    return {
        "vertices": len(mesh.vertices),
        "polygons": len(mesh),
        "triangles": len(mesh.corners) - 2 * len(mesh),
        "pieces": int(surface.piece.max()) + 1,
        "open_edges": int((surface.edges.mate == OPEN).sum()),
        "non_manifold_edges": len(unique(surface.edges.first[surface.non_manifold])),
        "redundant_polygons": len(mesh) - len(unique(surface.polygon)),
        "area": surface.scale**2,
        "bounds": _bounds(mesh.vertices),
        "attributes": [f"{place} {name}" for place, names in data.items() for name in names],
    }


def _cloud(cloud: Cloud) -> dict[str, Any]:
    return {
        "points": len(cloud),
        "dimensions": cloud.points.shape[1],
        "without_position": int((~np.isfinite(cloud.points).all(axis=1)).sum()),
        "bounds": _bounds(cloud.points),
        "attributes": list(cloud.point_data),
    }


def _graph(graph: Graph) -> dict[str, Any]:
    sites = sites_of(graph, Options(weights="ignore"))
    return {
        "nodes": len(graph),
        "links": len(sites.pairs),
        "directed": graph.directed,
        "weighted": bool((graph.adjacency.data != 1).any()),
        "pieces": int(sites.piece.max()) + 1,
        "attributes": list(graph.node_data),
    }


def _bounds(points: Any) -> list[list[float]]:
    points = points[np.isfinite(points).all(axis=1)]
    return [points.min(axis=0).tolist(), points.max(axis=0).tolist()] if len(points) else []


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:.6g}"
    if isinstance(value, list) and value and isinstance(value[0], list):
        return " to ".join(f"({', '.join(f'{x:.10g}' for x in corner)})" for corner in value)
    return (", ".join(value) if isinstance(value, list) else value) or "none"
