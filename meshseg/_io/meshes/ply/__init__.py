"""PLY meshes and clouds. `saved` has what makes one of them a result."""

from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import unique
from meshseg._errors import MeshsegError
from meshseg._io.columns import (
    SEGMENT,
    as_word,
    axis_names,
    gathered,
    narrowed,
    take_positions,
    unused,
)
from meshseg._io.losses import leave_all_but
from meshseg._io.meshes.ply import saved
from meshseg._io.meshes.ply.parsing import Elements, Lists, parse
from meshseg._io.meshes.ply.serializing import serialize
from meshseg._io.meshes.scene import strip_triangles
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._progress import log
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.appearance import polygon_colors, used_materials
from meshseg._shapes.attributes import position_data, positions
from meshseg._shapes.baking import all_textured, baked
from meshseg._shapes.materials import Material, color_data
from meshseg._shapes.polygons import at_vertices, split_at_seams


def read(source: Source) -> Shape:
    """The shape; of a saved result, without what we added to it."""
    comments, elements = parse(source.data)
    return _shape(source, comments, elements, saved.header_of(comments, elements))


def read_result(source: Source) -> Segmentation:
    """A saved result."""
    comments, elements = parse(source.data)
    header = saved.header_of(comments, elements)
    if header is None:
        raise MeshsegError("this PLY file is not a result that meshseg saved")
    labels = saved.labelled(elements)[SEGMENT]
    return saved.result_of(_shape(source, comments, elements, header), header, labels)


def _shape(source: Source, comments: list[str], elements: Elements, header: Any) -> Mesh | Cloud:
    if "vertex" not in elements:
        raise MeshsegError("the file holds no vertices")
    on_vertices, on_faces = elements.pop("vertex"), elements.pop("face", {})
    if "packed_position" in on_vertices:
        raise MeshsegError("compressed Gaussian splats cannot be read: export them uncompressed")
    for name in [name for name, column in on_vertices.items() if isinstance(column, Lists)]:
        if (rows := _rows_of(on_vertices.pop(name), name, 1)) is not None:
            on_vertices[name] = rows
    points = take_positions(on_vertices)
    polygons = _polygons(on_faces, elements)
    corner_data = {}
    for name in [name for name, column in on_faces.items() if isinstance(column, Lists)]:
        column = on_faces.pop(name)
        if polygons is not None and (rows := _rows_of(column, name, polygons.sizes)) is not None:
            corner_data[name] = rows
    notes = [line for line in comments if not line.lower().startswith(("meshseg ", "texturefile"))]
    metadata: dict[str, Any] = {"comments": notes, "whole": {"ply": elements}}
    if header is not None:
        points = saved.points_of(header, points, on_vertices)
        tables = {"vertex": on_vertices, "face": on_faces, "corner": corner_data}
        vertex_data, face_data, corner_data = saved.data_of(header, tables)
        metadata |= saved.metadata_of(header, source)
        if "material" not in face_data:
            metadata["materials"] = ()
    else:
        vertex_data, face_data = gathered(on_vertices, uv=True), gathered(on_faces)
        corner_data = _corner_data(corner_data)
    if polygons is None:
        viewpoint = metadata.pop("viewpoint", None)
        return Cloud(points, point_data=vertex_data, viewpoint=viewpoint, metadata=metadata)
    if header is None and (materials := _materials(source, comments)):
        which = face_data.pop("texnumber", np.zeros(len(polygons))).astype(np.int32)
        face_data["material"] = np.where((which >= 0) & (which < len(materials)), which, -1)
        metadata["materials"] = materials
    return Mesh(
        points if points.shape[1] == 3 else np.pad(points, ((0, 0), (0, 1))),
        corners=polygons.values,
        offsets=np.r_[0, np.cumsum(polygons.sizes)],
        vertex_data=vertex_data,
        face_data=face_data,
        corner_data=corner_data,
        metadata=metadata,
    )


def _polygons(on_faces: dict[str, Any], elements: Elements) -> Lists | None:
    """Remove and return the faces' vertices, or else the triangles of the strips."""
    lists = [name for name, column in on_faces.items() if isinstance(column, Lists)]
    if lists:
        return on_faces.pop(min(lists, key=lambda name: not name.lower().startswith("vertex_ind")))
    if on_faces:
        raise MeshsegError("the faces have no list of vertices")
    for strips in elements.pop("tristrips", {}).values():
        if isinstance(strips, Lists):
            run = np.insert(strips.values.astype(np.int64), np.cumsum(strips.sizes), -1)
            triangles = strip_triangles(run)
            return Lists(triangles.ravel(), np.full(len(triangles), 3))
    return None


