"""Reads and writes meshes and clouds in PLY, Greg Turk's Stanford Polygon File Format.

This module converts between shapes and PLY's elements and properties. `parsing` and `serializing`
handle the file syntax, and `saved` handles the additions that make a PLY file a saved result.
"""

from dataclasses import replace

import numpy as np

from meshseg._arrays import Array, Ints, unique
from meshseg._errors import EmptyInputError, MeshsegError
from meshseg._io import columns
from meshseg._io.losses import report_losses_except
from meshseg._io.meshes.ply import saved, splats
from meshseg._io.meshes.ply.parsing import Elements, Lists, Properties, parse
from meshseg._io.meshes.ply.serializing import serialize, to_ply_type
from meshseg._io.meshes.scene import strip_triangles
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._progress import log
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.appearance import polygon_colors, used_materials
from meshseg._shapes.attributes import position_data, positions
from meshseg._shapes.baking import bake_textures, texture_all_polygons
from meshseg._shapes.materials import Material, color_data
from meshseg._shapes.metadata import Metadata
from meshseg._shapes.polygons import at_vertices, split_at_seams


def read(source: Source) -> Shape:
    """Read a mesh or a cloud. The labels and segment colours of a saved result are dropped."""
    comments, elements = parse(source.data)
    return _build_shape(source, comments, elements, saved.parse_header(comments, elements))


def read_result(source: Source) -> Segmentation:
    """Read a saved result."""
    comments, elements = parse(source.data)
    header = saved.parse_header(comments, elements)
    if header is None:
        raise MeshsegError("this PLY file is not a result that meshseg saved")
    labeled = dict(saved.labeled_element(elements))  # building the shape removes properties
    return saved.restore_result(_build_shape(source, comments, elements, header), header, labeled)


def _build_shape(
    source: Source, comments: list[str], elements: Elements, header: saved.Header | None
) -> Mesh | Cloud:
    """Build a shape from `elements`. Those that it does not use are kept in its metadata."""
    if "vertex" not in elements:
        raise EmptyInputError("the file holds no vertices")
    vertex_data, face_data = elements.pop("vertex"), elements.pop("face", {})
    if "packed_position" in vertex_data:
        vertex_data = splats.decompress(vertex_data, elements)
    vertex_data |= _convert_lists(_pop_lists(vertex_data), 1)
    points = columns.take_positions(vertex_data)
    face_lists = _pop_lists(face_data)
    if face_data and not face_lists:
        raise MeshsegError("the faces have no list of vertices")
    polygons = _pop_polygons(face_lists, elements)
    corner_data = {} if polygons is None else _convert_lists(face_lists, polygons.sizes)

    notes = [line for line in comments if not line.lower().startswith(("meshseg ", "texturefile"))]
    metadata: Metadata = {"comments": notes, "whole": {"ply": elements}}
    if header is None:
        vertex_data = columns.columns_to_attributes(vertex_data, uv=True)
        face_data = columns.columns_to_attributes(face_data)
        corner_data = _name_corner_data(corner_data)
    else:
        points = saved.restore_points(header, points, vertex_data)
        vertex_data = saved.restore_data(header, "vertex", vertex_data)
        face_data = saved.restore_data(header, "face", face_data)
        corner_data = saved.restore_data(header, "corner", corner_data)
        metadata |= saved.restore_metadata(header, source)
        if "material" not in face_data:
            metadata["materials"] = ()
        elif metadata["materials"]:
            face_data["material"] = _mask_invalid(face_data["material"], len(metadata["materials"]))
    if polygons is None:
        viewpoint = metadata.pop("viewpoint", None)
        return Cloud(points, point_data=vertex_data, viewpoint=viewpoint, metadata=metadata)
    if header is None and (materials := _read_materials(source, comments)):
        indices = face_data.pop("texnumber", np.zeros(len(polygons))).astype(np.int32)
        face_data["material"] = _mask_invalid(indices, len(materials))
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


def _mask_invalid(indices: Array, count: int) -> Array:
    """Replace indices that are out of range with -1."""
    return np.where((indices >= 0) & (indices < count), indices, -1)


