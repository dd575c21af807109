"""Reads and writes Geomview's Object File Format (OFF), in its text form.

The keyword's prefixes say what follows each position: a normal (NOFF), a colour (COFF) and
texture coordinates (STOFF). A face is a corner count, the vertex indices and an optional colour.
"""

import re

import numpy as np

from meshseg._arrays import Array, Indices, Ints, Points, concatenated_ranges
from meshseg._errors import MeshsegError
from meshseg._io.losses import report_losses_except
from meshseg._io.source import Source, truncation_error
from meshseg._io.target import Target
from meshseg._io.text import format_columns, format_ragged, normalize_text
from meshseg._io.text.words import Words, split_words
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.appearance import polygon_colors, used_materials
from meshseg._shapes.attributes import as_3d, position_data, positions
from meshseg._shapes.materials import color_data
from meshseg._shapes.polygons import at_vertices


def read(source: Source) -> Shape:
    """Read a mesh, or a cloud if the file has no faces."""
    if re.match(rb"\w*OFF BINARY", source.data):
        raise MeshsegError("binary OFF cannot be read: save it as text")
    text = normalize_text(source.data)
    # ModelNet's files have no space between the keyword and the vertex count.
    words = split_words(re.sub(rb"OFF(?=\d)", b"OFF ", text[:200], count=1) + text[200:])
    if len(words.starts) < 3:
        raise MeshsegError("this is not an OFF file, or it is truncated in its header")
    match = re.fullmatch(r"(?i)(ST)?(C|N|CN|NC)?OFF", words.word(0))
    if match is None and not words.word(0).isdecimal():  # the keyword is optional
        raise MeshsegError("this is not an OFF file: it does not begin with 'OFF'")
    keyword, start = (match[0].upper(), 1) if match else ("", 0)
    vertex_count, face_count = words.integers(np.arange(start, start + 2)).tolist()
    if vertex_count <= 0 or face_count < 0:
        raise words.error(start, f"there cannot be {vertex_count} vertices and {face_count} faces")

    lines = np.flatnonzero(words.first_word > start + 1)
    if len(lines) and words.counts[lines[0]] == 1:  # the edge count, on a line of its own
        lines = lines[1:]
    if len(lines) < vertex_count:
        raise truncation_error(vertex_count, len(lines), "vertices")
    if len(lines) < vertex_count + face_count:
        raise truncation_error(face_count, len(lines) - vertex_count, "faces")
    vertex_lines, face_lines, surplus = np.split(lines, [vertex_count, vertex_count + face_count])
    vertices, data = _read_vertices(words, vertex_lines, keyword)
    if len(surplus) and words.counts[surplus[0]] >= 3:  # shorter lines are edges
        raise words.error(
            words.first_word[surplus[0]], "the file holds more than its header declares"
        )
    if face_count == 0:
        return Cloud(vertices, point_data=data)
    corners, offsets, face_data = _read_faces(words, face_lines)
    return Mesh(vertices, corners=corners, offsets=offsets, vertex_data=data, face_data=face_data)


def _read_vertices(words: Words, lines: Indices, keyword: str) -> tuple[Points, dict[str, Array]]:
    """Read rows of x y z [normal] [colour] [u v], as positions and vertex attributes."""
    color_start, uv_width = 6 if "N" in keyword else 3, 2 if "ST" in keyword else 0
    width = max(int(np.median(words.counts[lines])), color_start + uv_width)
    rows = words.table(lines, 0, width)
    data = {"normal": rows[:, 3:6]} if "N" in keyword else {}
    colors = rows[:, color_start : width - uv_width]
    if colors.shape[1] in (3, 4) and colors.min() >= 0:
        data |= color_data(colors)
    return rows[:, :3], data | ({"uv": rows[:, -2:]} if uv_width else {})


def _read_faces(words: Words, lines: Indices) -> tuple[Indices, Indices, dict[str, Array]]:
    """Read the corners, offsets and face attributes. Faces that lack a colour become white."""
    first = words.first_word[lines]
    sizes = words.integers(first)
    channel_counts = words.counts[lines] - 1 - sizes
    if (is_short := (sizes < 3) | (channel_counts < 0)).any():
        raise words.short_line_error(first[is_short][0], "a face has too few corners")
    corners, face_data = words.integers(concatenated_ranges(first + 1, sizes)), {}
    if (has_color := channel_counts >= 3).any():
        channels = np.arange(min(channel_counts[has_color].min(), 4))
        values = words.numbers((first + 1 + sizes)[has_color, None] + channels)
        colors = np.full((len(lines), len(channels)), 1.0 if values.max() < 2 else 255.0)
        colors[has_color] = values
        face_data = color_data(colors)
    return corners, np.r_[0, np.cumsum(sizes)], face_data


def write(shape: Shape, result: Segmentation | None, target: Target) -> None:
    """Write a mesh or a cloud. Segment colours go on a mesh's faces, or on a cloud's points."""
    shape = as_3d(shape)
    report_losses_except(shape, "vertex colors", "face colors")
    colors = result.colors_of(result.labels) if result and target.use_segment_colors else None
    data, faces, face_count = dict(position_data(shape)), "", 0
    if isinstance(shape, Mesh):
        data["normal"] = at_vertices(shape, "normal")
        original = polygon_colors(shape) if used_materials(shape) else shape.face_data.get("color")
        faces, face_count = _format_faces(shape, original if colors is None else colors), len(shape)
    elif colors is not None:
        data["color"] = colors
    keyword, columns = "OFF", [*positions(shape).T]
    vertex_count = len(columns[0])
    if data.get("normal") is not None:
        keyword, columns = "N" + keyword, [*columns, *data["normal"].T]
    if "color" in data:
        rgba = [*data["color"].T, np.full(vertex_count, 255)][:4]
        keyword, columns = "C" + keyword, columns + rgba
    target.write(f"{keyword}\n{vertex_count} {face_count} 0\n", format_columns(columns), faces)


def _format_faces(mesh: Mesh, colors: Ints | None) -> str:
    colors = np.empty((len(mesh), 0), np.uint8) if colors is None else colors
    channel_count = colors.shape[1]
    # Each polygon's vertex indices, followed by its colour.
    values = np.insert(mesh.corners, np.repeat(mesh.offsets[1:], channel_count), colors.ravel())
    sizes, row_template = np.unique(np.diff(mesh.offsets), return_inverse=True)
    templates = [f"{size}{' %d' * (size + channel_count)}\n" for size in sizes]
    return format_ragged(templates, row_template, values)
