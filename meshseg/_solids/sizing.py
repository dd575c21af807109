"""Scales a result to millimetres and stands it on the print bed."""

from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError, UsageError
from meshseg._segmentation.record import Segmentation, Workspace
from meshseg._segmentation.table import object_column
from meshseg._shapes import Mesh
from meshseg._shapes.attributes import transform_mesh

#: The facts of a segment that are lengths, and so scale with the mesh.
_LENGTH_FACTS = ("radius", "major_radius", "minor_radius", "length", "error", "max_error")


def require_mesh(result: Segmentation) -> Mesh:
    """Return the result's shape, or raise `UsageError` if it is not a mesh."""
    if not isinstance(result.shape, Mesh):
        raise UsageError(f"only a mesh can be printed, and this is a {result.shape.kind}")
    return result.shape


def place_on_bed(result: Segmentation, longest: float, rotation: Floats) -> Segmentation:
    """Rotate a result, scale it to this longest side, and move its lowest corner to the origin.

    Marks, plane cuts, fitted surfaces and the plane of symmetry move with the mesh.
    `details["to_input"]` is the affine map (4, 4) back to the input's coordinates.
    """
    mesh = require_mesh(result)
    is_used = np.zeros(len(mesh.vertices), bool)
    is_used[mesh.corners] = True
    points = mesh.vertices[is_used] @ rotation.T
    low, extent = points.min(axis=0), np.ptp(points, axis=0).max()
    if not extent > 0:
        raise MeshsegError("the mesh has no size: all its vertices are at one point")
    scale, matrix = longest / extent, np.eye(4)
    matrix[:3, :3] = rotation
    rotated = transform_mesh(mesh, matrix)
    metadata = mesh.metadata | {"millimeters": 1.0, "up": "z", "whole": {}}
    metadata.pop("unit", None)  # the file's unit and orientation no longer apply
    metadata.pop("printed_up", None)
    shape = replace(rotated, vertices=(rotated.vertices - low) * scale, metadata=metadata)

    def move_point(point: Any) -> Any:
        return ((rotation @ point - low) * scale).tolist()

    def move_facts(facts: dict[str, Any]) -> dict[str, Any]:
        """Transform the points, directions and lengths, which are recognised by their keys."""
        rules = {
            **dict.fromkeys(("point", "center", "apex"), move_point),
            **dict.fromkeys(("normal", "axis", "up", "front"), lambda x: (rotation @ x).tolist()),
            **dict.fromkeys(("parameters", "symmetry"), move_facts),
            **dict.fromkeys(_LENGTH_FACTS, lambda x: float(x * scale)),
            "volume": lambda x: float(x * scale**3),
        }
        return {key: rules[key](x) if key in rules and x else x for key, x in facts.items()}

    table = replace(result.table, colors=result.colors)
    if result.facts is not None:
        table = replace(table, facts=object_column([*map(move_facts, result.facts)]))
    if table.marks is not None:
        table = replace(
            table, marks=object_column([x and [*map(move_point, x)] for x in table.marks])
        )
    if table.planes is not None:
        planes = [
            own and [[move_point(point), (rotation @ normal).tolist()] for point, normal in own]
            for own in table.planes
        ]
        table = replace(table, planes=object_column(planes))
    work, details = Workspace(shape, result.options), move_facts(result.details)
    inverse = np.eye(4)
    inverse[:3] = np.c_[rotation.T / scale, rotation.T @ low]
    details["to_input"] = (np.array(details.get("to_input", np.eye(4))) @ inverse).tolist()
    return replace(result, work=work, table=table, details=details, history=())
