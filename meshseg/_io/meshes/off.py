"""OFF, with the colours, normals and texture coordinates of COFF, NOFF and STOFF."""

import re
from typing import Any

import numpy as np

from meshseg._arrays import Ints, spans
from meshseg._errors import MeshsegError
from meshseg._io.losses import leave_all_but
from meshseg._io.source import Source, truncated
from meshseg._io.target import Target
from meshseg._io.text import clean, format_columns, format_ragged
from meshseg._io.text.words import Words, split
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.appearance import polygon_colors, used_materials
from meshseg._shapes.attributes import in_space, position_data, positions
from meshseg._shapes.materials import color_data
from meshseg._shapes.polygons import at_vertices


def read(source: Source) -> Shape:
    """A mesh, or a cloud if there are no faces."""
    if re.match(rb"\w*OFF BINARY", source.data):
        raise MeshsegError("binary OFF cannot be read: save it as text")
    text = clean(source.data)
    text = re.sub(rb"OFF(?=\d)", b"OFF ", text[:200], count=1) + text[200:]  # as ModelNet has it
    words = split(text)
    if len(words.starts) < 3:
        raise MeshsegError("this is not an OFF file, or it is truncated in its header")
    keyword = re.fullmatch(r"(?i)(ST)?(C|N|CN|NC)?OFF", words.word(0))
    if keyword is None and not words.word(0).isdecimal():
        raise MeshsegError("this is not an OFF file: it does not begin with 'OFF'")
    flags, start = (keyword[0].upper(), 1) if keyword else ("", 0)
    count, face_count = words.integers(np.arange(start, start + 2)).tolist()
    if count <= 0 or face_count < 0:
        raise words.error(start, f"there cannot be {count} vertices and {face_count} faces")
    lines = np.flatnonzero(words.first > start + 1)
    if len(lines) and words.counts[lines[0]] == 1:  # the number of edges, on a line of its own
        lines = lines[1:]
    if len(lines) < count:
        raise truncated(count, len(lines), "vertices")
    if len(lines) < count + face_count:
        raise truncated(face_count, len(lines) - count, "faces")
    vertices, data = _vertices(words, lines[:count], flags)
    rest = lines[count + face_count :]
    if len(rest) and words.counts[rest[0]] >= 3:  # shorter lines are edges
        raise words.error(words.first[rest[0]], "the file holds more than its header says")
    if face_count == 0:
        return Cloud(vertices, point_data=data)
    lines = lines[count : count + face_count]
    first = words.first[lines]
    sizes = words.integers(first)
    extra = words.counts[lines] - 1 - sizes
    if (bad := (sizes < 3) | (extra < 0)).any():
        cut = ": the file is truncated" if first[bad][0] == words.first[-1] else ""
        raise words.error(first[bad][0], f"a face has too few corners{cut}")
    corners = words.integers(spans(first + 1, sizes))
    face_data: dict[str, Any] = {}
    if (colored := extra >= 3).any():
        columns = np.arange(min(extra[colored].min(), 4))
        given = words.numbers((first + 1 + sizes)[colored, None] + columns)
        colors = np.full((face_count, len(columns)), 1.0 if given.max() < 2 else 255.0)
        colors[colored] = given
        face_data = color_data(colors)
    return Mesh(
        vertices,
        corners=corners,
        offsets=np.r_[0, np.cumsum(sizes)],
        vertex_data=data,
        face_data=face_data,
    )


def _vertices(words: Words, lines: Ints, flags: str) -> tuple[Any, dict[str, Any]]:
    """A position; then, as the flags say, a normal, a colour and a texture coordinate."""
    start, end = 6 if "N" in flags else 3, 2 if "ST" in flags else 0
    rows = words.table(lines, 0, max(int(np.median(words.counts[lines])), start + end))
    data = {"normal": rows[:, 3:6]} if "N" in flags else {}
    colors = rows[:, start : rows.shape[1] - end]
    if colors.shape[1] in (3, 4) and colors.min() >= 0:
        data |= color_data(colors)
    return rows[:, :3], data | ({"uv": rows[:, -2:]} if end else {})


def write(given: Shape, result: Segmentation | None, target: Target) -> None:
    """The segments' colours go on the faces of a mesh, or the points of a cloud."""
    shape = in_space(given)
    leave_all_but(shape, "vertex colors", "face colors")
    painted = result.colored(result.labels) if result and target.paint else None
    data, faces, count = dict(position_data(shape)), "", 0
    if isinstance(shape, Mesh):
        data["normal"] = at_vertices(shape, "normal")
        own = polygon_colors(shape) if used_materials(shape) else shape.face_data.get("color")
        faces = _format_faces(shape, own if painted is None else painted)
        count = len(shape)
    elif painted is not None:
        data["color"] = painted
    flags, columns = "", [*positions(shape).T]
    if data.get("normal") is not None:
        flags, columns = "N", [*columns, *data["normal"].T]
    if "color" in data:
        opaque = np.full(len(columns[0]), 255)
        flags, columns = "C" + flags, columns + [*data["color"].T, opaque][:4]
    target.write(f"{flags}OFF\n{len(columns[0])} {count} 0\n", format_columns(columns), faces)


def _format_faces(mesh: Mesh, colors: Any) -> str:
    colors = np.empty((len(mesh), 0), np.uint8) if colors is None else colors
    width = colors.shape[1]
    values = np.insert(mesh.corners, np.repeat(mesh.offsets[1:], width), colors.ravel())
    sizes, choice = np.unique(np.diff(mesh.offsets), return_inverse=True)
    return format_ragged([f"{size}{' %d' * (size + width)}\n" for size in sizes], choice, values)
