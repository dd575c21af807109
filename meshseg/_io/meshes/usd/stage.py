"""Opens a stage so that it reaches nothing outside its folder, and places all that it shows."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError
from meshseg._io.meshes.scene import Placed, assembled, check_placed
from meshseg._io.meshes.usd.prims import Materials, shape_of
from meshseg._io.source import Source
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.attributes import joined_clouds

#: What a mesh cannot hold, by the type of its prims.
_DROPPED = {
    "Skeleton": "the bones",
    "BlendShape": "the shape keys",
    "SkelAnimation": "the animations",
    **dict.fromkeys(("BasisCurves", "NurbsCurves", "NurbsPatch"), "the curves"),
    "Volume": "the volumes",
}


def read_stage(source: Source) -> tuple[Mesh | Cloud, list[str], list[Path]]:
    """The shape, what was left behind, and the other files that it came from."""
    from pxr import Tf, Usd, UsdGeom

    lost: dict[str, None] = {}
    try:
        layers = _confined(source, lost)
        stage = Usd.Stage.Open(layers[0])
    except Tf.ErrorException as error:
        raise MeshsegError(f"the file is damaged: {_cause(error)}") from error
    time = Usd.TimeCode(stage.GetStartTimeCode())
    world = np.diag([*[UsdGeom.GetStageMetersPerUnit(stage)] * 3, 1.0])
    if UsdGeom.GetStageUpAxis(stage) == "Z":
        world = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1]]) @ world
    materials, shapes = Materials(source, time), dict[Any, Any]()
    placed, clouds, names = list[Placed](), list[tuple[Cloud, Floats]](), list[str]()
    for prim, matrix in _shown(stage.GetPseudoRoot(), world, time, lost, 0):
        if (path := prim.GetPath()) not in shapes:
            shapes[path] = shape_of(prim, time, materials)
        if isinstance(shape := shapes[path], Cloud):
            clouds.append((shape, matrix))
        elif shape is not None:
            placed.append(Placed(shape, matrix, len(names)))
            names.append(_name(prim))
        check_placed(len(placed) + len(clouds), 0)
    if not placed:
        cloud = joined_clouds(clouds)
        cloud.metadata.update(millimeters=1000.0, up="y")
        return cloud, [*lost], source.side_files
    lost |= dict.fromkeys(["the loose points"] if clouds else [])
    mesh = assembled(placed, names, materials.listed, millimeters=1000.0, up="y")
    return mesh, [*lost], source.side_files


def _cause(error: Any) -> str:
    return str(error.args[0].commentary if hasattr(error.args[0], "commentary") else error)[:200]


def _confined(source: Source, lost: dict[str, None]) -> list[Any]:
    """The root layer and all that it draws on, with each path that leads elsewhere taken out.

    The changes are in memory alone, and last while the layers are held.
    """
    from pxr import Sdf, UsdUtils

    if (root := Sdf.Layer.FindOrOpen(os.fspath(source.path.absolute()))) is None:
        raise MeshsegError("this is not a USD file, or it is damaged")
    folder, layers = source.path.absolute().parent.resolve(), [root]
    for layer in layers:

        def checked(asset: str, layer: Any = layer) -> str:
            whole = Sdf.ComputeAssetPathRelativeToLayer(layer, asset) if asset else ""
            outer = Path(layer.realPath.partition("[")[0]).parent / whole.partition("[")[0]
            is_layer = Sdf.FileFormat.FindByExtension(asset) is not None or "`" in asset
            if not is_layer:  # an image is sought by our own rule
                return asset
            inside = "`" not in asset and outer.is_file() and outer.resolve().is_relative_to(folder)
            if (
                not inside
                or (found := Sdf.Layer.FindOrOpen(whole if "[" in whole else str(outer))) is None
            ):
                lost[f"{asset[:60]!r}, which is not in the file's folder"] = None
                return ""
            if found not in layers:
                layers.append(found)
                source.side_files.append(outer.resolve())
            return asset

        UsdUtils.ModifyAssetPaths(layer, checked)
    return layers


def _shown(
    prim: Any, matrix: Floats, time: Any, lost: dict[str, None], depth: int
) -> Iterator[tuple[Any, Floats]]:
    """Each prim at or below this one that a render would show, with its matrix."""
    from pxr import Usd, UsdGeom

    if depth > 200:
        raise MeshsegError("its prims are nested over 200 deep, or contain themselves")
    if (thing := _DROPPED.get(str(prim.GetTypeName()))) is not None:
        lost[thing] = None
    if (seen := UsdGeom.Imageable(prim)) and (
        seen.GetVisibilityAttr().Get(time) == "invisible"
        or seen.GetPurposeAttr().Get() in ("guide", "proxy")
    ):
        return
    if moved := UsdGeom.Xformable(prim):
        matrix = matrix @ np.array(moved.GetLocalTransformation(time)).T
        lost |= dict.fromkeys(["the animations"] * moved.TransformMightBeTimeVarying())
    if instancer := UsdGeom.PointInstancer(prim):
        models = [
            prim.GetStage().GetPrimAtPath(x) for x in instancer.GetPrototypesRel().GetTargets()
        ]
        which = instancer.GetProtoIndicesAttr().Get(time) or ()
        check_placed(len(which), 0)
        places = instancer.ComputeInstanceTransformsAtTime(
            time, time, instancer.ExcludeProtoXform, instancer.IgnoreMask
        )
        for model, place, kept in zip(
            which, places, instancer.ComputeMaskAtTime(time) or [True] * len(which)
        ):
            if kept and models[model]:
                yield from _shown(models[model], matrix @ np.array(place).T, time, lost, depth + 1)
        return
    if UsdGeom.Gprim(prim):
        yield prim, matrix
    for child in prim.GetFilteredChildren(Usd.TraverseInstanceProxies()):
        yield from _shown(child, matrix, time, lost, depth + 1)


def _name(prim: Any) -> str:
    """Programs wrap each object's mesh in a transform, which has the object's name."""
    from pxr import Usd, UsdGeom

    parent = prim.GetParent()
    if (
        parent.IsPseudoRoot()
        or len(children := parent.GetFilteredChildren(Usd.TraverseInstanceProxies())) > 20
    ):
        return str(prim.GetDisplayName() or prim.GetName())
    named = parent if sum(bool(UsdGeom.Gprim(each)) for each in children) == 1 else prim
    return str(named.GetDisplayName() or named.GetName())
