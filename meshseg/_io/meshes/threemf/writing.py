"""Writes a mesh as one welded 3MF object, with its colours, slicer paint and named parts."""

from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import Indices, Labels, Points, compact_labels, distinct_rows, unique
from meshseg._errors import MeshsegError
from meshseg._io.losses import report_loss, report_losses_except
from meshseg._io.meshes.threemf import package
from meshseg._io.meshes.threemf.package import SCHEMAS, UNITS, XML_DECLARATION, escape_attribute
from meshseg._io.meshes.threemf.paint import PAINT_LAYERS, PRUSA_NAMESPACE, paint_attributes
from meshseg._io.meshes.threemf.projects import PRUSA_CONFIG, Volume, format_prusa_config
from meshseg._io.meshes.threemf.properties import Properties, color_properties, mesh_properties
from meshseg._io.meshes.threemf.settings import COPIED, format_settings, format_slot_materials
from meshseg._io.paths import stem
from meshseg._io.target import Target
from meshseg._io.text import format_rows
from meshseg._options import SaveOptions
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Mesh
from meshseg._shapes.triangulate import triangulate
from meshseg._solids.booleans import DETAIL_SUFFIX, weld_triangles
from meshseg._solids.filaments import apply_filaments, has_slicer_paint, plan_filaments
from meshseg._solids.kit import is_kit
from meshseg._solids.sizing import require_mesh

#: The application named in a file with parts. Bambu Studio and OrcaSlicer read PrusaSlicer's
#: settings only if this contains "PrusaSlicer".
_PRUSA_APPLICATION = "meshseg, in the form of PrusaSlicer"

#: The largest coordinate that lib3mf accepts, in the file's unit.
_MAX_COORDINATE = 1e9


def write(shape: Mesh, result: Segmentation | None, target: Target) -> None:
    """Write one object, because 3MF requires each to be closed. A kit's solids become its parts."""
    filament_count, has_parts = target.options.filament_count, bool(result and is_kit(result))
    if result:
        shape = assign_filaments(result, target.options, has_parts)
    for_bambu = bool(filament_count) or shape.metadata.get("slicer") != "PrusaSlicer"
    part, names = (result.labels, result.names) if result and has_parts else _project_parts(shape)
    _report_losses(shape)
    # A volume is a contiguous range of triangles, so sort them by part.
    corners, polygon = triangulate(shape)
    order = np.argsort(part[polygon], kind="stable")
    corners, polygon = corners[order], polygon[order]
    vertices, triangles, kept = _weld_parts(shape.vertices, shape.corners[corners], part[polygon])
    corners, polygon = corners[kept], polygon[kept]

    if filament_count:  # some slicers would turn colours into further filaments
        properties = None
    elif result and target.use_segment_colors:
        properties = color_properties(result.colors_of(result.labels[polygon]))
    else:
        properties = mesh_properties(shape, corners, polygon)
    paint = paint_attributes(shape, for_bambu)
    unit, vertices = _choose_unit(shape, vertices)
    name, volumes = _object_name(shape, target), _list_volumes(shape, names, part, polygon)
    sets = _format_triangle_sets(result, polygon) if result and not volumes else ""
    resources, images = (properties.resources, properties.images) if properties else ([], {})
    slot_colors = shape.metadata.get("filament_colors", ())
    resources = [*resources, format_slot_materials(slot_colors, len(resources) + 2)]
    settings = format_settings(shape)
    application = _PRUSA_APPLICATION if volumes or settings else "meshseg"
    default = f' pid="{properties.group_ids[0]}" pindex="0"' if properties else ""
    model = [
        f'{XML_DECLARATION}<model unit="{unit}" xmlns="{SCHEMAS}/core/2015/02"',
        f' xmlns:m="{SCHEMAS}/material/2015/02" xmlns:t="{SCHEMAS}/trianglesets/2021/07"',
        f' xmlns:slic3rpe="{PRUSA_NAMESPACE}">\n',
        f'<metadata name="Application">{application}</metadata>\n',
        f"<resources>\n{''.join(resources)}",
        f'<object id="1" name="{escape_attribute(name)}" type="model"{default}><mesh>\n',
        "<vertices>\n" + format_rows('<vertex x="%r" y="%r" z="%r"/>\n', vertices.T),
        "</vertices>\n<triangles>\n",
        _format_triangles(triangles, properties, None if paint is None else paint[polygon]),
        f"</triangles>\n{sets}</mesh></object>\n</resources>\n",
        '<build><item objectid="1"/></build>\n</model>\n',
    ]
    config = {PRUSA_CONFIG: format_prusa_config(name, volumes)} if volumes else {}
    files = {package.MODEL_PATH: "".join(model)} | config | settings
    target.write(package.build_package(files, images))


def assign_filaments(result: Segmentation, options: SaveOptions, as_parts: bool) -> Mesh:
    """Return the result's mesh with the filaments that the options ask for, and warn of losses.

    `as_parts` says that each segment will be a part or a file of its own.
    """
    mesh = require_mesh(result)
    is_painted = has_slicer_paint(mesh)
    if not options.filament_count and not (is_painted and is_kit(result)):
        return mesh
    plan = plan_filaments(result, options)
    if is_painted and not options.keep_colors and not plan.is_original:
        if not any("filament" in row for row in result.facts or ()):
            report_loss("the model's own filaments, which --keep-colors preserves")
    elif "filament" + DETAIL_SUFFIX in mesh.face_data and not plan.is_original:
        report_loss("the paint within single triangles")
    return apply_filaments(result, plan, as_parts)


