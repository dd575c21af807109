"""Converts one USD prim to a mesh or a point cloud, and its materials to meshseg's.

`pxr` is an optional dependency, so each function imports it when called.
"""

from typing import Any

import numpy as np

from meshseg._arrays import Array, concatenated_ranges, unique
from meshseg._io.source import Source
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.materials import Material, Texture, TextureMapping, color_data, to_srgb

#: The kind of item that a primvar has values for, by its interpolation.
_DOMAINS = {"vertex": "vertex", "varying": "vertex", "uniform": "face", "faceVarying": "corner"}
#: meshseg's wrap mode for each of a UsdUVTexture. Any other is treated as "repeat".
_WRAP_MODES = {"clamp": "clamp", "black": "clamp", "mirror": "mirror"}


class MaterialTable:
    """Converts a stage's UsdPreviewSurface materials, each once, in the order of first use."""

    def __init__(self, source: Source, time: Any) -> None:
        self._source, self._time, self._index_by_path = source, time, dict[Any, int]()
        self.materials: list[Material] = []
        #: For each material, the primvar that gives its texture coordinates; "" if untextured.
        self.uv_names: list[str] = []

    def index_for(self, prim: Any) -> int:
        """Return the index of the material that is bound to a prim, or -1 if there is none."""
        from pxr import UsdShade

        if not (bound := UsdShade.MaterialBindingAPI(prim).ComputeBoundMaterial()[0]):
            return -1
        if bound.GetPath() not in self._index_by_path:
            self._index_by_path[bound.GetPath()] = len(self.materials)
            material, uv_name = self._convert(bound)
            self.materials.append(material)
            self.uv_names.append(uv_name)
        return self._index_by_path[bound.GetPath()]

    def _convert(self, bound: Any) -> tuple[Material, str]:
        """Follow the shader graph back: surface, texture, optional 2D transform, primvar reader."""
        name, surface = bound.GetPrim().GetName(), bound.ComputeSurfaceSource()[0]
        opacity = float(self._input(surface, "opacity", 1.0))
        image = _upstream_shader(surface, "diffuseColor")
        if (file := self._input(image, "file", None)) is None:
            color = self._input(surface, "diffuseColor", (0.18,) * 3)
            return Material(name, (*to_srgb(np.array(color)).round(6).tolist(), opacity)), ""
        matrix, reader = np.eye(2, 3), _upstream_shader(image, "st")
        if reader and reader.GetIdAttr().Get() == "UsdTransform2d":
            angle = np.radians(self._input(reader, "rotation", 0.0))
            rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            matrix[:, :2] = rotation * tuple(self._input(reader, "scale", (1, 1)))
            matrix[:, 2] = self._input(reader, "translation", (0, 0))
            reader = _upstream_shader(reader, "in")
        modes = (self._input(image, axis, "") for axis in ("wrapS", "wrapT"))
        wrap = tuple(_WRAP_MODES.get(mode, "repeat") for mode in modes)
        tint = to_srgb(np.array(self._input(image, "scale", (1, 1, 1, 1)))[:3]).round(6).tolist()
        mapping = TextureMapping("uv", tuple(matrix.ravel().tolist()), wrap)
        texture = self._texture(file)
        material = Material(name, (*tint, opacity), texture, mapping=mapping, tints=True)
        return material, str(self._input(reader, "varname", "st"))

    def _texture(self, file: Any) -> Texture:
        from pxr import Ar

        package, _, member = file.resolvedPath.partition("[")  # as in "model.usdz[image.png]"
        if member and self._source.find_side_file(package) is not None:
            asset = Ar.GetResolver().OpenAsset(Ar.ResolvedPath(file.resolvedPath))
            return Texture(file.path, bytes(asset.Read(asset.GetSize(), 0)))
        return Texture(file.path, self._source.find_texture(file.resolvedPath or file.path).content)

    def _input(self, shader: Any, name: str, default: Any) -> Any:
        """Evaluate a shader's input. The shader may be None."""
        port = shader.GetInput(name) if shader else None
        values = [a.Get(self._time) for a in port.GetValueProducingAttributes()] if port else []
        return next((value for value in values if value is not None), default)


def _upstream_shader(shader: Any, name: str) -> Any:
    """Return the shader whose output is connected to this input, or None."""
    from pxr import UsdShade

    port = shader.GetInput(name) if shader else None
    outputs = port.GetValueProducingAttributes(True) if port else []
    return UsdShade.Shader(outputs[0].GetPrim()) if outputs else None


