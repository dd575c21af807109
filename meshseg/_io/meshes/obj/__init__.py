"""Wavefront OBJ meshes and clouds, as specified in the Advanced Visualizer manual, appendix B1.

Polygons, lines and points are supported; free-form curves and surfaces are not. Two common
extensions are read as well: colours after a vertex's position, and ZBrush's polypaint comments.
All statements with the same keyword are parsed together, with NumPy.
"""

import re

import numpy as np

from meshseg._arrays import (
    Array,
    Floats,
    Indices,
    Ints,
    Labels,
    Mask,
    concatenated_ranges,
    distinct_rows,
    unique,
)
from meshseg._errors import MeshsegError
from meshseg._io.losses import report_loss, report_losses_except
from meshseg._io.meshes.obj.mtl import format_materials, read_materials
from meshseg._io.paths import stem
from meshseg._io.source import Source, one_line, truncation_error
from meshseg._io.target import Target
from meshseg._io.text import (
    format_columns,
    format_ragged,
    format_rows,
    normalize_text,
    number_format,
)
from meshseg._io.text.words import Words, split_words
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.attributes import as_3d, position_data, positions
from meshseg._shapes.baking import bake_textures
from meshseg._shapes.materials import Material, color_data, plain_material, unit_colors

#: For each keyword, the lines that begin with it.
_Statements = dict[str, Indices]
#: For a keyword such as "g" or "usemtl", the id of each face and the name of each id.
_Groupings = dict[str, tuple[Labels, list[str]]]

#: The keywords that assign the following faces to a group, and the face attribute for each.
_GROUPINGS = {"o": "object", "g": "group", "s": "smoothing"}
#: A corner with a vertex only, with a texture coordinate, with a normal, and with both.
_CORNER_FORMATS = (" %d", " %d/%d", " %d//%d", " %d/%d/%d")


def read(source: Source) -> Shape:
    """Read a mesh, or a cloud if the file has no faces."""
    text = normalize_text(source.data)
    if b"\\" in text:  # a backslash at the end of a line continues the statement
        text = re.sub(rb"(?m)^[ \t]*(?:v[tn]?|[flp])[ \t](?:.*\\[ \t]*\n)+.*", _join_lines, text)
    words = split_words(text, b"/")
    lines = _find_statements(words)
    if len(lines["v"]) == 0:
        raise MeshsegError("this is not an OBJ file, or it holds no vertices")
    _check_complete(text, lines)
    vertices = words.table(lines["v"], 1, 3)
    vertex_data = _read_vertex_colors(words, lines["v"]) or _read_polypaint(text, len(vertices))
    if len(lines["f"]) == 0:
        if len(lines["vn"]) == len(vertices):
            vertex_data["normal"] = words.table(lines["vn"], 1, 3)
        return Cloud(vertices, point_data=vertex_data)

    corners, sizes, corner_data = _read_faces(words, lines)
    if not np.isfinite(vertices).all():
        invalid = lines["v"][corners[~np.isfinite(vertices[corners]).all(axis=1)]]
        if len(invalid):
            raise words.error(words.first_word[invalid[0]], "a face's vertex is NaN or infinite")
    face_data, names = _read_groups(words, lines)
    library = read_materials(source, map(words.rest_of_line, words.first_word[lines["mtllib"]]))
    materials = tuple(library.get(name, Material(name)) for name in names.pop("material", ()))
    other_elements = _read_lines_and_points(words, lines)
    return Mesh(
        vertices,
        corners=corners,
        offsets=np.r_[0, np.cumsum(sizes)],
        vertex_data=vertex_data,
        face_data=face_data,
        corner_data=corner_data,
        metadata={"names": names, "materials": materials, "whole": {"obj": other_elements}},
    )


def _join_lines(statement: re.Match[bytes]) -> bytes:
    """Join continued lines, and append blank ones so that later lines keep their numbers."""
    line, break_count = re.subn(rb"\\[ \t]*\n", b" ", statement[0])
    return line + b"\n" * break_count


