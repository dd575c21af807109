"""Reads everything that a 3MF file's build would print, as one mesh."""

from collections import Counter
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError
from meshseg._io.losses import report_loss
from meshseg._io.meshes.scene import check_scene_size, traverse_scene
from meshseg._io.meshes.threemf.objects import ReadContext, read_object
from meshseg._io.meshes.threemf.package import UNITS, Package, part_name
from meshseg._io.meshes.threemf.paint import PAINT_LAYERS
from meshseg._io.meshes.threemf.projects import NEGATIVE_PART, SOLID_PART, Project, Volume
from meshseg._io.meshes.threemf.settings import read_settings
from meshseg._io.source import Source
from meshseg._progress import log
from meshseg._shapes import Mesh
from meshseg._shapes.attributes import concatenate_meshes, transform_mesh
from meshseg._shapes.metadata import Metadata
from meshseg._shapes.polygons import at_vertices
from meshseg._shapes.subsets import subset
from meshseg._solids.booleans import subtract_mesh

#: Identifies an object by the part name of its model, and its id in that model.
_ObjectKey = tuple[str, str]
#: A volume, with its triangles in build coordinates.
_Part = tuple[Volume, Mesh]


def read(source: Source) -> Mesh:
    """Read every printed part of the build, in build coordinates and in the file's own unit."""
    package = Package(source.data)
    context, project = ReadContext(package), Project(package)
    tree = package.model(package.root_name).tree

    def element(key: _ObjectKey) -> Any:
        if key[1] not in package.model(key[0]).resources:
            raise MeshsegError(f"{key[0]} has no object {key[1]}")
        return package.model(key[0]).resources[key[1]]

    def children(key: _ObjectKey) -> list[tuple[_ObjectKey, Floats]]:
        return [_reference(child, key[0]) for child in element(key).iterfind("{*}components/*")]

    mesh_of: Any = cache(lambda key: read_object(element(key), package.model(key[0]), context))
    # Check the size of the whole build before any instance is copied.
    items, instance_count, element_count = [], 0, 0
    for item in tree.iterfind("{*}build/{*}item"):
        if item.get("printable", "1").strip().lower() in ("0", "false"):
            context.omitted["non-printable object"] += 1
            continue
        nodes = traverse_scene([_reference(item, package.root_name)], children)
        instances = [(key, matrix) for key, matrix in nodes if mesh_of(key) is not None]
        items.append((item.attrib["objectid"], instances))
        instance_count += len(nodes)
        element_count += sum(len(mesh_of(key)) + len(mesh_of(key).vertices) for key, _ in instances)
        check_scene_size(instance_count, element_count)
    parts = []
    for root_id, instances in items:
        listed = project.volumes(root_id, [element(key) for key, _ in instances])
        volumes = [
            (volume, _place_volume(mesh_of(key), volume, matrix, context))
            for (key, matrix), own in zip(instances, listed)
            for volume in own
        ]
        parts += _subtract_negative_parts(volumes, context.omitted)
    omitted = ", ".join(f"{n} {kind}{'s' * (n > 1)}" for kind, n in context.omitted.items())
    if not parts:
        detail = f" that are printed, only {omitted}" if omitted else ""
        raise MeshsegError(f"its build holds no triangles{detail}")
    if omitted:
        report_loss(omitted)
    mesh = _merge_parts(parts, context, tree.get("unit", "millimeter"))
    mesh.metadata.update(read_settings(package, project.has_object_settings))
    return mesh


def _reference(element: Any, model_name: str) -> tuple[_ObjectKey, Floats]:
    """Return the object that an <item> or <component> refers to, and its (4, 4) transform."""
    paths = [value for name, value in element.attrib.items() if name.endswith("}path")]
    matrix = np.eye(4)
    if element.get("transform"):
        matrix[:3] = np.array(element.get("transform").split(), np.float64).reshape(4, 3).T
    return (part_name(paths[0]) if paths else model_name, element.attrib["objectid"]), matrix


def _place_volume(mesh: Mesh, volume: Volume, matrix: Floats, context: ReadContext) -> Mesh:
    """Extract a volume's triangles from its object, and transform them to build coordinates."""
    faces = volume.triangles
    if faces is not None and faces != range(len(mesh)):
        if not 0 <= faces.start < faces.stop <= len(mesh):
            raise MeshsegError(f"the part {volume.name!r} has triangles that its object lacks")
        mesh = subset(mesh, np.arange(faces.start, faces.stop))
    mesh = transform_mesh(mesh, matrix)
    return context.paint.reverse_winding(mesh) if np.linalg.det(matrix[:3, :3]) < 0 else mesh


def _subtract_negative_parts(volumes: list[_Part], omitted: Counter[str]) -> list[_Part]:
    """Return the solid parts of one build item, with its negative parts cut out of them."""
    omitted.update(each.role for each, _ in volumes if each.role not in (SOLID_PART, NEGATIVE_PART))
    parts = [(volume, mesh) for volume, mesh in volumes if volume.role == SOLID_PART]
    for negative in (mesh for volume, mesh in volumes if volume.role == NEGATIVE_PART):
        try:
            remainders = [(volume, subtract_mesh(mesh, negative)) for volume, mesh in parts]
        except MeshsegError:  # one of the two meshes is not closed
            omitted["uncut negative part"] += 1
        else:
            omitted["subtracted negative part"] += 1
            parts = [(volume, mesh) for volume, mesh in remainders if mesh is not None]
    return parts


def _merge_parts(parts: list[_Part], context: ReadContext, unit: str) -> Mesh:
    if unit not in UNITS:
        log.warning("the unit %r is not a 3MF unit, so millimetres are assumed", unit)
    names = {"object": [volume.name for volume, _ in parts]} | context.paint.code_lists()
    unit_length = UNITS.get(unit, 1.0)
    metadata: Metadata = {"names": names, "unit": unit, "millimeters": unit_length, "up": "z"}
    mesh = concatenate_meshes([part for _, part in parts], metadata)
    part_of_face = np.repeat(np.arange(len(parts), dtype=np.int32), [len(p) for _, p in parts])
    mesh.face_data["object"] = part_of_face
    extruders = np.array([volume.extruder for volume, _ in parts], np.int32)
    if extruders.max() > 1:
        mesh.face_data["extruder"] = extruders[part_of_face]
    if context.materials:
        metadata["materials"] = tuple(context.materials.values())
    if not context.has_bambu_paint and mesh.face_data.keys() & PAINT_LAYERS.keys():
        metadata["slicer"] = "PrusaSlicer"
    return _simplify_colors(mesh) if "color" in mesh.corner_data else mesh


def _simplify_colors(mesh: Mesh) -> Mesh:
    """Move corner colours to the faces or vertices if they agree there, and drop opaque alpha."""
    colors = mesh.corner_data["color"]
    mesh.corner_data["color"] = colors = colors[:, :3] if colors[:, 3].min() == 255 else colors
    others = {name: rows for name, rows in mesh.corner_data.items() if name != "color"}
    if np.array_equal(colors[::3], colors[1::3]) and np.array_equal(colors[::3], colors[2::3]):
        return replace(mesh, corner_data=others, face_data=mesh.face_data | {"color": colors[::3]})
    if (vertex_colors := at_vertices(mesh, "color")) is not None:
        return replace(mesh, corner_data=others, vertex_data={"color": vertex_colors})
    return mesh
