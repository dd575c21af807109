"""Flattens the visible prims of a USD stage into one shape."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError
from meshseg._io.losses import collect_losses, quote_names, report_loss
from meshseg._io.meshes.scene import (
    Instance,
    check_scene_size,
    merge_instances,
    unify_attributes,
    up_axis_loss,
)
from meshseg._io.meshes.usd.layers import open_confined_layers
from meshseg._io.meshes.usd.materials import MaterialTable
from meshseg._io.meshes.usd.naming import find_objects, mesh_name
from meshseg._io.meshes.usd.prims import convert_prim
from meshseg._io.meshes.usd.primvars import color_attributes
from meshseg._io.meshes.usd.traversal import Placement, visible_prims
from meshseg._io.source import Source
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.attributes import concatenate_clouds, has_own_colors, position_data

#: Turns z up into y up.
_Z_TO_Y = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1]])
#: Metres per unit on a stage that does not say.
_DEFAULT_UNIT = 0.01


def read_stage(source: Source, path: Path) -> tuple[Mesh | Cloud, list[Path]]:
    """Return the shape and the other files read. `path` is the file, or its decompressed copy."""
    from pxr import Tf, Usd

    try:
        with collect_losses(source.path, "not loaded"):
            layers = open_confined_layers(source, path)
            return _flatten(Usd.Stage.Open(layers[0]), source), source.side_files
    except Tf.ErrorException as error:
        cause = str(getattr(error.args[0], "commentary", error))[:200]
        raise MeshsegError(f"the file is damaged: {cause}") from error


def _flatten(stage: Any, source: Source) -> Mesh | Cloud:
    from pxr import Usd

    time, world = Usd.TimeCode(stage.GetStartTimeCode()), _to_meters_y_up(stage)
    table, shape_by_path = MaterialTable(source, time), dict[Any, Mesh | Cloud | None]()
    meshes, clouds = list[tuple[Mesh, Placement]](), list[tuple[Cloud, Floats]]()
    for placement in visible_prims(stage.GetPseudoRoot(), time, np.eye(4)):
        if (path := placement.prim.GetPath()) not in shape_by_path:
            shape_by_path[path] = convert_prim(placement.prim, time, table)
        if isinstance(shape := shape_by_path[path], Cloud):
            clouds.append((shape, world @ placement.matrix))
        elif shape is not None:
            if placement.color is not None and _is_uncolored(shape):
                colors = color_attributes(np.tile(placement.color, (len(shape), 1)))
                shape = replace(shape, face_data=shape.face_data | colors)
            meshes.append((shape, placement))
        check_scene_size(len(meshes) + len(clouds))
    _drop_incompatible([shape for shape in shape_by_path.values() if shape is not None])
    if meshes and clouds:
        report_loss("the loose points")
    merged = _merge_meshes(meshes, world, table) if meshes else concatenate_clouds(clouds)
    merged.metadata.update({"millimeters": 1000.0, "up": "y"})
    if table.unread_maps:
        merged.metadata["unread"] = (f"the maps {quote_names(sorted(table.unread_maps))}",)
    return merged


def _is_uncolored(mesh: Mesh) -> bool:
    return not has_own_colors(mesh) and "material" not in mesh.face_data


def _to_meters_y_up(stage: Any) -> Floats:
    """Return the (4, 4) transform from the stage's coordinates to metres with y up."""
    from pxr import UsdGeom

    # UsdGeom's own accessor accepts only a double, but some exporters store a float.
    root = stage.GetRootLayer().pseudoRoot
    meters = (
        float(root.GetInfo("metersPerUnit")) if root.HasInfo("metersPerUnit") else _DEFAULT_UNIT
    )
    if not 0 < meters < np.inf:
        raise MeshsegError(f"its metersPerUnit is {meters:g}, but must be positive")
    if float(np.float32(meters)) == meters:
        meters = float(str(np.float32(meters)))  # the shortest decimal, such as 0.01
    scale, up = np.diag([meters, meters, meters, 1.0]), str(UsdGeom.GetStageUpAxis(stage))
    if up.upper() != "Z":
        return scale
    report_loss(*up_axis_loss("z"))
    return _Z_TO_Y @ scale


def _drop_incompatible(shapes: Sequence[Mesh | Cloud]) -> None:
    """Remove the attributes that are scalars on some shapes and vectors on others."""
    tables = [position_data(shape) for shape in shapes]
    tables += [t for s in shapes if isinstance(s, Mesh) for t in (s.face_data, s.corner_data)]
    scalars = {name for table in tables for name, rows in table.items() if rows.ndim == 1}
    vectors = {name for table in tables for name, rows in table.items() if rows.ndim > 1}
    for name in sorted(scalars & vectors):
        report_loss(f"the primvar {name[:40]!r}")
        for table in tables:
            table.pop(name, None)


def _merge_meshes(
    meshes: list[tuple[Mesh, Placement]], world: Floats, table: MaterialTable
) -> Mesh:
    """Concatenate the meshes. If some objects have several, the meshes become groups."""
    lineages = [placement.lineage for _, placement in meshes]
    owners, names = find_objects(lineages)
    instances = [Instance(m, world @ at.matrix, owner) for (m, at), owner in zip(meshes, owners)]
    merged = merge_instances(unify_attributes(instances), names, table.materials)
    if len(names) < len(meshes):
        sizes = [len(mesh) for mesh, _ in meshes]
        merged.face_data["group"] = np.arange(len(meshes), dtype=np.int32).repeat(sizes)
        merged.metadata["names"]["group"] = list(map(mesh_name, lineages))
    return merged