def _find_statements(words: Words) -> _Statements:
    """Group the lines by keyword, comparing each keyword as one 64-bit integer."""
    starts = words.starts[words.first_word]
    lengths = np.minimum(words.ends[words.first_word] - starts, 8).astype(np.uint64)
    # The first eight bytes of each line, in lower case; the shift drops those past the keyword.
    prefixes = np.ndarray(len(words.text) - 7, "<u8", words.text, 0, 1)[starts] | 0x2020202020202020
    keys = prefixes << (np.uint64(64) - np.uint64(8) * lengths)
    return {
        keyword: np.flatnonzero(keys == np.frombuffer(keyword.encode().rjust(8, b"\0"), "<u8"))
        for keyword in ("v", "vt", "vn", "f", "l", "p", "usemtl", "mtllib", "surf", *_GROUPINGS)
    }


def _check_complete(text: bytes, lines: _Statements) -> None:
    """Reject files that show signs of truncation. OBJ has no counts, so not all are caught."""
    face_count = len(lines["f"])
    if face_count == 0 and len(lines["surf"]):
        raise MeshsegError("it holds only free-form surfaces: export them as polygons")
    if face_count == 0 and len(lines["vt"]) and len(lines["l"]) + len(lines["p"]) == 0:
        raise MeshsegError("the file is truncated: it has texture coordinates, but no faces")
    if not text.endswith(b"\n"):
        # MeshLab writes the counts in comments.
        declared = re.search(rb"# Vertices: \d+\n# Faces: (\d+)\n", text[:1000])
        if declared and int(declared[1]) > face_count and b"# End of File" not in text[-99:]:
            raise truncation_error(int(declared[1]), face_count, "faces")
        if re.search(rb"\n(v[tn]?|f)$", text[-4:]):
            line_number = text.count(b"\n") + 1
            raise MeshsegError(f"line {line_number}: the file is truncated")


def _read_vertex_colors(words: Words, lines: Indices) -> dict[str, Array]:
    """Read the RGB or RGBA values that follow x y z. Vertices that lack them become white."""
    number_counts = words.counts[lines] - 1
    has_color = number_counts >= 6
    if not has_color.any():
        return {}
    if has_color[:-1].all() and not has_color[-1] and lines[-1] == len(words.first_word) - 1:
        words.table(lines[-1:], 1, 6)  # raises the error for a truncated last line
    channel_count = 4 if (number_counts[has_color] >= 7).all() else 3
    data = color_data(words.table(lines[has_color], 4, channel_count))
    for name, rows in data.items():
        white = 255 if name == "color" else 1
        data[name] = np.full((len(lines), rows.shape[1]), white, rows.dtype)
        data[name][has_color] = rows
    return data


def _read_polypaint(text: bytes, vertex_count: int) -> dict[str, Array]:
    """Read ZBrush's #MRGB comments: a hexadecimal mask, red, green and blue for each vertex."""
    digits = b"".join(re.findall(rb"#MRGB ([0-9a-fA-F]+)", text)) if b"#MRGB " in text else b""
    if len(digits) != 8 * vertex_count:
        return {}
    return color_data(np.frombuffer(bytes.fromhex(digits.decode()), np.uint8).reshape(-1, 4)[:, 1:])


