"""Wavefront OBJ meshes and clouds."""

import re
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, distinct_rows, spans, unique
from meshseg._errors import MeshsegError
from meshseg._io.losses import leave_all_but
from meshseg._io.meshes.obj.mtl import format_materials, read_materials
from meshseg._io.paths import stem
from meshseg._io.source import Source, one_line, truncated
from meshseg._io.target import Target
from meshseg._io.text import clean, format_columns, format_ragged, format_rows, number_format
from meshseg._io.text.words import Words, split
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.attributes import in_space, position_data, positions
from meshseg._shapes.baking import baked
from meshseg._shapes.materials import Material, color_data, plain_material, unit_colors

#: The statements that name the faces after them, and the face data that keeps each.
_NAMING = {"o": "object", "g": "group", "s": "smoothing"}


def read(source: Source) -> Shape:
    """A mesh, or a cloud if there are no faces."""
    text = clean(source.data)
    if b"\\" in text:
        text = re.sub(rb"(?m)^[ \t]*(?:v[tn]?|[flp])[ \t](?:.*\\[ \t]*\n)+.*", _one_statement, text)
    words = split(text, b"/")
    lines = _statements(words)
    if len(lines["v"]) == 0:
        raise MeshsegError("this is not an OBJ file, or it holds no vertices")
    _check_whole(text, lines)
    vertices, vertex_data = words.table(lines["v"], 1, 3), _vertex_extras(words, lines["v"])
    vertex_data = vertex_data or _polypaint(text, len(vertices))
    if len(lines["f"]) == 0:
        if len(lines["vn"]) == len(vertices):
            vertex_data["normal"] = words.table(lines["vn"], 1, 3)
        return Cloud(vertices, point_data=vertex_data)
    corners, sizes, corner_data = _faces(words, lines)
    if not np.isfinite(vertices).all():
        bad = corners[~np.isfinite(vertices[corners]).all(axis=1)]
        if len(bad):
            raise words.error(words.first[lines["v"][bad[0]]], "a face's vertex is NaN or infinite")
    face_data, metadata = _names(source, words, lines)
    metadata["whole"] = {"obj": _loose(words, lines)}
    return Mesh(
        vertices,
        corners=corners,
        offsets=np.r_[0, np.cumsum(sizes)],
        vertex_data=vertex_data,
        face_data=face_data,
        corner_data=corner_data,
        metadata=metadata,
    )


def _one_statement(continued: re.Match[bytes]) -> bytes:
    """Continued lines as one, with blank ones after it so that lines keep their numbers."""
    line, breaks = re.subn(rb"\\[ \t]*\n", b" ", continued[0])
    return line + b"\n" * breaks


def _statements(words: Words) -> dict[str, Ints]:
    """The lines that begin with each keyword."""
    starts = words.starts[words.first]
    lengths = np.minimum(words.ends[words.first] - starts, 8).astype(np.uint64)
    eight = np.ndarray(len(words.text) - 7, "<u8", words.text, 0, 1)[starts] | 0x2020202020202020
    keys = eight << (np.uint64(64) - np.uint64(8) * lengths)  # the keyword alone, in lower case
    return {
        name: np.flatnonzero(keys == np.frombuffer(name.encode().rjust(8, b"\0"), "<u8"))
        for name in ("v", "vt", "vn", "f", "l", "p", "usemtl", "mtllib", "surf", *_NAMING)
    }


def _check_whole(text: bytes, lines: dict[str, Ints]) -> None:
    """OBJ has no counts, but some files show that they were cut short."""
    if len(lines["f"]) == 0 and len(lines["surf"]):
        raise MeshsegError("it holds only free-form surfaces: export them as polygons")
    if len(lines["f"]) == 0 and len(lines["vt"]) and not len(lines["l"]) + len(lines["p"]):
        raise MeshsegError("the file is truncated: it has texture coordinates, but no faces")
    if not text.endswith(b"\n"):
        promise = re.search(rb"# Vertices: \d+\n# Faces: (\d+)\n", text[:1000])
        if promise and int(promise[1]) > len(lines["f"]) and b"# End of File" not in text[-99:]:
            raise truncated(int(promise[1]), len(lines["f"]), "faces")
        if re.search(rb"\n(v[tn]?|f)$", text[-4:]):
            raise MeshsegError(f"line {text.count(10) + 1}: the file is truncated")