def convert_prim(prim: Any, time: Any, table: MaterialTable) -> Mesh | Cloud | None:
    """Convert a prim in its local coordinates; return None if it has no polygons or points."""
    from pxr import UsdGeom

    if (mesh := UsdGeom.Mesh(prim)) or UsdGeom.Points(prim):
        points = np.array(UsdGeom.PointBased(prim).GetPointsAttr().Get(time) or (), float)
        if len(points) == 0:
            return None
        if not mesh:
            data = _read_primvars(prim, time, "", {"vertex": len(points)})
            return Cloud(points, point_data=data["vertex"])
        sizes = np.array(mesh.GetFaceVertexCountsAttr().Get(time) or (), np.int64)
        corners = np.array(mesh.GetFaceVertexIndicesAttr().Get(time) or (), np.int64)
    elif (solid := _tessellate_implicit(prim, time)) is not None:
        points, corners, sizes = solid.vertices, solid.faces.ravel(), np.full(len(solid.faces), 3)
    else:
        return None
    # Each face's material: the prim's, unless a subset of faces overrides it.
    material = np.full(len(sizes), table.index_for(prim), np.int32)
    for part in UsdGeom.Subset.GetAllGeomSubsets(UsdGeom.Imageable(prim)):
        is_of_faces = part.GetElementTypeAttr().Get() == "face"
        if is_of_faces and (index := table.index_for(part.GetPrim())) >= 0:
            material[np.array(part.GetIndicesAttr().Get(time) or (), np.int64)] = index
    uv_name = next(filter(None, (table.uv_names[i] for i in unique(material) if i >= 0)), "")
    counts = {"vertex": len(points), "face": len(sizes), "corner": len(corners)}
    data = _read_primvars(prim, time, uv_name, counts)
    if material.max(initial=-1) >= 0:  # a display colour is only a fallback for a material
        data["face"] = {"material": material}
    starts, is_kept = np.cumsum(sizes) - sizes, sizes >= 3
    is_kept[np.array((mesh and mesh.GetHoleIndicesAttr().Get(time)) or (), np.int64)] = False
    if not is_kept.any():
        return None
    order = concatenated_ranges(
        starts[is_kept], sizes[is_kept]
    )  # the corners of the faces that are kept
    if UsdGeom.Gprim(prim).GetOrientationAttr().Get() == "leftHanded":  # reverse each face
        order = np.repeat((2 * starts + sizes - 1)[is_kept], sizes[is_kept]) - order
    return Mesh(
        points,
        corners=corners[order],
        offsets=np.r_[0, np.cumsum(sizes[is_kept])],
        vertex_data=data["vertex"],
        face_data={name: rows[is_kept] for name, rows in data["face"].items()},
        corner_data={name: rows[order] for name, rows in data["corner"].items()},
    )


def _read_primvars(
    prim: Any, time: Any, uv_name: str, counts: dict[str, int]
) -> dict[str, dict[str, Array]]:
    """Read colours and UVs by domain. `counts` gives the sizes; a cloud has only "vertex"."""
    from pxr import UsdGeom

    inherited = UsdGeom.PrimvarsAPI(prim).FindPrimvarsWithInheritance()
    primvars = {primvar.GetPrimvarName(): primvar for primvar in inherited}
    types = {name: str(primvar.GetTypeName()) for name, primvar in primvars.items()}
    # The primvars to try for each attribute, in order of preference.
    candidates = {
        "uv": [uv_name, "st", *(name for name in types if types[name].startswith("texCoord2"))],
        "color": ["displayColor", *(name for name in types if types[name].startswith("color"))],
    }
    data: dict[str, dict[str, Array]] = {"vertex": {}, "face": {}, "corner": {}}
    is_mesh = "face" in counts
    for attribute, names in candidates.items():
        for primvar in [primvars[name] for name in names if name in primvars]:
            rows = np.array(primvar.ComputeFlattened(time) or (), np.float32)
            if primvar.GetInterpolation() == "constant":
                domain = "face" if is_mesh else "vertex"
                rows = rows[:1].repeat(counts[domain], axis=0) if rows.ndim == 2 else rows
            else:
                domain = _DOMAINS[primvar.GetInterpolation()]
            # A cloud counts as one face, so a uniform primvar of one row ends the search.
            if rows.ndim == 2 and len(rows) == counts.get(domain, 1 if domain == "face" else -1):
                if attribute == "color":
                    levels = np.rint(255 * to_srgb(rows[:, :3])).clip(0, 255)
                    data[domain] |= color_data(levels, 255)
                elif is_mesh and domain != "face":
                    data[domain]["uv"] = rows[:, :2]
                break
    return data


def _tessellate_implicit(prim: Any, time: Any) -> Any:
    """Tessellate a cube, sphere, cylinder, cone or capsule as a Trimesh; otherwise return None."""
    kind = prim.GetTypeName()
    if kind not in ("Cube", "Sphere", "Cylinder", "Cone", "Capsule"):
        return None
    from trimesh import creation

    def value(name: str) -> Any:
        return prim.GetAttribute(name).Get(time)

    if kind == "Cube":
        return creation.box([value("size")] * 3)
    if kind == "Sphere":
        return creation.icosphere(3, value("radius"))
    solid = getattr(creation, kind.lower())(radius=value("radius"), height=value("height"))
    shift = "ZXY".index(value("axis"))  # trimesh builds along z; rolling coordinates turns it
    solid.vertices = np.roll(solid.vertices - solid.bounds.mean(axis=0), shift, axis=1)
    return solid
