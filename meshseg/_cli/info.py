"""`meshseg info`: prints the size, topology and attributes of the shape in a file."""

import json
from argparse import Namespace
from typing import Any

import numpy as np

from meshseg._api import load, load_result
from meshseg._arrays import Points, unique
from meshseg._cli.messages import printable, progress_bar
from meshseg._errors import prefix_errors
from meshseg._geometry.edges import BOUNDARY
from meshseg._geometry.sites import build_sites
from meshseg._geometry.surface import repair_mesh
from meshseg._io.reading import is_result
from meshseg._options import Options
from meshseg._shapes import Cloud, Graph, Mesh

#: The printed heading of each JSON key that is not simply printed with spaces for underscores.
_HEADINGS = {
    "pieces": "connected components",
    "open_edges": "boundary edges",
    "non_manifold_edges": "non-manifold edges",
    "links": "edges",
}


def run_info(args: Namespace) -> int:
    """Describe a file's shape, and its segmentation if the file is a saved result."""
    with progress_bar():
        result = load_result(args.file) if is_result(args.file) else None
        shape = load(args.file) if result is None else result.shape
        describe: Any = {"mesh": _describe_mesh, "cloud": _describe_cloud, "graph": _describe_graph}
        with prefix_errors(args.file):
            properties = describe[shape.kind](shape)
    if result is not None:
        properties |= {"method": result.method, "k": result.k}
    if args.json:
        print(json.dumps({"input": args.file, "kind": shape.kind} | properties))
        return 0
    print(printable(f"{args.file}: a {shape.kind}"))
    for key, value in properties.items():
        print(printable(f"  {_HEADINGS.get(key, key.replace('_', ' ')):<20} {_format(value)}"))
    return 0


def _describe_mesh(mesh: Mesh) -> dict[str, Any]:
    """Topology is counted after welding, so texture seams do not count as boundary edges."""
    surface = repair_mesh(mesh)
    data = {"vertex": mesh.vertex_data, "face": mesh.face_data, "corner": mesh.corner_data}
    return {
        "vertices": len(mesh.vertices),
        "polygons": len(mesh),
        "triangles": len(mesh.corners) - 2 * len(mesh),
        "pieces": int(surface.component.max()) + 1,
        "open_edges": int((surface.edges.twin == BOUNDARY).sum()),
        "non_manifold_edges": len(unique(surface.edges.first[surface.non_manifold])),
        "redundant_polygons": len(mesh) - len(unique(surface.polygon)),
        "area": surface.scale**2,  # the working surface was scaled to unit area
        "bounds": _bounding_box(mesh.vertices),
        "attributes": [f"{domain} {name}" for domain, names in data.items() for name in names],
    }


def _describe_cloud(cloud: Cloud) -> dict[str, Any]:
    return {
        "points": len(cloud),
        "dimensions": cloud.points.shape[1],
        "without_position": int((~np.isfinite(cloud.points).all(axis=1)).sum()),
        "bounds": _bounding_box(cloud.points),
        "attributes": list(cloud.point_data),
    }


def _describe_graph(graph: Graph) -> dict[str, Any]:
    sites = build_sites(graph, Options(weights="ignore"))
    return {
        "nodes": len(graph),
        "links": len(sites.pairs),
        "directed": graph.directed,
        "weighted": bool((graph.adjacency.data != 1).any()),
        "pieces": int(sites.component.max()) + 1,
        "attributes": list(graph.node_data),
    }


def _bounding_box(points: Points) -> list[list[float]]:
    """The minimum and maximum corners of the finite points; empty if there are none."""
    points = points[np.isfinite(points).all(axis=1)]
    return [points.min(axis=0).tolist(), points.max(axis=0).tolist()] if len(points) else []


def _format(value: Any) -> str:
    """Format a flag, a number, a bounding box, a name or a list of names."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:.6g}"
    if isinstance(value, list) and value and isinstance(value[0], list):
        return " to ".join(f"({', '.join(f'{x:.10g}' for x in corner)})" for corner in value)
    return (", ".join(value) if isinstance(value, list) else value) or "none"