def _pop_lists(properties: Properties) -> dict[str, Lists]:
    """Remove and return the list properties."""
    names = [name for name, column in properties.items() if isinstance(column, Lists)]
    return {name: properties.pop(name) for name in names}


def _pop_polygons(face_lists: dict[str, Lists], elements: Elements) -> Lists | None:
    """Remove and return the faces' vertex indices, or else the triangles of any triangle strips."""
    if face_lists:
        usual_names = [name for name in face_lists if name.lower().startswith("vertex_ind")]
        return face_lists.pop((usual_names or list(face_lists))[0])
    for strips in _pop_lists(elements.pop("tristrips", {})).values():
        # Join the strips, with the restart index -1 after each.
        indices = np.insert(strips.values.astype(np.int64), np.cumsum(strips.sizes), -1)
        triangles = strip_triangles(indices)
        return Lists(triangles.ravel(), np.full(len(triangles), 3))
    return None


def _convert_lists(lists: dict[str, Lists], rows_per_list: Ints | int) -> dict[str, Array]:
    """Reshape list properties into 2D arrays, with a row for each vertex or each face corner.

    Empty lists give rows of NaN. A property whose rows would differ in width is dropped.
    """
    arrays = {}
    for name, column in lists.items():
        row_counts, is_filled = np.broadcast_to(rows_per_list, len(column)), column.sizes > 0
        if not is_filled.any():
            continue
        width = int(column.sizes[is_filled][0] // max(1, row_counts[is_filled][0]))
        if (column.sizes != width * row_counts)[is_filled].any():
            log.warning("the PLY property %r is left out: its lists differ in length", name)
        elif is_filled.all():
            arrays[name] = column.values.reshape(-1, width)
        else:
            arrays[name] = np.full((row_counts.sum(), width), np.nan)
            arrays[name][np.repeat(is_filled, row_counts)] = column.values.reshape(-1, width)
    return arrays


def _name_corner_data(arrays: dict[str, Array]) -> dict[str, Array]:
    """Give texture coordinates, normals and colours their standard attribute names."""
    data: dict[str, Array] = {}
    for name, rows in arrays.items():
        if name in (saved.POLYGON_PREFIX + "texcoord", saved.POLYGON_PREFIX + "color"):
            name = name.removeprefix(saved.POLYGON_PREFIX)
        standard_name = {("texcoord", 2): "uv", ("normal", 3): "normal"}.get((name, rows.shape[1]))
        if name == "color" and rows.shape[1] in (3, 4):
            data |= color_data(rows)
        else:
            data[standard_name or columns.unused_name(name, ("uv", "normal", "color"))] = rows
    return data


def _read_materials(source: Source, comments: list[str]) -> tuple[Material, ...]:
    """Make a material for each of MeshLab's "TextureFile NAME" comments."""
    prefix = "texturefile "
    names = [line[len(prefix) :].strip() for line in comments if line.lower().startswith(prefix)]
    textures = enumerate(map(source.find_texture, names))
    return tuple(Material(f"material_{number}", texture=texture) for number, texture in textures)


def write(shape: Mesh | Cloud, result: Segmentation | None, target: Target) -> None:
    """Write a shape with all its attributes. With a result, the file reopens as that result."""
    _report_losses(shape, result, target)
    if isinstance(shape, Mesh) and not target.use_segment_colors:
        shape = bake_textures(shape) if result is not None else _make_portable(shape)
    axes = list(columns.narrow_to_float32(positions(shape)).T)
    axes += [np.zeros_like(axes[0])] * (3 - len(axes))  # pad 1D and 2D points to x, y, z
    elements: Elements = {"vertex": dict(zip(columns.axis_names(len(axes)), axes))}
    tables = {"vertex": position_data(shape)}
    comments = [_sanitize_comment(line) for line in shape.metadata.get("comments", ())]
    if isinstance(shape, Mesh):
        elements["face"] = {"vertex_indices": Lists(shape.corners, np.diff(shape.offsets))}
        tables |= {"face": shape.face_data, "corner": shape.corner_data}
        if not target.use_segment_colors:
            comments += _write_textures(shape, elements["face"], target)

    # Segment colours precede the user's attributes, since CloudCompare uses the first "red".
    label_properties = (
        {} if result is None else saved.label_properties(result, target.use_segment_colors)
    )
    for name, properties in label_properties.items():
        elements[name] |= properties
    # If segment colours are shown, some of the user's attributes must be hidden from other
    # programs: alpha would dim the colours, and a texture would replace them and split vertices.
    is_textured = "uv" in tables.get("corner", ()) or bool(shape.metadata.get("materials"))
    is_painted = result is not None and target.use_segment_colors
    hidden = (["color", "uv"] if is_textured else ["color"]) if is_painted else []
    layout = {name: saved.store_data(data, name, elements, hidden) for name, data in tables.items()}
    if result is not None:
        comments = [*saved.format_header(result, layout, target), *comments]
    for name, properties in shape.metadata.get("whole", {}).get("ply", {}).items():
        keys = map(columns.to_header_token, properties)
        elements[columns.to_header_token(name)] = dict(
            zip(keys, map(to_ply_type, properties.values()))
        )
    target.write(*serialize(comments, elements))


def _sanitize_comment(line: str) -> str:
    """Make a comment safe for every reader: short, ASCII, and without "end_header"."""
    return " ".join(map(columns.to_header_token, line.split()))[:240]


def _report_losses(shape: Mesh | Cloud, result: Segmentation | None, target: Target) -> None:
    """Warn about content that the file will not hold."""
    preserved = ["vertex colors", "face colors", "uv", "materials", "ply"]
    preserved += ["vertex data", "face data", "corner data"]
    if result is not None:  # these are stored in the JSON header
        preserved += ["unit", "crs", "vertex text"]
    materials = used_materials(shape).values() if isinstance(shape, Mesh) else ()
    textures = [material.texture for material in materials if material.texture]
    # A painted result only refers to its textures by name, so embedded images are lost.
    if not (
        target.use_segment_colors
        and any(isinstance(texture.content, bytes) for texture in textures)
    ):
        preserved.append("textures")
    report_losses_except(shape, *preserved)


def _make_portable(mesh: Mesh) -> Mesh:
    """Move a mesh's appearance to where other programs look, at the cost of an exact round trip.

    Other programs read normals only from vertices, and for polygons other than triangles they
    read texture coordinates only from there too. PLY has no materials, so plain ones become face
    colours.
    """
    mesh = texture_all_polygons(bake_textures(mesh))
    if "normal" in mesh.corner_data and (normals := at_vertices(mesh, "normal")) is not None:
        corner_data = {name: rows for name, rows in mesh.corner_data.items() if name != "normal"}
        vertex_data = mesh.vertex_data | {"normal": normals}
        mesh = replace(mesh, vertex_data=vertex_data, corner_data=corner_data)
    materials = used_materials(mesh).values()
    if any(material.texture for material in materials):
        return split_at_seams(mesh) if len(mesh.corners) > 3 * len(mesh) else mesh
    has_colors = "color" in mesh.vertex_data or "color" in mesh.face_data
    if any(material.color for material in materials) and not has_colors:
        return replace(mesh, face_data=mesh.face_data | {"color": polygon_colors(mesh)})
    return mesh


def _write_textures(mesh: Mesh, face_properties: Properties, target: Target) -> list[str]:
    """Add the textures as side files, and return MeshLab's "TextureFile" comments for them.

    If there are several, the property "texnumber" is added to say which one each face uses.
    """
    materials = mesh.metadata.get("materials", ())
    if not materials:
        return []
    file_numbers: dict[str, int] = {}
    texture_numbers = np.zeros(len(materials) + 1, np.int32)  # by material; the last is for -1
    for index in unique(mesh.face_data["material"]):
        if index >= 0 and (texture := materials[index].texture) is not None:
            image = texture.read()
            name = (
                target.add_texture(texture.name, image)
                if image
                else _sanitize_comment(texture.name)
            )
            texture_numbers[index] = file_numbers.setdefault(name, len(file_numbers))
    if len(file_numbers) > 1:
        face_properties["texnumber"] = texture_numbers[mesh.face_data["material"]]
    return [f"TextureFile {name}" for name in file_numbers]