def _format_triangles(triangles: Indices, properties: Properties | None, paint: Any) -> str:
    """Format the <triangle> elements. `paint` is None, or each triangle's paint attributes."""
    template, columns = '<triangle v1="%d" v2="%d" v3="%d"', [*triangles.T]
    if properties is not None:
        # `p2` and `p3` are omitted if all triangles have one entry for their three corners.
        width = 1 if (properties.entries == properties.entries[:, :1]).all() else 3
        template += ' pid="%d"' + "".join(f' p{i + 1}="%d"' for i in range(width))
        columns += [properties.group_ids, *properties.entries.T[:width]]
    if paint is not None:
        template, columns = template + "%s", [*columns, paint]
    return format_rows(template + "/>\n", columns)


def _report_losses(mesh: Mesh) -> None:
    stored = {
        *PAINT_LAYERS,
        *(layer + DETAIL_SUFFIX for layer in PAINT_LAYERS),
        "extruder",
        "solid",
    }
    others = {name: rows for name, rows in mesh.face_data.items() if name not in stored}
    appearance = ("vertex colors", "face colors", "materials", "textures", "uv")
    unread = tuple(text for text in mesh.metadata.get("unread", ()) if text not in COPIED)
    mesh = replace(mesh, face_data=others, metadata=mesh.metadata | {"unread": unread})
    report_losses_except(mesh, "unit", *appearance)


def _project_parts(mesh: Mesh) -> tuple[Labels, list[str]]:
    """Return each polygon's part, and the parts' names. Only a mesh with extruders has parts."""
    extruders = mesh.face_data.get("extruder")
    if extruders is None or extruders.ndim != 1 or extruders.dtype.kind not in "iu":
        return np.zeros(len(mesh), np.int32), []
    objects = mesh.face_data.get("object", 0 * extruders)
    # A kit's solid stays whole, even if it spans several of the input's objects.
    first, part = distinct_rows(np.column_stack([mesh.face_data.get("solid", objects), extruders]))
    names = dict(enumerate(mesh.metadata.get("names", {}).get("object", ())))
    return part, [names.get(index, "part") for index in objects[first].tolist()]


def _weld_parts(
    vertices: Points, triangles: Indices, part: Labels
) -> tuple[Points, Indices, Indices]:
    """Weld each part on its own, given triangles (t, 3) that are sorted by `part` (t,).

    Returns the new vertices and triangles, and the indices of the triangles that did not collapse.
    """
    points, faces, kept, vertex_count = [], [], [], 0
    for members in np.split(np.arange(len(part)), np.flatnonzero(np.diff(part)) + 1):
        part_faces, is_valid = weld_triangles(vertices, triangles[members])
        part_faces, used = compact_labels(part_faces[is_valid])
        points.append(vertices[used])
        faces.append(part_faces + vertex_count)
        kept.append(members[is_valid])
        vertex_count += len(used)
    if vertex_count == 0:
        raise MeshsegError("3MF cannot hold it: every triangle repeats a vertex")
    return np.vstack(points), np.vstack(faces), np.concatenate(kept)


def _choose_unit(mesh: Mesh, vertices: Points) -> tuple[str, Points]:
    """Keep the mesh's unit if 3MF has it; otherwise convert the vertices to millimetres."""
    scale = mesh.metadata.get("millimeters") or UNITS.get(str(mesh.metadata.get("unit")), 1.0)
    unit = next((name for name, length in UNITS.items() if abs(length / scale - 1) < 1e-6), None)
    vertices = vertices if unit else vertices * scale
    if np.abs(vertices).max() > _MAX_COORDINATE:
        raise MeshsegError(f"3MF holds no coordinate beyond {_MAX_COORDINATE:,.0f}: give it a size")
    return unit or "millimeter", vertices


def _object_name(mesh: Mesh, target: Target) -> str:
    """Use the name of the mesh's only object, or else the name of the output file."""
    objects = unique(mesh.face_data.get("object", -1)).tolist()
    names: Any = dict(enumerate(mesh.metadata.get("names", {}).get("object", ())))
    return (len(objects) == 1 and names.get(objects[0])) or stem(target.path)


def _list_volumes(mesh: Mesh, names: list[str], part: Labels, polygon: Indices) -> list[Volume]:
    """Describe each part as a range of the sorted triangles, whose polygons are `polygon`."""
    if not names:
        return []
    used, starts, sizes = np.unique(part[polygon], return_index=True, return_counts=True)
    extruders = mesh.face_data.get("extruder", 0 * part)[polygon[starts]]
    return [
        Volume(names[index], extruder=int(extruder), triangles=range(start, start + size))
        for index, extruder, start, size in zip(used, extruders, starts, sizes)
    ]


def _format_triangle_sets(result: Segmentation, polygon: Indices) -> str:
    """Format the segments that the user has named as 3MF triangle sets."""
    labels, sets = result.labels[polygon], []
    starts = np.flatnonzero(np.diff(labels, prepend=-2))
    # (2, runs): the first and last triangle of each run of equal labels.
    runs = np.stack([starts, np.r_[starts[1:], len(labels)] - 1])
    for label, name in enumerate(result.given_names):
        if name is not None and (segment_runs := runs[:, labels[starts] == label]).size:
            ranges = format_rows('<t:refrange startindex="%d" endindex="%d"/>\n', segment_runs)
            attributes = f'name="{escape_attribute(str(name))}" identifier="segment_{label}"'
            sets.append(f"<t:triangleset {attributes}>\n{ranges}</t:triangleset>\n")
    return f"<t:trianglesets>\n{''.join(sets)}</t:trianglesets>\n" if sets else ""
