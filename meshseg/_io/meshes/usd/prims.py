"""One prim of a USD stage as a mesh or a cloud, and its materials as ours."""

from typing import Any

import numpy as np

from meshseg._arrays import spans, unique
from meshseg._io.source import Source
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.materials import Material, Texture, TextureMapping, color_data, to_srgb

_TABLES = {"vertex": 0, "varying": 0, "uniform": 1, "constant": 1, "faceVarying": 2}
_WRAPS = {"clamp": "clamp", "black": "clamp", "mirror": "mirror"}


class Materials:
    """Each UsdPreviewSurface once, in `listed`; and in `reads`, its image's primvar."""

    def __init__(self, source: Source, time: Any) -> None:
        self._source, self._time, self._places = source, time, dict[Any, int]()
        self.listed, self.reads = list[Material](), list[str]()

    def of(self, prim: Any) -> int:
        """The place of the material that is bound to a prim, or -1."""
        from pxr import UsdShade

        if not (bound := UsdShade.MaterialBindingAPI(prim).ComputeBoundMaterial()[0]):
            return -1
        if bound.GetPath() not in self._places:
            self._places[bound.GetPath()] = len(self.listed)
            material, reads = self._converted(bound)
            self.listed.append(material)
            self.reads.append(reads)
        return self._places[bound.GetPath()]

    def _converted(self, bound: Any) -> tuple[Material, str]:
        name, surface = bound.GetPrim().GetName(), bound.ComputeSurfaceSource()[0]
        opacity = float(self._value(surface, "opacity", 1.0))
        image = self._feeding(surface, "diffuseColor")
        if (file := self._value(image, "file", None)) is None:
            color = self._value(surface, "diffuseColor", (0.18,) * 3)
            return Material(name, (*to_srgb(np.array(color)).round(6).tolist(), opacity)), ""
        matrix, reader = np.eye(2, 3), self._feeding(image, "st")
        if reader and reader.GetIdAttr().Get() == "UsdTransform2d":
            angle = np.radians(self._value(reader, "rotation", 0.0))
            turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            matrix[:, :2] = turn * tuple(self._value(reader, "scale", (1, 1)))
            matrix[:, 2], reader = (
                self._value(reader, "translation", (0, 0)),
                self._feeding(reader, "in"),
            )
        wrap = tuple(
            _WRAPS.get(self._value(image, side, ""), "repeat") for side in ("wrapS", "wrapT")
        )
        tint = to_srgb(np.array(self._value(image, "scale", (1, 1, 1, 1)))[:3]).round(6).tolist()
        mapping = TextureMapping("uv", tuple(matrix.ravel().tolist()), wrap)
        made = Material(name, (*tint, opacity), self._texture(file), mapping=mapping, tints=True)
        return made, str(self._value(reader, "varname", "st"))

    def _texture(self, file: Any) -> Texture:
        from pxr import Ar

        package, _, inner = file.resolvedPath.partition("[")
        if inner and self._source.beside(package) is not None:
            asset = Ar.GetResolver().OpenAsset(Ar.ResolvedPath(file.resolvedPath))
            return Texture(file.path, bytes(asset.Read(asset.GetSize(), 0)))
        found = self._source.texture(file.resolvedPath or file.path)
        return Texture(file.path, found.content)

    def _value(self, shader: Any, name: str, usual: Any) -> Any:
        own = shader.GetInput(name) if shader else None
        values = [each.Get(self._time) for each in own.GetValueProducingAttributes()] if own else []
        return next((value for value in values if value is not None), usual)

    def _feeding(self, shader: Any, name: str) -> Any:
        from pxr import UsdShade

        own = shader.GetInput(name) if shader else None
        sources = own.GetValueProducingAttributes(True) if own else []
        return UsdShade.Shader(sources[0].GetPrim()) if sources else None