def _read_faces(words: Words, lines: _Statements) -> tuple[Indices, Ints, dict[str, Floats]]:
    """Return each corner's vertex, each face's corner count, and the corner attributes.

    A corner is written as v, v/vt, v//vn or v/vt/vn, and each of its numbers is a separate word.
    """
    faces = lines["f"]
    index, sizes = words.arguments(faces), words.counts[faces] - 1
    is_attribute = _follows_slash(words, index) if b"/" in words.text else np.zeros(1, bool)
    references = {}  # for "vt" and "vn", a mask of the words in `index` that refer to one
    if is_attribute.any():
        # A normal follows two slashes or a texture coordinate.
        is_normal = is_attribute & (_follows_slash(words, index, 2) | np.roll(is_attribute, 1))
        references = {"vt": is_attribute & ~is_normal, "vn": is_normal}
        # Count corners instead of words, from the corner that each face's last word belongs to.
        word_corner = np.cumsum(~is_attribute) - 1
        last_corners = word_corner[np.maximum(np.cumsum(sizes) - 1, 0)]
        sizes = np.diff(np.r_[-1, last_corners]) * (sizes > 0)
    if sizes.min() < 3:
        line = faces[np.argmax(sizes < 3)]
        raise words.short_line_error(words.first_word[line], "a face has fewer than three corners")
    corners = _resolve_indices(words, index[~is_attribute] if references else index, lines["v"])

    data = {}
    for keyword, mask in references.items():
        # Some exporters write references without the statements that they refer to.
        if mask.any() and len(lines[keyword]):
            name, rows = _read_corner_values(words, keyword, lines[keyword])
            corner_row = np.full(len(corners), -1)  # -1 selects a row of NaN
            row_indices = _resolve_indices(words, index[mask], lines[keyword], keyword)
            corner_row[word_corner[mask]] = row_indices
            last_face = corner_row[-sizes[-1] :]
            if last_face[-1] < 0 <= last_face[0] and faces[-1] == len(words.first_word) - 1:
                raise words.error(index[-1], "the file is truncated in the middle of a face")
            data[name] = np.vstack([rows, np.full(rows.shape[1], np.nan)]).take(corner_row, axis=0)
    return corners, sizes, data


def _follows_slash(words: Words, index: Indices, distance: int = 1) -> Mask:
    """Test whether there is a slash `distance` bytes before each of these words."""
    return words.codes[words.starts[index] - distance] == ord("/")


def _read_corner_values(words: Words, keyword: str, lines: Indices) -> tuple[str, Floats]:
    """Read "vn" or "vt" statements, and return the attribute's name and rows. v defaults to 0."""
    if keyword == "vn":
        return "normal", words.table(lines, 1, 3)
    uv, has_v = np.zeros((len(lines), 2)), words.counts[lines] > 2
    uv[has_v], uv[~has_v, :1] = words.table(lines[has_v], 1, 2), words.table(lines[~has_v], 1, 1)
    return "uv", uv


def _resolve_indices(words: Words, index: Indices, lines: Indices, kind: str = "vertex") -> Indices:
    """Convert words that hold OBJ's 1-based references into 0-based indices into `lines`.

    A negative reference counts back from its own position in the file. Some exporters write 0 for
    a missing texture coordinate or normal, which becomes -1.
    """
    resolved = words.integers(index)
    resolved -= 1
    if resolved.min() >= 0 and resolved.max() < len(lines):
        return resolved
    is_absent, is_relative = (resolved == -1) & (kind != "vertex"), resolved < -1
    resolved[is_relative] += np.searchsorted(words.first_word[lines], index[is_relative]) + 1
    if len(invalid := index[((resolved < 0) & ~is_absent) | (resolved >= len(lines))]):
        cause = f"{kind} index {words.word(invalid[0])} is out of range: there are {len(lines):,}"
        raise words.error(invalid[0], cause)
    return resolved


def _read_groups(words: Words, lines: _Statements) -> tuple[dict[str, Array], dict[str, list[str]]]:
    """Number each face's object, group, smoothing group and material, and list their names."""
    face_data, names = {}, {}
    for keyword, attribute in (_GROUPINGS | {"usemtl": "material"}).items():
        if len(lines[keyword]):
            ids: dict[str, int] = {}
            arguments = map(words.rest_of_line, words.first_word[lines[keyword]])
            # A face takes the id of the last statement before it, or -1 if there is none.
            statement_ids = [-1, *(ids.setdefault(name, len(ids)) for name in arguments)]
            latest = np.searchsorted(lines[keyword], lines["f"])
            face_data[attribute] = np.array(statement_ids, np.int32)[latest]
            names[attribute] = list(ids)
    return face_data, names