def _vertex_extras(words: Words, lines: Ints) -> dict[str, Any]:
    """The colours that follow x y z, or x y z w. Vertices without one are white."""
    counts = words.counts[lines] - 1
    colored = counts >= 6
    if not colored.any():
        return {}
    if colored[:-1].all() and not colored[-1] and lines[-1] == len(words.first) - 1:
        words.table(lines[-1:], 1, 6)  # refuses a last line that was cut short
    colors = words.table(lines[colored], 4, 4 if (counts[colored] >= 7).all() else 3)
    data = color_data(colors)
    for name, rows in data.items():
        white = 255 if name == "color" else 1
        data[name] = np.full((len(lines), rows.shape[1]), white, rows.dtype)
        data[name][colored] = rows
    return data


def _polypaint(text: bytes, count: int) -> dict[str, Any]:
    """ZBrush's colours, which it writes in comments: a mask, red, green and blue a vertex."""
    digits = b"".join(re.findall(rb"#MRGB ([0-9a-fA-F]+)", text)) if b"#MRGB " in text else b""
    if len(digits) != 8 * count:
        return {}
    return color_data(np.frombuffer(bytes.fromhex(digits.decode()), np.uint8).reshape(-1, 4)[:, 1:])


def _faces(words: Words, lines: dict[str, Ints]) -> tuple[Ints, Ints, dict[str, Floats]]:
    """The vertex of each corner, the size of each face, and the corners' data."""
    faces = lines["f"]
    index, sizes = words.of_lines(faces, 1), words.counts[faces] - 1
    slashed = _after_slash(words, index, 1) if b"/" in words.text else np.zeros(1, bool)
    slots = {}
    if slashed.any():
        # A number after one slash is a texture coordinate; after two, or after that, a normal.
        third = slashed & (_after_slash(words, index, 2) | np.roll(slashed, 1))
        corner = np.cumsum(~slashed) - 1
        sizes = np.diff(np.r_[-1, corner[np.maximum(np.cumsum(sizes) - 1, 0)]]) * (sizes > 0)
        slots = {"vt": slashed & ~third, "vn": third}
    if sizes.min() < 3:
        line = faces[np.argmax(sizes < 3)]
        cut = ": the file is truncated" if line == len(words.first) - 1 else ""
        raise words.error(words.first[line], f"a face has fewer than three corners{cut}")
    corners = _resolved(words, index[~slashed] if slots else index, lines["v"], "vertex")
    data = {}
    for keyword, chosen in slots.items():
        # Exporters leave references to what they did not write, and write 0 for none.
        if chosen.any() and len(lines[keyword]):
            name, rows = _corner_table(words, keyword, lines[keyword])
            used = np.full(len(corners), -1)
            used[corner[chosen]] = _resolved(words, index[chosen], lines[keyword], keyword)
            last = used[-sizes[-1] :]
            if last[-1] < 0 <= last[0] and faces[-1] == len(words.first) - 1:
                raise words.error(index[-1], "the file is truncated in the middle of a face")
            data[name] = np.vstack([rows, np.full(rows.shape[1], np.nan)]).take(used, axis=0)
    return corners, sizes, data


def _after_slash(words: Words, index: Ints, distance: int) -> Mask:
    return words.codes[words.starts[index] - distance] == ord("/")


def _corner_table(words: Words, keyword: str, lines: Ints) -> tuple[str, Floats]:
    if keyword == "vn":
        return "normal", words.table(lines, 1, 3)
    uv, both = np.zeros((len(lines), 2)), words.counts[lines] > 2
    uv[both], uv[~both, :1] = words.table(lines[both], 1, 2), words.table(lines[~both], 1, 1)
    return "uv", uv


