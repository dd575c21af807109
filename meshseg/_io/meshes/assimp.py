"""Reads FBX and COLLADA through Assimp, as triangles in metres with y up, without any rig."""

import re
import struct
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from meshseg._arrays import Array, distinct_rows
from meshseg._errors import MeshsegError
from meshseg._extras import check_installed
from meshseg._io.isolation import run_isolated
from meshseg._io.losses import report_loss
from meshseg._io.meshes.decoders import import_with_assimp
from meshseg._io.meshes.scene import Instance, merge_instances, traverse_scene
from meshseg._io.paths import extension
from meshseg._io.source import Source
from meshseg._shapes import Mesh
from meshseg._shapes.materials import Material, Texture, TextureMapping, color_data, to_srgb
from meshseg._shapes.polygons import at_vertices

#: The features that Assimp's Python binding drops, each with a pattern that detects it in a file.
_DROPPED_FEATURES = {
    "the bones": rb"\0\x01SubDeformerS\x07\0\0\0Cluster|\0\x01DeformerS\x04\0\0\0Skin"
    rb"|\"Skin\"|<skin\b",
    "the shape keys": rb"BlendShapeChannel|<morph\b",
    "the animations": rb"\0\x01AnimCurveS|AnimCurve::|<channel\b",
    "the lines": rb"<line(?:s|strips)\b|GeometryS\x04\0\0\0Line|Geometry::.*\"Line\"",
}

#: Matches COLLADA's line elements.
_COLLADA_LINES = rb"(?s)<(lines|linestrips)\b[^>]*(?:/>|(?<!/)>.*?</\1\s*>)"

#: Assimp's texture types that give a surface its colour: DIFFUSE and BASE_COLOR.
_COLOR_TEXTURE_TYPES = (1, 12)


def read(source: Source) -> Mesh:
    """Read all mesh instances of the scene, in world coordinates."""
    suffix, data = extension(source.path), source.data
    check_installed("assimp_py", "assimp", f"reading {suffix} files")
    if not re.search(rb"Kaydara FBX|FBXHeaderExtension|<COLLADA", data[:4096]):
        raise MeshsegError(f"this is not a {suffix} file, or its beginning is damaged")
    losses = [name for name, pattern in _DROPPED_FEATURES.items() if re.search(pattern, data)]
    if "the lines" in losses:  # the binding rejects a whole scene that has lines, so remove them
        data = re.sub(_COLLADA_LINES, b"", data)
        data = data.replace(b"GeometryS\4\0\0\0Line", b"GeometryS\4\0\0\0None")
    # Assimp reads a copy in an empty folder, so that relative paths reach none of the user's files.
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"scene{suffix}")).write_bytes(data)
        nodes, arrays, entries = run_isolated(import_with_assimp, str(path))
    # Triangles share vertices only if they were cut from one polygon.
    if any(len(each["vertices"]) < len(each["indices"]) for each in arrays) and _has_polygons(data):
        losses.append("the quads, which are now triangles")
    images = _embedded_images(data)
    materials = [_convert_material(entry, source, images) for entry in entries]
    meshes = {i: _convert_mesh(each) for i, each in enumerate(arrays) if len(each["indices"])}
    instances, names = [], list[str]()
    for node, matrix in traverse_scene([(0, nodes[0]["matrix"])], lambda i: nodes[i]["children"]):
        ids = [i for i in nodes[node]["meshes"] if i in meshes]
        instances += [Instance(meshes[i], matrix, len(names), arrays[i]["material"]) for i in ids]
        names += [nodes[node]["name"]] if ids else []
    if all(entry.get("NAME") == "DefaultMaterial" for entry in entries):  # Assimp's placeholder
        materials = []
    report_loss(*losses)
    mesh = merge_instances(instances, names, materials)
    mesh.metadata.update({"millimeters": 1000.0, "up": "y"})
    return mesh


def _has_polygons(data: bytes) -> bool:
    """Return False for a COLLADA file that has only triangles, which may still share vertices."""
    if b"<COLLADA" not in data[:4096] or b"<polygons" in data:
        return True
    size_lists = re.findall(rb"<vcount>([^<]*)</vcount>\s*<p>", data)
    return any(set(sizes.split()) - {b"3"} for sizes in size_lists)


def _convert_mesh(arrays: dict[str, Array]) -> Mesh:
    """Weld Assimp's per-corner vertices, and move their attributes to the corners."""
    points, corners = arrays["vertices"].astype(np.float64), arrays["indices"]
    first, vertex_of = distinct_rows(points)
    names: list[str] = ["normal", "uv", "uv_1"]
    data = {name: arrays[name] for name in names if name in arrays}
    data |= color_data(arrays["color"], 1) if "color" in arrays else {}
    data = {name: rows[corners] for name, rows in data.items()}
    mesh = Mesh(points[first], vertex_of[corners].reshape(-1, 3), corner_data=data)
    for name in ("color", "exact_color"):
        if name in data and (per_vertex := at_vertices(mesh, name)) is not None:
            mesh.vertex_data[name] = per_vertex
            del mesh.corner_data[name]
    return mesh


def _convert_material(entry: dict[str, Any], source: Source, images: dict[str, bytes]) -> Material:
    rgb = to_srgb(np.array(entry.get("COLOR_DIFFUSE", (0.6,) * 3))[:3]).round(6).tolist()
    name, color = str(entry.get("NAME", "material")), (*rgb, float(entry.get("OPACITY", 1)))
    paths = [p for kind in _COLOR_TEXTURE_TYPES for p in entry.get("TEXTURES", {}).get(kind, ())]
    if not paths:
        return Material(name, color)
    file = re.split(r"[\\/]", paths[0])[-1]
    texture = Texture(file, images[file]) if file in images else source.find_texture(paths[0])
    if texture.content is None:  # COLLADA gives paths as URIs
        texture = source.find_texture(unquote(paths[0]).removeprefix("file://"))
    u_offset, v_offset, u_scale, v_scale, _ = entry.get("UVTRANSFORM_BASE", (0, 0, 1, 1, 0))
    uv_set = "uv_1" if entry.get("UVWSRC_BASE") == 1 else "uv"
    mapping = TextureMapping(uv_set, (u_scale, 0, u_offset, 0, v_scale, v_offset))
    color = (1, 1, 1, color[3]) if texture.content else color
    return Material(name, color, texture, mapping=mapping)


def _embedded_images(data: bytes) -> dict[str, bytes]:
    """Extract the images in a binary FBX by file name, since the binding does not expose them."""
    images, name = {}, ""
    # Each image has a RelativeFilename record and then a Content record, both length-prefixed.
    for match in re.finditer(rb"(?s)\x10RelativeFilenameS(.{4})|\x07ContentR(.{4})", data):
        size = struct.unpack("<I", match[1] or match[2])[0]
        value = data[match.end() : match.end() + size]
        if match[1]:
            name = re.split(r"[\\/]", value[:4096].decode(errors="replace"))[-1]
        elif size:
            images[name] = value
    return images