def _read_lines_and_points(words: Words, lines: _Statements) -> list[tuple[str, Ints, Indices]]:
    """Read "l" and "p" statements, as a keyword, the statements' sizes and all their vertices."""
    elements: list[tuple[str, Ints, Indices]] = []
    for keyword in "lp":
        index = words.arguments(lines[keyword])
        index = index[~_follows_slash(words, index)]
        if len(index):
            sizes = np.unique(np.searchsorted(words.first_word, index), return_counts=True)[1]
            elements.append((keyword, sizes, _resolve_indices(words, index, lines["v"])))
    return elements


def write(shape: Shape, result: Segmentation | None, target: Target) -> None:
    """Write a mesh or a cloud, keeping the order of its vertices.

    With a result, the faces are sorted by segment, and each segment is an object and a group.
    """
    shape = as_3d(shape)
    report_losses_except(
        shape, "vertex colors", "face colors", "materials", "textures", "uv", "obj"
    )
    if isinstance(shape, Mesh) and not (result and target.use_segment_colors):
        shape = bake_textures(shape, native=lambda material: material.mtl)
    data = position_data(shape)
    colors = unit_colors(data) if "color" in data else np.empty((0, 0))
    if isinstance(shape, Cloud) and result is not None and target.options.keep_numbers:
        report_loss("the segments' numbers")
    if isinstance(shape, Cloud) and result is not None and target.use_segment_colors:
        colors = result.colors_of(result.labels) / 255
    template = "v %r %r %r" + " %.6g" * colors.shape[1] + "\n"
    chunks = ["# meshseg\n", format_rows(template, [*positions(shape).T, *colors.T])]
    if isinstance(shape, Cloud):
        target.write(*chunks, format_columns(data["normal"].T, "vn ") if "normal" in data else "")
        return

    materials, face_material = _assign_materials(shape, result, target.use_segment_colors)
    groupings = _collect_groupings(shape, result)
    if materials:
        groupings["usemtl"] = (face_material, list(materials))
        used_names = np.array(list(materials))[unique(face_material)]
        library = format_materials({name: materials[name] for name in used_names}, target)
        library_name = target.add_side_file(_sanitize_name(stem(target.path)), ".mtl", library)
        chunks.insert(1, f"mtllib {library_name}\n")
    order = np.arange(len(shape)) if result is None else np.argsort(result.labels, kind="stable")
    chunks += _format_faces(shape, order, _format_groupings(groupings, order))
    for keyword, sizes, vertices in shape.metadata.get("whole", {}).get("obj", ()):  # "l" and "p"
        distinct_sizes, row_template = np.unique(sizes, return_inverse=True)
        templates = [keyword + " %d" * size + "\n" for size in distinct_sizes]
        chunks.append(format_ragged(templates, row_template, vertices + 1))
    target.write(*chunks)


def _assign_materials(
    mesh: Mesh, result: Segmentation | None, paint: bool
) -> tuple[dict[str, Material], Labels]:
    """Return the materials under unique names, and the index of each polygon's material."""
    materials, indices = list(mesh.metadata.get("materials", ())), mesh.face_data.get("material")
    if result is not None and paint:
        materials, indices = list(map(plain_material, result.names, result.colors)), result.labels
    elif not materials and "color" in mesh.face_data:  # OBJ has no face colours
        colors = mesh.face_data["color"][:, :3]
        first, indices = distinct_rows(colors)
        materials = [plain_material(f"color_{rgb.tobytes().hex()}", rgb) for rgb in colors[first]]
    if not materials or indices is None or indices.max() < 0:
        return {}, np.full(len(mesh), -1)
    if indices.min() < 0:  # OBJ has no statement that returns to having no material
        indices = np.where(indices < 0, len(materials), indices)
        materials.append(Material("default"))
    by_name: dict[str, Material] = {}
    for number, material in enumerate(materials):
        name = _sanitize_name(material.name) or "material"
        while name in by_name:
            name += f"_{number}"
        by_name[name] = material
    return by_name, indices


