"""A result in millimetres, standing on the bed."""

from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError, UsageError
from meshseg._segmentation.record import Segmentation, Workspace
from meshseg._segmentation.table import column_of
from meshseg._shapes import Mesh
from meshseg._shapes.attributes import transformed

#: What a file says of its place and its unit, which no longer holds once the mesh is moved.
_OF_THE_FILE = ("unit", "printed_up")

#: The facts of a segment that are lengths.
_LENGTHS = ("radius", "major_radius", "minor_radius", "length", "error", "max_error")


def mesh_in(result: Segmentation) -> Mesh:
    """The result's shape, which must be a mesh."""
    if not isinstance(result.shape, Mesh):
        raise UsageError(f"only a mesh can be printed, and this is a {result.shape.kind}")
    return result.shape


def resized(result: Segmentation, longest: float, rotation: Floats) -> Segmentation:
    """The same segments, turned, with this longest side, on z = 0 and with x and y positive."""
    mesh = mesh_in(result)
    used = np.zeros(len(mesh.vertices), bool)
    used[mesh.corners] = True
    points = mesh.vertices[used] @ rotation.T
    low, extent = points.min(axis=0), np.ptp(points, axis=0).max()
    if not extent > 0:
        raise MeshsegError("the mesh has no size: all its vertices are in one place")
    scale, turn = longest / extent, np.eye(4)
    turn[:3, :3] = rotation
    turned = transformed(mesh, turn)
    metadata = {key: value for key, value in mesh.metadata.items() if key not in _OF_THE_FILE}
    metadata |= {"millimeters": 1.0, "up": "z", "whole": {}}
    shape = replace(turned, vertices=(turned.vertices - low) * scale, metadata=metadata)

    def placed(point: Any) -> Any:
        return ((rotation @ point - low) * scale).tolist()

    def moved(facts: dict[str, Any]) -> dict[str, Any]:
        """Points, directions and lengths, which are known by their names."""
        changes = {
            **dict.fromkeys(("point", "center", "apex"), placed),
            **dict.fromkeys(("normal", "axis"), lambda x: (rotation @ x).tolist()),
            **dict.fromkeys(("parameters", "symmetry"), moved),
            **dict.fromkeys(_LENGTHS, lambda x: float(x * scale)),
            "volume": lambda x: float(x * scale**3),
        }
        return {k: changes[k](x) if k in changes and x else x for k, x in facts.items()}

    table = replace(result.table, colors=result.colors)
    if result.facts is not None:
        table = replace(table, facts=column_of(list(map(moved, result.facts))))
    if table.marks is not None:
        table = replace(table, marks=column_of([x and list(map(placed, x)) for x in table.marks]))
    work, details = Workspace(shape, result.options), moved(result.details)
    return replace(result, work=work, table=table, details=details, history=())
