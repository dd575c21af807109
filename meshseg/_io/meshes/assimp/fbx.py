"""Prepares an FBX file for Assimp, which ignores holes and rejects a mesh with a loose edge."""

import re
import struct

import numpy as np

from meshseg._io.losses import report_loss
from meshseg._io.meshes.assimp.fbx_records import AsciiFile, BinaryFile, Record
from meshseg._io.meshes.assimp.polygons import repair_polygons

#: Matches the class of a geometry that holds only lines, in a binary and in an ASCII file.
_LINE_CLASS = rb'(GeometryS\x04\0\0\0|"Geometry::[^"\n]*",\s*")Line'

#: The arrays of layer elements that Assimp reads, with the number of values in each item.
_LAYER_ARRAYS = {
    **dict.fromkeys((b"Normals", b"Tangents", b"Tangent", b"Binormals", b"Binormal"), 3),
    b"UV": 2,
    b"Colors": 4,
    b"Materials": 1,
}


def prepare(data: bytes) -> bytes:
    """Return a file that has only plain polygons, and whose names are in UTF-8."""
    data, line_count = re.subn(_LINE_CLASS, rb"\1None", data)
    if line_count:
        report_loss("the lines")
    file = BinaryFile(data) if data.startswith(b"Kaydara FBX") else AsciiFile(data)
    for section in file.children(file.root):
        for record in file.children(section) if section.name == b"Objects" else ():
            if record.name == b"Geometry":
                _repair_geometry(file, record)
    return file.encode()


def _children_by_name(file: AsciiFile | BinaryFile, record: Record) -> dict[bytes, Record]:
    return {child.name: child for child in file.children(record)}


def _repair_geometry(file: AsciiFile | BinaryFile, geometry: Record) -> None:
    """Replace a mesh's polygons if they need it, and with them the data of their corners."""
    records = _children_by_name(file, geometry)
    if b"PolygonVertexIndex" not in records or b"Vertices" not in records:
        return
    # The last corner of each polygon is marked by inverting the bits of its vertex index.
    indices = file.array(records[b"PolygonVertexIndex"]).astype(np.int64)
    sizes = np.diff(np.flatnonzero(indices < 0), prepend=-1)
    vertices = np.where(indices < 0, ~indices, indices)[: sizes.sum()]
    is_hole = np.zeros(len(sizes), bool)
    if holes := records.get(b"LayerElementHole"):
        is_hole = file.array(_children_by_name(file, holes)[b"Holes"]) != 0
    points = file.array(records[b"Vertices"]).reshape(-1, 3).astype(np.float64)
    if (repair := repair_polygons(points, vertices, sizes, is_hole)) is None:
        return
    indices = vertices[repair.corners]
    indices[np.cumsum(repair.sizes) - 1] ^= -1
    file.replacements[records[b"PolygonVertexIndex"]] = indices

    selections = {b"ByPolygonVertex": repair.corners, b"ByPolygon": repair.loops}
    for element in file.children(geometry):
        layer = _children_by_name(file, element)
        names = layer.keys() & _LAYER_ARRAYS.keys()
        mapping = layer.get(b"MappingInformationType")
        if names and mapping and (selection := selections.get(file.text(mapping))) is not None:
            name = names.pop()
            record, width = layer[name], _LAYER_ARRAYS[name]
            if file.text(layer[b"ReferenceInformationType"]) != b"Direct":
                index_names = [key for key in layer if key.endswith(b"Index")]
                record, width = (layer[index_names[0]], 1) if index_names else (record, width)
            file.replacements[record] = file.array(record).reshape(-1, width)[selection]


def unescape_name(name: str) -> str:
    """Restore the characters that Autodesk's programs escape, such as FBXASC032 for a space."""

    def decode(run: re.Match[str]) -> str:
        codes = bytes(int(code) % 256 for code in run[0].split("FBXASC")[1:])
        try:
            return codes.decode()
        except UnicodeError:
            return codes.decode("cp1252", "replace")

    return re.sub(r"(?:FBXASC\d{3})+", decode, name)


def embedded_images(data: bytes) -> dict[str, bytes]:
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
