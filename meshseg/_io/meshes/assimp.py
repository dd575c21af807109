"""FBX and COLLADA, through Assimp. It gives triangles, in metres with y up, and no bones."""

import re
import struct
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from meshseg._arrays import distinct_rows
from meshseg._errors import MeshsegError
from meshseg._extras import check_installed
from meshseg._io.isolation import isolated
from meshseg._io.losses import leave_behind
from meshseg._io.meshes.decoders import import_with_assimp
from meshseg._io.meshes.scene import Placed, assembled, placements
from meshseg._io.paths import extension
from meshseg._io.source import Source
from meshseg._shapes import Mesh
from meshseg._shapes.materials import Material, Texture, TextureMapping, color_data, to_srgb
from meshseg._shapes.polygons import at_vertices

#: What Assimp's binding does not hand on, and the bytes that show that a file has it.
_DROPPED = {
    "the bones": rb"\0\x01SubDeformerS\x07\0\0\0Cluster|\0\x01DeformerS\x04\0\0\0Skin"
    rb"|\"Skin\"|<skin\b",
    "the shape keys": rb"BlendShapeChannel|<morph\b",
    "the animations": rb"\0\x01AnimCurveS|AnimCurve::|<channel\b",
    "the lines": rb"<line(?:s|strips)\b|GeometryS\x04\0\0\0Line|Geometry::.*\"Line\"",
}

#: The binding refuses a whole scene that has lines.
_LINES = rb"(?s)<(lines|linestrips)\b[^>]*(?:/>|(?<!/)>.*?</\1\s*>)"

_BASE_COLORS = (1, 12)  # Assimp's kinds of texture: diffuse, and the base colour of PBR


def read(source: Source) -> Mesh:
    """Every instance, in its place."""
    ending = extension(source.path)
    check_installed("assimp_py", "assimp", f"reading {ending} files")
    if not re.search(rb"Kaydara FBX|FBXHeaderExtension|<COLLADA", source.data[:4096]):
        raise MeshsegError(f"this is not a {ending} file, or its beginning is damaged")
    lost = [thing for thing, pattern in _DROPPED.items() if re.search(pattern, source.data)]
    data = source.data
    if "the lines" in lost:
        data = re.sub(_LINES, b"", data).replace(b"GeometryS\4\0\0\0Line", b"GeometryS\4\0\0\0None")
    with tempfile.TemporaryDirectory() as folder:  # there it can open no other file of the user's
        (path := Path(folder, f"scene{ending}")).write_bytes(data)
        nodes, arrays, entries = isolated(import_with_assimp, str(path))
    if any(len(each["vertices"]) < len(each["indices"]) for each in arrays) and _has_polygons(data):
        lost.append("the quads, which are now triangles")
    packed = _packed_images(data)
    materials = [_material(entry, source, packed) for entry in entries]
    meshes = [_mesh(each) if len(each["indices"]) else None for each in arrays]
    placed, names = [], list[str]()
    for node, matrix in placements([(0, nodes[0]["matrix"])], lambda at: nodes[at]["children"]):
        own = [number for number in nodes[node]["meshes"] if meshes[number] is not None]
        placed += [Placed(meshes[i], matrix, len(names), arrays[i]["material"]) for i in own]  # type: ignore[arg-type]
        names += [nodes[node]["name"]] if own else []
    if all(entry.get("NAME") == "DefaultMaterial" for entry in entries):
        materials = []
    leave_behind(*lost)
    return assembled(placed, names, materials, millimeters=1000.0, up="y")


def _has_polygons(data: bytes) -> bool:
    """False for COLLADA that lists only triangles, whose corners may be shared anyway."""
    counts = re.findall(rb"<vcount>([^<]*)</vcount>\s*<p>", data)
    return (
        b"<COLLADA" not in data[:4096]
        or b"<polygons" in data
        or any(set(x.split()) - {b"3"} for x in counts)
    )


def _mesh(arrays: dict[str, Any]) -> Mesh:
    """Assimp has a vertex for each corner. Those in one place are one again."""
    points, corners = arrays["vertices"].astype(np.float64), arrays["indices"]
    first, vertex = distinct_rows(points)
    data: dict[str, Any] = {
        name: arrays[name] for name in ("normal", "uv", "uv_1") if name in arrays
    }
    data |= color_data(arrays["color"], 1) if "color" in arrays else {}
    data = {name: rows[corners] for name, rows in data.items()}
    mesh = Mesh(points[first], vertex[corners].reshape(-1, 3), corner_data=data)
    for name in ("color", "exact_color"):
        if name in data and (merged := at_vertices(mesh, name)) is not None:
            mesh.vertex_data[name] = merged
            del mesh.corner_data[name]
    return mesh


def _material(entry: dict[str, Any], source: Source, packed: dict[str, bytes]) -> Material:
    rgb = to_srgb(np.array(entry.get("COLOR_DIFFUSE", (0.6,) * 3))[:3]).round(6).tolist()
    name, color = str(entry.get("NAME", "material")), (*rgb, float(entry.get("OPACITY", 1)))
    images = [each for kind in _BASE_COLORS for each in entry.get("TEXTURES", {}).get(kind, ())]
    if not images:
        return Material(name, color)
    base = re.split(r"[\\/]", images[0])[-1]
    texture = Texture(base, packed[base]) if base in packed else source.texture(images[0])
    if texture.content is None:
        texture = source.texture(unquote(images[0]).removeprefix("file://"))
    right, up, wide, tall, _ = entry.get("UVTRANSFORM_BASE", (0, 0, 1, 1, 0))
    mapping = TextureMapping(
        "uv_1" if entry.get("UVWSRC_BASE") == 1 else "uv", (wide, 0, right, 0, tall, up)
    )
    return Material(
        name, (1, 1, 1, color[3]) if texture.content else color, texture, mapping=mapping
    )


def _packed_images(data: bytes) -> dict[str, bytes]:
    """The images inside a binary FBX, by name. The binding does not hand them on."""
    found, name = {}, ""
    for match in re.finditer(rb"(?s)\x10RelativeFilenameS(.{4})|\x07ContentR(.{4})", data):
        size = struct.unpack("<I", match[1] or match[2])[0]
        value = data[match.end() : match.end() + size]
        if match[1]:
            name = re.split(r"[\\/]", value[:4096].decode(errors="replace"))[-1]
        elif size:
            found[name] = value
    return found