def shape_of(prim: Any, time: Any, materials: Materials) -> Mesh | Cloud | None:
    """The prim in its own coordinates; None if it has no surface and no points."""
    from pxr import UsdGeom

    if (mesh := UsdGeom.Mesh(prim)) or UsdGeom.Points(prim):
        points = np.array(UsdGeom.PointBased(prim).GetPointsAttr().Get(time) or (), float)
        if len(points) == 0:
            return None
        if not mesh:
            data = _primvars(prim, time, "", (len(points), 1, -1))[0]
            return Cloud(points, point_data=data)
        sizes = np.array(mesh.GetFaceVertexCountsAttr().Get(time) or (), np.int64)
        corners = np.array(mesh.GetFaceVertexIndicesAttr().Get(time) or (), np.int64)
    elif (solid := _implicit(prim, time)) is not None:
        points, corners, sizes = solid.vertices, solid.faces.ravel(), np.full(len(solid.faces), 3)
    else:
        return None
    which = np.full(len(sizes), materials.of(prim), np.int32)
    for part in UsdGeom.Subset.GetAllGeomSubsets(UsdGeom.Imageable(prim)):
        if part.GetElementTypeAttr().Get() == "face" and (own := materials.of(part.GetPrim())) >= 0:
            which[np.array(part.GetIndicesAttr().Get(time) or (), np.int64)] = own
    reads = next((materials.reads[i] for i in unique(which) if i >= 0 and materials.reads[i]), "")
    on_vertices, on_faces, on_corners = _primvars(
        prim, time, reads, (len(points), len(sizes), len(corners))
    )
    if which.max(initial=-1) >= 0:  # a display colour only stands in for a material
        on_faces = {name: x for name, x in on_faces.items() if "color" not in name} | {
            "material": which
        }
    starts, kept = np.cumsum(sizes) - sizes, sizes >= 3
    kept[np.array((mesh and mesh.GetHoleIndicesAttr().Get(time)) or (), np.int64)] = False
    if not kept.any():
        return None
    order = spans(starts[kept], sizes[kept])
    if UsdGeom.Gprim(prim).GetOrientationAttr().Get() == "leftHanded":
        order = np.repeat((2 * starts + sizes - 1)[kept], sizes[kept]) - order
    return Mesh(
        points,
        corners=corners[order],
        offsets=np.r_[0, np.cumsum(sizes[kept])],
        vertex_data=on_vertices,
        face_data={name: rows[kept] for name, rows in on_faces.items()},
        corner_data={name: rows[order] for name, rows in on_corners.items()},
    )


def _primvars(prim: Any, time: Any, reads: str, counts: tuple[int, ...]) -> list[dict[str, Any]]:
    """Colours and texture coordinates, for the vertices, the faces and the corners."""
    from pxr import UsdGeom

    every = {x.GetPrimvarName(): x for x in UsdGeom.PrimvarsAPI(prim).FindPrimvarsWithInheritance()}
    kinds = {name: str(each.GetTypeName()) for name, each in every.items()}
    wanted = {
        "uv": [
            reads,
            "st",
            *(name for name, kind in kinds.items() if kind.startswith("texCoord2")),
        ],
        "color": [
            "displayColor",
            *(name for name, kind in kinds.items() if kind.startswith("color")),
        ],
    }
    tables: list[dict[str, Any]] = [{}, {}, {}]
    for meaning, names in wanted.items():
        for primvar in [every[name] for name in names if name in every]:
            rows = np.array(primvar.ComputeFlattened(time) or (), np.float32)
            table = _TABLES[primvar.GetInterpolation()]
            if primvar.GetInterpolation() == "constant" and rows.ndim == 2:
                table = 0 if counts[2] < 0 else 1
                rows = rows[:1].repeat(counts[table], axis=0)
            if rows.ndim == 2 and len(rows) == counts[table]:
                if meaning == "color":
                    tables[table] |= color_data(
                        np.rint(255 * to_srgb(rows[:, :3])).clip(0, 255), 255
                    )
                elif table == 2 or (table == 0 and counts[2] >= 0):
                    tables[table]["uv"] = rows[:, :2]
                break
    return tables


def _implicit(prim: Any, time: Any) -> Any:
    """The triangles of a cube, a sphere, a cylinder, a cone or a capsule."""
    kind = prim.GetTypeName()
    if kind not in ("Cube", "Sphere", "Cylinder", "Cone", "Capsule"):
        return None
    from trimesh import creation

    def size(name: str) -> float:
        return prim.GetAttribute(name).Get(time)

    if kind == "Cube":
        return creation.box([size("size")] * 3)
    if kind == "Sphere":
        return creation.icosphere(3, size("radius"))
    solid = getattr(creation, kind.lower())(radius=size("radius"), height=size("height"))
    shift = "ZXY".index(prim.GetAttribute("axis").Get(time))
    solid.vertices = np.roll(solid.vertices - solid.bounds.mean(axis=0), shift, axis=1)
    return solid
