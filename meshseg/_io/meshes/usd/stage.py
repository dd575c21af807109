"""Opens a USD stage, confined to its own folder, and flattens its visible prims into one shape."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError
from meshseg._io.meshes.scene import Instance, check_scene_size, merge_instances
from meshseg._io.meshes.usd.prims import MaterialTable, convert_prim
from meshseg._io.source import Source
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.attributes import concatenate_clouds

#: The types of prim that a mesh cannot hold, and the words with which their loss is reported.
_DROPPED_TYPES = {
    "Skeleton": "the bones",
    "BlendShape": "the shape keys",
    "SkelAnimation": "the animations",
    **dict.fromkeys(("BasisCurves", "NurbsCurves", "NurbsPatch"), "the curves"),
    "Volume": "the volumes",
}

#: The deepest nesting of prims. It stops a point instancer that instances itself.
_MAX_DEPTH = 200
#: A prim with more children than this is a group, and never lends its name to one of them.
_MAX_WRAPPER_CHILDREN = 20


def read_stage(source: Source) -> tuple[Mesh | Cloud, list[str], list[Path]]:
    """Return the shape, descriptions of what it could not hold, and the other files read."""
    from pxr import Tf, Usd, UsdGeom

    losses: list[str] = []
    try:
        layers = _open_confined_layers(source, losses)
        stage = Usd.Stage.Open(layers[0])
    except Tf.ErrorException as error:
        cause = str(getattr(error.args[0], "commentary", error))[:200]
        raise MeshsegError(f"the file is damaged: {cause}") from error
    time = Usd.TimeCode(stage.GetStartTimeCode())
    world = np.diag([*[UsdGeom.GetStageMetersPerUnit(stage)] * 3, 1.0])  # to metres, with y up
    if UsdGeom.GetStageUpAxis(stage) == "Z":
        world = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1]]) @ world
    table, shape_by_path = MaterialTable(source, time), dict[Any, Any]()
    instances, clouds, names = list[Instance](), list[tuple[Cloud, Floats]](), list[str]()
    for prim, matrix in _visible_prims(stage.GetPseudoRoot(), world, time, losses, 0):
        if (path := prim.GetPath()) not in shape_by_path:
            shape_by_path[path] = convert_prim(prim, time, table)
        if isinstance(shape := shape_by_path[path], Cloud):
            clouds.append((shape, matrix))
        elif shape is not None:
            instances.append(Instance(shape, matrix, len(names)))
            names.append(_object_name(prim))
        check_scene_size(len(instances) + len(clouds))
    if instances:
        losses += ["the loose points"] if clouds else []
        shape = merge_instances(instances, names, table.materials)
    else:
        shape = concatenate_clouds(clouds)
    shape.metadata.update(millimeters=1000.0, up="y")
    return shape, list(dict.fromkeys(losses)), source.side_files


def _open_confined_layers(source: Source, losses: list[str]) -> list[Any]:
    """Open the root layer and all that it refers to, erasing references that leave its folder.

    The edits are made only in memory, and last as long as the returned layers are alive.
    """
    from pxr import Sdf, UsdUtils

    if (root := Sdf.Layer.FindOrOpen(os.fspath(source.path.absolute()))) is None:
        raise MeshsegError("this is not a USD file, or it is damaged")
    folder, layers = source.path.absolute().parent.resolve(), [root]
    for layer in layers:  # the list grows as references are found

        def confine(asset: str, layer: Any = layer) -> str:
            anchored = Sdf.ComputeAssetPathRelativeToLayer(layer, asset) if asset else ""
            # "a.usdz[b.usd]" is a member of a package; the file on disk comes before the bracket.
            file = Path(layer.realPath.partition("[")[0]).parent / anchored.partition("[")[0]
            is_expression = "`" in asset  # it is evaluated later, and could name any path
            if Sdf.FileFormat.FindByExtension(asset) is None and not is_expression:
                return asset  # not a layer; `Source.texture` confines images
            is_safe = not is_expression and file.is_file() and file.resolve().is_relative_to(folder)
            identifier = anchored if "[" in anchored else str(file)
            if not is_safe or (opened := Sdf.Layer.FindOrOpen(identifier)) is None:
                losses.append(f"{asset[:60]!r}, which is not in the file's folder")
                return ""
            if opened not in layers:
                layers.append(opened)
                source.side_files.append(file.resolve())
            return asset

        UsdUtils.ModifyAssetPaths(layer, confine)
    return layers


def _visible_prims(
    prim: Any, matrix: Floats, time: Any, losses: list[str], depth: int
) -> Iterator[tuple[Any, Floats]]:
    """Yield each rendered geometric prim at or below this one, with its (4, 4) world matrix."""
    from pxr import Usd, UsdGeom

    if depth > _MAX_DEPTH:
        raise MeshsegError(f"its prims are nested over {_MAX_DEPTH} deep, or contain themselves")
    if loss := _DROPPED_TYPES.get(str(prim.GetTypeName())):
        losses.append(loss)
    if (imageable := UsdGeom.Imageable(prim)) and (
        imageable.GetVisibilityAttr().Get(time) == "invisible"
        or imageable.GetPurposeAttr().Get() in ("guide", "proxy")
    ):
        return
    if xformable := UsdGeom.Xformable(prim):  # USD's matrices act on row vectors
        matrix = matrix @ np.array(xformable.GetLocalTransformation(time)).T
        losses += ["the animations"] if xformable.TransformMightBeTimeVarying() else []
    if instancer := UsdGeom.PointInstancer(prim):
        paths = instancer.GetPrototypesRel().GetTargets()
        prototypes = [prim.GetStage().GetPrimAtPath(path) for path in paths]
        indices = instancer.GetProtoIndicesAttr().Get(time) or ()
        check_scene_size(len(indices))
        flags = instancer.ExcludeProtoXform, instancer.IgnoreMask
        transforms = instancer.ComputeInstanceTransformsAtTime(time, time, *flags)
        mask = instancer.ComputeMaskAtTime(time) or [True] * len(indices)
        for index, transform, is_visible in zip(indices, transforms, mask):
            if is_visible and prototypes[index]:
                world = matrix @ np.array(transform).T
                yield from _visible_prims(prototypes[index], world, time, losses, depth + 1)
        return
    if UsdGeom.Gprim(prim):
        yield prim, matrix
    for child in prim.GetFilteredChildren(Usd.TraverseInstanceProxies()):
        yield from _visible_prims(child, matrix, time, losses, depth + 1)


def _object_name(prim: Any) -> str:
    """Name a mesh. Exporters wrap each mesh in a transform, which carries the object's name."""
    from pxr import Usd, UsdGeom

    if not (parent := prim.GetParent()).IsPseudoRoot():
        children = parent.GetFilteredChildren(Usd.TraverseInstanceProxies())
        is_small = len(children) <= _MAX_WRAPPER_CHILDREN
        if is_small and sum(bool(UsdGeom.Gprim(child)) for child in children) == 1:
            prim = parent
    return str(prim.GetDisplayName() or prim.GetName())