def _resolved(words: Words, index: Ints, lines: Ints, what: str) -> Ints:
    """These words as indices from 0 into `lines`. A negative one counts back from its place."""
    numbers = words.integers(index)
    numbers -= 1
    if numbers.min() >= 0 and numbers.max() < len(lines):
        return numbers
    absent, back = (numbers == -1) & (what != "vertex"), numbers < -1
    numbers[back] += np.searchsorted(words.first[lines], index[back]) + 1
    bad = ((numbers < 0) & ~absent) | (numbers >= len(lines))
    if bad.any():
        word = index[np.argmax(bad)]
        cause = f"{what} index {words.word(word)} is out of range: there are {len(lines):,}"
        raise words.error(word, cause)
    return numbers


def _names(
    source: Source, words: Words, lines: dict[str, Ints]
) -> tuple[dict[str, Ints], dict[str, Any]]:
    """Each face's object, group, smoothing group and material; and what those numbers stand for."""
    face_data, names = {}, {}
    for keyword, name in (*_NAMING.items(), ("usemtl", "material")):
        if len(lines[keyword]):
            known: dict[str, int] = {}
            found = map(words.rest, words.first[lines[keyword]])
            numbers = [-1, *(known.setdefault(each, len(known)) for each in found)]
            latest = np.searchsorted(lines[keyword], lines["f"])
            face_data[name], names[name] = np.array(numbers, np.int32)[latest], list(known)
    library = read_materials(source, map(words.rest, words.first[lines["mtllib"]]))
    materials = tuple(library.get(name, Material(name)) for name in names.pop("material", ()))
    return face_data, {"names": names, "materials": materials}


def _loose(words: Words, lines: dict[str, Ints]) -> list[tuple[str, Ints, Ints]]:
    """The lines and the points that are in no face: a keyword, sizes and vertices."""
    loose = []
    for keyword in "lp":
        index = words.of_lines(lines[keyword], 1)
        index = index[~_after_slash(words, index, 1)]
        if len(index):
            sizes = np.unique(np.searchsorted(words.first, index), return_counts=True)[1]
            loose.append((keyword, sizes, _resolved(words, index, lines["v"], "vertex")))
    return loose


def write(given: Shape, result: Segmentation | None, target: Target) -> None:
    """All vertices in their order; with a result, an object and a group for each segment."""
    shape = in_space(given)
    leave_all_but(shape, "vertex colors", "face colors", "materials", "textures", "uv", "obj")
    if isinstance(shape, Mesh) and not (result and target.paint):
        shape = baked(shape, native=lambda material: material.mtl)
    data, body = position_data(shape), ["# meshseg\n"]
    colors = unit_colors(data) if "color" in data else np.empty((0, 0))
    if isinstance(shape, Cloud) and result is not None and target.paint:
        colors = result.colored(result.labels) / 255
    template = "v %r %r %r" + " %.6g" * colors.shape[1] + "\n"
    body.append(format_rows(template, [*positions(shape).T, *colors.T]))
    if isinstance(shape, Cloud):
        body += [format_columns(data["normal"].T, "vn ")] if "normal" in data else []
        target.write(*body)
        return
    materials, which = _materials(shape, result, target.paint)
    if materials:
        used = {name: materials[name] for name in np.array([*materials])[unique(which[which >= 0])]}
        name = target.beside(_as_name(stem(target.path)), ".mtl", format_materials(used, target))
        body.insert(1, f"mtllib {name}\n")
    order = np.arange(len(shape)) if result is None else np.argsort(result.labels, kind="stable")
    body += _format_faces(shape, order, *_headings(shape, result, order, [*materials], which))
    for keyword, sizes, vertices in shape.metadata.get("whole", {}).get("obj", ()):
        distinct, choice = np.unique(sizes, return_inverse=True)
        templates = [keyword + " %d" * size + "\n" for size in distinct]
        body.append(format_ragged(templates, choice, vertices + 1))
    target.write(*body)


