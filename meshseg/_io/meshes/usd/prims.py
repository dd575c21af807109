"""Converts one USD prim to a mesh or a point cloud.

`pxr` is an optional dependency, so each function imports it when called.
"""

from typing import Any

import numpy as np

from meshseg._arrays import Array, Indices, Ints, Points, concatenated_ranges, unique
from meshseg._errors import MeshsegError
from meshseg._io.losses import report_loss
from meshseg._io.meshes.usd.implicit import IMPLICIT_TYPES, tessellate
from meshseg._io.meshes.usd.materials import MaterialTable
from meshseg._io.meshes.usd.primvars import (
    Primvar,
    color_attributes,
    custom_attributes,
    find_primvar,
    read_primvars,
)
from meshseg._shapes import Cloud, Mesh

#: The words with which the loss of other geometry is reported, by the type of prim.
_DROPPED_GEOMETRY = {
    **dict.fromkeys(("BasisCurves", "HermiteCurves", "NurbsCurves", "NurbsPatch"), "the curves"),
    "Volume": "the volumes",
}

#: Attributes by domain and then by name.
_Tables = dict[str, dict[str, Array]]


def convert_prim(prim: Any, time: Any, table: MaterialTable) -> Mesh | Cloud | None:
    """Convert a prim in its local coordinates; return None if it has no polygons or points."""
    from pxr import UsdGeom

    def value(name: str) -> Any:
        return prim.GetAttribute(name).Get(time)

    kind = str(prim.GetTypeName())
    if kind in IMPLICIT_TYPES:
        points, faces = tessellate(kind, value)
        sizes = np.full(len(faces), faces.shape[1])
        return _build_mesh(prim, time, table, points, faces.ravel(), sizes)
    if not (UsdGeom.Mesh(prim) or UsdGeom.Points(prim) or UsdGeom.TetMesh(prim)):
        report_loss(_DROPPED_GEOMETRY.get(kind, f"the prims of type {kind}"))
        return None
    if len(points := np.array(value("points") or (), float)) == 0:
        return None
    if UsdGeom.Points(prim):
        return _build_cloud(points, read_primvars(prim, time, {"vertex": len(points)}))
    if tetrahedra := UsdGeom.TetMesh(prim):
        surface = value("surfaceFaceVertexIndices")
        surface = surface or UsdGeom.TetMesh.ComputeSurfaceFaces(tetrahedra, time)
        corners = np.array(surface, np.int64).ravel()
        sizes = np.full(len(corners) // 3, 3)
    else:
        sizes = np.array(value("faceVertexCounts") or (), np.int64)
        corners = np.array(value("faceVertexIndices") or (), np.int64)
    if sizes.min(initial=0) < 0 or sizes.sum() != len(corners):
        cause = f"its faces have {sizes.sum():,} corners, but it lists {len(corners):,} indices"
        raise MeshsegError(f"the mesh {prim.GetPath()} is damaged: {cause}")
    return _build_mesh(prim, time, table, points, corners, sizes)


def _build_cloud(points: Points, primvars: dict[str, Primvar]) -> Cloud:
    data: dict[str, Array] = {}
    if name := find_primvar(primvars, ["displayColor"], "Color", 3):
        data |= color_attributes(primvars.pop(name).rows)
    if name := find_primvar(primvars, ["normals"], "Normal", 3):
        data["normal"] = primvars.pop(name).rows[:, :3].astype(np.float32)
    return Cloud(points, point_data=data | custom_attributes(primvars, "vertex"))


def _build_mesh(
    prim: Any, time: Any, table: MaterialTable, points: Points, corners: Indices, sizes: Ints
) -> Mesh | None:
    """Build a mesh with its attributes, without the faces that are holes or have no area."""
    starts, is_kept = np.cumsum(sizes) - sizes, sizes >= 3
    if not is_kept.all():
        report_loss("the lines")
    if holes := prim.GetAttribute("holeIndices"):
        is_kept[np.array(holes.Get(time) or (), np.int64)] = False
    if not is_kept.any():
        return None
    counts = {"vertex": len(points), "face": len(sizes), "corner": len(corners)}
    material = _face_materials(prim, time, table, len(sizes))
    # The item of each domain that each corner belongs to.
    items = {"vertex": corners, "face": np.arange(len(sizes)).repeat(sizes)}
    items["corner"] = np.arange(len(corners))
    data = _mesh_attributes(read_primvars(prim, time, counts), items, material, table)

    order = concatenated_ranges(starts[is_kept], sizes[is_kept])  # the corners that are kept
    is_implicit = prim.GetTypeName() in IMPLICIT_TYPES
    if prim.GetAttribute("orientation").Get() == "leftHanded" and not is_implicit:
        order = np.repeat((2 * starts + sizes - 1)[is_kept], sizes[is_kept]) - order
    return Mesh(
        points,
        corners=corners[order],
        offsets=np.r_[0, np.cumsum(sizes[is_kept])],
        vertex_data=data["vertex"],
        face_data={name: rows[is_kept] for name, rows in data["face"].items()},
        corner_data={name: rows[order] for name, rows in data["corner"].items()},
    )


def _face_materials(prim: Any, time: Any, table: MaterialTable, count: int) -> Ints:
    """Return each face's material: the prim's, unless a subset of faces overrides it."""
    from pxr import UsdGeom

    material = np.full(count, default := table.index_for(prim), np.int32)
    for part in UsdGeom.Subset.GetAllGeomSubsets(UsdGeom.Imageable(prim)):
        # A subset with no binding inherits the prim's, which must not undo an earlier subset.
        is_of_faces = part.GetElementTypeAttr().Get() == "face"
        if is_of_faces and (index := table.index_for(part.GetPrim())) != default:
            material[np.array(part.GetIndicesAttr().Get(time) or (), np.int64)] = index
    return material


def _mesh_attributes(
    primvars: dict[str, Primvar], items: dict[str, Indices], material: Ints, table: MaterialTable
) -> _Tables:
    """Turn primvars into attributes. Each face gets the UVs and colours that its material reads."""
    data: _Tables = {"vertex": {}, "face": {}, "corner": {}}
    if material.max() >= 0:
        data["face"]["material"] = material
    used, corner_material = unique(material).tolist(), material[items["face"]]

    def combine(names: dict[int, str], width: int, fill: float, domains: list[str]) -> Primvar:
        """Join each material's primvar into one, on the corners unless `domains` allows another."""
        first = primvars[next(filter(None, names.values()))]
        if len(set(names.values())) == 1 and first.domain in domains:
            return first._replace(rows=first.rows[:, :width].astype(np.float32))
        rows = np.full((len(corner_material), width), fill, np.float32)
        for index, name in names.items():
            if name:
                primvar, is_read = primvars[name], corner_material == index
                rows[is_read] = primvar.rows[items[primvar.domain][is_read], :width]
        return first._replace(domain="corner", rows=rows)

    uv_names, color_names = dict[int, str](), dict[int, str]()
    # Faces with no texture use the same UV set as the others.
    uv_sets = [table.primvars[index].uv for index in used if index >= 0]
    is_bare = {index: index < 0 or table.materials[index].color is None for index in used}
    for index in used:
        uv, color = table.primvars[index] if index >= 0 else ("", "")
        uv_names[index] = find_primvar(primvars, [uv, *uv_sets, "st"], "TextureCoordinate", 2)
        # A display colour is only a fallback for a material.
        color_name = find_primvar(primvars, [color, "displayColor"], "Color", 3)
        color_names[index] = color_name if color or is_bare[index] else ""
    normal_name = find_primvar(primvars, ["normals"], "Normal", 3)

    if any(uv_names.values()):
        uvs = combine(uv_names, 2, 0, ["vertex"])
        data[uvs.domain]["uv"] = uvs.rows
    if any(color_names.values()):
        # A face colour does not show through a material, but vertex and corner colours do.
        colors = combine(color_names, 3, 1, ["vertex", *["face"] * all(is_bare.values())])
        data[colors.domain] |= color_attributes(colors.rows)
    if normal_name:
        normals = combine(dict.fromkeys(used, normal_name), 3, 0, ["vertex"])
        data[normals.domain]["normal"] = normals.rows
    taken = {*uv_names.values(), *color_names.values(), normal_name}
    others = {name: primvar for name, primvar in primvars.items() if name not in taken}
    return {domain: rows | custom_attributes(others, domain) for domain, rows in data.items()}