def _rows_of(column: Lists, name: str, rows: Any) -> Any:
    """A list property as a table with `rows` rows for each list; an empty list gives NaN."""
    rows, filled = np.broadcast_to(rows, len(column)), column.sizes > 0
    if not filled.any():
        return None
    width = int(column.sizes[filled][0] // max(1, rows[filled][0]))
    if (column.sizes != width * rows)[filled].any():
        log.warning("the PLY property %r is left out: its lists differ in length", name)
        return None
    if filled.all():
        return column.values.reshape(-1, width)
    table = np.full((rows.sum(), width), np.nan)
    table[np.repeat(filled, rows)] = column.values.reshape(-1, width)
    return table


def _corner_data(lists: dict[str, Any]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for name, rows in lists.items():
        if name in (saved.OF_POLYGONS + "texcoord", saved.OF_POLYGONS + "color"):
            name = name.removeprefix(saved.OF_POLYGONS)
        meaning = {("texcoord", 2): "uv", ("normal", 3): "normal"}.get((name, rows.shape[1]))
        if name == "color" and rows.shape[1] in (3, 4):
            data |= color_data(rows)
        else:
            data[meaning or unused(name, ("uv", "normal", "color"))] = rows
    return data


def _materials(source: Source, comments: list[str]) -> tuple[Material, ...]:
    names = [line[12:].strip() for line in comments if line.lower().startswith("texturefile ")]
    return tuple(
        Material(f"material_{number}", texture=source.texture(name))
        for number, name in enumerate(names)
    )


def write(shape: Mesh | Cloud, result: Segmentation | None, target: Target) -> None:
    """The shape with all its data; with a result, so that it opens again as that result."""
    _tell_losses(shape, result, target)
    if isinstance(shape, Mesh) and not target.paint:
        shape = baked(shape) if result is not None else _as_others_read(shape)
    points = narrowed(positions(shape))
    flat = [np.zeros_like(points[:, 0]) for _ in range(points.shape[1], 3)]
    on_vertices = dict(zip(axis_names(points.shape[1] + len(flat)), [*points.T, *flat]))
    elements: Elements = {"vertex": on_vertices}
    tables = {"vertex": position_data(shape)}
    comments = [as_comment(line) for line in shape.metadata.get("comments", ())]
    if isinstance(shape, Mesh):
        elements["face"] = {"vertex_indices": Lists(shape.corners, np.diff(shape.offsets))}
        tables = {"vertex": shape.vertex_data, "face": shape.face_data, "corner": shape.corner_data}
        if not target.paint:
            comments += _texture_comments(shape, elements["face"], target)
    ours = {} if result is None else saved.our_properties(result, target.paint)
    for name, properties in ours.items():  # first, since CloudCompare takes the first "red" it sees
        elements[name] |= properties
    textured = "uv" in tables.get("corner", ()) or bool(shape.metadata.get("materials"))
    layout = {}
    for name, data in tables.items():
        beside = ours.get("face" if name == "corner" else name, {})
        layout[name] = saved.store(data, name, elements, beside, textured)
    if result is not None:
        comments = [*saved.header_lines(result, layout, target), *comments]
    for name, properties in shape.metadata.get("whole", {}).get("ply", {}).items():
        elements[as_word(name)] = saved.storable_properties(properties)
    target.write(*serialize(comments, elements))


def as_comment(line: str) -> str:
    """A comment that every reader can pass over: short, ASCII, and with no word that they seek."""
    return " ".join(map(as_word, line.split()))[:240]


def _tell_losses(shape: Mesh | Cloud, result: Segmentation | None, target: Target) -> None:
    carried = [
        "vertex colors",
        "face colors",
        "uv",
        "ply",
        "vertex data",
        "face data",
        "corner data",
    ]
    carried += [] if result is None else ["unit", "vertex text"]
    materials = used_materials(shape).values() if isinstance(shape, Mesh) else ()
    # A painted result only names its textures, which needs them to be files.
    packed = any(each.texture and isinstance(each.texture.content, bytes) for each in materials)
    leave_all_but(shape, *carried, "materials", *["textures"] * (not (target.paint and packed)))


def _as_others_read(mesh: Mesh) -> Mesh:
    """A mesh that need not come back from its file, with its looks where other programs find them.

    PLY has no materials, so their colours go on the faces. Other programs find the texture of
    polygons only by coordinates on the vertices.
    """
    mesh = _with_vertex_normals(all_textured(baked(mesh)))
    materials, tables = used_materials(mesh).values(), (mesh.vertex_data, mesh.face_data)
    if len(mesh.corners) > 3 * len(mesh) and any(each.texture for each in materials):
        return split_at_seams(mesh)
    plain = any(each.color for each in materials) and not any(each.texture for each in materials)
    if plain and not any("color" in table for table in tables):
        return replace(mesh, face_data=mesh.face_data | {"color": polygon_colors(mesh)})
    return mesh


def _with_vertex_normals(mesh: Mesh) -> Mesh:
    """Normals moved to the vertices if they can be, since only there do other programs look."""
    if "normal" not in mesh.corner_data or (normals := at_vertices(mesh, "normal")) is None:
        return mesh
    corner_data = {name: rows for name, rows in mesh.corner_data.items() if name != "normal"}
    vertex_data = mesh.vertex_data | {"normal": normals}
    return replace(mesh, vertex_data=vertex_data, corner_data=corner_data)


def _texture_comments(mesh: Mesh, on_faces: dict[str, Any], target: Target) -> list[str]:
    """Write the textures beside the file, and name them as MeshLab does."""
    materials = mesh.metadata.get("materials", ())
    if not materials:
        return []
    names: dict[str, int] = {}
    numbers = np.zeros(len(materials) + 1, np.int32)
    for index in unique(mesh.face_data["material"]):
        if index >= 0 and (texture := materials[index].texture) is not None:
            content = texture.read()
            name = target.image(texture.name, content) if content else as_comment(texture.name)
            numbers[index] = names.setdefault(name, len(names))
    if len(names) > 1:
        on_faces["texnumber"] = numbers[mesh.face_data["material"]]
    return [f"TextureFile {name}" for name in names]
