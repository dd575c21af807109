"""What a 3MF file's build prints, as one mesh."""

from collections import Counter
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError
from meshseg._io.losses import leave_behind
from meshseg._io.meshes.scene import check_placed, placements
from meshseg._io.meshes.threemf.objects import Gathered, mesh_of
from meshseg._io.meshes.threemf.package import UNITS, Package, part_name
from meshseg._io.meshes.threemf.paint import LAYERS
from meshseg._io.meshes.threemf.projects import MATERIAL, NEGATIVE, Project, Volume
from meshseg._io.source import Source
from meshseg._progress import log
from meshseg._shapes import Mesh
from meshseg._shapes.attributes import joined, transformed
from meshseg._shapes.polygons import at_vertices
from meshseg._shapes.subsets import subset
from meshseg._solids.booleans import subtracted

#: An object: the model file that holds it, and its id there.
_Key = tuple[str, str]


def read(source: Source) -> Mesh:
    """Every printed part of the build, in its place, in the file's own unit."""
    package = Package(source.data)
    gathered, project, tree = Gathered(package), Project(package), package.model(package.start).tree

    def element(key: _Key) -> Any:
        if key[1] not in package.model(key[0]).resources:
            raise MeshsegError(f"{key[0]} has no object {key[1]}")
        return package.model(key[0]).resources[key[1]]

    def components(key: _Key) -> list[tuple[_Key, Floats]]:
        return [_reference(each, key[0]) for each in element(key).iterfind("{*}components/*")]

    mesh_at: Any = cache(lambda key: mesh_of(element(key), package.model(key[0]), gathered))
    items, instances, elements = [], 0, 0
    for item in tree.iterfind("{*}build/{*}item"):
        if item.get("printable", "1").strip().lower() in ("0", "false"):
            gathered.left_out["non-printable object"] += 1
            continue
        placed = placements([_reference(item, package.start)], components)
        items.append((item.attrib["objectid"], [x for x in placed if mesh_at(x[0]) is not None]))
        instances += len(placed)
        elements += sum(len(mesh_at(key)) + len(mesh_at(key).vertices) for key, _ in items[-1][1])
        check_placed(instances, elements)
    parts = []
    for owner, placed in items:
        volumes = [
            (volume, _placed(mesh_at(key), volume, matrix, gathered))
            for key, matrix in placed
            for volume in project.volumes(owner, element(key))
        ]
        parts += _printed(volumes, gathered.left_out)
    left_out = ", ".join(f"{n} {what}{'s' * (n > 1)}" for what, n in gathered.left_out.items())
    if not parts:
        only = f" that are printed, only {left_out}" if left_out else ""
        raise MeshsegError(f"its build holds no triangles{only}")
    if left_out:
        leave_behind(left_out)
    return _whole(parts, gathered, tree.get("unit", "millimeter"))


def _reference(element: Any, file: str) -> tuple[_Key, Floats]:
    paths = [value for name, value in element.attrib.items() if name.endswith("}path")]
    matrix = np.eye(4)
    if element.get("transform"):
        matrix[:3] = np.array(element.get("transform").split(), np.float64).reshape(4, 3).T
    return (part_name(paths[0]) if paths else file, element.attrib["objectid"]), matrix


def _placed(mesh: Mesh, volume: Volume, matrix: Floats, gathered: Gathered) -> Mesh:
    run = volume.triangles
    if run is not None and run != range(len(mesh)):
        if not 0 <= run.start < run.stop <= len(mesh):
            raise MeshsegError(f"the part {volume.name!r} has triangles that its object lacks")
        mesh = subset(mesh, np.arange(run.start, run.stop))
    mesh = transformed(mesh, matrix)
    return gathered.codes.mirrored(mesh) if np.linalg.det(matrix[:3, :3]) < 0 else mesh


def _printed(
    volumes: list[tuple[Volume, Mesh]], left_out: Counter[str]
) -> list[tuple[Volume, Mesh]]:
    """The material of one item of the build, less its negative parts."""
    left_out.update(each.role for each, _ in volumes if each.role not in (MATERIAL, NEGATIVE))
    parts: list[tuple[Volume, Any]] = [each for each in volumes if each[0].role == MATERIAL]
    for hollow in (mesh for volume, mesh in volumes if volume.role == NEGATIVE):
        try:
            parts = [(volume, subtracted(mesh, hollow)) for volume, mesh in parts]
        except MeshsegError:  # one of the two is not closed
            left_out["uncut negative part"] += 1
        else:
            left_out["subtracted negative part"] += 1
            parts = [each for each in parts if each[1] is not None]
    return parts


def _whole(parts: list[tuple[Volume, Mesh]], gathered: Gathered, unit: str) -> Mesh:
    if unit not in UNITS:
        log.warning("the unit %r is none of 3MF's, and is taken for millimetres", unit)
    names = {"object": [volume.name for volume, _ in parts]} | gathered.codes.names()
    metadata = {"names": names, "unit": unit, "millimeters": UNITS.get(unit, 1.0), "up": "z"}
    mesh = joined([each for _, each in parts], metadata)
    owner = np.repeat(np.arange(len(parts), dtype=np.int32), [len(each) for _, each in parts])
    mesh.face_data["object"] = owner
    extruders = np.array([volume.extruder for volume, _ in parts], np.int32)
    if extruders.max() > 1:
        mesh.face_data["extruder"] = extruders[owner]
    if gathered.materials:
        metadata["materials"] = tuple(gathered.materials.values())
    if not gathered.bambu_paint and mesh.face_data.keys() & LAYERS.keys():
        metadata["slicer"] = "PrusaSlicer"
    return _with_plain_colors(mesh) if "color" in mesh.corner_data else mesh


def _with_plain_colors(mesh: Mesh) -> Mesh:
    """The corners' colours on faces or on vertices if they agree there, with no needless alpha."""
    colors = mesh.corner_data["color"]
    mesh.corner_data["color"] = colors = colors[:, :3] if colors[:, 3].min() == 255 else colors
    others = {name: rows for name, rows in mesh.corner_data.items() if name != "color"}
    if np.array_equal(colors[::3], colors[1::3]) and np.array_equal(colors[::3], colors[2::3]):
        return replace(mesh, corner_data=others, face_data=mesh.face_data | {"color": colors[::3]})
    if (merged := at_vertices(mesh, "color")) is not None:
        return replace(mesh, corner_data=others, vertex_data={"color": merged})
    return mesh