def _sanitize_name(name: str) -> str:
    """Keep a name from adding a line to the file, or from continuing on the next line."""
    return one_line(name).rstrip("\\ ")


def _collect_groupings(mesh: Mesh, result: Segmentation | None) -> _Groupings:
    """Collect the objects, groups and smoothing groups. Segments replace the first two."""
    groupings, names = {}, mesh.metadata.get("names", {})
    for keyword, key in _GROUPINGS.items():
        if result is not None and keyword != "s":
            segment_names = [_sanitize_name(name) or "_" for name in result.names]
            groupings[keyword] = (result.labels, segment_names)
        elif key in mesh.face_data and key in names:
            groupings[keyword] = (mesh.face_data[key], list(map(_sanitize_name, names[key])))
    return groupings


def _format_groupings(groupings: _Groupings, order: Indices) -> dict[int, str]:
    """Format the statements that must precede faces, keyed by the face's position in `order`."""
    statements: dict[int, str] = {}
    # Some readers reset their state at a new object, so every statement is repeated there.
    starts_object = np.zeros(len(order), bool)
    for keyword, (ids, names) in groupings.items():
        ids, default = ids[order], "off" if keyword == "s" else "default"
        starts_run = (np.diff(ids, prepend=-1) != 0) | starts_object
        starts_object = starts_run if keyword == "o" else starts_object
        for face in np.flatnonzero(starts_run).tolist():
            name = names[ids[face]] if 0 <= ids[face] < len(names) else default
            statements[face] = statements.get(face, "") + f"{keyword} {name}\n"
    return statements


def _format_faces(mesh: Mesh, order: Indices, statements: dict[int, str]) -> list[str]:
    """Format the texture coordinates, the normals, and the faces with their `statements`."""
    sizes = np.diff(mesh.offsets)[order]
    corners, starts = concatenated_ranges(mesh.offsets[order], sizes), np.cumsum(sizes) - sizes
    # The 1-based v, vt and vn references of each corner, with 0 for none.
    chunks, references = [], [mesh.corners[corners] + 1]
    corner_format = np.zeros(len(order), np.int64)  # for each face, an index into _CORNER_FORMATS
    for keyword, name, bit in (("vt", "uv", 1), ("vn", "normal", 2)):
        if name in mesh.corner_data:
            rows = mesh.corner_data[name][corners]
            first, corner_row = distinct_rows(np.nan_to_num(rows))
            corner_has_value, rows = np.isfinite(rows).all(axis=1), rows[first]
        elif name in mesh.vertex_data:
            rows, corner_row = mesh.vertex_data[name], mesh.corners[corners]
            corner_has_value = np.ones(len(corners), bool)
        else:
            continue
        face_has_values = np.logical_and.reduceat(corner_has_value, starts)
        template = keyword + f" {number_format(rows)}" * rows.shape[1] + "\n"
        chunks.append(format_rows(template, np.nan_to_num(rows).T))
        references.append((corner_row + 1) * np.repeat(face_has_values, sizes))
        corner_format += bit * face_has_values
    # One template for each combination of size and corner format, and one for each face that has
    # statements before it.
    kinds, row_template = np.unique(sizes * 4 + corner_format, return_inverse=True)
    templates = ["f" + _CORNER_FORMATS[kind % 4] * (kind // 4) + "\n" for kind in kinds.tolist()]
    for face, text in statements.items():
        templates.append(text.replace("%", "%%") + templates[row_template[face]])
        row_template[face] = len(templates) - 1
    values = np.stack(references, axis=1)
    return [*chunks, format_ragged(templates, row_template, values[values > 0])]