def _materials(
    mesh: Mesh, result: Segmentation | None, paint: bool
) -> tuple[dict[str, Material], Ints]:
    """The materials by their names in the file, and each polygon's."""
    listed, which = list(mesh.metadata.get("materials", ())), mesh.face_data.get("material")
    if result is not None and paint:
        listed = [plain_material(*each) for each in zip(result.names, result.colors)]
        which = result.labels
    elif not listed and "color" in mesh.face_data:
        colors = mesh.face_data["color"][:, :3]
        first, which = distinct_rows(colors)
        listed = [plain_material(f"color_{each.tobytes().hex()}", each) for each in colors[first]]
    if not listed or which is None or which.max() < 0:
        return {}, np.full(len(mesh), -1)
    if which.min() < 0:  # OBJ has no way back to no material
        listed, which = [*listed, Material("default")], np.where(which < 0, len(listed), which)
    named: dict[str, Material] = {}
    for number, material in enumerate(listed):
        name = _as_name(material.name) or "material"
        while name in named:
            name += f"_{number}"
        named[name] = material
    return named, which


def _as_name(text: str) -> str:
    return one_line(text).rstrip("\\ ")


def _headings(
    mesh: Mesh, result: Segmentation | None, order: Ints, materials: list[str], which: Ints
) -> tuple[Ints, list[str]]:
    """Where, among the faces in `order`, statements must come; and their text."""
    states = {"usemtl": (which, materials)} if materials else {}
    for keyword, name in reversed(_NAMING.items()):
        if result is not None and keyword != "s":
            names = [_as_name(name) or "_" for name in result.names]
            states = {keyword: (result.labels, names), **states}
        elif name in mesh.face_data and name in mesh.metadata.get("names", {}):
            names = list(map(_as_name, mesh.metadata["names"][name]))
            states = {keyword: (mesh.face_data[name], names), **states}
    headings: dict[int, str] = {}
    renewed = np.zeros(len(order), bool)  # some readers forget all at a new object
    for keyword, (numbers, names) in states.items():
        numbers = numbers[order]
        changes = (np.diff(numbers, prepend=-1) != 0) | renewed
        renewed = changes if keyword == "o" else renewed
        for face in np.flatnonzero(changes).tolist():
            known = 0 <= numbers[face] < len(names)
            name = names[numbers[face]] if known else "off" if keyword == "s" else "default"
            headings[face] = headings.get(face, "") + f"{keyword} {name}\n"
    return np.array(sorted(headings), np.int64), [headings[face] for face in sorted(headings)]


def _format_faces(mesh: Mesh, order: Ints, places: Ints, headings: list[str]) -> list[str]:
    """The texture coordinates, the normals, and the faces under their headings."""
    sizes = np.diff(mesh.offsets)[order]
    kept = spans(mesh.offsets[order], sizes)
    starts = np.cumsum(sizes) - sizes
    body, slots, form = [], [mesh.corners[kept] + 1], np.zeros(len(order), np.int64)
    for keyword, name, bit in (("vt", "uv", 1), ("vn", "normal", 2)):
        if name in mesh.corner_data:
            rows = mesh.corner_data[name][kept]
            first, used = distinct_rows(np.nan_to_num(rows))
            present, rows = np.isfinite(rows).all(axis=1), rows[first]
        elif name in mesh.vertex_data:
            rows, used = mesh.vertex_data[name], mesh.corners[kept]
            present = np.ones(len(used), bool)
        else:
            continue
        whole = np.logical_and.reduceat(present, starts)
        template = keyword + f" {number_format(rows)}" * rows.shape[1] + "\n"
        body.append(format_rows(template, np.nan_to_num(rows).T))
        slots.append((used + 1) * np.repeat(whole, sizes))
        form += bit * whole
    kinds, choice = np.unique(sizes * 4 + form, return_inverse=True)
    corner = (" %d", " %d/%d", " %d//%d", " %d/%d/%d")
    templates = ["f" + corner[kind % 4] * (kind // 4) + "\n" for kind in kinds.tolist()]
    templates += [
        heading.replace("%", "%%") + templates[kind]
        for heading, kind in zip(headings, choice[places])
    ]
    choice[places] = len(kinds) + np.arange(len(places))
    values = np.stack(slots, axis=1)
    return [*body, format_ragged(templates, choice, values[values > 0])]
