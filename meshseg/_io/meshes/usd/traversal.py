"""Lists the geometry that a render of a USD stage would show, with instancers expanded."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from meshseg._arrays import Array, Floats
from meshseg._errors import MeshsegError
from meshseg._io.losses import report_loss
from meshseg._io.meshes.scene import check_scene_size
from meshseg._io.meshes.usd.naming import Ancestor, Lineage
from meshseg._io.meshes.usd.primvars import read_primvars

#: The types of prim that belong to a rig, and the words with which their loss is reported.
_RIG_TYPES = {
    "Skeleton": "the bones",
    "BlendShape": "the shape keys",
    "SkelAnimation": "the animations",
}

#: The deepest nesting of prims. It stops a point instancer that instances itself.
_MAX_DEPTH = 200
#: A prim with more children than this is a group, and never lends its name to one of them.
_MAX_WRAPPER_CHILDREN = 20


class Placement(NamedTuple):
    """One appearance of a geometric prim."""

    prim: Any
    #: (4, 4): the transform from its own coordinates to those of the stage or prototype.
    matrix: Floats
    lineage: Lineage
    #: (3,): the linear colour that a point instancer gives this instance, if any.
    color: Array | None = None


def visible_prims(
    prim: Any, time: Any, matrix: Floats, lineage: Lineage = (), depth: int = 0
) -> Iterator[Placement]:
    """Yield the rendered geometry at or below a prim. `matrix` and `lineage` are its parent's."""
    from pxr import Sdf, Usd, UsdGeom

    if depth > _MAX_DEPTH:
        raise MeshsegError(f"its prims are nested over {_MAX_DEPTH} deep, or contain themselves")
    if loss := _RIG_TYPES.get(str(prim.GetTypeName())):
        report_loss(loss)
    if (imageable := UsdGeom.Imageable(prim)) and (
        imageable.GetVisibilityAttr().Get(time) == "invisible"
        or imageable.GetPurposeAttr().Get() in ("guide", "proxy")
    ):
        return
    if xformable := UsdGeom.Xformable(prim):
        local = np.array(xformable.GetLocalTransformation(time)).T  # USD's acts on row vectors
        matrix = local if xformable.GetResetXformStack() else matrix @ local
        if xformable.TransformMightBeTimeVarying():
            report_loss("the animations")
    # USD's default filter would hide everything in a prototype that is under a class or an over.
    active = prim.GetFilteredChildren(Usd.TraverseInstanceProxies(Usd.PrimIsActive))
    children = [child for child in active if child.GetSpecifier() == Sdf.SpecifierDef]
    if not prim.IsPseudoRoot():
        lineage = (*lineage, _describe(prim, children))
    if instancer := UsdGeom.PointInstancer(prim):
        yield from _expand_instancer(instancer, time, matrix, lineage, depth)
        return
    if UsdGeom.Gprim(prim):
        yield Placement(prim, matrix, lineage)
    for child in children:
        yield from visible_prims(child, time, matrix, lineage, depth + 1)


def _describe(prim: Any, children: list[Any]) -> Ancestor:
    from pxr import Kind, Usd, UsdGeom

    kind = Usd.ModelAPI(prim).GetKind()
    base = next((b for b in ("component", "assembly") if kind and Kind.Registry.IsA(kind, b)), "")
    is_geometry = UsdGeom.Gprim(prim) or UsdGeom.PointInstancer(prim)
    is_small = len(children) <= _MAX_WRAPPER_CHILDREN and not is_geometry
    is_wrapper = is_small and sum(bool(UsdGeom.Gprim(child)) for child in children) == 1
    name = str(prim.GetDisplayName() or prim.GetName())
    return Ancestor(str(prim.GetPath()), name, base, is_wrapper)


def _expand_instancer(
    instancer: Any, time: Any, matrix: Floats, lineage: Lineage, depth: int
) -> Iterator[Placement]:
    """Yield the geometry of each visible instance. Each prototype is traversed once."""
    prim, paths = instancer.GetPrim(), instancer.GetPrototypesRel().GetForwardedTargets()
    indices = instancer.GetProtoIndicesAttr().Get(time) or ()
    check_scene_size(len(indices))
    if len(indices) == 0:
        return
    flags = instancer.ExcludeProtoXform, instancer.IgnoreMask
    transforms = instancer.ComputeInstanceTransformsAtTime(time, time, *flags)
    if len(transforms) != len(indices):
        cause = "its positions, prototypes and indices do not match"
        raise MeshsegError(f"the point instancer {prim.GetPath()} is damaged: {cause}")
    mask = instancer.ComputeMaskAtTime(time) or [True] * len(indices)
    colors = read_primvars(prim, time, {"vertex": len(indices)}).get("displayColor")
    contents: dict[int, list[Placement]] = {}
    count = 0
    for number, (index, transform, is_visible) in enumerate(zip(indices, transforms, mask)):
        if is_visible and index not in contents:
            contents[index] = []
            if not (prototype := prim.GetStage().GetPrimAtPath(paths[index])):
                report_loss(f"the instances of {paths[index]}, which is missing")
            elif prototype.IsActive():
                contents[index] += visible_prims(prototype, time, np.eye(4), (), depth + 1)
        instance, world = (lineage[-1].key, number), matrix @ np.array(transform).T
        for each in contents[index] if is_visible else ():
            check_scene_size(count := count + 1)
            inner = (node._replace(key=(instance, node.key)) for node in each.lineage)
            color = colors.rows[number] if colors and each.color is None else each.color
            yield Placement(each.prim, world @ each.matrix, (*lineage, *inner), color)
