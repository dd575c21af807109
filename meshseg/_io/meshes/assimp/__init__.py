"""Reads FBX and COLLADA through Assimp, as triangles in metres with y up, without any rig."""

import re
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from meshseg._arrays import Array, distinct_rows
from meshseg._errors import MeshsegError
from meshseg._extras import check_installed
from meshseg._io.isolation import run_isolated
from meshseg._io.losses import quote_names, report_loss
from meshseg._io.meshes.assimp import collada, fbx
from meshseg._io.meshes.assimp.polygons import TRIANGULATION_LOSS
from meshseg._io.meshes.decoders import import_with_assimp
from meshseg._io.meshes.scene import (
    Instance,
    merge_instances,
    traverse_scene,
    unify_attributes,
    up_axis_loss,
)
from meshseg._io.paths import extension
from meshseg._io.source import Source
from meshseg._io.text import decode_text, detect_wide_encoding
from meshseg._shapes import Mesh
from meshseg._shapes.materials import Material, Texture, TextureMapping, color_data, to_srgb
from meshseg._shapes.polygons import at_vertices

#: The features that Assimp's Python binding drops, each with a pattern that detects it in a file.
_DROPPED_FEATURES = {
    "the bones": rb"\0\x01SubDeformerS\x07\0\0\0Cluster|\0\x01DeformerS\x04\0\0\0Skin"
    rb"|\"Skin\"|<skin\b",
    "the shape keys": rb"BlendShapeChannel|<morph\b",
    "the animations": rb"\0\x01AnimCurveS|AnimCurve::|<channel\b",
}

#: Assimp's texture types that give a surface its colour: DIFFUSE and BASE_COLOR.
_COLOR_TEXTURE_TYPES = (1, 12)

#: The names of Assimp's other texture types.
_MAP_NAMES = {2: "specular", 3: "ambient", 4: "emissive", 5: "height", 6: "normal", 7: "shininess"}
_MAP_NAMES |= {8: "opacity", 9: "displacement", 10: "light", 11: "reflection", 13: "normal"}
_MAP_NAMES |= {14: "emissive", 15: "metallic", 16: "roughness", 17: "occlusion"}

#: The wrap mode for each of Assimp's mapping modes. Any other means "repeat".
_WRAP_MODES = {1: "clamp", 2: "mirror", 3: "clamp"}


def read(source: Source) -> Mesh:
    """Read all mesh instances of the scene, in world coordinates."""
    suffix, data = extension(source.path), source.data
    check_installed("assimp_py", "assimp", f"reading {suffix} files")
    if detect_wide_encoding(data):
        data = decode_text(data).encode()
    if not (signature := re.search(rb"Kaydara FBX|FBXHeaderExtension|<COLLADA", data[:4096])):
        raise MeshsegError(f"this is not a {suffix} file, or its beginning is damaged")
    is_collada = signature[0] == b"<COLLADA"
    report_loss(*(name for name, pattern in _DROPPED_FEATURES.items() if re.search(pattern, data)))
    data, name_by_id = collada.prepare(data) if is_collada else (fbx.prepare(data), {})
    # Assimp reads a copy in an empty folder, so that relative paths reach none of the user's files.
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"scene{suffix}")).write_bytes(data)
        nodes, arrays, entries = run_isolated(import_with_assimp, path)
    # Triangles share vertices if they were cut from one polygon; in COLLADA, they always may.
    has_shared_vertices = any(len(each["vertices"]) < len(each["indices"]) for each in arrays)
    if has_shared_vertices and (not is_collada or collada.has_polygons(data)):
        report_loss(TRIANGULATION_LOSS)
    # The root node turns the scene upright. Its second row is the file's axis that becomes y.
    report_loss(*up_axis_loss("xyz"[np.abs(nodes[0]["matrix"][1, :3]).argmax()]))

    if entries and entries[0].get("NAME") == collada.NO_MATERIAL:
        entries, arrays = entries[1:], [a | {"material": a["material"] - 1} for a in arrays]
    images = fbx.embedded_images(data)
    materials = [_convert_material(entry, source, images) for entry in entries]
    if all(entry.get("NAME") == "DefaultMaterial" for entry in entries):  # Assimp's placeholder
        materials = []
    meshes = {i: _convert_mesh(each) for i, each in enumerate(arrays) if len(each["indices"])}
    node_names = _name_nodes(nodes, name_by_id)
    instances, names = [], list[str]()
    for node, matrix in traverse_scene([(0, nodes[0]["matrix"])], lambda i: nodes[i]["children"]):
        ids = [i for i in nodes[node]["meshes"] if i in meshes]
        instances += [Instance(meshes[i], matrix, len(names), arrays[i]["material"]) for i in ids]
        names += [node_names[node]] if ids else []
    mesh = merge_instances(unify_attributes(instances), names, materials)
    mesh.metadata.update({"millimeters": 1000.0, "up": "y"})
    kinds = {kind for entry in entries for kind in entry.get("TEXTURES", {})}
    if maps := {_MAP_NAMES.get(kind, "other") for kind in kinds - set(_COLOR_TEXTURE_TYPES)}:
        mesh.metadata["unread"] = (f"the maps {quote_names(sorted(maps))}",)
    return mesh


def _name_nodes(nodes: list[dict[str, Any]], name_by_id: dict[str, str]) -> list[str]:
    """Name each node as its author did. An unnamed node takes the name of its parent."""
    names = [fbx.unescape_name(name_by_id.get(node["name"], node["name"])) for node in nodes]
    for index, node in enumerate(nodes):  # parents come before their children
        for child, _ in node["children"]:
            names[child] = names[child] or (names[index] if index else "")
    return names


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
    name = fbx.unescape_name(str(entry.get("NAME", "material")))
    color = (*rgb, float(entry.get("OPACITY", 1)))
    paths = [p for kind in _COLOR_TEXTURE_TYPES for p in entry.get("TEXTURES", {}).get(kind, ())]
    if not paths:
        return Material(name, color)
    file = re.split(r"[\\/]", paths[0])[-1]
    texture = Texture(file, images[file]) if file in images else source.find_texture(paths[0])
    if texture.content is None:  # COLLADA gives paths as URIs
        texture = source.find_texture(unquote(paths[0]).removeprefix("file://"))
    u_offset, v_offset, u_scale, v_scale, angle = entry.get("UVTRANSFORM_BASE", (0, 0, 1, 1, 0))
    if angle:  # exporters disagree on its unit, direction and pivot, and Assimp passes it on as is
        report_loss(f"the rotation of the texture {file!r}")
    modes = (entry.get(f"MAPPINGMODE_{axis}_BASE", 0) for axis in "UV")
    wrap = tuple(_WRAP_MODES.get(mode, "repeat") for mode in modes)
    uv_set = "uv_1" if entry.get("UVWSRC_BASE") == 1 else "uv"
    mapping = TextureMapping(uv_set, (u_scale, 0, u_offset, 0, v_scale, v_offset), wrap)
    color = (1, 1, 1, color[3]) if texture.content else color
    return Material(name, color, texture, mapping=mapping)
